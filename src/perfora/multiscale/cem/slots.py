"""The names of multiscale functions, and their numbers in the coarse problem.

A *slot* names a function by a vertex of the grid and a label. The hats come first there, one for
each component; then the modes of the block above the vertex; then what enrichment adds.
"""

import numpy as np
from scipy.sparse import csr_array, eye_array

from perfora.parallel.grid import Grid
from perfora.parallel.sharing import join
from perfora.parallel.team import Team
from perfora.runtime.arrays import Ints

_LABEL_BITS = 24
ENRICHED = 1 << _LABEL_BITS - 1
"""The label of what a step of enrichment adds is this plus the step's number."""


def slots_at(grid: Grid, vertices: Ints, labels: Ints | int) -> Ints:
    """`vertices` are indices (..., d)."""
    strides = np.cumprod([1, *np.add(grid.shape[:-1], 1)])
    return (vertices @ strides << _LABEL_BITS) + labels


def meanings(grid: Grid, slots: Ints) -> tuple[Ints, Ints]:
    """The inverse of `slots_at`."""
    places, labels = np.divmod(slots, 1 << _LABEL_BITS)
    return np.stack(np.unravel_index(places, np.add(grid.shape, 1), order="F"), axis=-1), labels


class Directory:
    """Numbers the slots in use, each on the rank that owns the block at its vertex.

    No rank learns of more slots than it has to do with. Its methods are collective.

    Args:
        slots: those that this rank knows, sorted.

    Attributes:
        own: the slots that it numbers, from `first` on.
        numbers: those of the `slots`.
    """

    def __init__(self, team: Team, grid: Grid, owners: Ints, slots: Ints) -> None:
        self._team, self._count = team, len(slots)
        homes = owners[
            grid.number(np.minimum(meanings(grid, slots)[0], np.subtract(grid.shape, 1)))
        ]
        self._rows = {rank: np.flatnonzero(homes == rank) for rank in np.unique(homes).tolist()}
        asked = team.exchange({rank: slots[rows] for rank, rows in self._rows.items()})
        self.own = np.unique(join(list(asked.values())))
        self._places = {rank: np.searchsorted(self.own, theirs) for rank, theirs in asked.items()}
        self.first, self.total = team.offset(len(self.own))
        self.numbers = self.spread(self.first + np.arange(len(self.own)))

    def spread(self, values: np.ndarray) -> np.ndarray:
        """From values for the slots that each rank numbers, those for the ones that it knows."""
        result = np.empty(self._count, values.dtype)
        answers = {rank: values[places] for rank, places in self._places.items()}
        for rank, part in self._team.exchange(answers).items():
            result[self._rows[rank]] = part
        return result

    def summed(self, values: np.ndarray) -> np.ndarray:
        """The other way: the sum of all ranks' values for each slot that this one numbers."""
        result = np.zeros(len(self.own))
        given = {rank: values[rows] for rank, rows in self._rows.items()}
        for rank, part in self._team.exchange(given).items():
            result[self._places[rank]] += part
        return result

    def summed_rows(self, matrix: csr_array, diagonal: float) -> csr_array:
        """This rank's rows of the sum of all ranks' matrices over their slots, and of a `diagonal`.

        The matrix is overwritten.
        """
        shape, columns = (len(self.own), self.total), self.numbers.astype(np.int32)[matrix.indices]
        matrix = csr_array((matrix.data, columns, matrix.indptr), (self._count, self.total))
        matrix.sort_indices()
        arrived = self._team.exchange({rank: matrix[rows] for rank, rows in self._rows.items()})
        del matrix, columns
        rows = diagonal * eye_array(*shape, k=self.first, format="csr")
        for rank, part in sorted(arrived.items(), key=lambda item: item[1].nnz):
            counts = np.zeros(len(self.own) + 1, dtype=part.indptr.dtype)
            counts[self._places[rank] + 1] = np.diff(part.indptr)
            rows = rows + csr_array(
                (part.data, part.indices, counts.cumsum(dtype=counts.dtype)), shape
            )
        return rows
