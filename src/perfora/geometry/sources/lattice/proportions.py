"""How thick a lattice is at a density, and how large the cells of its mesh may be."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from perfora.geometry.sources.box.census import evenly_spread
from perfora.geometry.sources.lattice.levels import CUBIC, levels
from perfora.runtime.arrays import Floats

_SAMPLES = 2**18
_BAND = 0.01  # of the volume, on each side of the surface, over which its area is found
_BEND = 0.2  # pitches: about the least radius of a sheet's curvature


@dataclass(frozen=True)
class Proportions:
    """Of a lattice of unit pitch.

    Attributes:
        height: of its function on its surface.
        area: of that surface in a cell, both sides of a sheet counted.
    """

    kind: int
    density: float
    height: float
    area: float

    @classmethod
    def of(cls, kind: int, density: float) -> "Proportions":
        heights, slopes = _ranked(kind)
        low, middle, high = (round(_SAMPLES * (density + way * _BAND)) for way in (-1, 0, 1))
        area = slopes[low:high].sum() / _SAMPLES / (heights[high] - heights[low])
        return cls(kind, density, float(heights[middle]), float(area))

    @property
    def wall(self) -> float:
        """The thickness of a sheet, or the radius of a strut."""
        return 2 * self.density / self.area

    @property
    def coarsest(self) -> float:
        """The longest edges that follow the surface, in the solid and in the voids."""
        solid = 0.9 * (np.sqrt(_BEND * self.wall) if self.kind < CUBIC else self.wall)
        return float(min(solid, 0.9 * 2 * (1 - self.density) / self.area, 1 / 7))


@cache
def _ranked(kind: int) -> tuple[Floats, Floats]:
    """The size of the function at points all over a cell, rising, and that of its gradient."""
    found = levels(kind, evenly_spread(np.arange(_SAMPLES), 3))
    found = found[np.argsort(np.abs(found[:, 0]))]
    return np.abs(found[:, 0]), np.linalg.norm(found[:, 1:], axis=1)
