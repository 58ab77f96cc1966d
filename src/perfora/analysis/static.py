"""The static analysis: from load cases to their results, on a basis that is already built."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import batched
from typing import Any

import numpy as np
from mpi4py import MPI

from perfora.analysis.lazy_field import LazyField, column_of
from perfora.analysis.static_errors import is_estimated, static_errors
from perfora.case import Case
from perfora.case.schema import Load
from perfora.errors import NOT_FINITE, PerforaError
from perfora.estimation.marking import RefinementRequest
from perfora.estimation.static import Peak
from perfora.multiscale.basis import Problem
from perfora.multiscale.cem.enrich import Enricher, Enrichment
from perfora.multiscale.cem.problem import CondensedProblem
from perfora.multiscale.online.correction import Step, TrueErrors, correct
from perfora.multiscale.online.initial_strain import StoredEnergyProblem
from perfora.parallel.meters import Stopwatch
from perfora.physics.elasticity.conditions import elastic_loads
from perfora.physics.elasticity.linearity import GradientSurvey, LinearLimit
from perfora.physics.elasticity.stress import reading
from perfora.physics.problem.loads import LoadVectors
from perfora.physics.problem.peaks import find_peaks
from perfora.physics.problem.probes import Probe
from perfora.physics.problem.reference import Reference
from perfora.physics.protocol import InitialStrains
from perfora.pipeline.offline import Offline, settings
from perfora.planning.memory import keeps_field, load_batch
from perfora.runtime.arrays import Floats, Ints, Mask

LoadCases = Mapping[str, Sequence[Load]]

_OF_THE_ACCURACY = 0.01  # What the online stage may leave.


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
    """A load case's displacement, and its fine solution and heat if it has them: a column each.

    `idle` marks, by block number, the cells that bear no stress whatever their displacement.
    """

    displacement: Sequence[Floats]
    reference: Sequence[Floats] | None
    thermal_loads: InitialStrains | None = None
    idle: Mapping[int, Mask] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Solution:
    """The answer to all load cases of `case`.

    Attributes:
        fields: empty without ``output.fields``.
        marked: after `enrich`, the neighbourhoods of each step of the last load case.
        requests: with ``accuracy``, what each batch of load cases asks of the mesh.
        rounds: with ``accuracy``, the order, unknowns and error of each mesh that was tried.
        answers: those to ``vibration`` and ``effective``, under these names.
        facts: those of the first basis, where the offline stage has none.
    """

    case: Case
    offline: Offline
    stopwatch: Stopwatch
    cases: dict[str, CaseResult] = field(default_factory=dict)
    fields: dict[str, Fields] = field(default_factory=dict)
    marked: list[Ints] = field(default_factory=list)
    requests: dict[tuple[str, ...], RefinementRequest] = field(default_factory=dict)
    rounds: list[dict] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    answers: dict[str, Any] = field(default_factory=dict)
    facts: dict[str, Any] = field(default_factory=dict)


def solve_static(
    offline: Offline, case: Case, earlier: Mapping[tuple[str, ...], RefinementRequest] | None = None
) -> Solution:
    """Solve a case that differs from the offline one in its loads at most. Collective.

    `earlier` are the requests that led to this mesh.
    """
    solid, team = offline.solid, offline.solid.team
    solution = Solution(case, offline, Stopwatch(offline.job.stopwatch))
    unknowns = solid.grid.dimension * solid.local_mesh.node_count / team.size
    together = load_batch(case, unknowns, int(team.reduce(offline.basis.length, MPI.MAX)))[0]
    with settings(case):
        for names in batched(case.load_cases, together):
            team.progress.advance("Load cases", len(solution.cases), len(case.load_cases))
            _answer(
                solution,
                {name: case.load_cases[name] for name in names},
                (earlier or {}).get(names),
            )
    team.progress.advance("Load cases", len(solution.cases), len(solution.cases))
    return solution


def _answer(solution: Solution, cases: LoadCases, earlier: RefinementRequest | None) -> None:
    """Solve some load cases together, and add them to the solution."""
    case, offline, stopwatch = solution.case, solution.offline, solution.stopwatch
    solid, columns = offline.solid, len(cases)
    reference: Reference | None = None
    if case.reference:
        with stopwatch.stage("reference"):
            reference = offline.references.of(elastic_loads(solid, cases), list(cases.values()))

    def least() -> Floats:
        return problem.least if isinstance(problem, StoredEnergyProblem) else np.zeros(columns)

    def judge(state: Any) -> list[tuple]:
        if reference is None:
            return [()] * columns
        with stopwatch.stage("reference"):
            errors = reference.errors(list(problem.field(state)), least())
            return [tuple(pair) for pair in errors.T.tolist()]

    with stopwatch.stage("online"):
        loads = elastic_loads(solid, cases)
        problem = plain = offline.basis.pose(loads, stepping=case.online.method != "none")
        if thermal_loads := loads.thermal_loads:
            problem = StoredEnergyProblem(plain, loads, _tolerance(solution))
        state, histories = _online(solution, problem, plain, loads, judge)
    with stopwatch.stage("output"):
        energies, forces = problem.totals(state)
        if not np.isfinite(energies).all():
            raise PerforaError(NOT_FINITE)
        reactions = np.zeros((len(solid.supports), solid.grid.dimension, columns))
        reactions[tuple(solid.restraints.T)] = forces
        kept: dict[int, Floats] = {}
        estimated = is_estimated(offline, case)
        whole = keeps_field(case, offline.facts["unknowns"], estimated)
        gradients = GradientSurvey(solid, columns)
        parts = gradients.passing(_keeping(solution, problem.field(state), kept, whole))
        peaks = find_peaks(solid, parts, columns, thermal_loads)
        linear_limits = gradients.limits()
        readings = {
            name: p.read(kept, columns, thermal_loads)
            for name, p in _probes(offline, thermal_loads).items()
        }
    values: Sequence[Floats] = list(kept.values())
    if not whole and isinstance(plain, CondensedProblem):
        values = LazyField.of(solid, plain.basis.frames, state)
    entries: list[dict] = [{}] * columns
    if estimated:
        with stopwatch.stage("mesh_error"):
            found = values, energies, least(), reactions, peaks
            entries, request, notices = static_errors(offline, case, loads, *found, earlier)
        solution.requests.update({tuple(cases): request} if request else {})
        solution.notices.extend(notices)

    for i, (name, history) in enumerate(zip(cases, histories, strict=True)):
        probes = {name: reading(u[i], stress[i]) for name, (u, stress) in readings.items()}
        entry: dict[str, Any] = {"probes": probes, **entries[i]}
        solution.cases[name] = CaseResult(
            converged=within(history[-1], case.online.tolerance)
            and entry.get("accuracy", 0) <= (case.accuracy or 0),
            strain_energy=max(float(energies[i]), 0.0),
            max_displacement=float(peaks.magnitude[i]),
            max_von_mises=float(peaks.intensity[i]),
            max_von_mises_at=peaks.location[i].tolist(),
            reference_strain_energy=float(reference.strain_energy[i]) if reference else None,
            applied_force=problem.resultant[:, i].tolist(),
            reactions=dict(
                zip([s.name for s in solid.supports], reactions[:, :, i].tolist(), strict=True)
            ),
            history=history,
            linear_limit=linear_limits[i],
            **entry,
        )
        if case.output.fields:
            exact = column_of(reference.displacement, i) if reference else None
            own = thermal_loads.column(i) if thermal_loads else None
            solution.fields[name] = Fields(column_of(values, i), exact, own)


def _probes(offline: Offline, thermal_loads: InitialStrains | None) -> Mapping[str, Probe]:
    """Their strain must not be recovered across the edge of a heated part, where it jumps."""
    if not (thermal_loads and thermal_loads.layout):
        return offline.probes
    return {
        n: Probe(offline.solid, n, p.point, thermal_loads.zones) for n, p in offline.probes.items()
    }


def _tolerance(solution: Solution) -> float:
    """An error in energy says less of the stress where soft and stiff materials meet."""
    shear = solution.offline.solid.moduli[:, 1]
    share = _OF_THE_ACCURACY * max(np.sqrt(shear.min() / shear.max()), 0.01)
    return float(min(solution.case.online.tolerance, share * (solution.case.accuracy or np.inf)))


def _online(
    solution: Solution, problem: Problem, plain: Problem, loads: LoadVectors, judge: TrueErrors
) -> tuple[Any, list[list[Step]]]:
    """The final state, and the history of each load case. `plain` is as the basis posed it."""
    online, dimension = solution.case.online, solution.offline.basis.dimension
    tolerance = _tolerance(solution)
    if online.method == "none":
        state = problem.start()
        return state, [[Step(dimension, None, *errors)] for errors in judge(state)]
    if online.method == "correct":
        progress = solution.offline.solid.team.progress
        return correct(problem, dimension, tolerance, online.iterations, judge, progress)
    assert isinstance(plain, CondensedProblem)
    layers = None if online.layers == "auto" else online.layers
    enrichment = Enrichment(layers, online.bulk, online.hats == "complete")
    enricher = Enricher(plain, enrichment, loads.total())
    state, history = enricher.run(problem, tolerance, online.iterations, judge)
    solution.marked[:] = enricher.marked
    return state, [history]


def _keeping(
    solution: Solution, parts: Iterator[Floats], kept: dict[int, Floats], whole: bool
) -> Iterator[Floats]:
    """The displacements, a batch at a time. Those that will be needed again are `kept`."""
    solid = solution.offline.solid
    probed = {batch for probe in solution.offline.probes.values() for batch in probe.batches}
    for index, batch in enumerate(solid.batches):
        with solution.stopwatch.stage("online"):
            part = solid.moved(batch, next(parts))
        if whole or index in probed:
            kept[index] = part
        yield part


def within(step: Step, tolerance: float) -> bool:
    """The true error, where it is known, overrules an estimate that it shows to be wrong."""
    if step.estimate is None or not tolerance:
        return True
    return step.estimate <= tolerance and (step.error_energy or 0) <= 1.25 * tolerance
