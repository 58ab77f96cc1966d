"""What the analyses return, and the solution of a case that their answers add up to."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

from perfora.case import Case
from perfora.estimation.peak import Peak
from perfora.multiscale.online.correction import Step
from perfora.parallel.meters import Stopwatch
from perfora.physics.elasticity.linearity import LinearLimit
from perfora.physics.problem.solid import Solid
from perfora.physics.protocol import InitialStrains
from perfora.pipeline.offline import Offline
from perfora.runtime.arrays import Floats, Ints, Mask


@dataclass(frozen=True)
class CaseResult:
    """One load case. The attributes are the keys of its entry in results.json."""

    converged: bool
    strain_energy: float
    max_displacement: float
    max_von_mises: float
    max_von_mises_at: list[float]
    reference_strain_energy: float | None
    applied_force: list[float]
    reactions: dict[str, list[float]]
    probes: dict[str, dict[str, Any]]
    history: list[Step]
    linear_limit: LinearLimit | None = None
    mesh_error: float | None = None
    peak: Peak | None = None
    singular_points: list[list[float]] | None = None
    singular_causes: list[str] | None = None
    singular_count: int | None = None
    accuracy: float | None = None


@dataclass(frozen=True, eq=False)
class Fields:
    """One solution on the batches of a solid, with the fine solution and the initial strain if it
    has them: a column each.

    Attributes:
        idle: by block number, the cells that have no flux whatever their values.
        energy, least: of a load case, as in `LinearSolution`.
    """

    solid: Solid
    values: Sequence[Floats]
    reference: Sequence[Floats] | None = None
    strains: InitialStrains | None = None
    idle: Mapping[int, Mask] = field(default_factory=dict)
    energy: float = 0
    least: float = 0

    def nodal(self, place: int, reference: bool = False) -> Floats:
        """(nodes, c): the values in one of the rank's blocks, or those of the `reference`."""
        batch, member = self.solid.homes[place]
        parts = self.reference if reference and self.reference is not None else self.values
        return parts[batch][:, member].reshape(-1, self.solid.components)


@dataclass(frozen=True, eq=False, kw_only=True)
class Answers:
    """What some analyses found on one mesh.

    Attributes:
        answers: those to ``conduction``, ``vibration`` and ``effective``, under these names.
        fields, temperatures: the displacements and the temperatures; none without
            ``output.fields``.
        marked: after `enrich`, the neighbourhoods of each step of the last load case.
        facts: those of the first basis, where the offline stage has none.
    """

    cases: Mapping[str, CaseResult] = field(default_factory=dict)
    answers: Mapping[str, Any] = field(default_factory=dict)
    fields: Mapping[str, Fields] = field(default_factory=dict)
    temperatures: Mapping[str, Fields] = field(default_factory=dict)
    marked: Sequence[Ints] = ()
    notices: Sequence[str] = ()
    facts: Mapping[str, Any] = field(default_factory=dict)

    def joined(self, later: "Answers") -> Self:
        return replace(
            self,
            cases={**self.cases, **later.cases},
            answers={**self.answers, **later.answers},
            fields={**self.fields, **later.fields},
            temperatures={**self.temperatures, **later.temperatures},
            marked=later.marked or self.marked,
            notices=[*self.notices, *later.notices],
            facts=self.facts or later.facts,
        )


@dataclass(frozen=True, eq=False)
class Solution(Answers):
    """The answers to all that a case asks.

    Attributes:
        rounds: with ``accuracy``, the order, unknowns and error of each mesh that was tried.
    """

    case: Case
    offline: Offline
    stopwatch: Stopwatch
    rounds: Sequence[dict] = ()
