"""Moves the nodes that are near a surface onto it, so that cutting there leaves no slivers."""

from functools import partial

import numpy as np

from perfora.geometry.mesh.blocks import BlockMesh
from perfora.geometry.mesh.local_mesh import LocalMesh
from perfora.geometry.refine.interfaces.level_set import NEAR_AN_END, LevelSet
from perfora.geometry.refine.interfaces.mobility import (
    NONE,
    QUANTUM,
    TILT,
    Freedom,
    agreed,
    freedoms_of,
    moved,
)
from perfora.geometry.refine.interfaces.sliding import Fans
from perfora.geometry.refine.subdivision import edges_of
from perfora.runtime.arrays import Floats, Ints, Mask

_REACH, _SLIDE = 0.41, 0.26  # Of a node's shortest edge: off the exact boundary, and along it.
_SQUEEZED = 0.2  # Of a cell's volume.


def snapped(local_mesh: LocalMesh, surface: LevelSet, periodic: bool) -> LocalMesh:
    """The body keeps its shape and its groups: nodes move inside it, or along its smooth faces.

    Collective.
    """
    quantum = QUANTUM * local_mesh.grid.extent.max()
    fans = [Fans.of(block.mesh) for block in local_mesh.blocks]
    freedoms = freedoms_of(local_mesh, fans, partial(_beside, surface), periodic, quantum)
    steps, lying = _slides(local_mesh, fans, freedoms, surface, quantum), []
    for block, corner, own, step in zip(
        local_mesh.blocks, local_mesh.corners, freedoms, steps, strict=True
    ):
        points, inner = block.mesh.points + corner, ~own.sliding
        straight = surface.steps(points[inner], own.free[inner], _reach(own)[inner])
        step[inner] = np.rint(np.nan_to_num(straight) / quantum)
        near = surface.steps(points, own.free | True, NEAR_AN_END * _reach(own))
        lying.append(np.isfinite(near[:, 0]))
    ways = [quantum * np.where(own == NONE, 0, own) for own in agreed(local_mesh, steps)]

    while True:
        blamed = [
            _blamed(block.mesh, *own)[:, None].astype(np.int64)
            for block, *own in zip(local_mesh.blocks, ways, lying, strict=True)
        ]
        if not local_mesh.team.reduce(sum(int(own.any()) for own in blamed)):
            break
        ways = [way * (1 - own) for way, own in zip(ways, agreed(local_mesh, blamed), strict=True)]
    blocks = list(map(moved, local_mesh.blocks, ways))
    return LocalMesh(local_mesh.team, local_mesh.grid, local_mesh.owners, blocks)


def _beside(surface: LevelSet, mesh: BlockMesh, points: Floats) -> Mask:
    """The nodes at the ends of the edges that it crosses."""
    ends = edges_of(mesh)
    return np.bincount(ends[surface.crosses(points[ends])].ravel(), minlength=len(points)) > 0


def _reach(freedom: Freedom) -> Floats:
    return np.where(freedom.sliding, _SLIDE, _REACH) * freedom.shortest


def _slides(
    local_mesh: LocalMesh,
    fans: list[Fans],
    freedoms: list[Freedom],
    surface: LevelSet,
    quantum: float,
) -> list[Ints]:
    """The steps of the nodes on curved facets, from the block with the facet that each runs in."""
    steps, depths = [], []
    for corner, fan, own in zip(local_mesh.corners, fans, freedoms, strict=True):
        rows = np.flatnonzero(own.free[fan.nodes].any(axis=1))
        nodes = fan.nodes[rows]
        ways, inside = fan.ways(rows, corner, surface, own.free[nodes], _reach(own)[nodes])
        best = np.argsort(inside)
        best = best[inside[best] > -0.02]
        steps.append(np.full(own.free.shape, NONE))
        depths.append(np.full((len(own.free), 1), NONE))
        steps[-1][nodes[best]] = np.rint(ways[best] / quantum)
        depths[-1][nodes[best], 0] = inside[best] / TILT
    deepest = agreed(local_mesh, [own.copy() for own in depths])
    return [np.where(a == b, own, NONE) for own, a, b in zip(steps, depths, deepest, strict=True)]


def _blamed(mesh: BlockMesh, steps: Floats, lying: Mask) -> Mask:
    """In each cell that would be squeezed or lie in the surface, the node that moves farthest."""
    lengths = np.linalg.norm(steps, axis=1)
    cells = mesh.cells[lengths[mesh.cells].any(axis=1)]
    before, after = (mesh.element.volumes(mesh.points + way * steps, cells) for way in (0, 1))
    cells = cells[(after < _SQUEEZED * before) | (lying | (lengths > 0))[cells].all(axis=1)]
    farthest = np.take_along_axis(cells, lengths[cells].argmax(axis=1)[:, None], axis=1)
    return np.bincount(farthest.ravel(), minlength=len(steps)) > 0
