"""A sparse matrix on the nodes of a mesh, with a small matrix for each entry."""

from dataclasses import dataclass

import numpy as np

from perfora.runtime.arrays import Floats, Ints, Mask
from perfora.runtime.compiled import compiled


@dataclass(frozen=True, eq=False)
class NodalMatrix:
    """It has a c × c entry for each pair of nodes in a cell. Rows start with their diagonal.

    Attributes:
        starts: where each node's row starts in `columns`.
        firsts: where it starts in `entries`. On a grid of voxels, equal rows share theirs.
    """

    starts: Ints
    firsts: Ints
    columns: Ints
    entries: Floats

    @property
    def diagonal(self) -> Floats:
        return self.entries[self.firsts]

    def pruned(self, least: float) -> "NodalMatrix":
        """Without the entries that are below a share of their row's diagonal.

        Between the ends of a cubic voxel's edge, for one, conduction has nothing but rounding.
        """
        sizes = np.abs(self.entries).max(axis=(1, 2))
        kept, starts, columns = _prune(self.starts, self.firsts, self.columns, sizes, least)
        firsts = (np.cumsum(kept) - 1)[self.firsts].astype(np.uint32)
        return NodalMatrix(starts, firsts, columns, self.entries[kept])

    def add_to_diagonals(self, nodes: Ints, matrices: Floats) -> None:
        """Add (·, n, n, c) between some sets of nodes (·, n), each component to itself alone.

        Their rows must share their entries with no others.
        """
        rows = self.starts, self.firsts, self.columns, self.entries
        _add_to_diagonals(nodes.astype(np.int64), np.ascontiguousarray(matrices), *rows)


@compiled
def _add_to_diagonals(
    nodes: Ints, matrices: Floats, starts: Ints, firsts: Ints, columns: Ints, entries: Floats
) -> None:
    for one in range(len(nodes)):
        for i, row in enumerate(nodes[one]):
            for j, column in enumerate(nodes[one]):
                place = 0
                while columns[starts[row] + place] != column:
                    place += 1
                for a in range(entries.shape[1]):
                    entries[firsts[row] + place, a, a] += matrices[one, i, j, a]


@compiled
def _prune(
    starts: Ints, firsts: Ints, columns: Ints, sizes: Floats, least: float
) -> tuple[Mask, Ints, Ints]:
    """Which entries stay, and the starts and the columns of the rows that are left."""
    kept, new_starts = np.zeros(len(sizes), np.bool_), np.zeros_like(starts)
    new_columns, used = np.empty_like(columns), np.uint32(0)
    for row in range(len(firsts)):
        first, bound = firsts[row], least * sizes[firsts[row]]
        for place in range(starts[row + 1] - starts[row]):
            kept[first + place] = stays = sizes[first + place] >= bound
            new_columns[used] = columns[starts[row] + place]
            used += stays
        new_starts[row + 1] = used
    return kept, new_starts, new_columns[:used]
