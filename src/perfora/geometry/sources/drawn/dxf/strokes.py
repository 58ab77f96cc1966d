"""The curves of a drawing. Lines, arcs, ellipses and splines are all exactly rational B-splines."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Self

import numpy as np
import shapely
from scipy.interpolate import BSpline

from perfora.runtime.arrays import Floats

_SAMPLES_PER_SPAN = 16
SAG = 1e-3
"""The most by which the samples of an arc stray from it, as a share of its length."""


@dataclass(frozen=True, eq=False)
class Stroke:
    """A smooth curve, with parameters from 0 to 1.

    Attributes:
        poles: (poles, 3), the weighted control points wx, wy, w.
        knots: with their repeats; the curve starts and ends at a pole.
        layers: all that it is drawn on.
    """

    poles: Floats
    knots: tuple[float, ...]
    layers: frozenset[str]

    @classmethod
    def line(cls, ends: Floats, layers: frozenset[str]) -> Self:
        return cls(np.array([[*ends[0], 1], [*ends[1], 1]]), (0, 0, 1, 1), layers)

    @property
    def degree(self) -> int:
        return len(self.knots) - len(self.poles) - 1

    @property
    def points(self) -> Floats:
        """The control points."""
        return self.poles[:, :2] / self.poles[:, 2:]

    @cached_property
    def samples(self) -> Floats:
        """A polyline by which to find neighbours and regions. It is never meshed."""
        weighted = _sampling(self.knots, self.degree)[1] @ self.poles
        samples = weighted[:, :2] / weighted[:, 2:]
        samples[[0, -1]] = self.points[[0, -1]]
        return samples

    @cached_property
    def length(self) -> float:
        return float(np.hypot(*(self.samples[1:] - self.samples[:-1]).T).sum())

    @cached_property
    def _spline(self) -> BSpline:
        return BSpline(np.array(self.knots, dtype=float), self.poles, self.degree)

    def at(self, parameter: float) -> tuple[Floats, Floats]:
        """The point, and its derivative."""
        value, rate = self._spline(parameter), self._spline(parameter, 1)
        point = value[:2] / value[2]
        return point, (rate[:2] - point * rate[2]) / value[2]

    def nearest(self, point: Floats) -> float:
        """The parameter of the curve's point that is nearest to another."""
        distances = np.hypot(*(self.samples - point).T)
        parameter = float(_sampling(self.knots, self.degree)[0][distances.argmin()])
        for _ in range(8):
            here, tangent = self.at(parameter)
            step = float((point - here) @ tangent) / max(float(tangent @ tangent), 1e-300)
            parameter = min(max(parameter + step, 0.0), 1.0)
            if abs(step) < 1e-13:
                break
        return parameter

    def between(self, start: Floats, end: Floats) -> Self:
        """With its ends moved a little."""
        poles = self.poles.copy()
        poles[0, :2], poles[-1, :2] = start * poles[0, 2], end * poles[-1, 2]
        return self if (poles == self.poles).all() else replace(self, poles=poles)

    def reversed(self) -> Self:
        return replace(self, poles=self.poles[::-1], knots=tuple(1 - k for k in self.knots[::-1]))

    @property
    def heading(self) -> Floats:
        """The unit vector along which it starts, even if its first control points are one."""
        offsets = self.points[1:] - self.points[0]
        lengths = np.hypot(*offsets.T)
        first = (lengths > 1e-6 * lengths.max()).argmax()
        return offsets[first] / lengths[first]

    def cut(self, parameters: Sequence[float]) -> list["Stroke"]:
        return list(_pieces(self._spline, [0, *parameters, 1], self.layers))

    def is_circular(self) -> bool:
        if len(self.poles) != 3 or self.degree != 2:
            return False
        start, corner, end = self.points
        first, second = math.dist(start, corner), math.dist(corner, end)
        weight = self.poles[1, 2] / math.sqrt(self.poles[0, 2] * self.poles[2, 2])
        is_even = math.isclose(first, second, rel_tol=1e-7)
        return (
            is_even and weight < 1 - 1e-8 and abs(math.dist(start, end) / first - 2 * weight) < 1e-7
        )


