"""How large cells should be, and how a curve is divided to suit."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from perfora.arrays import Floats

GRADING = 0.25
"""How much the size of cells grows per unit of distance from a rim."""


@dataclass(frozen=True)
class Sizes:
    """The edge lengths wanted far from the holes and on their rims, and a floor under both."""

    bulk: float
    rim: float
    least: float

    def on_rim(self, needed: Floats | float) -> Floats:
        """The size on a rim whose shape alone would call for `needed`."""
        return np.minimum(np.maximum(needed, self.least), self.rim)

    def refines(self, size: Floats | float) -> np.ndarray:
        """Whether a rim is so much finer than the bulk that the cells near it must be graded."""
        return np.less(size, 0.8 * self.bulk)

    def influence(self, finest: Floats | float, coarsest: Floats | float) -> Floats:
        """How far from a hole with these rim sizes the mesh can depend on it."""
        graded = np.where(self.refines(finest), (self.bulk - finest) / GRADING, 0)
        return np.maximum(graded, coarsest / 2) + self.least


@dataclass(frozen=True, eq=False)
class Ruler:
    """Measures a curve in cells: ``cells[i]`` of them fit before ``parameters[i]``."""

    parameters: Floats
    cells: Floats

    @classmethod
    def along(
        cls, curve: Callable[[Floats], Floats], size: Callable[[Floats], Floats], knots: Floats
    ) -> Self:
        """Sample a curve between rising knots, more densely where its cells are small."""
        while True:
            points = curve(knots)
            sizes = size(points)
            lengths = np.sqrt(np.square(points[1:] - points[:-1]).sum(axis=1))
            coarse = np.flatnonzero(lengths > np.minimum(sizes[1:], sizes[:-1]))
            if not len(coarse):
                cells = np.cumsum(2 * lengths / (sizes[1:] + sizes[:-1]))
                return cls(knots, np.append(0, cells))
            between = knots[coarse] + np.outer([0.25, 0.5, 0.75], np.diff(knots)[coarse])
            knots = np.sort(np.append(knots, between))

    def measure(self, parameters: Floats) -> Floats:
        return np.interp(parameters, self.parameters, self.cells)

    def divide(self, marks: Floats) -> Floats:
        """The rising parameters `marks`, with evenly filled cells between them."""
        measured = self.measure(marks)
        counts = np.maximum(np.ceil(np.diff(measured) - 0.02), 1).astype(int)
        positions = np.append(0, np.cumsum(counts))
        cells = np.interp(np.arange(positions[-1] + 1), positions, measured)
        parameters = np.interp(cells, self.cells, self.parameters)
        parameters[positions] = marks
        return parameters
