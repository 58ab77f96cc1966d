"""Sparse matrices whose entries are small matrices. SciPy's take several times as long."""

from dataclasses import dataclass

import numpy as np

from perfora.linalg.nodal_matrix import NodalMatrix
from perfora.linalg.vector_kernels import Compressed, size, sparse_product
from perfora.runtime.arrays import Floats, Ints, ranges
from perfora.runtime.compiled import add_rows

Triples = tuple[Ints, Ints, Floats]
"""The row, the column and the value of some entries."""


@dataclass(frozen=True, eq=False)
class Rows:
    """Compressed rows, with the columns of each in any order."""

    starts: Ints
    columns: Ints
    entries: Floats

    @classmethod
    def diagonal(cls, entries: Floats, columns: Ints) -> "Rows":
        """One entry in each row."""
        return cls(np.arange(len(entries) + 1), columns, np.ascontiguousarray(entries, float))

    @classmethod
    def summed(cls, parts: list[Triples], count: int, shape: tuple[int, int]) -> "Rows":
        """`count` rows, with rising columns. It empties the list as it goes, to save memory."""
        keys = [rows.astype(np.int64) << 32 | columns for rows, columns, _ in parts]
        distinct, places = np.unique(np.concatenate([np.zeros(0, int), *keys]), return_inverse=True)
        entries, end = np.zeros((len(distinct), shape[0] * shape[1])), len(places)
        while parts:
            values = parts.pop()[2].reshape(-1, entries.shape[1])
            add_rows(entries, places[end - len(values) : end], values)
            end -= len(values)
        starts = np.searchsorted(distinct, np.arange(count + 1) << 32)
        return cls(starts, distinct & 0xFFFFFFFF, entries.reshape(-1, *shape))

    def triples(self, names: Ints) -> Triples:
        """The entries, with these names for the rows. Copies, which free any spare room."""
        return np.repeat(names, np.diff(self.starts)), self.columns.copy(), self.entries.copy()

    def take(self, rows: Ints) -> "Rows":
        counts = self.starts[1:][rows] - self.starts[rows]
        owner, place = ranges(counts)
        chosen = self.starts[rows][owner] + place
        starts = np.concatenate([[0], np.cumsum(counts)])
        return Rows(starts, self.columns[chosen], self.entries.take(chosen, axis=0))

    def above(self, other: "Rows") -> "Rows":
        return Rows(
            np.concatenate([self.starts[:-1], self.starts[-1] + other.starts]),
            np.concatenate([self.columns, other.columns]),
            np.concatenate([self.entries, other.entries]),
        )

    def transposed(self, names: Ints) -> tuple["Rows", Ints]:
        """The transpose, given names for the rows, and the column that each of its rows was."""
        # NumPy sorts small integers by their digits, which is several times as fast.
        keys = self.columns - self.columns.min(initial=np.iinfo(np.int64).max)
        order = np.argsort(keys.astype(np.min_scalar_type(keys.max(initial=0))), kind="stable")
        columns = self.columns[order]
        starts = np.flatnonzero(np.diff(columns, prepend=-1, append=-1))
        entries = self.entries.swapaxes(1, 2).take(order, axis=0)
        return Rows(starts, np.repeat(names, np.diff(self.starts))[order], entries), columns[
            starts[:-1]
        ]


def product(
    left: Rows | NodalMatrix, right: Rows, rows: Ints, places: Ints, members: int = 1, each: int = 1
) -> Rows:
    """Some rows of left × right, where `left` acts on each of `members` interleaved sets of rows.

    Args:
        places: for each column of the interleaved matrix, its row in `right`.
        each: a guess at the entries in a row of the result. One that is too low costs time.
    """
    high, deep, wide = *left.entries.shape[1:], right.entries.shape[2]
    factors, sizes = (_parts(left), _parts(right)), (size(high), size(deep), size(wide))
    room = each * len(rows) + 1
    while True:
        starts, columns = np.zeros(len(rows) + 1, np.int64), np.zeros(room, np.int64)
        entries, seen = np.zeros((room, high, wide)), np.full(right.columns.max(initial=0) + 1, -1)
        result = starts, starts, columns, entries
        if sparse_product(*factors, result, rows, places, members, seen, *sizes):
            return Rows(starts, columns[: starts[-1]], entries[: starts[-1]])
        room *= 3


def _parts(matrix: Rows | NodalMatrix) -> Compressed:
    """In one set of types, so that the product is compiled once."""
    firsts = matrix.firsts if isinstance(matrix, NodalMatrix) else matrix.starts
    starts, firsts, columns = (
        np.asarray(a, np.int64) for a in (matrix.starts, firsts, matrix.columns)
    )
    return starts, firsts, columns, np.ascontiguousarray(matrix.entries, float)
