"""The offline space, and the solution in it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from perfora.arrays import Floats, Ints
from perfora.elasticity.loads import LoadVectors
from perfora.multiscale.basis import PatchSolution, offline_families
from perfora.multiscale.coarse import CoarseSpace
from perfora.multiscale.relaxed import GlobalRelaxed, PatchResponses
from perfora.multiscale.skeleton import Rest, Skeleton


@dataclass(frozen=True, eq=False)
class State:
    """Displacements of k load cases: their reduced coordinates (size, k), and their rest."""

    vector: Floats
    rest: Rest


@dataclass(frozen=True, eq=False)
class Loading:
    """The loads of k load cases.

    Attributes:
        vector: all of them, in reduced coordinates.
        rest: that of the exact solution. Each block finds it alone.
        surface: the tractions alone, as a broken vector, and their rest; or None.
        resultant: (d, k), the sum of the forces.
    """

    vector: Floats
    rest: Rest
    surface: tuple[Floats, Rest] | None
    resultant: Floats


class OfflineSpace:
    """The basis, ready to solve. Making one and its methods are collective."""

    def __init__(
        self, skeleton: Skeleton, layers: Ints, solutions: Mapping[int, PatchSolution]
    ) -> None:
        self.skeleton, self.layers, self.solutions = skeleton, layers, solutions
        self.families, self.slot_count = offline_families(skeleton, layers, solutions)
        self.coarse = CoarseSpace(skeleton, self.families, self.slot_count)
        stored = any(solution.response is not None for solution in solutions.values())
        self.relaxed: PatchResponses | GlobalRelaxed
        if skeleton.team.reduce(int(stored)):
            self.relaxed = PatchResponses(skeleton, solutions)
        else:
            self.relaxed = GlobalRelaxed(skeleton, 10.0 ** -min(2 + layers.max(), 6))

    def load(self, loads: LoadVectors, exact_rest: bool) -> Loading:
        """Reduce nodal loads. Only the online stage needs the `exact_rest`."""
        broken, rest = self.skeleton.reduce(loads.body(), loads.columns, exact_rest)
        surface = None
        if loads.has_surface:
            surface = self.skeleton.reduce(loads.surface(), loads.columns)
            broken += surface[0]
            for i, (total, part) in enumerate(zip(rest, surface[1], strict=True)):
                if part is not None:
                    rest[i] = part if total is None else total + part
        return Loading(
            self.skeleton.assemble(broken), rest, surface, self.skeleton.resultant(broken)
        )

    def lift(self, values: Iterable[Floats], columns: int) -> Floats:
        """The offline solution for displacements prescribed at the supports, with no load.

        Args:
            values: (interface unknowns, members × columns) for each batch, zero where free.
        """
        skeleton = self.skeleton
        broken = skeleton.broken_zeros(columns)
        for part, given in zip(skeleton.by_batch(broken), values, strict=True):
            part[: len(given)] = given
        vector = skeleton.merge(broken)
        if skeleton.team.reduce(int(broken.any())):
            vector -= self.relaxed.solve(skeleton.forces(vector))
            vector -= self.coarse.solve(skeleton.energy(vector))
        return vector

    def solve(self, loading: Loading, lift: Floats) -> State:
        """The Galerkin solution, on top of the lift and of the tractions' correctors."""
        if loading.surface is None:
            return State(lift + self.coarse.solve(loading.vector), [None] * len(loading.rest))
        tractions, rest = loading.surface
        start = self.relaxed.solve(tractions)
        left = loading.vector - self.skeleton.energy(start)
        return State(lift + start + self.coarse.solve(left), rest)
