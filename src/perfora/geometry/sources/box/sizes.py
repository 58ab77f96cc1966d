"""How large cells should be, and how a curve is divided to suit."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import accumulate, pairwise
from math import ceil
from typing import Self

import numpy as np

from perfora.runtime.arrays import Floats


@dataclass(frozen=True)
class Sizes:
    """The edge lengths wanted far from the holes and on their rims, and a floor under both.

    Attributes:
        grading: how much the size of cells grows per unit of distance from a rim.
        leeway: how many times longer than linear cells' the edges on a rim may be.
        curved: whether the cells will be curved, and so must leave room for that.
        adaptive: whether they will be refined.
    """

    bulk: float
    rim: float
    least: float = 0
    grading: float = 0.25
    leeway: float = 1
    curved: bool = False
    adaptive: bool = field(default=False, repr=False)  # Stored blocks are named after the repr.

    def on_rim(self, needed: Floats | float) -> Floats:
        """The size on a rim whose shape alone would call for `needed`."""
        return np.minimum(np.maximum(self.leeway * needed, self.least), self.rim)

    def refines(self, size: Floats | float) -> np.ndarray:
        """Whether a rim is so much finer than the bulk that the cells near it must be graded."""
        return np.less(size, 0.8 * self.bulk)

    def felt(self, size: Floats, distance: Floats) -> np.ndarray:
        """Whether a rim with this size makes cells finer at this distance."""
        return self.refines(size) & (size + self.grading * distance < self.bulk)

    def influence(self, finest: Floats | float, coarsest: Floats | float) -> Floats:
        """How far from a hole with these rim sizes the mesh can depend on it."""
        graded = np.where(self.refines(finest), (self.bulk - finest) / self.grading, 0)
        return np.maximum(graded, coarsest / 2) + finest / 50 + self.least


@dataclass(frozen=True, eq=False)
class Ruler:
    """Measures a curve in cells: ``cells[i]`` of them fit before ``parameters[i]``."""

    parameters: Floats
    cells: Floats

    @classmethod
    def even(cls, start: float, stop: float, cells: float) -> Self:
        """For a curve whose cells are evenly spread over its parameters."""
        return cls(np.array([start, stop]), np.array([0, cells]))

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

    def divide(self, marks: Floats) -> Floats:
        """The rising parameters `marks`, with evenly filled cells between them."""
        measured = np.interp(marks, self.parameters, self.cells)
        counts = (max(ceil(stop - start - 0.02), 1) for start, stop in pairwise(measured.tolist()))
        positions = [0, *accumulate(counts)]
        cells = np.interp(np.arange(positions[-1] + 1), positions, measured)
        parameters = np.interp(cells, self.cells, self.parameters)
        parameters[positions] = marks
        return parameters
