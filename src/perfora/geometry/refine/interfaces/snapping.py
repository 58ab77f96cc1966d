"""Moves the nodes that are near a surface onto it, so that cutting there leaves no slivers."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from perfora.geometry.mesh.blocks import Block, BlockMesh
from perfora.geometry.mesh.local_mesh import LocalMesh
from perfora.geometry.mesh.naming import set_names
from perfora.geometry.mesh.periodic import face_nodes
from perfora.geometry.refine.freedom import group_labels
from perfora.geometry.refine.interfaces.level_set import NEAR_AN_END, LevelSet
from perfora.geometry.refine.interfaces.sliding import Fans, slid
from perfora.geometry.refine.subdivision import edges_of
from perfora.runtime.arrays import Floats, Ints, Mask

_REACH, _SLIDE = 0.41, 0.26  # Of a node's shortest edge: off the exact boundary, and along it.
_KINK, _TILT = 0.03, 1e-6  # In radians: the least turn that is a ridge, and the unit of turns.
_SQUEEZED = 0.2  # Of a cell's volume.
_QUANTUM = 2.0**-50  # Of the box. Blocks agree in whole numbers.
_NONE = -(2**61)


class _Freedom(NamedTuple):
    """For each node of a block: the axes it may move along, how far, and if on a curved facet."""

    free: Mask
    reach: Floats
    sliding: Mask


def snapped(local_mesh: LocalMesh, surface: LevelSet, periodic: bool) -> LocalMesh:
    """The body keeps its shape and its groups: nodes move inside it, or along its smooth faces.

    Collective.
    """
    quantum = _QUANTUM * local_mesh.grid.extent.max()
    fans = [Fans.of(block.mesh) for block in local_mesh.blocks]
    freedoms = _freedoms(local_mesh, fans, surface, periodic, quantum)
    steps, lying = _slides(local_mesh, fans, freedoms, surface, quantum), []
    for block, corner, own, step in zip(
        local_mesh.blocks, local_mesh.corners, freedoms, steps, strict=True
    ):
        points, inner = block.mesh.points + corner, ~own.sliding
        straight = surface.steps(points[inner], own.free[inner], own.reach[inner])
        step[inner] = np.rint(np.nan_to_num(straight) / quantum)
        near = surface.steps(points, own.free | True, NEAR_AN_END * own.reach)
        lying.append(np.isfinite(near[:, 0]))
    ways = [quantum * np.where(own == _NONE, 0, own) for own in _highest(local_mesh, steps)]

    while True:
        blamed = [
            _blamed(block.mesh, *own)[:, None].astype(np.int64)
            for block, *own in zip(local_mesh.blocks, ways, lying, strict=True)
        ]
        if not local_mesh.team.reduce(sum(int(own.any()) for own in blamed)):
            break
        ways = [
            way * (1 - own) for way, own in zip(ways, _highest(local_mesh, blamed), strict=True)
        ]
    blocks = list(map(_moved, local_mesh.blocks, ways))
    return LocalMesh(local_mesh.team, local_mesh.grid, local_mesh.owners, blocks)


def locked_axes(mesh: BlockMesh, facets: Ints) -> Mask:
    """(facets, d): the axes along which a motion would leave the plane of each of some facets."""
    facet = mesh.element.facet
    normals = np.abs(facet.normals(mesh.points, facets, facet.centre)[:, 0])
    return normals > 1e-7 * normals.max(axis=1, keepdims=True, initial=0)


def _freedoms(
    local_mesh: LocalMesh, fans: list[Fans], surface: LevelSet, periodic: bool, quantum: float
) -> list[_Freedom]:
    d, found = local_mesh.grid.dimension, []
    traits = [
        _traits(block.mesh, corner, own, surface, quantum)
        for block, corner, own in zip(local_mesh.blocks, local_mesh.corners, fans, strict=True)
    ]
    for own, sides in zip(traits, face_nodes(local_mesh) if periodic else (), strict=False):
        own[sides.any(axis=(1, 2)), :d] = 1
    for own in _highest(local_mesh, traits):
        crossed, shortest = own[:, d : d + 2].T
        spreads, sliding = own[:, d + 2 :: 2] + own[:, d + 3 :: 2], own[:, -1] > _NONE
        alike = (spreads[:, :2] <= 0).all(axis=1) & (spreads[:, 2:] < _KINK / _TILT).all(axis=1)
        free = (own[:, :d] == 0) & (alike & (crossed > 0))[:, None]
        reach = -np.where(sliding, _SLIDE, _REACH) * quantum * shortest
        found.append(_Freedom(free, reach, sliding))
    return found


def _traits(mesh: BlockMesh, corner: Floats, fans: Fans, surface: LevelSet, quantum: float) -> Ints:
    """Columns whose highest values, over a node's holders, decide how it may move.

    They are: whether each axis is locked; whether an edge there is crossed; minus the shortest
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
        *((fans.nodes[:, None], own) for own in normals.T[pairs[0]] * normals.T[pairs[1]] / _TILT),
    ]
    columns = []
    for simplices, values in (
        (ends, surface.crosses(points[ends])),
        (ends, -lengths),
        *((simplices, sign * values) for simplices, values in spreading for sign in (1, -1)),
    ):
        columns.append(np.full(len(points), _NONE))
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


