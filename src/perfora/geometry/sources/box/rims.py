"""The polygon that stands for a hole in 2D.

It has a vertex wherever the true curve crosses a line of the grid, so cutting it into tiles
makes no new points, and it is the same polygon from whichever tile it is seen.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from math import ceil, dist, floor, hypot, inf, tau
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from perfora.geometry.sources.box.ligaments import GRAZING, SNAP, pinched_size
from perfora.geometry.sources.box.sizes import Ruler, Sizes
from perfora.geometry.sources.box.tiles import Cut, Tile
from perfora.geometry.sources.holes.curves import CIRCLE, Outline
from perfora.runtime.arrays import Floats

_CROWDED = 0.4  # of a cell
_SWELL = 8  # quanta: holes that abut must overlap, or rounding leaves a hair of solid between


@dataclass(frozen=True, eq=False)
class Rim:
    """Vertices in whole quanta, the size of cells at each, and the length that counts as none."""

    points: Floats
    sizes: Floats
    tolerance: float


def rim_of(cut: Cut, tile: Tile) -> Rim:
    """The polygon of a hole, measured from the corner of a tile."""
    phase = tuple(at % step for at, step in zip(cut.center, tile.uncut, strict=True))
    rim = _rim(cut._replace(center=phase, haunts=()), tile.uncut, tile.sizes)
    return Rim(rim.points + np.subtract(cut.center, phase), rim.sizes, rim.tolerance)


class _Mark(NamedTuple):
    """A place that should be a vertex: an extreme, or else a corner or crossing, which must be."""

    parameter: float
    point: tuple[float, ...]
    extreme: bool


class _Curve:
    """The outline of a hole, in quanta, among the lines of the grid and the box's `ends`."""

    def __init__(self, cut: Cut, extent: tuple[int, ...], sizes: Sizes) -> None:
        self.outline = cut.form if isinstance(cut.form, Outline) else CIRCLE
        self.center, self.radius, self.extent, self.sizes = cut.center, cut.radius, extent, sizes
        self.ends = [at + dict(cut.ends).get(axis, inf) for axis, at in enumerate(cut.center)]
        self.period = len(self.outline.pieces)
        self.coarsest = float(sizes.on_rim(self.outline.coarsest * cut.radius))
        self.finest = float(sizes.on_rim(self.outline.finest * cut.radius))
        least = min(self.finest, *extent)
        spots = [] if self.finest == self.coarsest else self.outline.spots
        self.spots = self.radius * np.reshape(
            [(*s.center, s.radius, s.size) for s in spots], (-1, 4)
        )
        self.spots[:, 3] = sizes.on_rim(self.spots[:, 3])
        if sizes.curved:
            pinches = [(x, y, 0, size) for x, y, size in (*cut.pinches, *self._grazes())]
            self.spots = np.vstack([self.spots, *(p for p in pinches if p[3] < self.coarsest)])
            least = self.spots[:, 3].min(initial=least)
        # A vertex that is nearer than this to a line of the grid is put on it.
        self.tolerance = max(cut.snapping(SNAP[2] * least), 2 * _SWELL)

    def _grazes(self) -> Iterator[tuple[float, ...]]:
        """The pinch between each extreme of an arc and the nearest line of the grid."""
        for piece in (piece for piece in self.outline.pieces if piece.sweep):
            bend = self.radius * min(hypot(*piece.u), hypot(*piece.v))
            for turn in (0, *piece.turns()):
                point = self.radius * np.array(piece.at(turn))
                axis = np.abs(np.subtract(piece.at(turn + 1e-6), piece.at(turn - 1e-6))).argmin()
                level = point[axis] + self.center[axis]
                gap = max(abs(level - self._line(level, int(axis))), GRAZING * bend)
                yield *point, float(pinched_size(bend, gap))

    def _line(self, at: float, axis: int) -> float:
        """The nearest to a coordinate."""
        line, end = round(at / self.extent[axis]) * self.extent[axis], self.ends[axis]
        return end if abs(at - end) < abs(at - line) else line

    def at(self, parameters: Floats) -> Floats:
        return self.center + self.radius * self.outline.at(parameters)

    def size(self, points: Floats) -> Floats:
        if not len(self.spots):
            return np.full(len(points), self.coarsest)
        away = np.maximum(cdist(points - self.center, self.spots[:, :2]) - self.spots[:, 2], 0)
        return (self.spots[:, 3] + self.sizes.grading * away).min(axis=1, initial=self.coarsest)

    def ruler(self, start: float) -> Ruler:
        """Once round, from a parameter."""
        stop = start + self.period
        if self.outline is CIRCLE and not len(self.spots):
            return Ruler.even(start, stop, tau * self.radius / self.coarsest)
        knots = np.append(np.linspace(start, stop, 65), np.arange(ceil(start), stop))
        return Ruler.along(self.at, self.size, np.unique(knots))

    def marks(self) -> list[_Mark]:
        """In order round the curve."""
        turns = [
            self._mark(number, turn, extreme=turn > 0 or self.outline is CIRCLE)
            for number, piece in enumerate(self.outline.pieces)
            for turn in (0, *piece.turns())
        ]
        closed = [*turns, turns[0]._replace(parameter=self.period)]
        crossings = [mark for ends in pairwise(closed) for mark in self._crossings(*ends)]
        marks = sorted(turns + crossings)
        triples = zip(marks[-1:] + marks[:-1], marks, marks[1:] + marks[:1], strict=True)
        return [mark for before, mark, after in triples if not self._spare(before, mark, after)]

    def _mark(self, number: int, parameter: float, extreme: bool) -> _Mark:
        unit, point = self.outline.pieces[number].at(parameter), []
        for axis, center in enumerate(self.center):
            line = self._line(at := center + self.radius * unit[axis], axis)
            point.append(line if abs(at - line) <= self.tolerance else at)
        return _Mark(number + parameter, tuple(point), extreme)

    def _crossings(self, start: _Mark, stop: _Mark) -> list[_Mark]:
        """With the grid lines between two marks, where neither coordinate turns back."""
        number, crossings = int(start.parameter), []
        middle = (start.parameter + stop.parameter) / 2 - number
        for axis, step in enumerate(self.extent):
            low, high = sorted((start.point[axis], stop.point[axis]))
            lines = [step * count for count in range(floor(low / step) + 1, ceil(high / step))]
            for line in [*lines, *[self.ends[axis]] * (low < self.ends[axis] < high)]:
                value = (line - self.center[axis]) / self.radius
                parameter = self.outline.pieces[number].crossing(axis, value, middle)
                crossings.append(self._mark(number, parameter, extreme=False))
        return crossings

    def _spare(self, before: _Mark, mark: _Mark, after: _Mark) -> bool:
        """Whether a mark would only make a short segment."""
        gaps = [dist(mark.point, other.point) for other in (before, after) if not other.extreme]
        if not mark.extreme or not gaps:
            return False
        for axis, (at, earlier) in enumerate(zip(mark.point, before.point, strict=True)):
            touches = at == self._line(at, axis)
            bulges = self._line(earlier, axis) == earlier == after.point[axis]
            if touches or bulges:
                return False
        return min(gaps) < _CROWDED * self.size(np.array([mark.point]))[0]


@lru_cache(maxsize=4096)
def _rim(cut: Cut, extent: tuple[int, ...], sizes: Sizes) -> Rim:
    curve = _Curve(cut, extent, sizes)
    marks = [mark.parameter for mark in curve.marks()]
    parameters = curve.ruler(marks[0]).divide(np.array([*marks, marks[0] + curve.period]))
    closed = curve.at(parameters)
    points, before = closed[:-1], np.arange(len(closed) - 1) - 1

    sides = closed[1:] - points
    sides /= np.maximum(np.hypot(sides[:, :1], sides[:, 1:]), 1e-9)
    swollen = points + (sides + sides[before])[:, ::-1] * (_SWELL / 2, -_SWELL / 2)
    lines = np.rint(points / extent) * extent
    lines = np.where(np.abs(points - curve.ends) < np.abs(points - lines), curve.ends, lines)
    points = np.where(np.abs(points - lines) <= curve.tolerance, lines, np.rint(swollen))
    points = points[(points != points[before]).any(axis=1)]
    return Rim(points, curve.size(points), curve.tolerance)
