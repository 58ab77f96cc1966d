"""A body that comes as one mesh. Rank 0 holds it, and deals its blocks out."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from perfora.geometry.mesh.blocks import Block, BlockMesh
from perfora.geometry.mesh.elements import simplex
from perfora.geometry.mesh.exact_boundary import ExactBoundary
from perfora.geometry.mesh.naming import matches, set_names
from perfora.parallel.grid import Grid
from perfora.parallel.team import Team
from perfora.runtime.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class WholeMesh:
    """The linear simplices of a whole body. The attributes mean what they do in `BlockMesh`.

    `frame` has the corners of the body's box, where that is more than the bounds of its points.
    """

    points: Floats
    cells: Ints
    facets: Ints
    facet_cells: Ints
    facet_groups: Mapping[str, Ints]
    cell_groups: Mapping[str, Ints]
    node_groups: Mapping[str, Ints]
    exact_boundary: ExactBoundary | None = None
    frame: tuple[Floats, Floats] | None = None

    def box(self) -> tuple[Floats, Floats]:
        return self.frame or (self.points.min(axis=0), self.points.max(axis=0))

    def homes(self, grid: Grid) -> Ints:
        """The block that holds each cell's centroid."""
        return grid.locate(self.points[self.cells].mean(axis=1))


@dataclass(eq=False)
class WholeBody:
    """The `Body` of a whole mesh. `whole` is None on every rank but 0."""

    whole: WholeMesh | None
    lower: Floats
    upper: Floats
    nodes: int
    periods: Floats

    @classmethod
    def read(cls, reader: Callable[[], WholeMesh], team: Team) -> "WholeBody":
        """Call `reader` on rank 0, and tell the others the size of what it gave. Collective."""
        with team.together():
            whole = reader() if team.rank == 0 else None
        lower, upper, nodes = team.comm.bcast(whole and (*whole.box(), len(whole.points)))
        return cls(whole, lower, upper, nodes, np.zeros_like(lower))

    def census(self, grid: Grid, team: Team) -> tuple[Floats, Ints]:
        with team.together():
            cells = self.whole and np.bincount(self.whole.homes(grid), minlength=grid.size)
        counts = team.comm.bcast(cells)
        return counts * (self.nodes / counts.sum()), np.arange(grid.size)

    def mesh(
        self, grid: Grid, owners: Ints, team: Team, earlier: Sequence[Block] = ()
    ) -> list[Block]:
        hands: dict[int, list[Block]] = {}
        with team.together():
            for block in cut(self.whole, grid) if self.whole else ():
                hands.setdefault(int(owners[block.number]), []).append(block)
        return team.exchange(hands).get(0, [])


def cut(whole: WholeMesh, grid: Grid) -> list[Block]:
    """The blocks that hold a cell's centroid, in rising order. Keys are node numbers."""
    count = len(whole.points)
    homes = whole.homes(grid)
    cells = _Piles(homes, grid.size)
    facets = _Piles(homes[whole.facet_cells], grid.size)

    # A node has a copy in each block that touches it, coded as block * count + node.
    codes, cell_copies = np.unique(homes[:, None] * count + whole.cells, return_inverse=True)
    facet_copies = np.searchsorted(codes, facets.homes[:, None] * count + whole.facets)
    copies, originals = _Piles(codes // count, grid.size), codes % count
    shared = np.bincount(originals) > 1
    copies_of = csr_array((np.ones(len(codes), dtype=bool), (originals, np.arange(len(codes)))))

    cell_groups = cells.divide(whole.cell_groups)
    facet_groups = facets.divide(whole.facet_groups)
    node_groups = copies.divide(
        {name: copies_of[nodes].indices for name, nodes in whole.node_groups.items()}
    )

    curved, holders = _boundary_holders(whole)
    exact_boundaries = _Piles(homes[holders], grid.size)

    blocks = []
    for number in np.unique(homes).tolist():
        nodes = originals[copies.pile(number)]
        border = np.flatnonzero(shared[nodes])
        mesh = BlockMesh(
            element=simplex(grid.dimension),
            points=whole.points[nodes] - grid.corner(number),
            cells=copies.places[cell_copies[cells.pile(number)]],
            border=border,
            facets=copies.places[facet_copies[facets.pile(number)]],
            facet_cells=cells.places[whole.facet_cells[facets.pile(number)]],
            facet_groups=facet_groups[number],
            cell_groups=cell_groups[number],
            node_groups=node_groups[number],
        )
        if whole.exact_boundary:
            rows = np.unique(curved[exact_boundaries.pile(number)])
            corners = np.searchsorted(nodes, whole.exact_boundary.corners[rows])
            mesh = replace(
                mesh,
                exact_boundary=ExactBoundary(
                    corners, whole.exact_boundary.points[rows] - grid.corner(number)
                ),
            )
        blocks.append(Block(number, mesh, nodes[border]))
    return blocks


def _boundary_holders(whole: WholeMesh) -> tuple[Ints, Ints]:
    """Each pair of a facet of the exact boundary and a cell that has it."""
    if whole.exact_boundary is None:
        return np.zeros(0, dtype=int), np.zeros(0, dtype=int)
    d = whole.points.shape[1]
    near = np.flatnonzero(np.isin(whole.cells, whole.exact_boundary.corners).sum(axis=1) >= d)
    sides = set_names(whole.cells[near][:, simplex(d).facets])
    rows = matches(set_names(whole.exact_boundary.corners), sides)
    return rows[rows >= 0], near[np.nonzero(rows >= 0)[0]]


class _Piles:
    """Things sorted into blocks: `homes` is the block of each, and `places` its row there."""

    def __init__(self, homes: Ints, blocks: int) -> None:
        self.homes = homes
        self._order = np.argsort(homes, kind="stable")
        self._starts = np.searchsorted(homes[self._order], np.arange(blocks + 1))
        self.places = np.empty(len(homes), dtype=np.int64)
        self.places[self._order] = np.arange(len(homes)) - self._starts[homes[self._order]]

    def pile(self, block: int) -> Ints:
        """The things in one block."""
        return self._order[self._starts[block] : self._starts[block + 1]]

    def divide(self, groups: Mapping[str, Ints]) -> defaultdict[int, dict[str, Ints]]:
        """For each block, the groups that reach into it, as rows of its pile."""
        shares: defaultdict[int, dict[str, Ints]] = defaultdict(dict)
        for name, members in groups.items():
            ordered = members[np.lexsort((members, self.homes[members]))]
            blocks, starts = np.unique(self.homes[ordered], return_index=True)
            parts = np.split(self.places[ordered], starts)[1:]
            for block, rows in zip(blocks.tolist(), parts, strict=True):
                shares[block][name] = rows
        return shares
