"""Closed plane curves of straight pieces and elliptic arcs: the shapes of holes in 2D."""

from dataclasses import dataclass
from functools import cached_property
from math import acos, atan2, cos, hypot, pi, radians, sin, tau
from typing import NamedTuple, Self

import numpy as np
import shapely

from perfora.runtime.arrays import Floats

SEGMENTS = 16
"""The fewest segments round a hole."""

type Pair = tuple[float, float]


class Piece(NamedTuple):
    """The curve ``base + t chord + u cos(t sweep) + v sin(t sweep)`` for t from 0 to 1."""

    base: Pair
    chord: Pair = (0, 0)
    u: Pair = (0, 0)
    v: Pair = (0, 0)
    sweep: float = 0

    def at(self, t: float) -> Pair:
        along_u, along_v = cos(t * self.sweep), sin(t * self.sweep)
        return (
            self.base[0] + t * self.chord[0] + self.u[0] * along_u + self.v[0] * along_v,
            self.base[1] + t * self.chord[1] + self.u[1] * along_u + self.v[1] * along_v,
        )

    def turns(self) -> list[float]:
        """The inner parameters at which a coordinate is extreme."""
        if not self.sweep:
            return []
        angles = [atan2(v, u) % pi for u, v in zip(self.u, self.v, strict=True)]
        turns = [(angle + half) / self.sweep for angle in angles for half in (0, pi)]
        return sorted(turn for turn in turns if 1e-6 < turn < 1 - 1e-6)

    def crossing(self, axis: int, value: float, near: float) -> float:
        """The parameter, nearest to `near`, at which a coordinate has this value."""
        if not self.sweep:
            return (value - self.base[axis]) / self.chord[axis]
        u, v = self.u[axis], self.v[axis]
        opening = acos(min(max((value - self.base[axis]) / hypot(u, v), -1), 1))
        angles = (atan2(v, u) + side * opening - near * self.sweep for side in (-1, 1))
        return near + min(((angle + pi) % tau - pi for angle in angles), key=abs) / self.sweep


class Spot(NamedTuple):
    """A disc in which a sharp bend or a short side calls for small cells."""

    center: Pair
    radius: float
    size: float


@dataclass(frozen=True)
class Outline:
    """An anticlockwise curve within the unit circle. Piece i has parameters from i to i + 1."""

    pieces: tuple[Piece, ...]
    spots: tuple[Spot, ...] = ()

    @classmethod
    def ellipse(cls, minor: float, angle: float) -> Self:
        """With semi-axes 1 and `minor`, the first at `angle` degrees."""
        ends = (angle, angle + 180)
        bend = minor**2
        return cls(
            tuple(Piece((0, 0), u=_ray(1, a), v=_ray(minor, a + 90), sweep=pi) for a in ends),
            tuple(_bend(_ray(1 - bend, end), bend) for end in ends),
        )

    @classmethod
    def slot(cls, radius: float, angle: float) -> Self:
        """Of length 2, with round ends of this radius."""
        pieces, spots = [], []
        for end in (angle, angle + 180):
            center, flank = _ray(1 - radius, end), _ray(radius, end + 90)
            pieces += [
                Piece(center, u=_ray(radius, end - 90), v=_ray(radius, end), sweep=pi),
                Piece(_pair(np.add(center, flank)), chord=_ray(2 * radius - 2, end)),
            ]
            spots.append(_bend(center, radius))
        return cls(tuple(pieces), tuple(spots))

    @classmethod
    def polygon(cls, corners: Floats) -> Self:
        """Through corners that run anticlockwise."""
        chords = np.roll(corners, -1, axis=0) - corners
        lengths = np.hypot(*chords.T)
        shortest = np.minimum(lengths, np.roll(lengths, 1))
        return cls(
            tuple(Piece(_pair(p), _pair(chord)) for p, chord in zip(corners, chords, strict=True)),
            tuple(
                Spot(_pair(corner), 0, rounded(length))
                for corner, length in zip(corners, shortest, strict=True)
                if length < 0.99 * lengths.sum() / SEGMENTS
            ),
        )

    def at(self, parameters: Floats) -> Floats:
        """The points (n, 2) with these parameters."""
        whole, t = np.divmod(parameters[:, None], 1)
        rows = self._table.take(whole[:, 0].astype(int), axis=0, mode="wrap")
        base, chord, u, v, sweep = (rows[:, first : first + 2] for first in range(0, 9, 2))
        return base + t * chord + u * np.cos(t * sweep) + v * np.sin(t * sweep)

    def distance(self, points: Floats) -> Floats:
        """Roughly the distance from the curve, negative inside."""
        distances = shapely.distance(self._region.exterior, shapely.points(points))
        inside = shapely.contains_xy(self._region, points[..., 0], points[..., 1])
        return np.where(inside, -distances, distances)

    @cached_property
    def extremes(self) -> Floats:
        """(2, 2, 2): its lowest and its highest point along each axis."""
        ends = [i + t for i, piece in enumerate(self.pieces) for t in (0, *piece.turns())]
        points = self.at(np.array(ends, dtype=float))
        return points[[points.argmin(axis=0), points.argmax(axis=0)]]

    @cached_property
    def reach(self) -> Floats:
        """How far it extends from the origin along each axis."""
        return np.abs(self.extremes).max(axis=(0, 1))

    @cached_property
    def coarsest(self) -> float:
        """The longest segment that it may have."""
        return self._region.length / SEGMENTS * 1.002  # the region's chords fall short

    @cached_property
    def finest(self) -> float:
        """The shortest segment that it needs."""
        return min([self.coarsest, *(spot.size for spot in self.spots)])

    @cached_property
    def _table(self) -> Floats:
        return np.array([[*p.base, *p.chord, *p.u, *p.v, p.sweep] for p in self.pieces], float)

    @cached_property
    def _region(self) -> shapely.Polygon:
        steps = [np.arange(0, 1, 1 / 32 if piece.sweep else 1) for piece in self.pieces]
        return shapely.Polygon(self.at(np.concatenate([i + t for i, t in enumerate(steps)])))


CIRCLE = Outline((Piece((0, 0), u=(1, 0), v=(0, 1), sweep=tau),))


def rounded(number: float) -> float:
    """A ratio without the noise that would tell apart one shape in two systems of units."""
    return round(float(number), 11) + 0.0


def _pair(point: Floats) -> Pair:
    return rounded(point[0]), rounded(point[1])


def _ray(length: float, degrees: float) -> Pair:
    return rounded(length * cos(radians(degrees))), rounded(length * sin(radians(degrees)))


def _bend(center: Pair, radius: float) -> Spot:
    return Spot(center, rounded(radius), rounded(radius * tau / SEGMENTS))
