"""Corners that are not left out of the peak, though the stress does not settle quickly at them.

At a *slow corner* the stress is bounded, but nears its limit as a small power of the distance. At a
*kink* the boundary turns inwards by too little to be called a corner.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from perfora.runtime.arrays import Floats

SLOW, INDEFINITE = 0.7, 0.15
"""The power below which a corner counts as slow. Below the second, a thousandth of the distance
still leaves a third of the way to the limit, so the stress has no definite value there."""


@dataclass(frozen=True, eq=False)
class MarkedVertices:
    """Some vertices (n, d) of a whole body, each with a value. All others have the `usual` one."""

    points: Floats
    values: Floats
    usual: float

    def at_corners(self, corners: Floats, sizes: Floats) -> Floats:
        """(cells, d + 1): the values at the corners (cells, d + 1, d) of some cells."""
        if not len(self.points):
            return np.full(corners.shape[:2], self.usual)
        distances, nearest = self._tree.query(corners)
        return np.where(distances < 0.1 * sizes[:, None], self.values[nearest], self.usual)

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.points)
