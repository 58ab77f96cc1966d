"""Online enrichment: the paper's Algorithm 1, for one load case.

A neighbourhood ω is the 2^d blocks around an interior vertex, and has the number of its lowest
block. Along an axis with a single block, it is that block.
"""

from dataclasses import dataclass, replace

import numpy as np

from perfora.fem.block_classes import Field, first_name, unknowns_of
from perfora.multiscale.basis import Problem
from perfora.multiscale.cem.coarse import CoarseSpace
from perfora.multiscale.cem.families import Family
from perfora.multiscale.cem.hats import hats
from perfora.multiscale.cem.layers import online_layers
from perfora.multiscale.cem.patches import PLAIN, RELAXED, Patches, row_by_row
from perfora.multiscale.cem.problem import CondensedProblem, State
from perfora.multiscale.cem.skeleton import Window
from perfora.multiscale.cem.slots import ENRICHED, slots_at
from perfora.multiscale.online.correction import Step, TrueErrors, estimate_error
from perfora.multiscale.online.error_estimate import AT_FLOOR
from perfora.runtime.arrays import Floats, Ints

_PATIENCE = 30  # Steps without any gain, after which more are of no use.


@dataclass(frozen=True)
class Enrichment:
    """The paper's m (None chooses it for each neighbourhood), the share of Σδ² to mark, and
    whether the hats of boundary vertices join their neighbours'."""

    layers: int | None
    bulk: float
    complete: bool


@dataclass(frozen=True, eq=False)
class _Residual:
    """The part of a neighbourhood's residual χ r that lies in one block, or in all of them."""

    names: Ints
    load: Floats
    rest_energy: float


