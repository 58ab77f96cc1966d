"""From load cases to their results, on a basis that is already built."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np
from mpi4py import MPI
from scipy.sparse import bsr_array

from perfora.arrays import Floats
from perfora.case.schema import Load
from perfora.elasticity.loads import LoadVectors
from perfora.elasticity.reference import Reference
from perfora.elasticity.solid import Field
from perfora.elasticity.stress import COMPONENTS, find_peaks, von_mises
from perfora.elasticity.supports import held_components, support_names
from perfora.errors import NOT_FINITE, PerforaError
from perfora.multiscale.correct import Judge, Step, correct, squared_distance
from perfora.multiscale.enrich import Enricher, Enrichment
from perfora.multiscale.offline import Loading, State
from perfora.offline_stage import OfflineStage
from perfora.output.result import CaseResult
from perfora.parallel.meters import Stopwatch
from perfora.planning.memory import load_batch

LoadCases = Mapping[str, Sequence[Load]]


class Answerer:
    """Solves batches of load cases. Its methods are collective.

    Attributes:
        marked: after `enrich`, the neighbourhoods of each step of the last load case.
    """

    def __init__(self, stage: OfflineStage) -> None:
        self._case, self._solid, self._space = stage.case, stage.solid, stage.space
        self._probes = stage.probes
        self.marked: list = []

    def batch_size(self) -> int:
        """How many load cases to solve together: enough for fast products, within some memory."""
        unknowns = self._solid.grid.dimension * self._solid.share.node_count / self._solid.team.size
        reduced = self._solid.team.reduce(self._space.skeleton.size, MPI.MAX)
        return load_batch(self._case, unknowns, int(reduced))[0]

    def answer(
        self, cases: LoadCases, reference: Reference | None, stopwatch: Stopwatch
    ) -> tuple[list[CaseResult], Field]:
        """The results, and with ``output.fields`` the displacements."""
        solid, skeleton, columns = self._solid, self._space.skeleton, len(cases)

        def judge(state: State) -> list[tuple]:
            if reference is None:
                return [()] * columns
            with stopwatch.stage("reference"):
                errors = reference.errors(skeleton.expand(state.vector, state.rest))
            return [tuple(pair) for pair in errors.T.tolist()]

        with stopwatch.stage("online"):
            loading, state, histories = self._solve(cases, judge)
        with stopwatch.stage("output"):
            forces = skeleton.energy(state.vector)
            energies = skeleton.dot(state.vector, forces) / 2
            energies += squared_distance(skeleton, state.rest, None, columns) / 2
            if not np.isfinite(energies).all():
                raise PerforaError(NOT_FINITE)
            reactions = self._reactions(forces - loading.vector)
            field: dict[int, Floats] = {}
            peaks = find_peaks(solid, self._expanded(state, field, stopwatch), columns)
            readings = {name: probe.read(field, columns) for name, probe in self._probes.items()}

        tolerance = self._case.online.tolerance
        results = [
            CaseResult(
                converged=_within(history[-1], tolerance),
                strain_energy=max(float(energies[i]), 0.0),
                max_displacement=float(peaks.displacement[i]),
                max_von_mises=float(peaks.von_mises[i]),
                max_von_mises_at=peaks.location[i].tolist(),
                reference_strain_energy=float(reference.strain_energy[i]) if reference else None,
                applied_force=loading.resultant[:, i].tolist(),
                reactions={name: total[:, i].tolist() for name, total in reactions.items()},
                probes={name: _reading(u[i], stress[i]) for name, (u, stress) in readings.items()},
                history=history,
            )
            for i, history in enumerate(histories)
        ]
        return results, list(field.values())

    def _expanded(
        self, state: State, kept: dict[int, Floats], stopwatch: Stopwatch
    ) -> Iterator[Floats]:
        """The displacements, a batch at a time. Those that will be needed again are `kept`."""
        parts = self._space.skeleton.expanding(state.vector, state.rest)
        probed = {batch for probe in self._probes.values() for batch in probe.batches}
        for index, batch in enumerate(self._solid.batches):
            with stopwatch.stage("online"):
                part = self._solid.moved(batch, next(parts))
            if self._case.output.fields or index in probed:
                kept[index] = part
            yield part

    def _solve(self, cases: LoadCases, judge: Judge) -> tuple[Loading, State, list]:
        solid, space, online = self._solid, self._space, self._case.online
        loads = LoadVectors(solid, cases)
        loading = space.load(loads, exact_rest=online.method != "none")
        state = space.solve(loading, self._lift)

        if online.method == "none":
            histories = [[Step(space.coarse.dimension, None, *errors)] for errors in judge(state)]
        elif online.method == "correct":
            state, histories = correct(
                space, loading, state, online.tolerance, online.iterations, judge
            )
        else:
            layers = None if online.layers == "auto" else online.layers
            settings = Enrichment(layers, online.bulk, online.hats == "complete")
            enricher = Enricher(space, settings, self._stiffness, loads.total(), loading)
            state, history = enricher.run(state, online.tolerance, online.iterations, judge)
            histories, self.marked = [history], enricher.marked
        return loading, state, histories

    @cached_property
    def _lift(self) -> Floats:
        return self._space.lift(self._solid.lifts, 1)

    @cached_property
    def _stiffness(self) -> list[bsr_array]:
        """That of each batch. Only enrichment needs it again after the offline stage."""
        with self._solid.team.together():
            matrices = {kind: self._solid.matrices(kind, False)[0] for kind in self._solid.kinds}
        return [matrices[batch.kind] for batch in self._solid.batches]

    @cached_property
    def _unit_motions(self) -> tuple[list[tuple[int, int]], Floats]:
        """Each held (support, direction), and the offline solution for a unit motion of it."""
        solid, d = self._solid, self._solid.grid.dimension
        pairs = [(i, axis) for i, s in enumerate(solid.supports) for axis in held_components(s, d)]
        supports, axes = np.array(pairs).T
        values = []
        for batch in solid.batches:
            along = (np.arange(len(batch.names)) % d)[:, None, None] == axes
            moved = along & (solid.held_by(batch)[:, :, None] == supports)
            values.append(moved.reshape(len(moved), len(batch.members) * len(pairs)))
        return pairs, self._space.lift(values, len(pairs))

    def _reactions(self, unbalanced: Floats) -> dict[str, Floats]:
        """The force (d, load cases) of each support on the body, by virtual work.

        Moving the whole body with the support, and not just its nodes, makes the error that of
        the solution times that of the motion. It also balances the loads far better.
        """
        pairs, motions = self._unit_motions
        totals = np.zeros(
            (len(self._solid.supports), self._solid.grid.dimension, unbalanced.shape[1])
        )
        totals[tuple(np.array(pairs).T)] = self._space.skeleton.products(motions, unbalanced)
        return dict(zip(support_names(self._solid.supports), totals, strict=True))


def _within(step: Step, tolerance: float) -> bool:
    """The true error, where it is known, overrules an estimate that it shows to be wrong."""
    if step.estimate is None or not tolerance:
        return True
    return step.estimate <= tolerance and (step.error_energy or 0) <= 1.25 * tolerance


def _reading(displacement: Floats, stress: Floats) -> dict:
    names = list(COMPONENTS)[: 2 * len(displacement)]
    return {
        "displacement": displacement.tolist(),
        "stress": {name: float(stress[COMPONENTS[name]]) for name in names},
        "von_mises": float(von_mises(stress)),
    }
