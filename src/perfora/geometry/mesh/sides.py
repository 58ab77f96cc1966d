"""How a body meets the faces of its box: what it covers, also if uneven, and where it juts out."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from mpi4py import MPI

from perfora.geometry.mesh.blocks import BlockMesh
from perfora.geometry.mesh.elements import diameters, simplex
from perfora.geometry.mesh.exact_boundary import boundary_element
from perfora.geometry.mesh.faces import nodes_in_faces
from perfora.geometry.mesh.local_mesh import LocalMesh
from perfora.geometry.mesh.periodic import face_nodes
from perfora.geometry.mesh.shape import facet_areas, facet_normals
from perfora.parallel.grid import Grid
from perfora.runtime.arrays import Floats, Mask

# How far a facet may be off its face: a share of its own size, between two shares of the box.
_OF_A_FACET, _NOISE = 0.25, (2e-3, 1e-2)
_ALIGNED = 0.98  # The cosine of its tilt.
_FLAT = 0.25  # Of a face. Where less is that near, a round body merely grazes it.
_SAMPLES = {2: 24, 3: 10}  # Steps along an edge of a curved facet, in search of its crest.
_JUTS = 1e-4  # Of the box: more than the error of an exact boundary that ends in a face.


def box_volume(local_mesh: LocalMesh) -> float:
    """That of the grid, widened where curved facets bulge out between their corners. Collective."""
    grid, d = local_mesh.grid, local_mesh.grid.dimension
    shapes, beyond = boundary_element(d).values(simplex(d - 1, _SAMPLES[d]).nodes), np.zeros((2, d))
    for block, corner in zip(local_mesh.blocks, local_mesh.corners, strict=True):
        if (exact_boundary := block.mesh.exact_boundary) is None:
            continue
        shifted = exact_boundary.points + (corner - grid.origin)
        gaps = np.minimum(shifted, grid.extent - shifted).min(axis=(1, 2))
        near = shifted[gaps < np.ptp(shifted, axis=1).max(axis=1) / 4]
        points = (shapes @ near).reshape(-1, d)
        beyond = np.maximum(beyond, np.max([-points, points - grid.extent], axis=1, initial=0))
    beyond = local_mesh.team.reduce(beyond, MPI.MAX)
    return float((grid.extent + (beyond * (beyond > _JUTS * grid.extent)).sum(axis=0)).prod())


def coverage(local_mesh: LocalMesh, faces: Sequence[Mask]) -> Floats:
    """(d, 2): the share of each face of the box that facets of the body cover. Collective."""
    areas, extent = np.zeros((local_mesh.grid.dimension, 2)), local_mesh.grid.extent
    for block, sides in zip(local_mesh.blocks, faces, strict=True):
        if sides.any():
            mesh, in_some = block.mesh, sides.reshape(len(sides), -1) @ np.ones(areas.size, bool)
            rows = np.flatnonzero(in_some[mesh.facets[:, 0]])
            own = facet_areas(replace(mesh, facets=mesh.facets[rows]))
            areas += np.tensordot(own, sides[mesh.facets[rows]].all(axis=1), 1)
    return local_mesh.team.reduce(areas) * extent[:, None] / extent.prod()


def uneven_face_nodes(local_mesh: LocalMesh) -> list[Mask]:
    """`face_nodes`, and those of sides that are flat but for a mesher's noise. Collective."""
    exact, near = (
        face_nodes(local_mesh),
        nodes_in_faces(local_mesh, _NOISE[1] * local_mesh.grid.extent.min()),
    )
    wide = [
        own | _lying(block.mesh, corner, local_mesh.grid, close) if close.any() else own
        for block, corner, own, close in zip(
            local_mesh.blocks, local_mesh.corners, exact, near, strict=True
        )
    ]
    flat = coverage(local_mesh, wide) > _FLAT
    return [np.where(flat, more, own) for more, own in zip(wide, exact, strict=True)]


def _lying(mesh: BlockMesh, corner: Floats, grid: Grid, near: Mask) -> Mask:
    """Of the nodes that are `near` each face, those of facets that lie along it."""
    lying = np.zeros_like(near)
    for axis, end in np.argwhere(near.any(axis=0)):
        rows = np.flatnonzero(near[mesh.facets, axis, end].all(axis=1))
        if not len(rows):
            continue
        points = mesh.points[mesh.facets[rows]] + (corner - grid.origin)
        depths = np.abs(points[:, :, axis] - end * grid.extent[axis]).max(axis=1)
        allowed = np.maximum(_OF_A_FACET * diameters(points), _NOISE[0] * grid.extent.min())
        facing = (2 * end - 1) * facet_normals(mesh, rows)[:, axis] > _ALIGNED
        lying[mesh.facets[rows[facing & (depths <= allowed)]], axis, end] = True
    return lying
