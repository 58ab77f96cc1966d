"""Σ_K P_K⁻¹ (the load on K): the relaxed solve behind the correctors and the correction step."""

from collections.abc import Mapping

import numpy as np

from perfora.errors import NOT_FINITE, PerforaError
from perfora.linalg.conjugate_gradients import ConjugateGradients
from perfora.multiscale.cem.condense import Reduced
from perfora.multiscale.cem.functions import PatchSolution
from perfora.multiscale.cem.operator import Operator
from perfora.multiscale.cem.skeleton import Skeleton
from perfora.runtime.arrays import Floats, Ints

_MOST_ITERATIONS = 5000


class PatchResponses:
    """Applies the stored response of each block's patch, given `CoarseSpace.rows`."""

    def __init__(
        self, skeleton: Skeleton, solutions: Mapping[int, PatchSolution], rows: Mapping[int, Ints]
    ) -> None:
        self._skeleton = skeleton
        groups: dict[PatchSolution, list[int]] = {}
        for number, solution in sorted(solutions.items()):
            groups.setdefault(solution, []).append(number)
        self._parts = [
            Operator(
                solution.response,
                rows[id(solution.functions)],
                skeleton.broken_rows(numbers),
            )
            for solution, numbers in groups.items()
            if solution.response is not None
        ]

    def solve(self, broken: Floats) -> Floats:
        """Collective."""
        vector = self._skeleton.zeros(broken.shape[1])
        for part in self._parts:
            part.add(broken, vector)
        return self._skeleton.total(vector)


class GlobalRelaxed:
    """Takes the whole body as every block's patch, where responses would fill the memory.

    The modes make the relaxed operator well conditioned whatever the number of blocks, so
    diagonally scaled conjugate gradients solve it in the time of a few dozen products.
    """

    def __init__(self, skeleton: Skeleton, tolerance: float) -> None:
        self._skeleton, self._tolerance = skeleton, tolerance

        def diagonal(block: Reduced, _: Floats) -> Floats:
            return block.energy.diagonal()[:, None] + np.sum(block.moments**2, 1, keepdims=True)

        entries = skeleton.assemble(skeleton.blockwise(skeleton.broken_zeros(1), diagonal))
        self._scale = np.divide(1, entries, np.zeros_like(entries), where=skeleton.free)

    def solve(self, broken: Floats) -> Floats:
        """Collective."""
        skeleton = self._skeleton
        residual = skeleton.assemble(broken)
        descent = ConjugateGradients(
            self._multiply, skeleton.dot, np.zeros_like(residual), residual
        )
        allowed = self._tolerance**2 * skeleton.dot(residual, self._scale * residual)
        for _ in range(_MOST_ITERATIONS):
            direction = self._scale * descent.residual
            if not np.isfinite(size := skeleton.dot(descent.residual, direction)).all():
                raise PerforaError(NOT_FINITE)
            active = size > allowed
            if not active.any():
                return descent.vector
            direction[:, ~active] = 0
            descent.iterate(direction)
        raise PerforaError(
            "The relaxed solve on the whole body did not converge. "
            "Raise multiscale.modes or multiscale.threshold."
        )

    def _multiply(self, vector: Floats) -> Floats:
        skeleton = self._skeleton
        return skeleton.assemble(skeleton.blockwise(skeleton.copy(vector), _relaxed))


def _relaxed(block: Reduced, values: Floats) -> Floats:
    return block.energy @ values + block.moments @ (block.moments.T @ values)