class Enricher:
    """Grows a space for one load case. Its methods are collective.

    Args:
        loads: on the fine mesh, for each batch.

    Attributes:
        marked: for each step so far, the neighbourhoods that it enriched.
    """

    def __init__(self, problem: CondensedProblem, settings: Enrichment, loads: Field) -> None:
        self._problem, self._settings, self._loads = problem, settings, loads
        self._space = space = problem.basis
        self._skeleton, self._grid = space.skeleton, space.skeleton.grid
        self._families = list(space.families)
        self._rests: dict[int, dict[int, Floats]] = {number: {} for number in self._skeleton.own}
        self.marked: list[Ints] = []

    def run(
        self, measured: Problem[State], tolerance: float, limit: int, true_errors: TrueErrors
    ) -> tuple[State, list[Step]]:
        """The estimates come from the steps of `measured`: the problem, perhaps in another norm."""
        state, history, dimension = self._problem.start(), [], self._space.dimension
        while True:
            estimate, floor = estimate_error(measured, state)
            history.append(
                replace(Step(dimension, estimate, *true_errors(state)[0]), rounding=floor)
            )
            estimates = [step.estimate or 0 for step in history]
            if len(history) > limit or (tolerance and _finished(estimates, floor, tolerance)):
                return state, history
            self._add_functions(state)
            if len(self.marked[-1]):
                state, dimension = self._solve(state)

    def _add_functions(self, state: State) -> None:
        skeleton = self._skeleton
        residuals, rests = self._local_residuals(state)
        cores = {number: self._neighbourhood(number) for number in residuals}
        self.marked.append(marked := self._mark(residuals, cores))
        cores = {number: cores[number] for number in cores.keys() & set(marked.tolist())}

        def source(number: int) -> tuple[Ints, Floats]:
            return residuals[number].names, residuals[number].load

        if self._settings.layers is None:
            layers = online_layers(skeleton, cores, source)
        else:
            layers = dict.fromkeys(cores, self._settings.layers)
        windows = {n: core.grown(layers[n], self._grid.shape) for n, core in cores.items()}
        with skeleton.team.together(), Patches(skeleton, RELAXED) as patches:
            order = sorted(windows, key=lambda number: row_by_row(windows[number]))
            for number in skeleton.team.each(f"Enrichment {len(self.marked)}", order):
                names, values = patches.solve(windows[number], *source(number), self._name(number))
                slots, names = np.array([self._slot(number)]), names - first_name(number)
                self._families.append(Family(number, windows[number], names, values, slots))
        chosen = set(marked.tolist())
        for (block, number), rest in rests.items():
            if number in chosen:
                self._rests[block][self._slot(number)] = rest

    def _local_residuals(self, state: State) -> tuple[dict[int, _Residual], dict[tuple, Floats]]:
        """χ r for this rank's neighbourhoods, and its rest by (own block, neighbourhood)."""
        skeleton, c = self._skeleton, self._skeleton.components
        field = self._space.frames.expanding(state.vector, state.rest, moving=False)
        outgoing: dict[int, list[tuple[int, _Residual]]] = {}
        rests = {}
        forces = [
            load[:, :, 0] - matrix @ values[:, :, 0]
            for matrix, load, values in zip(self._space.stiffness, self._loads, field, strict=True)
        ]
        shared = self._on_interfaces(forces)
        for batch, force, own in zip(skeleton.batches, forces, shared, strict=True):
            force[unknowns_of(batch.block_class.interface, c)] = own
            vertices, weights = hats(
                np.clip(batch.block_class.mesh.points / self._grid.spacing, 0, 1)
            )
            for i, block in enumerate(batch.numbers.tolist()):
                member = skeleton.members[block]
                numbers, merge = self._partition(vertices + member.index)
                parts = np.repeat(weights @ merge, c, axis=0) * force[:, [i]]
                loads, rest = skeleton.own[block].reduce(parts)
                assert rest is not None
                for j in np.flatnonzero(parts.any(axis=0)):
                    rests[block, numbers[j]] = rest[:, j]
                    part = _Residual(member.names, loads[:, [j]], float(rest[:, j] @ rest[:, j]))
                    outgoing.setdefault(int(skeleton.owners[numbers[j]]), []).append(
                        (numbers[j], part)
                    )

        gathered: dict[int, list[_Residual]] = {}
        for arrived in skeleton.team.exchange(outgoing).values():
            for number, part in arrived:
                gathered.setdefault(number, []).append(part)
        residuals = {
            number: _Residual(
                np.concatenate([part.names for part in parts]),
                np.concatenate([part.load for part in parts]),
                sum(part.rest_energy for part in parts),
            )
            for number, parts in gathered.items()
        }
        return residuals, rests

    def _on_interfaces(self, forces: list[Floats]) -> list[Floats]:
        """Sum the blocks' nodal forces on the interfaces, and give each block an equal share."""
        skeleton, c = self._skeleton, self._skeleton.components
        broken = skeleton.broken_zeros(1)
        for batch, part, force in zip(
            skeleton.batches, skeleton.by_batch(broken), forces, strict=True
        ):
            part[: len(batch.names)] = force.reshape(-1, c, part.shape[1])[
                batch.block_class.interface
            ].reshape(batch.names.shape)
        shares = skeleton.by_batch(skeleton.split(skeleton.free * skeleton.assemble(broken)))
        return [
            part[: len(batch.names)] for batch, part in zip(skeleton.batches, shares, strict=True)
        ]

    def _partition(self, vertices: Ints) -> tuple[list[int], Floats]:
        """The neighbourhoods of some vertices, and which hats (rows) go to which (columns)."""
        shape = np.array(self._grid.shape)
        nearest = np.clip(vertices, 1, np.maximum(shape - 1, 1))
        used = self._settings.complete | ((nearest == vertices) | (shape == 1)).all(axis=1)
        numbers, places = np.unique(self._grid.number(nearest - 1), return_inverse=True)
        return numbers.tolist(), np.eye(len(numbers))[places] * used[:, None]

    def _mark(self, residuals: dict[int, _Residual], cores: dict[int, Window]) -> Ints:
        """The fewest neighbourhoods that hold `bulk` of the squared indicators."""
        team, squares = self._skeleton.team, np.zeros(self._grid.size)
        if self._settings.bulk == 1:
            squares[list(residuals)] = 1
            return np.flatnonzero(team.reduce(squares))
        with team.together(), Patches(self._skeleton, PLAIN) as patches:
            for number in sorted(cores, key=lambda number: row_by_row(cores[number])):
                part = residuals[number]
                work = patches.work(cores[number], part.names, part.load, self._name(number))
                squares[number] = work + part.rest_energy
        squares = team.reduce(squares)
        order = np.argsort(-squares, kind="stable")
        before = np.cumsum(squares[order]) - squares[order]
        return np.sort(order[before < self._settings.bulk * squares.sum()])

    def _solve(self, state: State) -> tuple[State, int]:
        """The Galerkin solution in the enriched space, and that space's dimension."""
        skeleton = self._skeleton
        tables = {
            block: (np.array(list(rests)), np.stack(list(rests.values()), axis=1))
            for block, rests in self._rests.items()
            if rests
        }
        products = {block: (slots, table.T @ table) for block, (slots, table) in tables.items()}
        coarse = CoarseSpace(skeleton, self._families, products)
        work = coarse.restrict(self._problem.load - self._space.frames.energy(state.vector))
        rest, views = [], []
        for batch, exact, now in zip(skeleton.batches, self._problem.rest, state.rest, strict=True):
            zero = np.zeros((len(skeleton.own[batch.numbers[0]].bubbles), len(batch.numbers), 1))
            exact = zero if exact is None else exact
            rest.append(zero.copy() if now is None else now.copy())
            for i, block in enumerate(batch.numbers.tolist()):
                if block in tables:
                    slots, table = tables[block]
                    rows = np.searchsorted(coarse.slots, slots)
                    work[rows] += table.T @ (exact[:, i] - rest[-1][:, i])
                    views.append((rest[-1][:, i], table, rows))
        coefficients = coarse.coefficients(work)
        for view, table, rows in views:
            view += table @ coefficients[rows]
        vector = state.vector + coarse.prolong(coefficients)
        coarse.close()
        return replace(state, vector=vector, rest=list(rest)), coarse.dimension

    def _slot(self, number: int) -> int:
        """That of the function which the latest step adds to a neighbourhood."""
        return int(slots_at(self._grid, self._grid.index(number), ENRICHED + len(self.marked)))

    def _neighbourhood(self, number: int) -> Window:
        lower = self._grid.index(number)
        upper = np.minimum(lower + 1, np.subtract(self._grid.shape, 1))
        return Window(tuple(lower.tolist()), tuple(upper.tolist()))

    def _name(self, number: int) -> str:
        return f"the neighbourhood of {self._grid.describe(number)}"


def _finished(estimates: list[float], floor: float, tolerance: float) -> bool:
    """Whether the error is within the tolerance, or further steps would not bring it there."""
    at_floor = tolerance < floor and estimates[-1] <= AT_FLOOR * floor
    stalled = min(estimates[-_PATIENCE:]) >= min(estimates[:-_PATIENCE], default=np.inf)
    return estimates[-1] <= tolerance or at_floor or stalled
