"""Whether the holes that cross a face of a periodic box go on at the opposite face."""

from collections.abc import Sequence

import numpy as np

from perfora.case.selectors import SIDES
from perfora.errors import format_point
from perfora.geometry.mesh.mismatch import mismatch
from perfora.geometry.sources.holes.table import Holes
from perfora.runtime.arrays import Floats

_SAMPLES = {2: 257, 3: 33}  # Along a side of the part of a face that a hole may cover.
_LEEWAY = 1e-4  # Of a radius.


def check_crossings(entries: Sequence[Holes], lower: Floats, upper: Floats) -> None:
    """Refuse the first hole that opens a face where the opposite one is solid."""
    d, levels = len(lower), np.array([lower, upper])
    holes = Holes.join(entries, d)
    numbers = np.repeat(np.arange(len(entries)), [len(entry) for entry in entries])
    reach = np.reshape([form.reach for form in holes.forms], (-1, d))[holes.kinds]
    lows = np.maximum(holes.centers - reach * holes.radii[:, None], lower)
    highs = np.minimum(holes.centers + reach * holes.radii[:, None], upper)
    for axis, end in np.ndindex(d, 2):
        here, there = (
            np.flatnonzero(
                (lows <= highs).all(axis=1) & ((lows, highs)[e][:, axis] == levels[e, axis])
            )
            for e in (end, 1 - end)
        )
        step = np.eye(d)[axis] * (levels[1 - end] - levels[end])
        for hole in here:
            points = _samples(lows[hole], highs[hole], axis, float(levels[end, axis]))
            depths = -holes[hole[None]].distances(points[None])[0]
            apart = (lows[there] > highs[hole]) | (highs[there] < lows[hole])
            others = holes[there[~np.delete(apart, axis, axis=1).any(axis=1)]]
            gaps = others.distances(np.broadcast_to(points + step, (len(others), *points.shape)))
            misses = np.minimum(depths, gaps.min(axis=0, initial=np.inf))
            if misses.max() > _LEEWAY * holes.radii[hole]:
                finding = (
                    f"a hole of geometry.holes[{numbers[hole]}] crosses the {SIDES[axis][end]} "
                    f"face there, and the {SIDES[axis][1 - end]} face is solid"
                )
                center = format_point(holes.centers[hole] + step)
                remedy = f"Add a copy of it with its center at {center}"
                raise mismatch(axis, points[misses.argmax()], finding, remedy)


def _samples(low: Floats, high: Floats, axis: int, level: float) -> Floats:
    """Points in a face, within the bounds of a hole."""
    ticks = list(np.linspace(low, high, _SAMPLES[len(low)]).T)
    ticks[axis] = np.array([level])
    return np.stack(np.meshgrid(*ticks), axis=-1).reshape(-1, len(low))
