"""The B-spline that a SPLINE entity stands for, in the entity's own coordinates."""

from typing import Any

import numpy as np
from scipy.interpolate import make_interp_spline

from perfora.runtime.arrays import Floats

_APART = 1e-2  # Of a spline's size: ends that are further apart were not meant to be one point.

type Nurbs = tuple[Floats, Floats, Floats]
"""Control points (n, 3), their weights, and the knots with their repeats."""


def nurbs_of(spline: Any) -> Nurbs:
    if not spline.control_point_count():
        return _through_fit_points(spline)
    points, knots = np.array(spline.control_points), np.array(spline.knots)
    weights = np.array(spline.weights) if len(spline.weights) else np.ones(len(points))
    degree = spline.dxf.degree
    if spline.closed and len(knots) == len(points) + 1:  # the knots of one period
        return _wrapped(points, weights, np.diff(knots), degree)
    tool = spline.construction_tool()
    knots = np.array(tool.knots())
    gap = tool.point(knots[degree]).distance(tool.point(knots[tool.count]))
    # Some writers give a loop's control points once, with the knots of an open spline or none.
    is_periodic = spline.closed and (spline.dxf.flags & spline.PERIODIC or not len(spline.knots))
    steps = np.diff(knots[degree : tool.count + 1])
    if is_periodic and gap > _APART * np.ptp(points, axis=0).max() and np.allclose(steps, steps[0]):
        return _wrapped(points, weights, np.ones(len(points)), degree)
    return points, weights, knots


def _wrapped(points: Floats, weights: Floats, steps: Floats, degree: int) -> Nurbs:
    """The periodic spline whose knots are `steps` apart."""
    rows = np.arange(len(points) + degree) % len(points)
    spans = steps[np.arange(-degree, len(points) + degree) % len(points)]
    return points[rows], weights[rows], np.append(0, np.cumsum(spans))


def _through_fit_points(spline: Any) -> Nurbs:
    """As CAD programs draw it: a cubic by chord length, straight at an end with no tangent."""
    points = np.array(spline.fit_points).reshape(-1, 3)
    if not len(points):
        raise ValueError("a SPLINE has no points")
    near = 1e-9 * np.ptp(points, axis=0).max()
    points = np.vstack([points, points[:1]]) if spline.closed else points
    points = points[np.append(np.linalg.norm(np.diff(points, axis=0), axis=1) > near, True)]
    if len(points) < 2:
        return points[[0, 0]], np.ones(2), np.array([0.0, 0, 1, 1])
    tangents = [spline.dxf.get(end) for end in ("start_tangent", "end_tangent")]
    if spline.closed:
        points[0] = points[-1]
        tangents = [tangents[0] or tangents[1], tangents[1] or tangents[0]]
    ends = [[(1, np.array(way.normalize().xyz)) if way else (2, np.zeros(3))] for way in tangents]
    periodic = spline.closed and not any(tangents)
    lengths = np.append(0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1)))
    curve = make_interp_spline(lengths, points, 3, bc_type="periodic" if periodic else ends)
    return curve.c, np.ones(len(curve.c)), curve.t