def elliptic(
    centre: Floats, axes: Floats, start: float, sweep: float, layers: frozenset[str]
) -> list[Stroke]:
    """The points centre + (cos t, sin t) @ axes, in pieces of at most a quarter turn."""
    count = max(math.ceil(abs(sweep) / (math.pi / 2) - 1e-6), 1)
    angles = start + sweep / (2 * count) * np.arange(2 * count + 1)
    weights = np.ones((len(angles), 1))
    weights[1::2] = math.cos(sweep / (2 * count))
    offsets = np.column_stack([np.cos(angles), np.sin(angles)]) @ axes
    poles = np.hstack([weights * centre + offsets, weights])
    return [Stroke(poles[2 * n : 2 * n + 3], (0, 0, 0, 1, 1, 1), layers) for n in range(count)]


def splined(poles: Floats, knots: Floats, layers: frozenset[str]) -> list[Stroke]:
    """Any B-spline, cut where it may have a corner. A closed one is cut into three at least."""
    degree = len(knots) - len(poles) - 1
    first, last = knots[degree], knots[-degree - 1]
    knots = np.round((knots - first) / (last - first), 12)
    values, repeats = np.unique(knots[(knots > 0) & (knots < 1)], return_counts=True)
    corners = values[repeats >= degree].tolist()
    spline = BSpline(knots, poles, degree)
    start, end = (value[:2] / value[2] for value in spline([0, 1]))
    if not corners and math.dist(start, end) < 0.05 * np.ptp(poles[:, :2] / poles[:, 2:], 0).max():
        corners = [1 / 3, 2 / 3]
    return [_plain(piece) for piece in _pieces(spline, [0, *corners, 1], layers)]


def traces(strokes: Sequence[Stroke]) -> np.ndarray:
    """Their samples, as Shapely's lines."""
    if not strokes:
        return np.empty(0, dtype=object)
    owners = np.repeat(np.arange(len(strokes)), [len(stroke.samples) for stroke in strokes])
    return shapely.linestrings(np.vstack([stroke.samples for stroke in strokes]), indices=owners)


def _pieces(spline: BSpline, places: list[float], layers: frozenset[str]) -> Iterator[Stroke]:
    """A knot that is repeated as often as the degree has a pole on the curve."""
    degree = spline.k
    places = [next(iter(spline.t[abs(spline.t - at) < 1e-9]), at) for at in places]
    for place in places:
        if (missing := degree - np.count_nonzero(spline.t == place)) > 0:
            spline = spline.insert_knot(place, missing)
    for start, end in pairwise(places):
        if start < end:
            after, before = (
                np.searchsorted(spline.t, start, "right"),
                np.searchsorted(spline.t, end),
            )
            inner = (spline.t[after:before] - start) / (end - start)
            knots = (0,) * (degree + 1) + tuple(inner.tolist()) + (1,) * (degree + 1)
            yield Stroke(spline.c[after - degree - 1 : before], knots, layers)


def _plain(stroke: Stroke) -> Stroke:
    """A line, if it is one. Illustration programs save even those as cubics."""
    offsets = stroke.points - stroke.points[0]
    x, y = offsets[-1]
    if (abs(offsets @ [y, -x]) < 1e-9 * (x**2 + y**2)).all():
        return Stroke.line(stroke.points[[0, -1]], stroke.layers)
    return stroke


@lru_cache(maxsize=64)
def _sampling(knots: tuple[float, ...], degree: int) -> tuple[Floats, Floats]:
    """The parameters of the samples, and the matrix that takes poles to samples."""
    breaks = np.unique(knots).astype(float)
    steps = 1 if degree == 1 else _SAMPLES_PER_SPAN * (degree - 1)
    parameters = np.append(np.linspace(breaks[:-1], breaks[1:], steps, endpoint=False).T, 1)
    return parameters, BSpline.design_matrix(parameters, np.array(knots, float), degree).toarray()
