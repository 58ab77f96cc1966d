"""The effective stiffness: the energy of the box under each pair of unit strains."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from mpi4py import MPI
from scipy.linalg import block_diag

from perfora.analysis.energy_errors import estimate_energies
from perfora.analysis.static import Fields, Solution, within
from perfora.analysis.static_errors import is_estimated
from perfora.estimation.hierarchical.unloaded import strained
from perfora.fem.block_classes import Field
from perfora.multiscale.online.cell_problems import CellSolutions, solve_cell_problems
from perfora.multiscale.online.correction import Step
from perfora.physics.elasticity.compliance import Compliance
from perfora.physics.problem.solid import Solid
from perfora.physics.problem.unassembled import UnassembledLayout
from perfora.physics.problem.volume_element import VolumeElement
from perfora.pipeline.offline import basis_stage
from perfora.pipeline.stages import SOLID
from perfora.planning.memory import load_batch
from perfora.runtime.arrays import Floats

_LEAST_TRUE = 0.01  # Of an energy whose estimated error is all of it, or more.
_MIRRORED = (
    "Warning: effective.boundary: mixed mirrors the sample in its faces, and with it the "
    "material's angle. For one angle throughout, use periodic or displacement."
)


@dataclass(frozen=True)
class EffectiveResult:
    """The attributes are the keys of ``effective`` in results.json."""

    converged: bool
    boundary: str
    stiffness: list[list[float]]
    young: list[float]
    poisson: float | list[float]
    shear: float | list[float]
    solid_fraction: float
    history: dict[str, list[Step]]
    mesh_errors: list[float] | None
    accuracy: float | None


@dataclass(frozen=True, eq=False)
class _Block:
    """What some strains with the same boundary gave: a block on the stiffness's diagonal."""

    energies: Floats
    noise: float
    histories: dict[str, list[Step]]
    errors: list[float]


def solve_effective(solution: Solution, tolerance: float) -> EffectiveResult:
    """It adds each strain's field to the solution. Collective."""
    case, offline, stopwatch = solution.case, solution.offline, solution.stopwatch
    assert case.effective
    whole, boundary = offline.solid, case.effective.boundary
    with stopwatch.stage("offline"):
        sample = VolumeElement.of(whole.local_mesh, whole.physics, boundary, case.geometry)
    slanted = any(np.mod(material.angle or 0, 90).any() for material in case.material)
    solution.notices.extend(sample.notices + [_MIRRORED] * (slanted and boundary == "mixed"))
    trials = stopwatch.timing("offline", sample.solids(whole.physics))
    blocks = [_solved(solution, sample, solid, names, tolerance) for names, solid in trials]

    volume = sample.volume
    stiffness = block_diag(*(block.energies for block in blocks)) / volume
    compliance = Compliance.of(stiffness, noise := max(block.noise for block in blocks) / volume)
    if compliance.slack.size:
        firm = np.eye(len(stiffness)) - compliance.slack @ compliance.slack.T
        stiffness = firm @ stiffness @ firm
        stiffness[np.abs(stiffness) <= noise] = 0
    young, *others = (part.tolist() for part in compliance.constants())
    poisson, shear = (own if len(own) > 1 else own[0] for own in others)
    histories = {name: steps for block in blocks for name, steps in block.histories.items()}
    errors = [error for block in blocks for error in block.errors]
    accuracy = max(errors) if case.accuracy else None
    return EffectiveResult(
        converged=all(within(steps[-1], case.online.tolerance) for steps in histories.values())
        and (accuracy or 0) <= (case.accuracy or 0),
        boundary=boundary,
        stiffness=((stiffness + stiffness.T) / 2).tolist(),
        young=young,
        poisson=poisson,
        shear=shear,
        solid_fraction=offline.measures.volume / volume,
        history=histories,
        mesh_errors=errors or None,
        accuracy=accuracy,
    )


