"""The fine problem factored by MUMPS, where that takes less time than the cycle's iterations."""

import numpy as np
from scipy.sparse import bsr_array, csr_array

from perfora.linalg.petsc import FACTORED, Solver, summed_rows
from perfora.parallel.sharing import join
from perfora.physics.problem.fine_matrix import FineMatrix
from perfora.runtime.arrays import Floats, Ints, ranges
from perfora.runtime.compiled import add_rows


class Factorisation:
    """A preconditioner that is exact but for rounding. Its methods are collective."""

    def __init__(self, fine: FineMatrix) -> None:
        self._layout, solid, c = fine.layout, fine.layout.solid, fine.layout.components
        numbers, owned = solid.local_mesh.number_nodes()
        of_copies = join(
            [np.stack([numbers[m] for m in batch.members], 1).ravel() for batch in solid.batches]
        )
        nodes, places = np.unique(of_copies, return_inverse=True)
        self._places = (c * places + np.arange(c)[:, None]).ravel()
        used = (c * nodes[:, None] + np.arange(c)).ravel()
        held = np.zeros(solid.unknowns)
        held[c * of_copies[self._layout.fixed[1]] + self._layout.fixed[0]] = 1
        matrix = _assembled(fine, numbers, held)
        rows = summed_rows(solid.team, matrix, c * sum(int(own.sum()) for own in owned))
        self._count = len(used)
        # MUMPS orders nodes and not unknowns, and needs no scaling. Both save time.
        options = FACTORED | {"mat_mumps_icntl_15": -c, "mat_mumps_icntl_8": 0}
        self._solver = Solver(solid.team, rows, used, "fine_", options, rough=True)

    def apply(self, residual: Floats) -> Floats:
        """The displacement that evenly split forces cause, and zero at the supports."""
        loads = np.zeros((self._count, residual.shape[2]))
        add_rows(loads, self._places, residual.reshape(-1, residual.shape[2]))
        vector = self._solver.solve(loads)[self._places].reshape(residual.shape)
        vector[self._layout.fixed] = 0
        return vector


def _assembled(fine: FineMatrix, numbers: list[Ints], held: Floats) -> csr_array:
    """The sum of the rank's blocks, with only the diagonal left of the `held` unknowns."""
    solid, c = fine.layout.solid, fine.layout.components
    count, pairs = len(held) // c, []
    for batch in solid.batches:
        matrix = fine.matrices[batch.block_class]
        row, step = ranges(np.diff(matrix.starts).astype(np.int64))
        for own in (numbers[member].astype(np.int64) for member in batch.members):
            pairs.append(
                (count * own[row] + own[matrix.columns], matrix, matrix.firsts[row] + step)
            )
    codes = np.unique(join([own for own, _, _ in pairs]))
    values = np.zeros((len(codes), c, c))
    for own, matrix, entries in pairs:
        summed = values.reshape(-1, c * c)
        add_rows(summed, np.searchsorted(codes, own), matrix.entries[entries].reshape(-1, c * c))
    (row, column), free = np.divmod(codes, count), 1 - held.reshape(-1, c)
    touched = np.flatnonzero(~(free.all(axis=1)[row] & free.all(axis=1)[column]))
    kept = free[row[touched], :, None] * free[column[touched], None, :]
    values[touched] *= np.maximum(kept, (row == column)[touched, None, None] * np.eye(c))
    starts = np.searchsorted(row, np.arange(count + 1))
    return bsr_array((values, column, starts), shape=(len(held), len(held))).tocsr()
