"""Adds the facets that lie in a surface to a mesh's exact boundary, so that they bend with it."""

from dataclasses import replace

import numpy as np

from perfora.geometry.mesh.blocks import BlockMesh
from perfora.geometry.mesh.exact_boundary import ExactBoundary
from perfora.geometry.mesh.naming import matches, node_names, set_names
from perfora.geometry.refine.interfaces.level_set import NEAR_AN_END, LevelSet
from perfora.geometry.refine.interfaces.mobility import locked_axes
from perfora.geometry.refine.subdivision import edges_of
from perfora.runtime.arrays import Floats, Ints, Mask

_BULGE = 0.25  # Of a facet's size. One that is farther from the surface only has its corners in it.


def lined(mesh: BlockMesh, corner: Floats, surface: LevelSet) -> BlockMesh:
    """Where such a facet meets one that is already curved, it gives way. A flat one stays flat."""
    exact_boundary = mesh.exact_boundary
    assert exact_boundary is not None
    element, d, vertices = exact_boundary.element, len(corner), mesh.points.copy()
    vertices[exact_boundary.corners] = exact_boundary.points[:, :d]
    values = surface.values(vertices + corner)
    if not len(corners := _lying_facets(mesh, values)):
        return mesh

    names, known = node_names(corners, element), node_names(exact_boundary.corners, element)
    flat, guides = exact_boundary.is_flat, np.vstack([mesh.facets, exact_boundary.corners])
    locks = locked_axes(mesh, guides)
    locks[len(mesh.facets) :][~flat] = True
    guided = matches(distinct := np.unique(names), node_names(guides, element))
    locked = np.zeros((len(distinct) + 1, d), dtype=bool)  # The last row is for all other nodes.
    np.logical_or.at(locked, guided, locks[:, None])
    free = ~locked[matches(distinct, names)]

    points = element.barycentric @ vertices[corners]
    if (places := matches(known.ravel(), names)).max() >= 0:
        points[places >= 0] = exact_boundary.points.reshape(-1, d)[places[places >= 0]]
    # A corner that is all but in the surface stays where it is, and the facet keeps its level.
    levels = values[corners] @ element.barycentric.T
    reach = np.outer(_BULGE * np.ptp(points, axis=1).max(axis=1), np.ones(len(element.nodes)))
    spans, sound = (element.barycentric > 0).sum(axis=1), np.ones(len(corners), dtype=bool)
    for count in range(2, d + 1):  # Edges, and then faces, which start between those.
        points = element.blend @ points
        own = np.broadcast_to(spans == count, names.shape) & free.any(axis=2)
        steps = surface.steps(points[own] + corner, free[own], reach[own], levels[own])
        points[own] += np.nan_to_num(steps)
        sound[np.nonzero(own)[0][np.isnan(steps[:, 0]) & free[own].all(axis=1)]] = False

    earlier, places = exact_boundary.points.copy(), matches(names[sound].ravel(), known)
    earlier[places >= 0] = points[sound].reshape(-1, d)[places[places >= 0]]
    earlier[flat] = element.blend @ earlier[flat]
    parts = (
        ExactBoundary(exact_boundary.corners, earlier),
        ExactBoundary(corners[sound], points[sound]),
    )
    return replace(mesh, exact_boundary=ExactBoundary.joined(parts, d))


def lying_nodes(mesh: BlockMesh, values: Floats) -> Mask:
    """Those that are in a surface, given its formula's values at all."""
    ends, changes = edges_of(mesh), np.zeros(len(values))
    np.fmax.at(changes, ends, np.abs(np.diff(values[ends], axis=1)))
    return np.abs(values) < 2 * NEAR_AN_END * changes


def _lying_facets(mesh: BlockMesh, values: Floats) -> Ints:
    """Those inside the body, and not yet curved, whose corners are all in the surface."""
    assert mesh.exact_boundary is not None
    lying = lying_nodes(mesh, values)
    cells = mesh.cells[lying[mesh.cells].sum(axis=1) == mesh.element.dimension]
    facets = cells[lying[cells]].reshape(-1, mesh.element.dimension)
    names, first = np.unique(set_names(facets), return_index=True)
    return facets[
        first[~np.isin(names, set_names(np.vstack([mesh.facets, mesh.exact_boundary.corners])))]
    ]
