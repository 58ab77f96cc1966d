"""The points at which the exact stress is unbounded or has no one value, and their zones."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from perfora.estimation.singularities.slow_corners import MarkedVertices
from perfora.runtime.arrays import Floats, Ints, Mask, ranges

CAUSES = (
    "re-entrant corner",
    "end of a support",
    "corner between materials",
    "point support",
    "end of a shear load",
    "corner of a heated part",
    "step in a load",
)
CORNER, SUPPORT, MATERIALS, POINT, SHEAR, HEAT, STEP = range(7)

CRACK, MIXED_CRACK = 0.5, 0.25
"""The least exponents in one material: with like supports on both sides, and with unlike ones."""

USUAL_EXPONENT = 0.65
"""Between that of a re-entrant right angle, 0.54, and that of a clamped one, 0.71."""

# The points that stand for a ridge in 3D are this share of the radius apart, so its zone is smooth.
_SPACING, _MOST_POINTS = 1 / 8, 256
_ON_THE_RIM = 1.02  # Of the radius.


class Ridges(NamedTuple):
    """Some singular points of a rank. The attributes are as in `Singularities`."""

    ends: Floats
    causes: Ints
    exponents: Floats
    active: Mask

    @classmethod
    def of(cls, ends: Floats, cause: int, exponents: Floats | float, active: Mask) -> "Ridges":
        """Those of some that are active in any load case."""
        rows = active.any(axis=1)
        exponents = np.broadcast_to(exponents, rows.shape)[rows]
        return cls(ends[rows], np.full(len(exponents), cause), exponents, active[rows])


@dataclass(frozen=True, eq=False)
class Singularities:
    """Those of a whole body, in an order that does not depend on the ranks.

    Attributes:
        ends: (ridges, d - 1, d), the corners of each ridge.
        causes: places in `CAUSES`.
        exponents: for each, a lower bound on the power of the distance in the solution there.
        active: (ridges, k), the load cases in which each counts.
        radius: how far round them the stress says nothing of the peak.
        slow, kinks: the vertices of slow corners with their powers, and of kinks with their angles.
    """

    ends: Floats
    causes: Ints
    exponents: Floats
    active: Mask
    radius: float
    slow: MarkedVertices
    kinks: MarkedVertices

    @property
    def lengths(self) -> Floats:
        return np.linalg.norm(self.ends[:, -1] - self.ends[:, 0], axis=1)

    def unbounded(self, column: int) -> tuple[Floats, list[str]]:
        """The points of a load case at which the stress is infinite, and why."""
        rows = self.active[:, column] & (self.causes != STEP)
        return self.ends[rows].mean(axis=1), [CAUSES[cause] for cause in self.causes[rows]]

    def rests_on_points(self, column: int) -> bool:
        """Whether a point, or in 3D a line, carries a force in a load case."""
        return bool(self.active[self.causes == POINT, column].any())

    def least_exponent(self, column: int) -> float:
        """Of a load case; 1 if it has no singular point. At 0 its energy is infinite."""
        return float(self.exponents[self.active[:, column]].min(initial=1))

    def is_clear(self, points: Floats, column: int) -> Mask:
        """Which of some points (..., d) lie outside all zones of a load case."""
        if not self.active[:, column].any():
            return np.ones(points.shape[:-1], dtype=bool)
        return self.nearest(points, column, self.radius)[1] < 0

    def distances(self, points: Floats, within: float) -> Floats:
        """(..., k): from some points (..., d) to the nearest one; infinite beyond `within`."""
        trees, which = self._trees
        found = [tree.query(points, distance_upper_bound=within)[0] for tree, _ in trees]
        return np.stack(found, axis=-1)[..., which]

    def nearest(self, points: Floats, column: int, within: float) -> tuple[Floats, Ints]:
        """The `distances` in one load case, and the ridges; -1 beyond `within`."""
        trees, which = self._trees
        tree, ridges = trees[which[column]]
        distances, found = tree.query(points, distance_upper_bound=within)
        return distances, ridges[found]

    def beside(self, point: Floats, column: int) -> list[float] | None:
        """The point of `unbounded` on the rim of whose zone a point lies, if there is one."""
        ridge = self.nearest(point, column, _ON_THE_RIM * self.radius)[1]
        if ridge < 0 or self.causes[ridge] == STEP:
            return None
        return self.ends[ridge].mean(axis=0).tolist()

    def near(self, lower: Floats, upper: Floats, radii: float = 1) -> Mask:
        """Whether any may lie within so many `radii` of some boxes (..., d)."""
        centres = (lower + upper) / 2
        nearest = np.min([tree.query(centres)[0] for tree, _ in self._trees[0]], axis=0)
        return nearest <= np.linalg.norm(upper - lower, axis=-1) / 2 + radii * self.radius

    @cached_property
    def _trees(self) -> tuple[list[tuple[KDTree, Ints]], Ints]:
        """One for each set of active ridges, with its points' ridges; and each load case's."""
        sets = dict[bytes, int]()
        which = np.array([sets.setdefault(rows.tobytes(), len(sets)) for rows in self.active.T])
        gaps = np.ceil((self.lengths / (_SPACING * self.radius)).round(6)).astype(int)
        counts = np.minimum(gaps + 1, _MOST_POINTS)
        ridges, steps = ranges(counts)
        shares = ((steps + 0.5) / counts[ridges])[:, None]  # No point is on two ridges.
        points = (1 - shares) * self.ends[ridges, 0] + shares * self.ends[ridges, -1]
        chosen = (np.frombuffer(rows, bool)[ridges] for rows in sets)
        return [(KDTree(points[own]), np.append(ridges[own], -1)) for own in chosen], which
