"""The strokes of each kind of entity."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from ezdxf.math import Matrix44, Vec3

from perfora.geometry.sources.drawn.dxf.splines import nurbs_of
from perfora.geometry.sources.drawn.dxf.strokes import Stroke, elliptic, splined
from perfora.runtime.arrays import Floats

CURVES = {"LINE", "CIRCLE", "ARC", "ELLIPSE", "LWPOLYLINE", "POLYLINE", "SPLINE"}
# In turns. Writers round 2π to as little as 6.3, and two equal angles to five decimals.
_ROUNDED_TURN = 1 - 1e-4, 1 + 3e-3
_SAME_ANGLE = 2e-6

type Flatten = Callable[[str, Floats], Floats]
"""Takes the kind of an entity and points of it in space, and gives them in the drawing's plane."""


@dataclass(frozen=True, eq=False)
class Placed:
    """An entity, with its way to the world and the layer that it shows on."""

    entity: Any
    matrix: Matrix44
    layer: str

    @property
    def has_equal_angles(self) -> bool:
        """Whether it is an arc that some programs draw as a point, and others as a full turn."""
        is_arc = self.entity.dxftype() in ("ARC", "ELLIPSE")
        return is_arc and _angles(self.entity)[1] < _SAME_ANGLE * math.tau

    def strokes(self, flatten: Flatten, full_turn: bool = False) -> Iterator[Stroke]:
        entity, matrix, layers = self.entity, self.matrix, frozenset([self.layer])
        kind, given = entity.dxftype(), entity.dxf
        in_own_plane = kind in ("CIRCLE", "ARC", "LWPOLYLINE") or (
            kind == "POLYLINE" and entity.is_2d_polyline
        )
        if in_own_plane and (plane := entity.ocs()).transform:
            matrix = plane.matrix @ matrix

        def placed(*points: Any) -> Floats:
            world = np.array([point.xyz for point in matrix.transform_vertices(points)])
            if not np.isfinite(world).all():
                raise ValueError(f"a {kind} has a coordinate that is no number")
            return flatten(kind, world)

        def arc(centre: Vec3, first: Vec3, second: Vec3, *angles: float) -> list[Stroke]:
            points = placed(centre, centre + first, centre + second)
            sweep = math.tau if full_turn else angles[1]
            return elliptic(points[0], points[1:] - points[0], angles[0], sweep, layers)

        if kind == "LINE":
            yield Stroke.line(placed(given.start, given.end), layers)
        elif kind in ("CIRCLE", "ARC"):
            angles = _angles(entity) if kind == "ARC" else (0, math.tau)
            yield from arc(given.center, Vec3(given.radius, 0), Vec3(0, given.radius), *angles)
        elif kind == "ELLIPSE":
            yield from arc(given.center, given.major_axis, entity.minor_axis, *_angles(entity))
        elif kind == "SPLINE":
            points, weights, knots = nurbs_of(entity)
            poles = np.column_stack([placed(*points) * weights[:, None], weights])
            yield from (pieces := splined(poles, knots, layers))
            if entity.closed:  # a line of no length, unless the ends lie apart
                yield Stroke.line(np.array([pieces[-1].points[-1], pieces[0].points[0]]), layers)
        else:
            for (first, bulge), (last, _) in pairwise(_vertices(entity)):
                if abs(bulge) < 1e-7 or first == last:
                    yield Stroke.line(placed(first, last), layers)
                else:
                    across = (last - first).orthogonal()
                    centre = first.lerp(last) + across * (1 / bulge - bulge) / 4
                    arm = first - centre
                    yield from arc(centre, arm, arm.orthogonal(), 0, 4 * math.atan(bulge))


def _angles(arc: Any) -> tuple[float, float]:
    """Where an ARC or an ELLIPSE starts, and its sweep, in radians."""
    given = arc.dxf
    if arc.dxftype() == "ARC":
        start, end = math.radians(given.start_angle), math.radians(given.end_angle)
    else:
        start, end = given.start_param, given.end_param
    turns = (end - start) / math.tau
    if _ROUNDED_TURN[0] < turns < _ROUNDED_TURN[1] or math.isclose(turns, -1):
        return start, math.tau
    return start, max((turns + _SAME_ANGLE) % 1 - _SAME_ANGLE, 0) * math.tau


def _vertices(polyline: Any) -> list[tuple[Vec3, float]]:
    """With their bulges, and with the first again if it is closed."""
    if polyline.dxftype() == "LWPOLYLINE":
        height = polyline.dxf.elevation
        vertices = [(Vec3(x, y, height), bulge) for x, y, bulge in polyline.get_points("xyb")]
    else:
        vertices = [
            (vertex.dxf.location, vertex.dxf.bulge)
            for vertex in polyline.vertices
            if not vertex.dxf.flags & vertex.SPLINE_FRAME_CONTROL_POINT
        ]
    return vertices + vertices[:1] if polyline.is_closed else vertices