def _solved(
    solution: Solution,
    sample: VolumeElement,
    solid: Solid,
    names: tuple[str, ...],
    tolerance: float,
) -> _Block:
    case, offline, stopwatch = solution.case, solution.offline, solution.stopwatch
    job = replace(offline.job, stopwatch=stopwatch, offered={}, stage_cache={})
    job.offer(SOLID, solid, ())
    basis = job.get(basis_stage(job.case))
    if case.is_a_sample and not solution.facts:
        solution.facts.update(basis.facts())
    with stopwatch.stage("online"):
        unknowns = offline.facts["unknowns"] / solid.team.size
        together = load_batch(case, unknowns, int(solid.team.reduce(basis.length, MPI.MAX)))[0]
        found = solve_cell_problems(basis, names, together, tolerance, case.online.iterations)
    layout, errors = basis.fine.layout, []
    if is_estimated(offline, case):
        with stopwatch.stage("mesh_error"):
            errors = _mesh_errors(solution, sample, layout, found, names)
    if case.output.fields:
        with stopwatch.stage("output"):
            spread = _on_whole(offline.solid, sample, layout, found.fields, names)
        for i, name in enumerate(names):
            column = [part[:, :, i : i + 1] for part in spread]
            solution.fields[f"strain {name}"] = Fields(column, None, idle=sample.idle)
    return _Block(
        found.energies, found.noise, dict(zip(names, found.histories, strict=True)), errors
    )


def _mesh_errors(
    solution: Solution,
    sample: VolumeElement,
    layout: UnassembledLayout,
    found: CellSolutions,
    names: Sequence[str],
) -> list[float]:
    """For each strain, the larger relative error: of its stiffness, or of its E or G.

    The second is that of the energy under a unit stress, and is far the larger in a soft lattice.
    """
    stresses = Compliance.of(found.energies, found.noise).matrix * found.energies.diagonal()
    amounts = np.hstack([np.eye(len(names)), stresses])
    scales = np.einsum("ik,ij,jk->k", amounts, found.energies, amounts)
    labels = [f"the {word} for {name}" for word in ("stiffness", "modulus") for name in names]
    field = list(layout.field(found.fields @ amounts))
    scales = np.where(scales > found.noise, scales, np.tile(found.least, 2))
    shares, request = estimate_energies(solution, layout.solid, field, strained, scales, labels)
    if request:
        meshes = {
            block.number: block.mesh.linear for block in solution.offline.solid.local_mesh.blocks
        }
        sizes = {number: np.full(len(meshes[number].points), np.inf) for number in request.sizes}
        for number, own in sizes.items():
            own[sample.nodes(number, meshes[number])] = request.sizes[number]
        errors = [{label: _of_the_truth(share) for label, share in request.errors[0].items()}]
        solution.requests[tuple(labels)] = replace(request, sizes=sizes, errors=errors)
    return [_of_the_truth(share) for share in shares.reshape(2, -1).max(axis=0).tolist()]


def _of_the_truth(share: float) -> float:
    """An error against the true energy, from its `share` of the mesh's, which is higher by it.

    Cells too coarse for a thin ligament lock, and most of their energy is then error.
    """
    return share / max(1 - share, _LEAST_TRUE)


def _on_whole(
    whole: Solid,
    sample: VolumeElement,
    layout: UnassembledLayout,
    fields: Floats,
    strains: Sequence[str],
) -> Field:
    """The fields on all of the body. A piece that bears no load is carried along."""
    d, parts = layout.components, list(layout.field(fields))
    places = {block.number: place for place, block in enumerate(sample.local_mesh.blocks)}
    tensors, result = np.array([layout.solid.physics.unit_gradients[name] for name in strains]), []
    for batch in whole.batches:
        values = np.einsum("nmb,kab->namk", whole.points(batch) - whole.grid.centre, tensors)
        for member, number in enumerate(batch.numbers.tolist()):
            if number in places:
                index, i = layout.solid.homes[places[number]]
                nodes = sample.nodes(number, batch.block_class.mesh)
                values[nodes, :, member] = parts[index][:, i].reshape(-1, d, len(strains))
        result.append(values.reshape(-1, *values.shape[2:]))
    return result
