"""Evenly spread points on the holes in a face or a tile.

A Delaunay mesh through them follows the surfaces almost everywhere, which leaves little to cut.
"""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from perfora.geometry.sources.box.sizes import Sizes
from perfora.geometry.sources.box.surfaces import Cavity, Surface
from perfora.runtime.arrays import Floats, Mask
from perfora.runtime.compiled import compiled

# In cells: between seeds of one surface; from any other node; from the border.
_SPACING, _ROOM, _MARGIN = 0.85, 0.4, 0.25
# From a hole to the layer of seeds round it, and from those to any other node.
_LAYER, _LAYER_ROOM = 0.9, 0.6


def seeds(cavities: Sequence[Cavity], extent: Floats, border: Floats, sizes: Sizes) -> Floats:
    """Points in the box up to `extent`, which may be flat, that keep off the border's nodes."""
    taken = border
    for cavity in cavities:
        taken = _sown(cavity, extent, taken, _ROOM)
    if extent.all():
        # Gmsh would leave tall cells on a refined hole, just where the stress peaks.
        for cavity in cavities:
            if sizes.refines(cavity.size):
                taken = _sown(cavity.widened(_LAYER * cavity.size), extent, taken, _LAYER_ROOM)
    return taken[len(border) :]


def _sown(cavity: Cavity, extent: Floats, taken: Floats, room: float) -> Floats:
    """The points `taken`, and after them new ones on the surfaces of a cavity."""
    size = cavity.size
    for surface in cavity.surfaces:
        if not len(points := _samples(cavity, surface, extent)):
            continue
        points = _projected(points, surface, extent > 0, cavity.convex)
        inner = np.minimum(points, extent - points)[:, extent > 0] > _MARGIN * size
        points = points[inner.all(axis=1) & (cavity.distance(points) < size)]
        if len(points):
            away = np.abs(surface.distance(taken))
            points = points[_clear(points, taken[away <= cavity.tolerance], 0.8 * _SPACING * size)]
            points = points[_clear(points, taken[away < size], room * size)]
            taken = np.concatenate([taken, _thinned(points, _SPACING * size)])
    return taken


def _samples(cavity: Cavity, surface: Surface, extent: Floats) -> Floats:
    """The centres of small boxes that the surface may pass through, found by halving."""
    centers, widths = extent[None] / 2, extent.copy()
    while len(centers) and widths.max() > cavity.size / 3:
        for axis in np.flatnonzero(widths > widths.max() / 1.5):
            widths[axis] /= 2
            step = np.eye(3)[axis] * widths[axis] / 2
            centers = np.concatenate([centers - step, centers + step])
        if not cavity.convex and widths.max() > cavity.size:
            continue
        reach = np.linalg.norm(widths) / 2
        centers = centers[np.abs(surface.distance(centers)) <= min(reach, widths.max() * 0.87)]
        centers = centers[np.abs(cavity.distance(centers)) <= reach + cavity.size]
    return centers[np.lexsort(centers.T)]


def _projected(points: Floats, surface: Surface, free: Mask, exact: bool) -> Floats:
    """Those points that Newton's method brings onto the surface by moving along the free axes."""
    for _ in range(1 if exact and free.all() else 6):
        slopes = surface.normals(points) * free
        steepness = np.maximum(np.square(slopes).sum(axis=1), 1e-6)
        points = points - slopes * (surface.distance(points) / steepness)[:, None]
    steep = np.linalg.norm(surface.normals(points) * free, axis=1) > 0.05
    return points[steep & (np.abs(surface.distance(points)) < 1)]


def _clear(points: Floats, others: Floats, room: float) -> Mask:
    return KDTree(others).query(points, distance_upper_bound=room)[0] >= room


@compiled
def _thinned(points: Floats, spacing: float) -> Floats:
    """Each point in turn, unless it is too near to one already chosen. They roughly rise in z."""
    chosen, highest, count = np.empty_like(points), np.empty(len(points)), 0
    for point in points:
        free, other = True, count - 1
        while free and other >= 0 and highest[other] >= point[2] - spacing:
            square = 0.0
            for axis in range(3):
                square += (point[axis] - chosen[other, axis]) ** 2
            free, other = square > spacing**2, other - 1
        if free:
            for axis in range(3):
                chosen[count, axis] = point[axis]
            highest[count] = max(point[2], highest[count - 1]) if count else point[2]
            count += 1
    return chosen[:count]
