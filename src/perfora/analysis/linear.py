"""Solves for some loads on a basis that is already built, under any physics."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from perfora.analysis.lazy_field import LazyField, column_of
from perfora.analysis.records import Fields
from perfora.case import Case
from perfora.errors import NOT_FINITE, PerforaError
from perfora.multiscale.basis import Problem
from perfora.multiscale.cem.enrich import Enricher, Enrichment
from perfora.multiscale.cem.problem import CondensedProblem
from perfora.multiscale.online.correction import Step, TrueErrors, correct
from perfora.multiscale.online.initial_strain import StoredEnergyProblem
from perfora.physics.problem.loads import LoadVectors
from perfora.physics.problem.peaks import Peaks, find_peaks
from perfora.physics.problem.probes import Probe
from perfora.physics.problem.reference import Reference
from perfora.physics.problem.solid import Solid
from perfora.pipeline.offline import Offline
from perfora.planning.memory import keeps_field
from perfora.runtime.arrays import Floats, Ints

_STIFF_SPRINGS = 1e2, 1e10  # The Biot numbers between which the tolerance is tightened.

type Survey = Callable[[Iterator[Floats]], Iterator[Floats]]
"""Looks at a solution as it passes, a batch at a time. A large one is too dear to make twice."""


@dataclass(frozen=True, eq=False)
class LinearSolution:
    """The solution of k load cases.

    Attributes:
        values: a `Field`, with the drift of the supports.
        energies: (k,), those that the body and its springs store.
        least: (k,), as in `StoredEnergyProblem`; zero without initial forces.
        resultant, reactions: (c, k) and (supports, c, k).
        probes: by name, what `Probe.read` gives.
        marked: after `enrich`, the neighbourhoods of each step.
    """

    loads: LoadVectors
    values: Sequence[Floats]
    energies: Floats
    least: Floats
    resultant: Floats
    reactions: Floats
    peaks: Peaks
    probes: Mapping[str, tuple[Floats, Floats]]
    histories: list[list[Step]]
    marked: Sequence[Ints]
    reference: Reference | None

    def fields(self, column: int) -> Fields:
        exact = column_of(self.reference.values, column) if self.reference else None
        strains = self.loads.thermal_loads.column(column) if self.loads.thermal_loads else None
        energy, least = max(float(self.energies[column]), 0), float(self.least[column])
        return Fields(
            self.loads.solid, column_of(self.values, column), exact, strains, {}, energy, least
        )


def solve_linear(
    offline: Offline,
    case: Case,
    loads: LoadVectors,
    identity: object,
    survey: Survey,
    estimated: bool,
) -> LinearSolution:
    """Collective.

    Args:
        identity: equal for equal loads, so that their fine solution is found only once.
        estimated: whether the mesh's error is to be estimated, which reads the whole field.
    """
    solid, stopwatch, columns = offline.solid, offline.job.stopwatch, loads.columns
    tolerance, reference = _tolerance(solid, case), None
    if case.reference:
        with stopwatch.stage("reference"):
            reference = offline.references.of(loads, identity)

    def least() -> Floats:
        return stored.least if stored else np.zeros(columns)

    def true_errors(state: Any) -> list[tuple]:
        if reference is None:
            return [()] * columns
        with stopwatch.stage("reference"):
            errors = reference.errors(list(problem.field(state)), least())
            return [tuple(pair) for pair in errors.T.tolist()]

    with stopwatch.stage("online"):
        plain = offline.basis.pose(loads, stepping=case.online.method != "none")
        stored = StoredEnergyProblem(plain, loads, tolerance) if loads.initial else None
        problem: Problem = stored or plain
        online = _Online(offline, case, loads, plain, problem, tolerance, true_errors)
        state, histories, marked = _METHODS[case.online.method](online)
    with stopwatch.stage("output"):
        energies, forces = problem.totals(state)
        if not np.isfinite(energies).all():
            raise PerforaError(NOT_FINITE)
        reactions = np.zeros((len(solid.supports), solid.components, columns))
        reactions[tuple(solid.restraints.T)] = forces
        kept: dict[int, Floats] = {}
        whole = keeps_field(case, solid.unknowns, estimated)
        parts = survey(_keeping(offline, problem.field(state), kept, whole))
        peaks = find_peaks(solid, parts, columns, loads.thermal_loads)
        probes = {
            name: probe.read(kept, columns, loads.thermal_loads)
            for name, probe in _probes(offline, loads).items()
        }
    values = list(kept.values()) if whole else LazyField.of(solid, problem.reader(state))
    totals = energies, least(), problem.resultant, reactions
    return LinearSolution(loads, values, *totals, peaks, probes, histories, marked, reference)


def within(step: Step, tolerance: float) -> bool:
    """The true error, where it is known, overrules an estimate that it shows to be wrong."""
    if step.estimate is None or not tolerance:
        return True
    return step.estimate <= tolerance and (step.error_energy or 0) <= 1.25 * tolerance


@dataclass(frozen=True, eq=False)
class _Online:
    """The task of the online stage. `plain` is the `problem` as the basis posed it."""

    offline: Offline
    case: Case
    loads: LoadVectors
    plain: Problem
    problem: Problem
    tolerance: float
    true_errors: TrueErrors


type _Outcome = tuple[Any, list[list[Step]], Sequence[Ints]]
"""The final state, the history of each load case, and what was marked for enrichment."""


def _offline_alone(task: _Online) -> _Outcome:
    state, dimension = task.problem.start(), task.offline.basis.dimension
    return state, [[Step(dimension, None, *errors)] for errors in task.true_errors(state)], ()


def _corrected(task: _Online) -> _Outcome:
    dimension, limit = task.offline.basis.dimension, task.case.online.iterations
    progress = task.offline.solid.team.progress
    return *correct(task.problem, dimension, task.tolerance, limit, task.true_errors, progress), ()


def _enriched(task: _Online) -> _Outcome:
    """A case can ask for it only with one of the paper's bases, and one load case at a time."""
    online = task.case.online
    layers = None if online.layers == "auto" else online.layers
    settings = Enrichment(layers, online.bulk, online.hats == "complete")
    enricher = Enricher(cast(CondensedProblem, task.plain), settings, task.loads.total())
    state, history = enricher.run(task.problem, task.tolerance, online.iterations, task.true_errors)
    return state, [history], enricher.marked