def _slides(
    local_mesh: LocalMesh,
    fans: list[Fans],
    freedoms: list[_Freedom],
    surface: LevelSet,
    quantum: float,
) -> list[Ints]:
    """The steps of the nodes on curved facets, from the block with the facet that each runs in."""
    steps, depths = [], []
    for corner, fan, own in zip(local_mesh.corners, fans, freedoms, strict=True):
        rows = np.flatnonzero(own.free[fan.nodes].any(axis=1))
        nodes = fan.nodes[rows]
        ways, inside = fan.ways(rows, corner, surface, own.free[nodes], own.reach[nodes])
        best = np.argsort(inside)
        best = best[inside[best] > -0.02]
        steps.append(np.full(own.free.shape, _NONE))
        depths.append(np.full((len(own.free), 1), _NONE))
        steps[-1][nodes[best]] = np.rint(ways[best] / quantum)
        depths[-1][nodes[best], 0] = inside[best] / _TILT
    deepest = _highest(local_mesh, [own.copy() for own in depths])
    return [np.where(a == b, own, _NONE) for own, a, b in zip(steps, depths, deepest, strict=True)]


def _moved(block: Block, steps: Floats) -> Block:
    if not steps.any():
        return block
    mesh = block.mesh
    exact_boundary = mesh.exact_boundary and slid(mesh.exact_boundary, steps, _locked(mesh))
    return replace(
        block,
        mesh=replace(mesh, points=mesh.points + steps, exact_boundary=exact_boundary),
        origin=None,
    )


def _blamed(mesh: BlockMesh, steps: Floats, lying: Mask) -> Mask:
    """In each cell that would be squeezed or lie in the surface, the node that moves farthest."""
    lengths = np.linalg.norm(steps, axis=1)
    cells = mesh.cells[lengths[mesh.cells].any(axis=1)]
    before, after = (mesh.element.volumes(mesh.points + way * steps, cells) for way in (0, 1))
    cells = cells[(after < _SQUEEZED * before) | (lying | (lengths > 0))[cells].all(axis=1)]
    farthest = np.take_along_axis(cells, lengths[cells].argmax(axis=1)[:, None], axis=1)
    return np.bincount(farthest.ravel(), minlength=len(steps)) > 0


def _highest(local_mesh: LocalMesh, tables: Sequence[Ints]) -> Sequence[Ints]:
    """In place, give each node's row the highest values that any of its holders has."""
    borders = [block.mesh.border for block in local_mesh.blocks]
    width = int(local_mesh.team.reduce(max((own.shape[1] for own in tables), default=0), MPI.MAX))
    own = [table[border] for table, border in zip(tables, borders, strict=True)]
    for table, border, agreed in zip(
        tables, borders, local_mesh.seams.combine(own, np.maximum, width), strict=True
    ):
        table[border] = agreed
    return tables
