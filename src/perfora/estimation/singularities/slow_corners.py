"""Corners at which the stress is bounded, but nears its limit as a small power of the distance.

One more order gets little closer to the limit, so its change understates the error there.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from perfora.runtime.arrays import Floats

SLOW = 0.7
"""The power below which a corner counts."""


@dataclass(frozen=True, eq=False)
class SlowCorners:
    """Those of a whole body: their vertices (n, d), and the power at each."""

    points: Floats
    powers: Floats

    def powers_in(self, corners: Floats, sizes: Floats) -> Floats:
        """The least at the corners (cells, d + 1, d) of some cells; infinite if they touch none."""
        if not len(self.points):
            return np.full(len(sizes), np.inf)
        distances, nearest = self._tree.query(corners)
        return np.where(distances < 0.1 * sizes[:, None], self.powers[nearest], np.inf).min(axis=1)

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.points)


def understatement(powers: Floats, order: int) -> Floats:
    """The factor on the correction of cells with `powers_in`, so that half of it is what is left.

    Args:
        order: the enriched space's. At a corner, it acts as cells that are smaller by its square.
    """
    left = (1 - 1 / order) ** (2 * powers)
    return np.maximum(2 * left / (1 - left), 1)
