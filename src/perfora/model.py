"""The public face: a model builds its basis once, and then solves any number of loads."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mpi4py import MPI

import perfora.runtime.stack  # noqa: F401  It refuses libraries that do not suit.
from perfora.analysis.conduction import ConductionResult
from perfora.analysis.homogenization import EffectiveResult
from perfora.analysis.records import CaseResult, Fields, Solution
from perfora.analysis.solve import solve as solve_case
from perfora.analysis.vibration import VibrationResult
from perfora.case import Case, check_dimension, with_values
from perfora.case.keyed import keyed_loads
from perfora.case.physics import SOLVED
from perfora.errors import InputError, did_you_mean
from perfora.parallel.team import Team
from perfora.pipeline.offline import Offline
from perfora.runtime.arrays import Floats
from perfora.storage import saved_basis
from perfora.storage.folder import Folder, locked
from perfora.storage.result import report, write_result

Loads = Sequence[Mapping[str, Any]]


@dataclass(frozen=True, eq=False)
class Result:
    """The answer to a set of load cases. The numbers are the same on all ranks.

    Attributes:
        case: the case as it was solved, with every default filled in.
        cases: each load case's numbers, by name.
    """

    case: Case
    cases: Mapping[str, CaseResult]
    _solution: Solution = field(repr=False)

    @property
    def converged(self) -> bool:
        """False if any answer misses the tolerance or the accuracy."""
        return all(
            own.converged for own in (*self.cases.values(), *self._solution.answers.values())
        )

    @property
    def conduction(self) -> ConductionResult | None:
        """The temperatures and the heat flows, if the case asks for them."""
        return self._solution.answers.get("conduction")

    @property
    def vibration(self) -> VibrationResult | None:
        """The natural frequencies, if the case asks for them."""
        return self._solution.answers.get("vibration")

    @property
    def effective(self) -> EffectiveResult | None:
        """The effective stiffness, expansion and conductivity, if the case asks for it."""
        return self._solution.answers.get("effective")

    def displacement(self, name: str | None = None) -> tuple[Floats, Floats]:
        """This rank's nodes (n, d), and their displacements in a load case. Collective.

        Each node belongs to one rank. A name may also be such as ``mode 1`` or ``strain xx``.
        Without one, it is the first field.
        """
        fields = self._solution.fields
        if self.case.output.fields and not fields:
            raise InputError("The case has no displacement. Add loads, or ask for temperature().")
        return self._nodal(fields, name, "load case")

    def temperature(self, name: str | None = None) -> tuple[Floats, Floats]:
        """This rank's nodes (n, d), and their temperatures (n,). Collective.

        Without a name it is the field of ``conduction``. Those of ``effective`` have names such as
        ``gradient x``.
        """
        fields = self._solution.temperatures
        if self.case.output.fields and not fields:
            raise InputError("conduction: it is missing, so the case has no temperature. Add it.")
        points, values = self._nodal(fields, name, "temperature")
        return points, values[:, 0]

    @staticmethod
    def _nodal(fields: Mapping[str, Fields], name: str | None, what: str) -> tuple[Floats, Floats]:
        if not fields:
            raise InputError("output.fields: it is false, so no field was kept. Set it to true.")
        name = next(iter(fields)) if name is None else name
        if name not in fields:
            raise InputError(f"There is no {what} '{name}'.{did_you_mean(name, fields)}")
        return fields[name].solid.owned_values(fields[name].values)

    def to_dict(self) -> dict[str, Any]:
        """The contents of results.json. Collective."""
        return report(self._solution)

    def write(self, folder: Path | str) -> None:
        """Write the fields, case.yaml and results.json to a folder. Collective."""
        team, mesh = self._solution.offline.solid.team, self.case.geometry.mesh
        with locked(Path(folder), team):
            write_result(self._solution, Folder(Path(folder), team, [mesh] if mesh else []))


class Model:
    """A meshed body with its multiscale basis. Making one and its methods are collective.

    Args:
        case: from `load_case` or `case_from`.
        comm: the ranks that work on it; all of them by default.
        basis: a file to load the basis from if it exists, and to save it to if not.
        layers: the oversampling of each block, x fastest, in place of the case's.
        like: an earlier model on the same ranks, or a saved basis. All that is unchanged is
            reused, block by block: the mesh, the spectral problems and the patches.
    """

    _offline: Offline

    def __init__(
        self,
        case: Case,
        comm: MPI.Intracomm | None = None,
        *,
        basis: Path | str | None = None,
        layers: Sequence[int] | None = None,
        like: "Model | Path | str | None" = None,
    ) -> None:
        earlier = like._offline if isinstance(like, Model) else None
        if earlier and comm and comm != earlier.job.team.comm:
            earlier = None
        # What is taken over from an earlier model knows its team.
        team = earlier.job.team if earlier else Team(comm or MPI.COMM_WORLD)
        if layers is not None:
            case = with_values(case, {"multiscale.layers": [int(k) for k in layers]})
        file = None if basis is None else Path(basis)
        source = Path(like) if isinstance(like, Path | str) else earlier
        self._offline = saved_basis.load_or_build(case, team, file, source)[0]

    @property
    def case(self) -> Case:
        """The case, with every default and ``auto`` filled in."""
        return self._offline.case

    def solve(self, loads: Loads | Mapping[str, Loads] | None = None) -> Result:
        """Answer the case; or only other loads: a list as under ``loads``, a map as ``cases``."""
        case = self.case
        if loads is not None:
            if case.physics != "elasticity":
                raise InputError(
                    "loads: this model's basis is for conduction. For loads, make a model of a "
                    "case that has supports and elastic constants."
                )
            key, other = ("cases", "loads") if isinstance(loads, Mapping) else ("loads", "cases")
            case = with_values(
                case, dict.fromkeys([other, "vibration", "effective"]) | {key: loads}
            )
            if not any(own.load.temperature == SOLVED for own in keyed_loads(case.load_cases)):
                case = case.model_copy(update={"conduction": None})
            check_dimension(case, self._offline.solid.grid.dimension)
        solution = solve_case(self._offline, case)
        # A mesh that was refined is kept, for later loads and for saving.
        self._offline = solution.offline
        return Result(solution.case, solution.cases, solution)

    def save(self, path: Path | str) -> None:
        """Write the basis to a file, for the `basis` of a later model on any number of ranks."""
        saved_basis.save(self._offline, Path(path), replace=True)


def solve(case: Case, comm: MPI.Intracomm | None = None) -> Result:
    """Build the basis of a case and solve its loads. Collective."""
    return Model(case, comm).solve()
