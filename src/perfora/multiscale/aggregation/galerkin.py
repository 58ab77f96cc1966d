"""The energy products of the smoothed functions.

The functions are never all held at once. Only their values on the seams are kept, sweep by sweep;
from those, each batch finds the values inside its blocks on its own.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.sparse import bsr_array

from perfora.linalg.sparse_rows import Rows, Triples, product
from perfora.multiscale.aggregation.pieces import Pieces
from perfora.multiscale.aggregation.relaxation import Relaxation
from perfora.runtime.arrays import Floats, Ints, Mask


def coarse_rows(relaxation: Relaxation, pieces: Pieces, weights: Floats) -> bsr_array:
    """This rank's rows of the Galerkin matrix, after a sweep for each weight. Collective."""
    layout, team, modes = relaxation.layout, relaxation.layout.team, pieces.modes
    free = np.ones((layout.count, layout.components), dtype=bool)
    free[layout.fixed[::-1]] = False
    seams: list[Rows] = []

    def batches() -> Iterator[_Functions]:
        for index in team.each("Smoothed functions", range(len(layout.solid.batches))):
            yield _Functions(relaxation, pieces, index, free, weights, seams)

    shape = layout.components, modes
    for _ in range(len(weights) + 1):
        with team.together():
            rows = Rows.summed([b.on_seams() for b in batches()], layout.slot_count, shape)
        arrived = team.exchange({rank: rows.take(slots) for rank, slots in layout.common.items()})
        if arrived:
            parts = [theirs.triples(layout.common[rank]) for rank, theirs in arrived.items()]
            parts.append(rows.triples(np.arange(layout.slot_count)))
            rows = Rows.summed(parts, layout.slot_count, shape)
        seams.append(rows)

    firsts = np.array(team.comm.allgather(pieces.first))
    outgoing: dict[int, list[Triples]] = {}
    with team.together():
        for batch in batches():
            left, right, values = batch.energies()
            owners = np.searchsorted(firsts, left, side="right") - 1
            for rank in np.unique(owners).tolist():
                its = owners == rank
                outgoing.setdefault(rank, []).append(
                    (left[its] - firsts[rank], right[its], values[its])
                )
    seams.clear()
    parts = [part for sent in team.exchange(outgoing).values() for part in sent]
    outgoing.clear()
    rows = Rows.summed(parts, pieces.count, (modes, modes))
    size = modes * pieces.count, modes * pieces.total
    return bsr_array(
        (rows.entries, rows.columns.astype(np.int32), rows.starts.astype(np.int32)), size
    )


class _Functions:
    """All functions on one batch: a row for each copy, and a column for each piece.

    Args:
        seams: their values at the rank's shared nodes, before any sweep and after the first few.
    """

    def __init__(
        self,
        relaxation: Relaxation,
        pieces: Pieces,
        index: int,
        free: Mask,
        weights: Floats,
        seams: list[Rows],
    ) -> None:
        layout, batch = relaxation.layout, relaxation.layout.solid.batches[index]
        self._relaxation, self._pieces, self._free = relaxation, pieces, free
        self._weights, self._seams = weights, seams
        self._matrix, self._members = relaxation.stencils[batch.block_class], len(batch.members)
        self._start, stop = layout.starts[index : index + 2]
        within = slice(*np.searchsorted(layout.shared, np.array([self._start, stop], np.uint32)))
        self._shared = layout.shared[within].astype(np.int64) - self._start
        self._slots = layout.slots[within]
        self._inside = np.delete(np.arange(stop - self._start), self._shared)
        self._order = np.concatenate([self._inside, self._shared])
        self._places = np.empty_like(self._order)
        self._places[self._order] = np.arange(len(self._order))

    def on_seams(self) -> Triples:
        """The batch's part of the next of the `seams`."""
        return self._at(self._shared, len(self._seams)).triples(self._slots)

    def energies(self) -> Triples:
        functions = self._whole(len(self._weights))
        each = 3 * len(functions.columns) // len(self._order) + 1
        forces = product(self._matrix, functions, self._order, self._places, self._members, each)
        rows = np.arange(len(self._order))
        transposed, pieces = functions.transposed(rows)
        return product(transposed, forces, np.arange(len(pieces)), rows, 1, 8 * each).triples(
            pieces
        )

    def _whole(self, sweeps: int) -> Rows:
        return self._at(self._inside, sweeps).above(self._seams[sweeps].take(self._slots))

    def _at(self, rows: Ints, sweeps: int) -> Rows:
        """The values at some copies, split."""
        chosen, pieces, relaxation = self._start + rows, self._pieces, self._relaxation
        if sweeps == 0:
            columns = pieces.first + pieces.labels[chosen].astype(np.int64)
            return Rows.diagonal(pieces.values(chosen, self._free), columns)
        # I − w D⁻¹A = −w D⁻¹(A − D / w), in which the last factor is a sum over the blocks.
        weight, entries = self._weights[sweeps - 1], self._matrix.entries.copy()
        entries[self._matrix.firsts] *= 1 - 1 / weight
        shifted, every = replace(self._matrix, entries=entries), np.arange(len(rows))
        forces = product(shifted, self._whole(sweeps - 1), rows, self._places, self._members, 4)
        inverse = relaxation.inverse[:, :, chosen].T.astype(float) * (-weight / relaxation.unit)
        most = len(forces.columns) // max(len(rows), 1) + 1
        return product(Rows.diagonal(inverse, every), forces, every, every, 1, most)
