"""The same simplices with more nodes, or with their corners alone. Corners are numbered first."""

from dataclasses import replace

import numpy as np

from perfora.geometry.mesh.blocks import Block, BlockMesh
from perfora.geometry.mesh.elements import simplex
from perfora.geometry.mesh.naming import matches, node_names
from perfora.runtime.arrays import Ints, Mask


def raised(mesh: BlockMesh, order: int) -> BlockMesh:
    """The cells of a mesh, curved or not, with the nodes of a higher order."""
    element, flat = simplex(mesh.element.dimension, order), mesh.linear
    count, corners = len(flat.points), element.corners
    names = node_names(flat.cells, element)[:, corners:]
    known, first, numbers = np.unique(names, return_index=True, return_inverse=True)
    cells = np.hstack([flat.cells, count + numbers.reshape(names.shape)])
    cell, node = np.divmod(first, names.shape[1])
    weights = mesh.element.values(element.nodes[corners:])[node]
    added = np.einsum("kn,knd->kd", weights, mesh.points[mesh.cells[cell]])
    on_facets = node_names(flat.facets, element.facet)[:, element.facet.corners :]
    # The corners of the edge, face or cell that each new node lies inside.
    parents, spanning = flat.cells[cell], element.barycentric[corners:][node] > 0

    def between(nodes: Ints) -> Ints:
        """The new nodes that lie between some corners alone."""
        among: Mask = np.zeros(count, dtype=bool)
        among[nodes] = True
        return count + np.flatnonzero((among[parents] | ~spanning).all(axis=1))

    return replace(
        flat,
        element=element,
        points=np.concatenate([flat.points, added]),
        cells=cells,
        border=np.append(flat.border, between(flat.border)),
        facets=np.hstack([flat.facets, count + np.searchsorted(known, on_facets)]),
        node_groups={
            name: np.append(nodes, between(flat.beyond_facets(name)))
            for name, nodes in flat.node_groups.items()
        },
    )


def raised_blocks(blocks: list[Block], order: int) -> list[Block]:
    """The blocks with the nodes of a higher order, and with keys for those on the border."""
    meshes = {mesh: raised(mesh, order) for mesh in dict.fromkeys(b.mesh for b in blocks)}
    recipes = {given: _border_recipe(given.linear, mesh) for given, mesh in meshes.items()}
    higher = []
    for block in blocks:
        mesh, (corners, picked) = meshes[block.mesh], recipes[block.mesh]
        keys = node_names(block.keys[corners], mesh.element).ravel()[picked]
        higher.append(replace(block, mesh=mesh, keys=np.append(lowered(block).keys, keys)))
    return higher


def lowered(block: Block) -> Block:
    """The block with its corners alone."""
    flat = block.mesh.linear
    return replace(block, mesh=flat, keys=block.keys[: len(flat.border)])


def curved_facet_nodes(mesh: BlockMesh) -> Ints:
    """(exact boundary facets, nodes): the mesh's nodes on each facet of its exact boundary."""
    assert mesh.exact_boundary is not None
    element, corners = mesh.element, mesh.cells[:, : mesh.element.corners]
    touched = np.zeros(len(mesh.points), dtype=bool)
    touched[mesh.exact_boundary.corners] = True
    near = touched[corners].sum(axis=1) >= element.dimension
    places = matches(
        node_names(corners[near], element).ravel(),
        node_names(mesh.exact_boundary.corners, element.facet),
    )
    return mesh.cells[near].ravel()[places]


def _border_recipe(flat: BlockMesh, mesh: BlockMesh) -> tuple[Ints, Ints]:
    """Cells with their corners as places in the border; and where each new border node is in them.

    A corner that is not on the border has no weight in such a node's name.
    """
    places = matches(mesh.cells.ravel(), mesh.border[len(flat.border) :])
    cells, picked = np.unique(places // mesh.cells.shape[1], return_inverse=True)
    corners = np.searchsorted(flat.border, flat.cells[cells]).clip(max=len(flat.border) - 1)
    return corners, picked * mesh.cells.shape[1] + places % mesh.cells.shape[1]
