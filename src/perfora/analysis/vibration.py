"""Natural frequencies and their shapes, on a basis that is already built."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
from mpi4py import MPI

from perfora.analysis.energy_errors import estimate_energies
from perfora.analysis.records import Answers, Fields
from perfora.analysis.static_errors import is_estimated
from perfora.case import Case
from perfora.errors import InputError
from perfora.estimation.hierarchical.unloaded import vibrating
from perfora.multiscale.modal.mass import MassMatrix
from perfora.multiscale.modal.search import Modes, lowest_modes
from perfora.multiscale.online.error_estimate import ROUNDING
from perfora.physics.problem.fine_matrix import FineMatrix
from perfora.physics.problem.fine_modes import fine_modes
from perfora.physics.problem.pins import free_motions, unpinned
from perfora.physics.problem.unassembled import UnassembledLayout
from perfora.pipeline.offline import Offline
from perfora.planning.factoring import budget_for
from perfora.runtime.arrays import Floats, Ints

_OF_THE_TOLERANCE = 0.01  # What SLEPc may leave. It costs little more.
_OF_THE_REFERENCE = 1e-10


@dataclass(frozen=True)
class VibrationResult:
    """The attributes are the keys of ``vibration`` in results.json."""

    converged: bool
    frequencies: list[float]
    rigid_modes: int
    reference_frequencies: list[float] | None
    history: list[float]
    rounding: float
    mesh_errors: list[float] | None
    accuracy: float | None = None


def solve_vibration(offline: Offline, case: Case) -> Answers:
    """Collective."""
    stopwatch, tolerance = offline.job.stopwatch, case.online.tolerance
    assert case.vibration
    solid, wanted = offline.solid, case.vibration.modes
    with stopwatch.stage("online"):
        held = unpinned(solid, len(case.supports))
        inertia = MassMatrix(
            offline.basis.fine, free_motions(solid.local_mesh, solid.physics, held)
        )
        rigid = min(inertia.rigid.shape[2], wanted)
        modes = Modes([none := np.zeros(0)], inertia.rigid[:, :, :0], none, none, True)
        if count := wanted - rigid:
            _require_unknowns(offline, count)
            budget = budget_for(case, solid, count)
            modes = lowest_modes(offline.basis, inertia, count, tolerance, budget)
            if not modes.settled and np.isfinite(budget.work):
                modes = _factored(offline.basis.fine, held, modes, tolerance)
    frequencies, reference = _frequencies(modes.values, rigid), None
    converged = not tolerance or (modes.settled and modes.history[-1] <= tolerance)
    if case.reference:
        reference = frequencies
        if count:
            with stopwatch.stage("reference"):
                values = fine_modes(solid, held, count, _OF_THE_REFERENCE).values
            reference = _frequencies(values, rigid)
            converged &= not tolerance or np.allclose(frequencies, reference, 1.25 * tolerance, 0)
    layout, errors, notices = offline.basis.fine.layout, None, list[str]()
    if is_estimated(offline, case):
        with stopwatch.stage("mesh_error"):
            flexible, notices = _mesh_errors(offline, case, modes, rigid)
        errors = [0.0] * rigid + flexible
    fields = {}
    if case.output.fields:
        with stopwatch.stage("output"):
            shapes = _scaled(layout, np.concatenate([inertia.rigid[:, :, :rigid], modes.shapes], 2))
            for i in range(wanted):
                field = list(layout.field(shapes[:, :, i : i + 1]))
                fields[f"mode {i + 1}"] = Fields(solid, field)
    rounding = float(modes.floors.max(initial=0)) / 2
    result = VibrationResult(
        bool(converged), frequencies, rigid, reference, modes.history, rounding, errors
    )
    return Answers(answers={"vibration": result}, fields=fields, notices=notices)


def _factored(fine: FineMatrix, held: Mapping[int, Ints], rough: Modes, tolerance: float) -> Modes:
    """One last step, by SLEPc, after a search that only started or gave up."""
    layout, count, error = fine.layout, len(rough.values), _OF_THE_TOLERANCE * tolerance
    layout.team.progress.pulse("Vibration: factoring the fine problem")
    found = fine_modes(layout.solid, held, count, error, list(layout.field(rough.shapes)))
    shapes = layout.vector(found.shapes, count)
    floors = ROUNDING * fine.diagonal_energy(shapes)
    steps = [*rough.steps, found.values]
    return Modes(steps, shapes, np.full(count, error), floors, found.complete)


def _mesh_errors(
    offline: Offline, case: Case, modes: Modes, rigid: int
) -> tuple[list[float], list[str]]:
    """The relative error of each frequency, from that of its eigenvalue; and notices."""
    if not (count := len(modes.values)):
        return [], []
    layout = offline.basis.fine.layout
    prolong = partial(vibrating, np.array([m.density for m in case.material]), modes.values)
    field, supports = list(layout.field(modes.shapes)), len(case.supports)
    errors, notices = estimate_energies(
        offline, case, layout.solid, field, prolong, np.ones(count), supports
    )
    return (errors / (np.sqrt(1 + errors) + 1)).tolist(), notices


def _frequencies(values: Floats, rigid: int) -> list[float]:
    return [0.0] * rigid + (np.sqrt(values) / (2 * np.pi)).tolist()


def _require_unknowns(offline: Offline, count: int) -> None:
    layout = offline.basis.fine.layout
    held = layout.zeros(1)
    held[layout.fixed] = 1
    held[:, layout.shared] /= layout.holders[:, None]
    free = offline.facts["unknowns"] - round(float(layout.team.reduce(held.sum())))
    if count > free:
        raise InputError(
            f"vibration.modes: this mesh has only {free} modes that are not rigid. "
            "Ask for fewer, or use a finer mesh."
        )


def _scaled(layout: UnassembledLayout, shapes: Floats) -> Floats:
    """With 1 for the largest displacement, and a sign that does not depend on the ranks."""
    grid, team = layout.solid.grid, layout.team
    largest = team.reduce(np.einsum("aik,aik->ik", shapes, shapes).max(axis=0, initial=0), MPI.MAX)
    slope = np.sqrt([2, 3, 5][: grid.dimension])
    weights = np.outer(slope, np.exp((layout.points() - grid.origin) / grid.extent @ slope))
    signs = np.where(team.reduce(np.tensordot(weights, shapes, 2)) < 0, -1, 1)
    shapes *= signs / np.sqrt(largest)
    return shapes
