"""Cells that repeat along slanted directions, as a hexagon does. Only boxes can be glued."""

from itertools import combinations, product

import numpy as np

from perfora.errors import InputError
from perfora.geometry.mesh.faces import Faces, spots_of
from perfora.geometry.mesh.hull import Hull
from perfora.geometry.mesh.local_mesh import LocalMesh
from perfora.geometry.mesh.shape import facet_areas, facet_normals
from perfora.runtime.arrays import Floats

_SLACK = 2e-3  # Of a unit normal, or of the box: what a drawing's rounded numbers may be off by.
_ALIKE = 0.02  # Of the area of a side, or of a translation.
_REACH = 4  # The most translations of one kind in a side of the rectangular cell.
_AT_ONCE = 2**20


def refuse_oblique(local_mesh: LocalMesh, faces: Faces) -> None:
    """Refuse a cell that fills space by its own sides, and not by those of its box. Collective.

    Glued as a box, it would be cut loose along its slanted sides, and be far too soft.
    """
    d = local_mesh.grid.dimension
    axes, ends = faces.facing
    # Such a cell sets the size of its box, but meets some side of it only in points or lines.
    if not faces.sides.any(axis=0).all() or len(np.unique(2 * axes + ends)) == 2 * d:
        return
    if (basis := _lattice_basis(_translations(local_mesh))) is None:
        return
    sides = _rectangular_cell(basis)
    size = f" It measures {' x '.join(f'{side:.6g}' for side in sides)}." if sides else ""
    raise InputError(
        "effective.boundary: 'periodic' joins the opposite faces of a box, but this cell repeats "
        "across slanted sides, as a hexagon or a rhombus does. Draw a rectangular cell of the same "
        f"pattern, with its sides along the axes.{size}"
    )


def _translations(local_mesh: LocalMesh) -> Floats:
    """(pairs, d): from each flat side on the convex hull to an equal one that lies opposite."""
    d = local_mesh.grid.dimension
    normals, centres, areas = np.split(_facets_on_hull(local_mesh), [d, 2 * d], axis=1)
    _, first, alike = np.unique(
        np.round(normals / _SLACK**2), axis=0, return_index=True, return_inverse=True
    )
    sides = spots_of(normals[first], _SLACK)[alike.ravel()]
    sums = np.zeros((sides.max(initial=-1) + 1, 2 * d + 1))
    np.add.at(sums, sides, areas * np.hstack([normals, centres, np.ones_like(areas)]))
    normals, centres, sizes = sums[:, :d] / sums[:, -1:], sums[:, d:-1] / sums[:, -1:], sums[:, -1]
    # By Minkowski's theorem, a convex tile has at most this many sides.
    pairs = combinations(range(len(sizes)), 2) if len(sizes) <= 2 * (2**d - 1) else ()
    steps = [
        centres[j] - centres[i]
        for i, j in pairs
        if np.abs(normals[i] + normals[j]).max() < _SLACK and abs(sizes[i] / sizes[j] - 1) < _ALIKE
    ]
    return np.reshape(steps, (-1, d))


def _facets_on_hull(local_mesh: LocalMesh) -> Floats:
    """A row for each, on every rank: its normal, its centre and its area."""
    grid, meshes = local_mesh.grid, [block.mesh for block in local_mesh.blocks]
    hull = Hull.of(
        local_mesh, [np.isin(np.arange(len(mesh.points)), mesh.facets) for mesh in meshes]
    )
    found = [np.zeros((0, 2 * grid.dimension + 1))]
    for mesh, corner in zip(meshes, local_mesh.corners, strict=True):
        if not (count := len(mesh.facets)):
            continue
        normals = facet_normals(mesh, np.arange(count))
        centres = mesh.element.facet.centres(mesh.points, mesh.facets) + corner - grid.origin
        parts = np.array_split(normals, 1 + count * len(hull.points) // _AT_ONCE)
        levels = np.concatenate([(part @ hull.points.T).max(axis=1) for part in parts])
        outermost = levels - np.vecdot(normals, centres) < _SLACK * grid.extent.min()
        found.append(np.column_stack([normals, centres, facet_areas(mesh)])[outermost])
    return np.vstack(local_mesh.team.comm.allgather(np.vstack(found)))


def _lattice_basis(steps: Floats) -> Floats | None:
    """(d, d): some of the translations, of which all are whole multiples and sums."""
    for rows in map(np.array, combinations(steps, steps.shape[1])):
        if abs(np.linalg.det(rows)) > _ALIKE * np.linalg.norm(rows, axis=1).prod():
            counts = steps @ np.linalg.inv(rows)
            if np.abs(counts - counts.round()).max() < _ALIKE:
                return rows
    return None


def _rectangular_cell(basis: Floats) -> list[float] | None:
    """The shortest translation along each axis, if each has one."""
    steps = np.abs(np.array(list(product(range(-_REACH, _REACH + 1), repeat=len(basis)))) @ basis)
    lengths = np.linalg.norm(steps, axis=1)
    along = [lengths[steps.sum(axis=1) < (1 + _SLACK) * own] for own in steps.T]
    return [float(own.min()) for own in along] if all(map(len, along)) else None
