"""Cuts linear cells along a surface.

Cells are halved until it is nearly flat in each, near nodes are moved onto it, and the edges that
still cross it are split there. The new facets join the exact boundary.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from perfora.geometry.mesh.blocks import Block, BlockMesh
from perfora.geometry.mesh.elements import corner_pairs, simplex
from perfora.geometry.mesh.faces import in_faces, tolerance_of
from perfora.geometry.mesh.local_mesh import LocalMesh
from perfora.geometry.mesh.naming import matches
from perfora.geometry.refine.bisection import bisected_where, node_budget
from perfora.geometry.refine.curving import on_exact_boundary, on_exact_boundary_alike
from perfora.geometry.refine.interfaces.level_set import NEAR_AN_END, LevelSet, Paths, straight
from perfora.geometry.refine.interfaces.lining import lined, lying_nodes
from perfora.geometry.refine.interfaces.smoothing import smoothed
from perfora.geometry.refine.interfaces.snapping import snapped
from perfora.geometry.refine.subdivision import edge_codes, edges_of, subdivided
from perfora.runtime.arrays import Floats, Ints, Mask

# By dimension: a formula's departure from a linear one in a cell, over its range there.
_BENT = {2: 0.08, 3: 0.17}
_FINEST = 2e-4  # Of a block. At its tips and crossings a surface is flat at no scale.
_IN_IT = 1e-6  # A formula's value at one end of an edge, over that at the other.
_CLEARLY = 0.02  # Of an edge.


def is_followed(local_mesh: LocalMesh, surface: LevelSet) -> bool:
    """Whether no edge crosses it, but at the exact boundary, which may stand for it. Collective."""
    crossed = 0
    for block, corner in zip(local_mesh.blocks, local_mesh.corners, strict=True):
        mesh = block.mesh
        ends = edges_of(mesh)
        ends = ends[
            ~np.isin(ends, mesh.exact_boundary.corners if mesh.exact_boundary else ()).any(axis=1)
        ]
        crossed += int(surface.crosses(corner + mesh.points[ends], _CLEARLY).any())
    return not local_mesh.team.reduce(crossed)


def is_hidden(local_mesh: LocalMesh, surface: LevelSet) -> bool:
    """Whether it may lie wholly within cells, as a small region does. Collective."""
    counts = np.zeros(2, dtype=int)
    for block, corner in zip(local_mesh.blocks, local_mesh.corners, strict=True):
        mesh = block.mesh
        lying = lying_nodes(mesh, surface.values(corner + mesh.points))
        counts += lying.sum(), len(_unresolved(mesh, corner, surface))
    met, suspects = local_mesh.team.reduce(counts)
    return bool(suspects and not met)


def sliced(local_mesh: LocalMesh, surface: LevelSet, periodic: bool = False) -> LocalMesh:
    """With `periodic`, opposite faces that match go on matching. Collective."""
    bend = on_exact_boundary_alike if periodic else on_exact_boundary

    def unresolved(local_mesh: LocalMesh, wary: bool = True) -> Iterator[list[Ints]]:
        placed = zip(local_mesh.blocks, local_mesh.corners, strict=True)
        yield [_unresolved(block.mesh, corner, surface, wary) for block, corner in placed]

    finer = bisected_where(local_mesh := bend(local_mesh), unresolved, periodic)
    if finer.node_count > node_budget(local_mesh):  # Beside a pole, the suspicion never ends.
        finer = bisected_where(local_mesh, partial(unresolved, wary=False), periodic)
    local_mesh = snapped(finer, surface, periodic)
    tolerance = tolerance_of(local_mesh) if periodic else None
    # An edge in a face is also split where one of its images is crossed.
    for _ in range(2 ** (local_mesh.grid.dimension - 1) + 1 if periodic else 1):
        blocks = [
            _split(block, corner, surface, tolerance)
            for block, corner in zip(local_mesh.blocks, local_mesh.corners, strict=True)
        ]
        local_mesh = LocalMesh(local_mesh.team, local_mesh.grid, local_mesh.owners, blocks)
    if local_mesh.grid.dimension == 3:
        local_mesh = smoothed(local_mesh, surface, periodic)
    blocks = [
        block
        if (mesh := lined(block.mesh, corner, surface)) is block.mesh
        else replace(block, mesh=mesh, origin=None)
        for block, corner in zip(local_mesh.blocks, local_mesh.corners, strict=True)
    ]
    return bend(LocalMesh(local_mesh.team, local_mesh.grid, local_mesh.owners, blocks))


def _unresolved(mesh: BlockMesh, corner: Floats, surface: LevelSet, wary: bool = True) -> Ints:
    """The cells that it passes through, or if `wary` may, and in which it is far from flat."""
    samples = simplex(len(corner), 4)
    at = samples.nodes + NEAR_AN_END * (samples.centre - samples.nodes)
    values = surface.values(corner + mesh.element.values(at) @ mesh.points[mesh.cells])
    linear = values[:, : samples.corners] @ samples.barycentric.T
    departure = np.abs(values - linear).max(axis=1)
    near = (values.min(axis=1) < wary * departure) & (values.max(axis=1) > -(wary * departure))
    # A formula that is all but constant departs from nothing.
    allowed = _BENT[len(corner)] * np.ptp(linear, axis=1) + 1e-9 * np.abs(values).max(initial=0)
    large = mesh.longest_edges() > _FINEST * surface.grid.spacing.min()
    return mesh.cells[near & large & (departure > allowed)]


def _split(block: Block, corner: Floats, surface: LevelSet, tolerance: float | None) -> Block:
    """`tolerance` is that of the faces of a periodic box."""
    mesh, grid = block.mesh, surface.grid
    ends = edges_of(mesh)
    points = corner + mesh.points[ends]
    crossed, shifts = np.zeros(len(ends), dtype=bool), np.zeros((len(ends), grid.dimension))
    sides = in_faces(points.reshape(-1, grid.dimension), grid, tolerance or -1)
    sides = sides.reshape(len(ends), 2, -1, 2).all(axis=1)
    for upper in product((False, True), repeat=grid.dimension if tolerance else 1):
        rows = np.flatnonzero(~crossed & (sides.any(axis=(1, 2)) | (not any(upper))))
        shifts[rows] = grid.extent * sides[rows].any(axis=2) * (upper - 1.0 * sides[rows, :, 1])
        crossed[rows] = surface.crosses(points[rows] + shifts[rows, None])
    if grid.dimension == 3:
        # An edge from a node in the surface may graze it again. A cut there leaves flat cells.
        sizes = np.abs(surface.values(points[crossed] + shifts[crossed, None]))
        crossed[crossed] = ~(sizes.min(axis=1) < _IN_IT * sizes.max(axis=1))
    if not crossed.any():
        return block
    ends, shifts = ends[crossed], shifts[crossed]
    along = surface.roots(straight(points[crossed] + shifts[:, None]), len(ends))
    along_boundary, (curved, curves) = along.copy(), _curves(mesh, ends)
    if curved.any():
        origins = corner + shifts[curved]
        along_boundary[curved] = surface.roots(lambda at: origins + curves(at), len(origins))
    return subdivided(block, ends, along, along_boundary)


def _curves(mesh: BlockMesh, ends: Ints) -> tuple[Mask, Paths]:
    """Which of some edges are in the exact boundary, and their true paths."""
    assert mesh.exact_boundary is not None
    element, pairs = mesh.exact_boundary.element, corner_pairs(mesh.element.dimension)
    found = matches(edge_codes(mesh.exact_boundary.corners[:, pairs]).ravel(), edge_codes(ends))
    facets = found[found >= 0] // len(pairs)
    places = (mesh.exact_boundary.corners[facets, None] == ends[found >= 0, :, None]).argmax(axis=2)
    within, points = straight(element.nodes[places]), mesh.exact_boundary.points[facets]
    return found >= 0, lambda along: np.einsum("en,ena->ea", element.values(within(along)), points)
