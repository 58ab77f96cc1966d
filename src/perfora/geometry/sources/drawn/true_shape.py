"""The exact boundary of a meshed Gmsh model: Gmsh puts more nodes on its curves or surfaces."""

import numpy as np
from scipy.spatial import KDTree

from perfora.geometry.formats.listing import Listing
from perfora.geometry.mesh.exact_boundary import ExactBoundary, boundary_element
from perfora.geometry.sources.drawn.sharp_bends import round_sharp_bends
from perfora.geometry.sources.gmsh_session import gmsh
from perfora.runtime.arrays import Floats

_FOR_FLAT_CELLS = 4  # An order that is quicker in 3D, and tells enough of how those miss the shape.
_FLAT_TYPES = {"Line", "Plane"}
_FLAT = 1e-9  # Of a facet's size.
_PLAIN_NODES = "Mesh.SecondOrderLinear", "Mesh.SecondOrderIncomplete", "Mesh.HighOrderOptimize"
# By an element's corners: those of the simplices that it may be split into.
_PARTS = {
    2: [[0, 1]],
    3: [[0, 1, 2]],
    4: [[0, 1, 2], [0, 2, 3], [1, 2, 3], [1, 3, 0]],
}


def model_boundary(listing: Listing, curved: bool) -> ExactBoundary:
    """For the listing of the current model's mesh, which this destroys.

    Args:
        curved: whether its cells will be.
    """
    mesh, d = gmsh.model.mesh, listing.dimension
    sides = gmsh.model.getEntities(d - 1)
    flat = [side for side in sides if gmsh.model.getType(*side) in _FLAT_TYPES]
    if len(flat) == len(sides):
        return ExactBoundary.joined([], d)
    for entities in filter(None, (gmsh.model.getEntities(d), flat)):
        mesh.clear(entities)
    for option in _PLAIN_NODES:
        gmsh.option.setNumber(option, 0)
    mesh.setOrder(boundary_element(d).order if curved or d == 2 else _FOR_FLAT_CELLS)

    tags, coordinates, _ = mesh.getNodes(returnParametricCoord=False)
    nodes = np.zeros((int(tags.max(initial=0)) + 1, 3))
    nodes[tags] = coordinates.reshape(-1, 3)
    patches = [np.zeros((0, len(boundary_element(d).nodes), 3))]
    for side in sides:
        for kind, _, numbers in zip(*mesh.getElements(*side), strict=True):
            found = _patches(kind, nodes[numbers], d)
            patches += [round_sharp_bends(side[1], *found)] if d == 2 else found
    points = np.concatenate(patches) * gmsh.option.getNumber("Mesh.ScalingFactor")
    sizes = np.ptp(points, axis=1).max(axis=1)
    bows = np.abs(points - boundary_element(d).barycentric @ points[:, :d]).max(axis=(1, 2))
    # Only what the physical groups hold is in the listing.
    known = np.unique(
        np.concatenate([e.nodes[:, : e.shape.corners].ravel() for e in listing.elements])
    )
    gaps, rows = KDTree(listing.points[known]).query(points[:, :d])
    kept = (bows > _FLAT * sizes) & (gaps.max(axis=1) < 1e-6 * sizes)
    return ExactBoundary(known[rows[kept]], points[kept])


def _patches(kind: int, nodes: Floats, dimension: int) -> list[Floats]:
    """Elements of one of Gmsh's types, at the nodes of the exact boundary's element."""
    *_, count, local, corners = gmsh.model.mesh.getElementProperties(kind)
    patches = []
    for part in _PARTS[corners]:
        at = boundary_element(dimension).barycentric @ local.reshape(count, -1)[part]
        padded = np.pad(at, ((0, 0), (0, 3 - at.shape[1]))).ravel()
        values = gmsh.model.mesh.getBasisFunctions(kind, padded, "Lagrange")[1]
        patches.append(values.reshape(-1, count) @ nodes.reshape(-1, count, 3))
    return patches
