"""The periodic function of each lattice. Sheets are where it is near zero, struts where it is low.

Lengths are in pitches, and a `kind` is a place in `case.lattice.TYPES`.
"""

from dataclasses import dataclass
from math import tau

import numpy as np

from perfora.runtime.arrays import Floats
from perfora.runtime.compiled import compiled, inlined

GYROID, SCHWARZ, DIAMOND, CUBIC, BCC, OCTET = range(6)

_CORNERS = np.indices((2, 2, 2), dtype=float).reshape(3, -1).T
_JOINTS = np.vstack([_CORNERS, (1 - np.eye(3)) / 2, (1 + np.eye(3)) / 2])
"""The corners of a cell, and for the octet the middles of its faces."""

_DIAGONALS = [[1, 1, 1], [-1, 1, 1], [1, -1, 1], [1, 1, -1]]
_FACE_DIAGONALS = [[0, 1, 1], [0, 1, -1], [1, 0, 1], [1, 0, -1], [1, 1, 0], [1, -1, 0]]
_AXES = np.vstack([np.eye(3), np.divide(_DIAGONALS, 3**0.5), np.divide(_FACE_DIAGONALS, 2**0.5)])
_FIRST_AXIS = np.array([0, 3, 7, 13])

_LEAST_SLOPE = 0.05
_SAMPLES_IN_A_PITCH = 64


@inlined
def _sheet(kind: int, x: float, y: float, z: float) -> tuple[float, float, float, float]:
    """The first Fourier terms of a minimal surface, and their gradient."""
    sx, sy, sz = np.sin(tau * x), np.sin(tau * y), np.sin(tau * z)
    cx, cy, cz = np.cos(tau * x), np.cos(tau * y), np.cos(tau * z)
    if kind == GYROID:
        value = sx * cy + sy * cz + sz * cx
        return value / tau, cx * cy - sz * sx, cy * cz - sx * sy, cz * cx - sy * sz
    if kind == SCHWARZ:
        return (cx + cy + cz) / tau, -sx, -sy, -sz
    even, odd = sy * sz + cy * cz, sy * cz + cy * sz
    across, along = sx * (cy * sz - sy * cz), cx * (cy * cz - sy * sz)
    return (sx * even + cx * odd) / tau, cx * even - sx * odd, along + across, along - across


@inlined
def _struts(kind: int, x: float, y: float, z: float) -> tuple[float, float, float, float]:
    """(Σ d⁻⁶)^(-1/6) over the nearest strut of each direction, and its gradient.

    That is the distance from the struts' axes, except that it rounds the joints.
    """
    x, y, z = x % 1, y % 1, z % 1
    total = gx = gy = gz = 0.0
    for row in range(_FIRST_AXIS[kind - CUBIC], _FIRST_AXIS[kind - CUBIC + 1]):
        ax, ay, az = _AXES[row, 0], _AXES[row, 1], _AXES[row, 2]
        least, nx, ny, nz = np.inf, 0.0, 0.0, 0.0
        for joint in range(len(_JOINTS) if kind == OCTET else len(_CORNERS)):
            u, v, w = x - _JOINTS[joint, 0], y - _JOINTS[joint, 1], z - _JOINTS[joint, 2]
            along = u * ax + v * ay + w * az
            u, v, w = u - along * ax, v - along * ay, w - along * az
            square = u * u + v * v + w * w + 1e-20
            if square < least:
                least, nx, ny, nz = square, u, v, w
        total += least**-3
        gx, gy, gz = gx + nx / least**4, gy + ny / least**4, gz + nz / least**4
    value = total ** (-1 / 6)
    return value, gx * value / total, gy * value / total, gz * value / total


@compiled
def level_at(kind: int, x: float, y: float, z: float) -> tuple[float, float, float, float]:
    """The function, and the three parts of its gradient."""
    return _sheet(kind, x, y, z) if kind < CUBIC else _struts(kind, x, y, z)


@compiled
def levels(kind: int, points: Floats) -> Floats:
    """(points, 4): `level_at` each."""
    found = np.empty((len(points), 4))
    for i in range(len(points)):
        found[i, 0], found[i, 1], found[i, 2], found[i, 3] = level_at(
            kind, points[i, 0], points[i, 1], points[i, 2]
        )
    return found


@dataclass(frozen=True, eq=False)
class Level:
    """The surface of the void where `sense` times the function exceeds `height`.

    Its methods are those of a `Wall`, with a distance that is right to first order. `center`
    is the corner of some cell; it and `pitch` are in quanta.
    """

    kind: int
    sense: int
    height: float
    center: Floats
    pitch: float

    def distance(self, points: Floats) -> Floats:
        depths, _, slopes = self._sampled(points)
        return self.pitch * depths / slopes

    def normals(self, points: Floats) -> Floats:
        _, gradients, slopes = self._sampled(points)
        return gradients / slopes[:, None]

    def crossings(self, starts: Floats, steps: Floats) -> Floats:
        """(lines, some): the crossings within one step, rising, after as many NaN as it takes."""
        starts, steps = (starts - self.center) / self.pitch, steps / self.pitch
        count = 1 + int(_SAMPLES_IN_A_PITCH * np.linalg.norm(steps, axis=1).max(initial=0))
        return _crossings(self.kind, self.sense * self.height, starts, steps, count)

    def _sampled(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        found = -self.sense * levels(self.kind, (points - self.center) / self.pitch)
        slopes = np.sqrt(np.einsum("pa,pa->p", found[:, 1:], found[:, 1:]))
        return self.height + found[:, 0], found[:, 1:], np.maximum(slopes, _LEAST_SLOPE)


@compiled
def _crossings(kind: int, height: float, starts: Floats, steps: Floats, count: int) -> Floats:
    """By bisection of each of `count` intervals whose ends differ, from the last to the first."""
    found = np.full((len(starts), count), np.nan)
    for line in range(len(starts)):
        column = count
        for interval in range(count, 0, -1):
            low, high = (interval - 1) / count, interval / count
            first = _is_above(kind, height, starts[line], steps[line], low)
            if first != _is_above(kind, height, starts[line], steps[line], high):
                for _ in range(26):
                    if (
                        _is_above(kind, height, starts[line], steps[line], (low + high) / 2)
                        == first
                    ):
                        low = (low + high) / 2
                    else:
                        high = (low + high) / 2
                column -= 1
                found[line, column] = (low + high) / 2
    return found


@compiled
def _is_above(kind: int, height: float, start: Floats, step: Floats, at: float) -> bool:
    x, y, z = start[0] + at * step[0], start[1] + at * step[1], start[2] + at * step[2]
    return level_at(kind, x, y, z)[0] > height
