"""The preconditioner: some sweeps, the coarse solve, and the same sweeps again."""

import numpy as np
from mpi4py import MPI

from perfora.linalg.columns import scaled
from perfora.multiscale.aggregation.coarse_solve import CoarseSolver
from perfora.multiscale.aggregation.galerkin import coarse_rows
from perfora.multiscale.aggregation.pieces import Pieces
from perfora.multiscale.aggregation.relaxation import Relaxation
from perfora.runtime.arrays import Floats


class Cycle:
    """Its methods are collective.

    The functions are S P, with P the pieces' null vectors and S the polynomial of m sweeps. The
    polynomial of 3m + 1 sweeps has S as a factor. So relaxing with it also applies S, on the way
    down and on the way up, and only P has to be stored.
    """

    def __init__(self, relaxation: Relaxation, pieces: Pieces, sweeps: int) -> None:
        self.relaxation, self.pieces, self.layout = relaxation, pieces, relaxation.layout
        solid = self.layout.solid
        rows = coarse_rows(relaxation, pieces, relaxation.weights(sweeps))
        self.coarse = CoarseSolver(solid.team, rows, pieces, solid.unknowns)
        self._weights = relaxation.weights(3 * sweeps + 1)

    def smoothed(self, amounts: Floats) -> Floats:
        """The sum of the functions in these amounts (pieces, modes, k), up to a factor each."""
        sizes = np.abs(amounts).max(axis=(0, 1), initial=0)
        sizes = np.maximum(self.layout.team.reduce(sizes, MPI.MAX), np.finfo(float).tiny)
        vector, forces, work = (self.layout.zeros(len(sizes), np.float32) for _ in range(3))
        self.pieces.prolong(amounts / sizes, vector)
        self.relaxation.sweep(forces, vector, self._weights[::-1], work)
        return vector.astype(float)

    def apply(self, residual: Floats) -> Floats:
        """About the displacement that evenly split forces cause, and zero at the supports."""
        relaxation, pieces, weights = self.relaxation, self.pieces, self._weights
        # Single precision has a narrow range, and the user's units may be any.
        sizes = np.sqrt(self.layout.dot(residual, residual))
        sizes[sizes == 0] = 1
        forces, work = scaled(residual, 1 / sizes, np.float32), np.empty(residual.shape, np.float32)

        vector = relaxation.begin(forces, weights[0], work)
        relaxation.sweep(forces, vector, weights[1:], work)
        left = pieces.restrict(relaxation.residual(forces, vector, work))
        vector += pieces.prolong(relaxation.unit * self.coarse.solve(left), work)
        relaxation.sweep(forces, vector, weights[::-1], work)
        return scaled(vector, sizes / relaxation.unit, np.float64)
