"""Refines a mesh where it is asked to, by halving edges. Blocks that need nothing stay as they are.

A triangle has its longest edge halved before any that is much shorter, which keeps cells in shape
(Rivara 1984). Edges are split longest first, which makes neighbours agree on their faces.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import combinations

import numpy as np
from scipy.spatial import KDTree

from perfora.geometry.mesh.blocks import Block, BlockMesh
from perfora.geometry.mesh.elements import corner_pairs
from perfora.geometry.mesh.faces import in_faces, nodes_in_faces, tolerance_of, wrapped
from perfora.geometry.mesh.local_mesh import LocalMesh
from perfora.geometry.mesh.naming import matches
from perfora.geometry.refine.curving import on_exact_boundary, on_exact_boundary_alike
from perfora.geometry.refine.subdivision import edge_codes, edges_of, subdivided
from perfora.runtime.arrays import Floats, Ints, Mask

_MOST_LEVELS, _MOST_NEW_NODES = 24, 30_000
_SHORT = 0.72  # Of a triangle's longest edge. Were it 1, halving would spread far in a graded mesh.
_LONG = 0.83  # Of the longest edge of a cell.


def bisected(
    local_mesh: LocalMesh, sizes: Mapping[int, Floats], periodic: bool = False
) -> LocalMesh:
    """Halve the edges of linear cells until none is longer than either of its ends allows.

    New nodes go onto the exact boundary at each level, while the cells are still large. Collective.

    Args:
        sizes: by block number, the longest edge that each node may have. An edge to a node
            with an infinite one is halved only to keep cells in shape.
        periodic: whether opposite faces that match must go on matching. The mesh is not glued.
    """
    while True:
        edges = {
            b.number: _Edges(b, sizes[b.number]) for b in local_mesh.blocks if b.number in sizes
        }
        finer, sizes = _halved(local_mesh, edges, periodic)
        if finer is local_mesh:
            return local_mesh
        local_mesh = finer


def bisected_where(
    local_mesh: LocalMesh,
    too_large: Callable[[LocalMesh], Iterable[Sequence[Ints]]],
    periodic: bool = False,
) -> LocalMesh:
    """Halve again and again, until nothing is too large or the mesh has grown much. Collective.

    Args:
        too_large: gives lists that have the corners of some cells or facets for each block.
    """
    most = node_budget(local_mesh)
    for _ in range(_MOST_LEVELS):
        if local_mesh.node_count > most:
            break
        edges: dict[int, _Edges] = {}
        for blamed in too_large(local_mesh):
            for block, corners in zip(local_mesh.blocks, blamed, strict=True):
                if len(corners):
                    if block.number not in edges:
                        edges[block.number] = _Edges(block, None)
                    edges[block.number].mark(_long_edges(block.mesh, corners), told=False)
        if not local_mesh.team.reduce(len(edges)):
            break
        local_mesh = _halved(local_mesh, edges, periodic)[0]
    return local_mesh


def node_budget(local_mesh: LocalMesh) -> int:
    """The size beyond which `bisected_where` gives up. Collective."""
    return 2 * local_mesh.node_count + _MOST_NEW_NODES


def vertex_sizes(mesh: BlockMesh, corners: Ints, lengths: Floats) -> Floats:
    """What `bisected` takes, from a length for each of some simplices or for each corner."""
    sizes = np.full(len(mesh.linear.points), np.inf)
    np.minimum.at(sizes, corners, lengths.reshape(len(corners), -1))
    return sizes


def _long_edges(mesh: BlockMesh, corners: Ints) -> Ints:
    ends = corners[:, corner_pairs(corners.shape[1])]
    lengths = np.linalg.norm(np.diff(mesh.points[ends], axis=2)[:, :, 0], axis=2)
    return ends[lengths > _LONG * lengths.max(axis=1, keepdims=True)]


def _halved(
    local_mesh: LocalMesh, edges: dict[int, "_Edges"], periodic: bool
) -> tuple[LocalMesh, dict[int, Floats]]:
    """One level: the same share if no edge is marked. Also the sizes of the blocks that changed."""
    blocks = {block.number: block for block in local_mesh.blocks}
    _agree(local_mesh, blocks, edges)
    in_a_face = _agree_round(local_mesh, blocks, edges) if periodic else {}
    edges = {number: own for number, own in edges.items() if own.marked.any()}
    if not local_mesh.team.reduce(len(edges)):
        return local_mesh, {}
    sizes, still = {}, {}
    for number, own in edges.items():
        border = blocks[number].mesh.border  # Blocks that are not refined may hold it too.
        blocks[number], sizes[number] = own.halved()
        still[blocks[number].mesh] = np.append(border, in_a_face.get(number, border[:0]))
    finer = LocalMesh(
        local_mesh.team, local_mesh.grid, local_mesh.owners, [blocks[n] for n in sorted(edges)]
    )
    finer = (on_exact_boundary_alike if periodic else on_exact_boundary)(finer, still)
    blocks.update((block.number, block) for block in finer.blocks)
    return LocalMesh(
        local_mesh.team, local_mesh.grid, local_mesh.owners, list(blocks.values())
    ), sizes


def _agree(local_mesh: LocalMesh, blocks: Mapping[int, Block], edges: dict[int, "_Edges"]) -> None:
    """Spread the marks on the borders to the blocks beyond, until no block has news."""
    numbers = np.array(list(blocks), dtype=int)
    indices = local_mesh.grid.index(numbers)
    while True:
        own = [(number, keys) for number, part in edges.items() if len(keys := part.news())]
        news = [item for some in local_mesh.team.comm.allgather(own) for item in some]
        if not news:
            return
        heard: dict[int, list[Ints]] = {}
        for sender, keys in news:
            near = np.abs(indices - local_mesh.grid.index(sender)).max(axis=1) <= local_mesh.reach
            for number in numbers[near & (numbers != sender)].tolist():
                heard.setdefault(number, []).append(keys)
        for number, parts in heard.items():
            ends = np.concatenate(parts)
            ends = matches(blocks[number].keys, ends)
            if len(ends := ends[(ends >= 0).all(axis=1)]):
                if number not in edges:
                    edges[number] = _Edges(blocks[number], None)
                edges[number].mark(blocks[number].mesh.border[ends])


def _agree_round(
    coarse: LocalMesh, blocks: Mapping[int, Block], edges: dict[int, "_Edges"]
) -> dict[int, Ints]:
    """Spread the marks to the opposite faces too. Returns the blocks' nodes in the faces.

    Edges are known here by their middles: on a coarse mesh, two can join the same glued nodes.
    """
    grid, team = coarse.grid, coarse.team
    local_mesh = LocalMesh(team, grid, coarse.owners, list(blocks.values()))
    nodes: dict[int, Ints] = {}
    tolerance, ends, middles = tolerance_of(local_mesh), {}, {}
    for block, corner, sides in zip(
        local_mesh.blocks, local_mesh.corners, nodes_in_faces(local_mesh, tolerance), strict=True
    ):
        if sides.any():
            mesh, number = block.mesh, block.number
            nodes[number] = np.flatnonzero(sides.any(axis=(1, 2)))
            pairs = mesh.cells[:, corner_pairs(mesh.element.corners)].reshape(-1, 2)
            ends[number] = pairs[sides[pairs].all(axis=1).any(axis=(1, 2))]
            at = corner + mesh.points[ends[number]].mean(axis=1)
            middles[number] = wrapped(at, in_faces(at, grid, tolerance), grid.origin)

    told = 0
    while True:
        own = [middles[n][edges[n].are_marked(ends[n])] for n in edges.keys() & ends.keys()]
        marks = np.vstack(team.comm.allgather(np.vstack([np.zeros((0, grid.dimension)), *own])))
        if len(marks) == told:
            return nodes
        told, tree = len(marks), KDTree(marks)
        for number, at in middles.items():
            if (due := tree.query(at, p=np.inf)[0] <= tolerance).any():
                if number not in edges:
                    edges[number] = _Edges(blocks[number], None)
                edges[number].mark(ends[number][due], told=False)
        _agree(local_mesh, blocks, edges)


class _Edges:
    """The edges of a block, longest first, and which of them are to be halved."""

    def __init__(self, block: Block, sizes: Floats | None) -> None:
        self._block, mesh, d = block, block.mesh, block.mesh.element.dimension
        self._sizes = np.full(len(mesh.points), np.inf) if sizes is None else sizes
        self._ends = edges_of(mesh)
        triangles = mesh.cells[:, list(combinations(range(d + 1), 3))].reshape(-1, 3)
        self._sides = matches(edge_codes(self._ends), edge_codes(triangles[:, corner_pairs(3)]))
        lengths = np.linalg.norm(np.diff(mesh.points[self._ends], axis=1)[:, 0], axis=1)
        self._short = lengths[self._sides] < _SHORT * lengths[self._sides].max(
            axis=1, keepdims=True
        )
        allowed = self._sizes[self._ends]
        self.marked = (lengths > allowed.min(axis=1)) & np.isfinite(allowed).all(axis=1)
        self._places = matches(mesh.border, self._ends)
        self._untold = (self._places >= 0).all(axis=1)

    def mark(self, ends: Ints, told: bool = True) -> None:
        """`told` is whether the neighbours have heard of these marks too."""
        found = matches(edge_codes(self._ends), edge_codes(ends))
        self.marked[found[found >= 0]] = True
        self._untold[found[found >= 0]] &= not told

    def are_marked(self, ends: Ints) -> Mask:
        return np.isin(edge_codes(ends), edge_codes(self._ends[self.marked]))

    def news(self) -> Ints:
        """Mark the longest edges that must go first; give the keys (·, 2) of new border marks."""
        longest = self._sides.min(axis=1)
        while (
            due := (self.marked[self._sides] & self._short).any(axis=1) & ~self.marked[longest]
        ).any():
            self.marked[longest[due]] = True
        new = self.marked & self._untold
        self._untold &= ~new
        return self._block.keys[self._places[new]]

    def halved(self) -> tuple[Block, Floats]:
        """The finer block, and the sizes that its nodes allow."""
        ends = self._ends[self.marked]
        middles, sizes = np.full(len(ends), 0.5), self._sizes[ends].max(axis=1)
        return subdivided(self._block, ends, middles, middles), np.append(self._sizes, sizes)
