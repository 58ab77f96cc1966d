"""From the entries under ``geometry.holes`` to a table of holes."""

from collections.abc import Iterator, Sequence
from math import atan2, degrees, hypot, inf

import numpy as np
import shapely

from perfora.case import schema
from perfora.case.lists.entries import HoleList
from perfora.case.lists.hole_files import read_hole_list
from perfora.errors import InputError
from perfora.geometry.sources.holes.curves import Outline, rounded
from perfora.geometry.sources.holes.patterns import overreach, repeat
from perfora.geometry.sources.holes.scatter import scatter
from perfora.geometry.sources.holes.table import Holes
from perfora.geometry.sources.holes.unit_shapes import Ball, Rod
from perfora.runtime.arrays import Floats


def place(entries: tuple[schema.Hole, ...], lower: Floats, upper: Floats) -> list[Holes]:
    """The holes of each entry, in a box with these corners."""
    placed: list[Holes] = []
    for number, entry in enumerate(entries):
        key, shape = next((key, shape) for key, shape in entry if shape is not None)
        if entry.file:
            placed.append(_listed(read_hole_list(entry.file, len(lower)), lower, upper))
            continue
        try:
            placed.append(_holes(shape, placed, lower, upper))
        except InputError as error:
            raise InputError(f"geometry.holes[{number}].{key}: {error}") from None
    return placed


def warnings_of(
    entries: tuple[schema.Hole, ...], placed: list[Holes], lower: Floats, upper: Floats
) -> Iterator[str]:
    """What may surprise in the holes that `place` gave."""
    for number, (entry, holes) in enumerate(zip(entries, placed, strict=True)):
        if entry.pattern and (text := overreach(entry.pattern, holes, lower, upper)):
            yield f"Warning: geometry.holes[{number}].pattern: {text}"


def _listed(holes: HoleList, lower: Floats, upper: Floats) -> Holes:
    centers, radii = holes.balls[:, :-1], holes.balls[:, -1]
    if holes.drilled and len(lower) == 3:
        centers = np.insert(centers, 2, (lower[2] + upper[2]) / 2, axis=1)
        return Holes.of(Rod((0.0, 0.0, 1.0), inf), centers, radii)
    parts = [Holes.of(Ball(len(lower)), centers, radii)]
    parts += [_ellipse((x, y), (a, b), angle) for x, y, a, b, angle in holes.ellipses.tolist()]
    for x, y, end_x, end_y, width in holes.slots.tolist():
        length, angle = hypot(end_x - x, end_y - y) + width, degrees(atan2(end_y - y, end_x - x))
        parts.append(_slot(((x + end_x) / 2, (y + end_y) / 2), length, width, angle))
    return Holes.join(parts, len(lower))


def _holes(shape: schema.Section, earlier: list[Holes], lower: Floats, upper: Floats) -> Holes:
    if isinstance(shape, schema.Random | schema.Pattern):
        lower, upper = np.array(shape.region or (lower, upper), dtype=float)
    match shape:
        case schema.Random():
            return scatter(shape, Holes.join(earlier, len(lower)), lower, upper)
        case schema.Pattern():
            return repeat(shape, lower, upper)
        case schema.Circle() | schema.Sphere():
            return Holes.of(Ball(len(lower)), shape.center, shape.radius)
        case schema.Ellipse():
            return _ellipse(shape.center, shape.radii, shape.angle)
        case schema.Slot():
            return _slot(shape.center, shape.length, shape.width, shape.angle)
        case schema.Rectangle():
            return _rectangle(shape)
        case schema.Polygon():
            return _polygon(np.array(shape.points, dtype=float))
        case schema.Cylinder():
            axis = tuple(rounded(part / hypot(*shape.axis)) for part in shape.axis)
            half_length = rounded((shape.length or inf) / 2 / shape.radius)
            return Holes.of(Rod(axis, half_length), shape.center, shape.radius)
    raise TypeError(f"{type(shape).__name__} is not a kind of hole")


def _ellipse(center: Sequence[float], radii: Sequence[float], angle: float) -> Holes:
    minor, major = sorted(radii)
    angle += 0 if radii[0] == major else 90
    return Holes.of(Outline.ellipse(minor / major, angle), center, major)


def _slot(center: Sequence[float], length: float, width: float, angle: float) -> Holes:
    slenderness = rounded(width / length)
    form = Outline.slot(slenderness, angle) if slenderness < 0.999 else Ball(2)
    return Holes.of(form, center, length / 2)


def _rectangle(rectangle: schema.Rectangle) -> Holes:
    diagonal = hypot(*rectangle.size)
    corners = np.array([[1, 1], [-1, 1], [-1, -1], [1, -1]]) * rectangle.size / diagonal
    cos, sin = np.cos(np.radians(rectangle.angle)), np.sin(np.radians(rectangle.angle))
    form = Outline.polygon(corners @ np.array([[cos, sin], [-sin, cos]]))
    return Holes.of(form, rectangle.center, diagonal / 2)


def _polygon(corners: Floats) -> Holes:
    if not shapely.LinearRing(corners).is_ccw:
        corners = corners[::-1]
    center = (corners.min(axis=0) + corners.max(axis=0)) / 2
    radius = np.linalg.norm(corners - center, axis=1).max()
    return Holes.of(Outline.polygon((corners - center) / radius), center, radius)
