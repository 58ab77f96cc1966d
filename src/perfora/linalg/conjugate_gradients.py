"""Flexible conjugate gradients, for several right-hand sides side by side.

Each search direction is made orthogonal in energy to the last few, as in Notay's method (2000). So
the preconditioner may be inexact, and may change from one iteration to the next.
"""

from collections.abc import Callable

import numpy as np

from perfora.errors import NOT_FINITE, PerforaError
from perfora.linalg.columns import add_multiples
from perfora.linalg.dense import ratio
from perfora.runtime.arrays import Floats


class ConjugateGradients:
    """Lowers the energy of the error in A x = b. Vectors have a last axis for the k columns.

    The caller preconditions the `residual`, calls `iterate`, and decides when to stop.

    Args:
        multiply, dot: the product with A, and that (k,) of each column with the same column.
        memory: how many directions a new one is made orthogonal to.
        lasting: how many of the first directions are never forgotten, among those.

    Attributes:
        vector: the iterate. Each iteration makes a new array, so an earlier one may be kept.
        residual: b − A x, updated in place. The caller may put a fresh one in its stead.
        gain: (k,), the energy of the last iteration's change.
    """

    def __init__(
        self,
        multiply: Callable[[Floats], Floats],
        dot: Callable[[Floats, Floats], Floats],
        start: Floats,
        residual: Floats,
        memory: int = 1,
        lasting: int = 0,
    ) -> None:
        self._multiply, self._dot, self._memory, self._lasting = multiply, dot, memory, lasting
        self.vector, self.residual, self.gain = start, residual, np.full(start.shape[-1], np.inf)
        self._directions: list[tuple[Floats, Floats, Floats]] = []

    def iterate(self, direction: Floats) -> None:
        """Go to the least energy along a direction, which is overwritten."""
        self._conjugate(direction)
        if len(self._directions) == self._memory:
            # The largest models have no room for the oldest beside the new one.
            del self._directions[self._lasting]
        image = self._multiply(direction)
        stiffness = self._dot(direction, image)
        length = ratio(self._dot(direction, self.residual), stiffness)
        if not np.isfinite(stiffness + length).all():
            raise PerforaError(NOT_FINITE)
        add_multiples(self.residual, -length, image)
        self.vector = add_multiples(self.vector.copy(), length, direction)
        self.gain = length**2 * stiffness
        self._directions.append((direction, image, stiffness))

    def _conjugate(self, direction: Floats) -> None:
        for earlier, image, stiffness in self._directions:
            add_multiples(direction, -ratio(self._dot(direction, image), stiffness), earlier)
