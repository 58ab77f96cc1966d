"""A hole in 3D as the points inside all of a few surfaces, each with a signed distance."""

from dataclasses import dataclass, replace
from functools import reduce
from math import isfinite
from typing import Self

import numpy as np

from perfora.geometry.sources.box.ligaments import SNAP
from perfora.geometry.sources.box.sizes import Sizes
from perfora.geometry.sources.box.tiles import SPAN, Cut
from perfora.geometry.sources.holes.unit_shapes import Rod
from perfora.geometry.sources.lattice.levels import Level
from perfora.runtime.arrays import Floats, Ints
from perfora.runtime.compiled import compiled


@dataclass(frozen=True, eq=False)
class Wall:
    """The side of a cylinder, or a sphere if the axis is zero."""

    center: Floats
    axis: Floats
    radius: float

    def distance(self, points: Floats) -> Floats:
        return _from_axis(np.ascontiguousarray(points), self.center, self.axis) - self.radius

    def normals(self, points: Floats) -> Floats:
        across = self._across(points - self.center)
        return across / np.maximum(np.linalg.norm(across, axis=1, keepdims=True), 1)

    def crossings(self, starts: Floats, steps: Floats) -> Floats:
        """After how many steps (lines, 2) each line enters and leaves; not finite if never."""
        start, step = self._across(starts - self.center), self._across(steps)
        with np.errstate(divide="ignore", invalid="ignore"):
            speed = np.square(step).sum(axis=1)
            middle = -(start * step).sum(axis=1) / speed
            nearest = np.square(start + middle[:, None] * step).sum(axis=1)
            return middle[:, None] + np.outer(np.sqrt((self.radius**2 - nearest) / speed), [-1, 1])

    def widened(self, by: float) -> Self:
        return replace(self, radius=self.radius + by)

    def formula(self, offsets: list[str]) -> str:
        """The distance for Gmsh, in spans, given formulas for the offset from the centre."""
        square = "+".join(f"{offset}^2" for offset in offsets)
        if self.axis.any():
            square = f"abs({square}-{_dot(self.axis, offsets)}^2)"
        return f"sqrt({square})-{self.radius / SPAN:.17f}"

    def _across(self, vectors: Floats) -> Floats:
        return vectors - (vectors * self.axis).sum(axis=1, keepdims=True) * self.axis


@dataclass(frozen=True, eq=False)
class Cap:
    """The plane at an end of a cylinder. Its methods are those of a `Wall`."""

    center: Floats
    normal: Floats
    height: float

    def distance(self, points: Floats) -> Floats:
        return ((points - self.center) * self.normal).sum(axis=1) - self.height

    def normals(self, points: Floats) -> Floats:
        return np.broadcast_to(self.normal, points.shape)

    def crossings(self, starts: Floats, steps: Floats) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            return (-self.distance(starts) / (steps * self.normal).sum(axis=1))[:, None]

    def widened(self, by: float) -> Self:
        return replace(self, height=self.height + by)

    def formula(self, offsets: list[str]) -> str:
        return f"{_dot(self.normal, offsets)}-{self.height / SPAN:.17f}"


type Surface = Wall | Cap | Level


@dataclass(frozen=True, eq=False)
class Cavity:
    """A hole, the size of the cells on it, and the distance that counts as none."""

    surfaces: tuple[Surface, ...]
    size: float
    tolerance: float
    grading: float

    @classmethod
    def of(cls, cut: Cut, sizes: Sizes) -> Self:
        center = np.array(cut.center, dtype=float)
        size = float(sizes.on_rim(cut.form.coarsest * cut.radius))
        tolerance = cut.snapping(SNAP[3] * size)
        if not isinstance(cut.form, Rod):
            return cls((Wall(center, np.zeros(3), cut.radius),), size, tolerance, sizes.grading)
        axis, height = np.array(cut.form.axis, dtype=float), cut.form.half_length * cut.radius
        caps = [Cap(center, way * axis, height) for way in (-1, 1) if isfinite(height)]
        tolerance = min(tolerance, height / 4)
        return cls((Wall(center, axis, cut.radius), *caps), size, tolerance, sizes.grading)

    @classmethod
    def behind(cls, surface: Level, sizes: Sizes) -> Self:
        """A void of a lattice, towards which cells are never graded."""
        return cls((surface,), sizes.bulk, SNAP[3] * sizes.bulk, sizes.grading)

    @property
    def convex(self) -> bool:
        """Whether it is a hole of the usual kind, whose distances are exact too."""
        return not isinstance(self.surfaces[0], Level)

    def distance(self, points: Floats) -> Floats:
        return reduce(np.maximum, (surface.distance(points) for surface in self.surfaces))

    def sides(self, points: Floats) -> Ints:
        """For each point and surface: -1 inside, 0 on it, 1 outside."""
        distances = np.column_stack([surface.distance(points) for surface in self.surfaces])
        return (np.sign(distances) * (np.abs(distances) > self.tolerance)).astype(np.int8)

    def widened(self, by: float) -> "Cavity":
        """The surfaces at a distance from these, with a spacing that suits the cells there."""
        surfaces = tuple(surface.widened(by) for surface in self._simple())
        return replace(self, surfaces=surfaces, size=self.size + 2 * self.grading * by)

    def cell_sizes(self, points: Floats) -> Floats:
        return self.size + self.grading * np.abs(self.distance(points))

    def size_formula(self, axes: Ints) -> str:
        """`cell_sizes` for Gmsh, whose x, y and z stand for these axes; the others are 0."""
        names = dict(zip(axes.tolist(), "xyz", strict=False))
        center = self.surfaces[0].center / SPAN
        offsets = [f"({names.get(axis, 0)}-({center[axis]:.17f}))" for axis in range(3)]
        distance, *caps = (surface.formula(offsets) for surface in self._simple())
        for cap in caps:
            distance = f"max({distance},{cap})"
        return f"{self.size / SPAN:.17f}+{self.grading}*abs({distance})"

    def _simple(self) -> list[Wall | Cap]:
        return [surface for surface in self.surfaces if not isinstance(surface, Level)]


@compiled
def _from_axis(points: Floats, center: Floats, axis: Floats) -> Floats:
    distances = np.empty(len(points))
    for i in range(len(points)):
        x, y, z = points[i, 0] - center[0], points[i, 1] - center[1], points[i, 2] - center[2]
        along = x * axis[0] + y * axis[1] + z * axis[2]
        x, y, z = x - along * axis[0], y - along * axis[1], z - along * axis[2]
        distances[i] = np.sqrt(x * x + y * y + z * z)
    return distances


def _dot(vector: Floats, offsets: list[str]) -> str:
    terms = (f"({part:.17f})*{offset}" for part, offset in zip(vector, offsets, strict=True))
    return f"({'+'.join(terms)})"
