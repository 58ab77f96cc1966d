"""Which nodes of linear cells may move along which axes, while the body keeps its shape.

Blocks agree on that, and on the steps, in whole numbers.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from perfora.geometry.mesh.blocks import Block, BlockMesh
from perfora.geometry.mesh.local_mesh import LocalMesh
from perfora.geometry.mesh.naming import set_names
from perfora.geometry.mesh.periodic import face_nodes
from perfora.geometry.refine.freedom import group_labels
from perfora.geometry.refine.interfaces.sliding import Fans, slid
from perfora.geometry.refine.subdivision import edges_of
from perfora.runtime.arrays import Floats, Ints, Mask

_KINK, TILT = 0.03, 1e-6  # In radians: the least turn that is a ridge, and the unit of turns.
QUANTUM = 2.0**-50  # Of the box. Blocks agree in whole numbers.
NONE = -(2**61)


type Concerned = Callable[[BlockMesh, Floats], Mask]
"""From a block's mesh and the places of its nodes, to those that may have to move."""


class Freedom(NamedTuple):
    """For each node: its free axes, its shortest edge, and whether it is on a curved facet."""

    free: Mask
    shortest: Floats
    sliding: Mask


def locked_axes(mesh: BlockMesh, facets: Ints) -> Mask:
    """(facets, d): the axes along which a motion would leave the plane of each of some facets."""
    facet = mesh.element.facet
    normals = np.abs(facet.normals(mesh.points, facets, facet.centre)[:, 0])
    return normals > 1e-7 * normals.max(axis=1, keepdims=True, initial=0)


def freedoms_of(
    local_mesh: LocalMesh, fans: list[Fans], concerned: Concerned, periodic: bool, quantum: float
) -> list[Freedom]:
    d, found = local_mesh.grid.dimension, []
    traits = [
        _traits(block.mesh, corner, own, concerned, quantum)
        for block, corner, own in zip(local_mesh.blocks, local_mesh.corners, fans, strict=True)
    ]
    for own, sides in zip(traits, face_nodes(local_mesh) if periodic else (), strict=False):
        own[sides.any(axis=(1, 2)), :d] = 1
    for own in agreed(local_mesh, traits):
        wanted, shortest = own[:, d : d + 2].T
        spreads, sliding = own[:, d + 2 :: 2] + own[:, d + 3 :: 2], own[:, -1] > NONE
        alike = (spreads[:, :2] <= 0).all(axis=1) & (spreads[:, 2:] < _KINK / TILT).all(axis=1)
        free = (own[:, :d] == 0) & (alike & (wanted > 0))[:, None]
        found.append(Freedom(free, -quantum * shortest, sliding))
    return found


def _traits(
    mesh: BlockMesh, corner: Floats, fans: Fans, concerned: Concerned, quantum: float
) -> Ints:
    """Columns whose highest values, over a node's holders, decide how it may move.

    They are: whether each axis is locked; whether it is concerned; minus the shortest
    edge; and then, with either sign, the labels of its cells, those of its facets, and the
    products of the components of the exact boundary's normals.
    """
    assert mesh.exact_boundary is not None
    exact_boundary, points, ends = mesh.exact_boundary, mesh.points + corner, edges_of(mesh)
    lengths = np.linalg.norm(np.diff(points[ends], axis=1)[:, 0], axis=1) / quantum
    locked = _locked(mesh)
    for nodes in map(mesh.beyond_facets, mesh.node_groups):
        locked[nodes] = True
    gaps = np.abs(
        exact_boundary.points[:, : len(corner)] - mesh.points[exact_boundary.corners]
    ).max(axis=2)
    locked[exact_boundary.corners[gaps > 1e-9 * np.ptp(mesh.points)]] = True
    normals, pairs = fans.normals(), np.triu_indices(len(corner))
    spreading = [
        (mesh.cells, group_labels(mesh.cell_groups, mesh.cells)),
        (mesh.facets, group_labels(mesh.facet_groups, mesh.facets)),
        *((fans.nodes[:, None], own) for own in normals.T[pairs[0]] * normals.T[pairs[1]] / TILT),
    ]
    columns = []
    for simplices, values in (
        (np.arange(len(points))[:, None], concerned(mesh, points)),
        (ends, -lengths),
        *((simplices, sign * values) for simplices, values in spreading for sign in (1, -1)),
    ):
        columns.append(np.full(len(points), NONE))
        np.maximum.at(columns[-1], simplices, values.astype(np.int64)[:, None])
    return np.column_stack([locked, *columns])


def _locked(mesh: BlockMesh) -> Mask:
    """(nodes, d): the axes along which each would leave a flat facet."""
    assert mesh.exact_boundary is not None
    guides = np.vstack([mesh.facets, mesh.exact_boundary.corners])
    guides = guides[
        ~np.isin(
            set_names(guides), set_names(mesh.exact_boundary.corners[~mesh.exact_boundary.is_flat])
        )
    ]
    locked = np.zeros(mesh.points.shape, dtype=bool)
    np.logical_or.at(locked, guides, locked_axes(mesh, guides)[:, None])
    return locked


def moved(block: Block, steps: Floats) -> Block:
    if not steps.any():
        return block
    mesh = block.mesh
    exact_boundary = mesh.exact_boundary and slid(mesh.exact_boundary, steps, _locked(mesh))
    return replace(
        block,
        mesh=replace(mesh, points=mesh.points + steps, exact_boundary=exact_boundary),
        origin=None,
    )


def agreed(
    local_mesh: LocalMesh, tables: Sequence[Ints], operation: np.ufunc = np.maximum
) -> Sequence[Ints]:
    """In place, give each node's row the highest values, or the sums, of all its holders."""
    borders = [block.mesh.border for block in local_mesh.blocks]
    width = int(local_mesh.team.reduce(max((own.shape[1] for own in tables), default=0), MPI.MAX))
    own = [table[border] for table, border in zip(tables, borders, strict=True)]
    for table, border, found in zip(
        tables, borders, local_mesh.seams.combine(own, operation, width), strict=True
    ):
        table[border] = found
    return tables
