"""From where a solid is seen, and what is cut away to show a point inside it."""

from itertools import product
from typing import Any

import numpy as np
import pyvista

from perfora.pictures.scenes import outer_surface, outline
from perfora.runtime.arrays import Floats

_OBLIQUE = np.array([0.55, 0.42, 1.0])
_ON_THE_SURFACE = 0.1  # Of a cell's size: the gap between a true surface and its flat facets.
_GRAZING = 0.3  # The least cosine between a view and the normal of the facet that it is to show.
_CLEARING = 0.02  # Of the body's diagonal: the radius round a point that nothing may hide.


def thinnest(body: pyvista.DataSet) -> int:
    """The axis along which the body shows most of itself; z unless another is clearly better."""
    return int(np.argmin(np.ptp(body.points, axis=0) * [1.2, 1.2, 1]))


def facing(axis: int, side: int) -> Floats:
    """An oblique direction that looks mainly at one side along an axis."""
    toward = _OBLIQUE.copy()
    toward[axis], toward[2] = side, side if axis == 2 else toward[axis]
    return toward


def view_of(
    body: pyvista.UnstructuredGrid, surface: pyvista.PolyData, point: Floats
) -> tuple[Floats, bool]:
    """A direction from which to see a point, and whether that corner must be cut away up to it."""
    offset, views = (point - body.center) / np.ptp(body.points, axis=0), _views(body)
    if found := _on_surface(body, surface, point):
        nearest, normal = found
        # Seen from the side of the void, a cut opens the pore on whose wall the point lies.
        views = [toward for toward in views if normal @ toward > _GRAZING]
        for toward in views:
            if _is_in_sight(surface, nearest, toward):
                return toward, False
    # The first of the corners that are clearly smaller than the others.
    return max(views, key=lambda toward: np.sign(toward) @ np.round(2.5 * offset)), True


def without_corner(body: pyvista.UnstructuredGrid, apex: Floats, sides: Floats) -> pyvista.DataSet:
    """Without what lies beyond the `apex` along all three axes, each in the sense of its side."""
    if _is_scan(body):  # Voxels stay whole: clipping would make several tetrahedra of each.
        slack = 1e-3 * np.ptp(_corners(body, 0), axis=0)
        beyond = sides * (body.cell_centers().points - apex)
        at_apex = (np.abs(beyond) < slack).all(axis=1)
        return body.extract_cells((beyond < -slack).any(axis=1) | at_apex)
    parts, rest = [], body
    for normal in np.diag(sides):
        if rest.n_cells:
            part, rest = rest.clip(normal, origin=apex, return_clipped=True)
            parts.append(part)
    return pyvista.merge(parts, merge_points=False)


def edges(body: pyvista.UnstructuredGrid) -> pyvista.PolyData:
    """Those of a scan would be the steps of all its voxels, so it gets its bounding box."""
    return body.outline() if _is_scan(body) else outline(outer_surface(body))


def _corners(grid: pyvista.DataSet, cell: int) -> Floats:
    return np.asarray(grid.get_cell(int(cell)).points, dtype=np.float64)


def _is_scan(body: pyvista.UnstructuredGrid) -> bool:
    return bool(body.celltypes[0] == pyvista.CellType.HEXAHEDRON)


def _views(body: pyvista.DataSet) -> list[Floats]:
    """A unit vector towards each corner. The usual one is first, and those from below are last."""
    usual = facing(thinnest(body), 1)
    return [usual * (x, y, z) / np.linalg.norm(usual) for y, z, x in product((1, -1), repeat=3)]


def _on_surface(
    body: pyvista.UnstructuredGrid, surface: pyvista.PolyData, point: Floats
) -> tuple[Floats, Floats] | None:
    """The place on the surface that shows a point's value, and the outward normal there."""
    found: Any = surface.find_closest_cell(point, return_closest_point=True)
    facet, nearest = found
    cell = _corners(body, surface["vtkOriginalCellIds"][facet])
    gap, centre = np.linalg.norm(nearest - point), cell.mean(axis=0)
    # The centre of a cell at the surface stands for its facet, which has the same colour.
    centred = np.allclose(centre, point, rtol=0, atol=1e-3 * gap)
    if gap > _ON_THE_SURFACE * np.ptp(cell, axis=0).min() and not centred:
        return None
    corners = _corners(surface, facet)
    normal = np.cross(corners[1] - corners[0], corners[2] - corners[0])
    return nearest, normal / np.linalg.norm(normal) * np.copysign(1, normal @ (nearest - centre))


def _is_in_sight(surface: pyvista.PolyData, point: Floats, toward: Floats) -> bool:
    """Whether the way to the camera is clear, from the point and from a ring in front of it."""
    across = np.linalg.svd(toward[None])[2][1:]
    ring = _CLEARING * (3 * toward + np.vstack([across, -across]))
    starts = point + surface.length * np.vstack([1e-5 * toward, ring])
    return not any(len(surface.ray_trace(at, at + surface.length * toward)[1]) for at in starts)
