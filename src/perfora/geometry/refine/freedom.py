"""Which way a node may move, so that the body and its groups keep their shapes."""

from collections.abc import Mapping
from dataclasses import replace
from zlib import crc32

import numpy as np

from perfora.geometry.mesh.blocks import BlockMesh
from perfora.geometry.mesh.orders import curved_facet_nodes
from perfora.runtime.arrays import Floats, Ints, Mask

_PRIME = 65_521


def bound_axes(mesh: BlockMesh) -> Mask:
    """(nodes, d). A facet that is square to an axis binds that one, and any other binds all."""
    bound = np.zeros(mesh.points.shape, dtype=bool)
    np.logical_or.at(bound, mesh.facets, _binding(mesh.points[mesh.facets])[:, None])
    if mesh.exact_boundary is not None and len(mesh.exact_boundary.corners):
        np.logical_or.at(
            bound, curved_facet_nodes(mesh), _binding(mesh.exact_boundary.points)[:, None]
        )
    for name in mesh.node_groups:
        bound[mesh.beyond_facets(name)] = True
    for members, groups in (mesh.cells, mesh.cell_groups), (mesh.facets, mesh.facet_groups):
        for rows in groups.values():
            bound[np.intersect1d(members[rows], np.delete(members, rows, axis=0))] = True
    return bound


def group_labels(groups: Mapping[str, Ints], members: Ints) -> Ints:
    """Equal for the members that are in the same groups."""
    labels = np.zeros(len(members), dtype=np.int64)
    for name, rows in groups.items():
        labels[rows] += crc32(name.encode(errors="replace"))
    return labels


def tallies(mesh: BlockMesh) -> Floats:
    """(nodes, 6): 1, a label and its square, for each node's cells and then for its facets."""
    columns = np.zeros((len(mesh.points), 2, 3))
    kinds = (mesh.cells, mesh.cell_groups), (mesh.facets, mesh.facet_groups)
    for kind, (members, groups) in enumerate(kinds):
        labels = group_labels(groups, members) % _PRIME
        columns[members, kind] = labels[:, None, None] ** np.arange(3)
    return columns.reshape(-1, 6)


def parts_groups(sums: Floats) -> Mask:
    """Whether the blocks that hold each node have it in different groups, by their `tallies`."""
    count, labels, squares = sums.reshape(-1, 2, 3).T
    return (count * squares != labels**2).any(axis=0)


def moved(mesh: BlockMesh, offsets: Floats, free: Mask) -> BlockMesh:
    """Where nodes move within a plane of the exact boundary, along `free` axes, it follows them."""
    points, exact_boundary = mesh.points + offsets, mesh.exact_boundary
    if (
        exact_boundary is not None
        and len(exact_boundary.corners)
        and free[nodes := curved_facet_nodes(mesh)].any()
    ):
        gaps = free[nodes] * (points[nodes] - exact_boundary.at(mesh.element.facet))
        exact_boundary = replace(
            exact_boundary,
            points=exact_boundary.points
            + mesh.element.facet.values(exact_boundary.element.nodes) @ gaps,
        )
    return replace(mesh, points=points, exact_boundary=exact_boundary)


def _binding(facets: Floats) -> Mask:
    extents = np.ptp(facets, axis=1)
    square = extents < 1e-7 * extents.max(axis=1, keepdims=True, initial=0)
    return square | ~square.any(axis=1, keepdims=True)