_METHODS = {"none": _offline_alone, "correct": _corrected, "enrich": _enriched}


def _tolerance(solid: Solid, case: Case) -> float:
    """An error in energy says less of the force in a stiff spring, such as a strong film.

    That force is a large stiffness times a small difference.
    """
    stiffest = max((max(spring.stiffness) for spring in solid.springs), default=0.0)
    biot = stiffest * solid.grid.extent.max() / solid.physics.typical_moduli.min()
    return case.online.tolerance * float(_STIFF_SPRINGS[0] / np.clip(biot, *_STIFF_SPRINGS)) ** 0.5


def _probes(offline: Offline, loads: LoadVectors) -> Mapping[str, Probe]:
    """Their strain must not be recovered across the edge of a heated part, where it jumps."""
    if not (loads.thermal_loads and loads.thermal_loads.layout):
        return offline.probes
    zones = loads.thermal_loads.zones
    return {name: Probe(offline.solid, name, p.point, zones) for name, p in offline.probes.items()}


def _keeping(
    offline: Offline, parts: Iterator[Floats], kept: dict[int, Floats], whole: bool
) -> Iterator[Floats]:
    """The solution with its drift, a batch at a time. What will be needed again is `kept`."""
    solid = offline.solid
    probed = {batch for probe in offline.probes.values() for batch in probe.batches}
    for index, batch in enumerate(solid.batches):
        with offline.job.stopwatch.stage("online"):
            part = solid.moved(batch, next(parts))
        if whole or index in probed:
            kept[index] = part
        yield part
