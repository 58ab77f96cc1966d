"""A surface, as the zeros of a formula."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from perfora.case.expression import unchecked
from perfora.parallel.grid import Grid
from perfora.runtime.arrays import Floats, Mask

NEAR_AN_END = 1.03e-3
"""A surface that crosses an edge within this share of it from an end goes through that end."""

_HALVINGS, _NEWTON_STEPS = 52, 6

type Paths = Callable[[Floats], Floats]
"""From a share of the way along each of n paths to the points (n, d) there."""


def straight(ends: Floats) -> Paths:
    return lambda along: ends[:, 0] + along[:, None] * (ends[:, 1] - ends[:, 0])


@dataclass(frozen=True, eq=False)
class LevelSet:
    """Where the formula has no value, there is no surface."""

    formula: str
    grid: Grid

    def values(self, points: Floats) -> Floats:
        """At some points (..., d)."""
        values = unchecked(self.formula, points.reshape(-1, self.grid.dimension))
        return np.where(np.isfinite(values), values, np.nan).reshape(points.shape[:-1])

    def crosses(self, ends: Floats, margin: float = NEAR_AN_END) -> Mask:
        """Whether it parts some segments (n, 2, d), farther than `margin` from their ends."""
        inset = np.array([[1 - margin, margin], [margin, 1 - margin]]) @ ends
        # A segment that lies in the surface, or in a jump of the formula, sees only rounding.
        noise = 1e-11 * np.abs([self.grid.origin, self.grid.origin + self.grid.extent]).max()
        parted = np.sign(self.values(inset)).prod(axis=1) < 0
        for step in noise * np.vstack([np.eye(self.grid.dimension), -np.eye(self.grid.dimension)]):
            parted[parted] = np.sign(self.values(inset[parted] + step)).prod(axis=1) < 0
        return parted

    def roots(self, paths: Paths, count: int) -> Floats:
        """The share of the way at which it parts each of some paths."""
        low, high = np.full(count, NEAR_AN_END), np.full(count, 1 - NEAR_AN_END)
        first = self.values(paths(low)) > 0
        for _ in range(_HALVINGS):
            before = (self.values(paths(middle := (low + high) / 2)) > 0) == first
            low, high = np.where(before, middle, low), np.where(before, high, middle)
        return low

    def slopes(self, points: Floats, scales: Floats) -> Floats:
        """The formula's gradient at some points (n, d), by differences far below `scales` (n,)."""
        nudges = 1e-6 * scales[:, None, None] * np.eye(self.grid.dimension)
        ahead, behind = (self.values(points[:, None] + way * nudges) for way in (1, -1))
        return (ahead - behind) / (2e-6 * scales[:, None])

    def steps(self, points: Floats, free: Mask, reach: Floats, level: Floats | float = 0) -> Floats:
        """The shortest way from some points (n, d) to a level of the formula.

        It runs along the `free` (n, d) axes, and is NaN where there is none within `reach` (n,).
        """
        moved = points
        with np.errstate(all="ignore"):
            for _ in range(_NEWTON_STEPS):
                slopes = self.slopes(moved, reach) * free
                misses = (self.values(moved) - level) / np.square(slopes).sum(axis=1)
                moved = moved - (last := misses[:, None] * slopes)
        settled = np.linalg.norm(last, axis=1) < 1e-6 * reach
        within = np.linalg.norm(moved - points, axis=1) < reach
        return np.where((settled & within)[:, None], moved - points, np.nan)
