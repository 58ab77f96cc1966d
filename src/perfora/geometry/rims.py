"""The polygon that stands for a hole in 2D.

It has a vertex wherever the true curve crosses a line of the grid, so cutting it into tiles
makes no new points, and it is the same polygon from whichever tile it is seen.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise
from math import ceil, floor

import numpy as np
from scipy.spatial.distance import cdist

from perfora.arrays import Floats
from perfora.geometry.outlines import CIRCLE, Outline
from perfora.geometry.sizes import GRADING, Ruler, Sizes
from perfora.geometry.tiles import Cut, Tile

_SNAP = 0.005  # of a cell: a vertex nearer than this to a grid line is put on it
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
    phase = tuple(at % step for at, step in zip(cut.center, tile.extent, strict=True))
    rim = _rim(cut._replace(center=phase), tile.extent, tile.sizes)
    return replace(rim, points=rim.points + np.subtract(cut.center, phase))


@lru_cache(maxsize=4096)
def _rim(cut: Cut, extent: tuple[int, ...], sizes: Sizes) -> Rim:
    outline = cut.form if isinstance(cut.form, Outline) else CIRCLE
    coarsest = sizes.on_rim(outline.coarsest * cut.radius)
    tolerance = _SNAP * min(float(sizes.on_rim(outline.finest * cut.radius)), *extent)
    tolerance = max(tolerance, 2 * _SWELL)
    spots = cut.radius * np.array(
        [(*spot.center, spot.radius, spot.size) for spot in outline.spots]
    )

    def curve(parameters: Floats) -> Floats:
        return cut.center + cut.radius * outline.at(parameters)

    def size(points: Floats) -> Floats:
        if not len(spots):
            return np.full(len(points), coarsest)
        away = np.maximum(cdist(points - cut.center, spots[:, :2]) - spots[:, 2], 0)
        return np.minimum((sizes.on_rim(spots[:, 3]) + GRADING * away).min(axis=1), coarsest)

    def snapped(points: Floats) -> Floats:
        lines = np.round(points / extent) * extent
        return np.where(np.abs(points - lines) <= tolerance, lines, points)

    count = len(outline.pieces)
    ruler = Ruler.along(curve, size, np.linspace(0, count, count * (1 + 63 // count) + 1))
    turns = [i + turn for i, piece in enumerate(outline.pieces) for turn in piece.turns()]
    marks = np.sort([*turns, *range(count + 1)]).astype(float)
    crossings = _crossings(outline, cut, extent, marks, snapped(curve(marks)))
    fixed = crossings + (list(range(count)) if outline is not CIRCLE else [])
    marks = np.unique(np.append(marks[:-1], crossings))
    if fixed:
        marks = _uncrowded(marks, np.isin(marks, fixed), snapped(curve(marks)), extent, ruler)

    # Any mark may have gone, the one at 0 too, so the division goes round from the first.
    twice = Ruler(
        np.append(ruler.parameters, ruler.parameters[1:] + count),
        np.append(ruler.cells, ruler.cells[1:] + ruler.cells[-1]),
    )
    points = curve(twice.divide(np.append(marks, marks[0] + count))[:-1])
    lines = snapped(points)
    points = np.where(lines % extent == 0, lines, np.round(points + _SWELL * _normals(points)))
    points = points[(points != np.roll(points, 1, axis=0)).any(axis=1)]
    return Rim(points, size(points), tolerance)


def _crossings(
    outline: Outline, cut: Cut, extent: tuple[int, ...], marks: Floats, points: Floats
) -> list[float]:
    """The parameters at which the curve, monotonic between the marks, crosses a grid line."""
    crossings = []
    for axis, step in enumerate(extent):
        ends = zip(marks.tolist(), (points[:, axis] / step).tolist(), strict=True)
        for (start, here), (stop, there) in pairwise(ends):
            number = int(start)
            for line in range(floor(min(here, there)) + 1, ceil(max(here, there))):
                value = (line * step - cut.center[axis]) / cut.radius
                middle = (start + stop) / 2 - number
                crossings.append(number + outline.pieces[number].crossing(axis, value, middle))
    return crossings


def _uncrowded(
    marks: Floats, fixed: np.ndarray, points: Floats, extent: tuple[int, ...], ruler: Ruler
) -> Floats:
    """The marks without those extremes of the curve that would only make a short segment."""
    before, after = np.arange(len(marks)) - 1, (np.arange(len(marks)) + 1) % len(marks)
    cells = ruler.measure(marks)
    short = (cells[after] - cells) % ruler.cells[-1] < _CROWDED
    crowded = (short & fixed[after]) | (short & fixed)[before]
    on_line = points % extent == 0
    lone_bulge = (on_line[before] & (points[before] == points[after])).any(axis=1)
    return marks[fixed | ~crowded | on_line.any(axis=1) | lone_bulge]


def _normals(points: Floats) -> Floats:
    """Outward vectors at the vertices that move both sides by about one, if the corner is blunt."""
    sides = np.diff(points, axis=0, append=points[:1])
    sides /= np.maximum(np.hypot(*sides.T), 1e-9)[:, None]
    return (sides + np.roll(sides, 1, axis=0))[:, ::-1] * [0.5, -0.5]
