"""Effective moduli: the energy of the box under each pair of unit strains, or of unit gradients."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any

import numpy as np
from mpi4py import MPI
from scipy.linalg import block_diag

from perfora.analysis.energy_errors import estimate_energies
from perfora.analysis.linear import within
from perfora.analysis.records import Answers, Fields
from perfora.analysis.static_errors import is_estimated
from perfora.case import Case
from perfora.estimation.hierarchical.unloaded import strained
from perfora.fem.block_classes import Field
from perfora.multiscale.online.cell_problems import CellSolutions, solve_cell_problems
from perfora.multiscale.online.correction import Step
from perfora.physics.conduction.physics import Conduction
from perfora.physics.elasticity.compliance import Compliance
from perfora.physics.elasticity.expansion import EffectiveExpansion
from perfora.physics.elasticity.physics import Elasticity
from perfora.physics.problem.solid import Solid
from perfora.physics.problem.unassembled import UnassembledLayout
from perfora.physics.problem.volume_element import VolumeElement
from perfora.physics.protocol import Physics
from perfora.pipeline.offline import Offline
from perfora.planning.memory import load_batch
from perfora.runtime.arrays import Floats

_MIRRORED = (
    "Warning: effective.boundary: mixed mirrors the sample in its faces, and with it the "
    "material's angle. For one angle throughout, use periodic or displacement."
)


@dataclass(frozen=True, kw_only=True)
class EffectiveResult:
    """The attributes are the keys of ``effective`` in results.json.

    What the materials have no constants for is None, or empty.
    """

    converged: bool
    boundary: str
    stiffness: list[list[float]] | None = None
    young: list[float] | None = None
    poisson: float | list[float] | None = None
    shear: float | list[float] | None = None
    expansion: list[float] | None = None
    conductivity: list[list[float]] | None = None
    solid_fraction: float
    history: dict[str, list[Step]] = field(default_factory=dict)
    conductivity_history: dict[str, list[Step]] = field(default_factory=dict)
    mesh_errors: list[float] | None = None
    conductivity_mesh_errors: list[float] | None = None
    accuracy: float | None = None


@dataclass(frozen=True, eq=False)
class _Homogenized:
    """What some unit gradients of one physics gave.

    Attributes:
        moduli: their energy products, for each unit of the box's volume.
        noise: an eigenvalue of those that may be all error.
        thermal: for each gradient, `EffectiveExpansion.work` for each unit of that volume.
        errors: the relative one of the mesh, for each gradient; empty if it is not estimated.
        beside: the notices and the facts.
    """

    moduli: Floats
    noise: float
    thermal: Floats
    histories: dict[str, list[Step]]
    errors: list[float]
    fields: dict[str, Fields]
    beside: Answers

    def joined(self, other: "_Homogenized") -> "_Homogenized":
        """Gradients with different boundaries do no work on one another."""
        return _Homogenized(
            block_diag(self.moduli, other.moduli),
            max(self.noise, other.noise),
            np.append(self.thermal, other.thermal),
            self.histories | other.histories,
            self.errors + other.errors,
            self.fields | other.fields,
            self.beside.joined(other.beside),
        )

    def cleaned(self) -> tuple[list[list[float]], Compliance]:
        """The moduli, with exact zeros where the body comes apart; and their inverse."""
        moduli, compliance = self.moduli, Compliance.of(self.moduli, self.noise)
        if compliance.slack.size:
            firm = np.eye(len(moduli)) - compliance.slack @ compliance.slack.T
            moduli = firm @ moduli @ firm
            moduli[np.abs(moduli) <= self.noise] = 0
        return ((moduli + moduli.T) / 2).tolist(), compliance


def solve_effective(offline: Offline, case: Case) -> Answers:
    """All effective moduli that the materials have the constants for. Collective."""
    assert case.effective
    boundary, d, first = case.effective.boundary, offline.solid.grid.dimension, case.material[0]
    elasticity = Elasticity(case.material, d) if first.is_elastic else None
    conduction = Conduction(case.material, d) if first.conductivity else None
    leading: Physics = elasticity or offline.solid.physics
    with offline.job.stopwatch.stage("offline"):
        sample = VolumeElement.of(offline.solid.local_mesh, leading, boundary, case.geometry)
    found, keys = Answers(notices=sample.notices), dict[str, Any]()
    if boundary == "mixed" and any(np.mod(own.angle or 0, 90).any() for own in case.material):
        found = found.joined(Answers(notices=[_MIRRORED]))

    problems, parts = _CellProblems(offline, case, sample), []
    if elasticity:
        expansion = EffectiveExpansion.of(elasticity, mirrored=boundary == "mixed")
        parts.append(part := problems.solve(elasticity, expansion))
        keys |= _elastic_keys(part, expansion)
        fields = {f"strain {name}": own for name, own in part.fields.items()}
        found = found.joined(replace(part.beside, fields=fields))
    if conduction:
        parts.append(part := problems.solve(conduction))
        keys |= {
            "conductivity": part.cleaned()[0],
            "conductivity_history": part.histories,
            "conductivity_mesh_errors": part.errors or None,
        }
        fields = {f"gradient {name}": own for name, own in part.fields.items()}
        found = found.joined(replace(part.beside, temperatures=fields))

    last = [steps[-1] for part in parts for steps in part.histories.values()]
    result = EffectiveResult(
        converged=all(within(step, case.online.tolerance) for step in last),
        boundary=boundary,
        solid_fraction=offline.measures.volume / sample.volume,
        **keys,
    )
    return replace(found, answers={"effective": result})


def _elastic_keys(part: _Homogenized, expansion: EffectiveExpansion | None) -> dict[str, Any]:
    stiffness, compliance = part.cleaned()
    young, *others = (own.tolist() for own in compliance.constants())
    poisson, shear = (own if len(own) > 1 else own[0] for own in others)
    return {
        "stiffness": stiffness,
        "young": young,
        "poisson": poisson,
        "shear": shear,
        "expansion": expansion.total(compliance, part.thermal).tolist() if expansion else None,
        "history": part.histories,
        "mesh_errors": part.errors or None,
    }


@dataclass(frozen=True, eq=False)
class _CellProblems:
    """Those of one volume element, under any physics. Its methods are collective."""

    offline: Offline
    case: Case
    sample: VolumeElement

    def solve(self, physics: Physics, expansion: EffectiveExpansion | None = None) -> _Homogenized:
        whole, stopwatch = None, self.offline.job.stopwatch
        if self.case.output.fields:
            with stopwatch.stage("output"):
                whole = self.offline.solid.under(physics)
        solids = stopwatch.timing("offline", self.sample.solids(physics))
        parts = (self._solve_set(solid, names, whole, expansion) for names, solid in solids)
        return reduce(_Homogenized.joined, parts)

    def _solve_set(
        self,
        solid: Solid,
        names: tuple[str, ...],
        whole: Solid | None,
        expansion: EffectiveExpansion | None,
    ) -> _Homogenized:
        """Some gradients that have the same unknowns held, and so one basis."""
        offline, case, stopwatch = self.offline, self.case, self.offline.job.stopwatch
        job = replace(offline.job, offered={}, stage_cache={})
        job.offer(offline.stages.solid, solid, ())
        basis = job.get(offline.stages.basis(job.case))
        with stopwatch.stage("online"):
            length = int(solid.team.reduce(basis.length, MPI.MAX))
            together = load_batch(case, solid.unknowns / solid.team.size, length)[0]
            found = solve_cell_problems(
                basis, names, together, case.online.tolerance, case.online.iterations
            )
            thermal = (
                expansion.work(basis.fine.layout, found.fields, names)
                if expansion
                else np.zeros(len(names))
            )
        layout, errors, beside, fields = basis.fine.layout, list[float](), Answers(), {}
        if is_estimated(offline, case):
            with stopwatch.stage("mesh_error"):
                errors, beside = self._mesh_errors(layout, found)
        if whole:
            with stopwatch.stage("output"):
                spread = self._on_whole(whole, layout, found.fields, names)
            for i, name in enumerate(names):
                column = [part[:, :, i : i + 1] for part in spread]
                fields[name] = Fields(whole, column, idle=self.sample.idle)
        if case.is_a_sample:
            beside = replace(beside, facts=basis.facts())
        volume, histories = self.sample.volume, dict(zip(names, found.histories, strict=True))
        per_volume = found.energies / volume, found.noise / volume, thermal / volume
        return _Homogenized(*per_volume, histories, errors, fields, beside)

    def _mesh_errors(
        self, layout: UnassembledLayout, found: CellSolutions
    ) -> tuple[list[float], Answers]:
        """For each gradient, the larger relative error: of its modulus, or of its inverse.

        The second is that of the energy under a unit stress, and is far larger in a soft lattice.
        """
        stresses = Compliance.of(found.energies, found.noise).matrix * found.energies.diagonal()
        amounts = np.hstack([np.eye(len(stresses)), stresses])
        scales = np.einsum("ik,ij,jk->k", amounts, found.energies, amounts)
        field = list(layout.field(found.fields @ amounts))
        scales = np.where(scales > found.noise, scales, np.tile(found.least, 2))
        errors, notices = estimate_energies(
            self.offline, self.case, layout.solid, field, strained, scales
        )
        return errors.reshape(2, -1).max(axis=0).tolist(), Answers(notices=notices)

    def _on_whole(
        self, whole: Solid, layout: UnassembledLayout, fields: Floats, names: Sequence[str]
    ) -> Field:
        """The fields on all of the body. A piece that bears no load is carried along."""
        sample, parts = self.sample, list(layout.field(fields))
        places = {block.number: place for place, block in enumerate(sample.local_mesh.blocks)}
        tensors, result = np.array([whole.physics.unit_gradients[name] for name in names]), []
        for batch in whole.batches:
            values = np.einsum("nmb,kab->namk", whole.points(batch) - whole.grid.centre, tensors)
            for member, number in enumerate(batch.numbers.tolist()):
                if number in places:
                    index, i = layout.solid.homes[places[number]]
                    nodes = sample.nodes(number, batch.block_class.mesh)
                    values[nodes, :, member] = parts[index][:, i].reshape(
                        len(nodes), -1, len(names)
                    )
            result.append(values.reshape(-1, *values.shape[2:]))
        return result
