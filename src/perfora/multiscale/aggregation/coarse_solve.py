"""The coarse problem of the smoothed basis: factored, or if that costs too much, by multigrid."""

import numpy as np
from scipy.sparse import bsr_array

from perfora.linalg.petsc import (
    FACTORED,
    Solver,
)
from perfora.multiscale.aggregation.pieces import Pieces
from perfora.parallel.team import Team
from perfora.runtime.arrays import Floats, Ints
from perfora.runtime.stack import PETSc

_SHIFT = 1e-12  # On the unit diagonal: it lets dependent functions through the factorisation.
_WORK_FOR_AN_UNKNOWN = 20_000  # Of `_factoring_work`. Beyond it, multigrid is the quicker.
_SAMPLED = 50_000
_MULTIGRID = {
    "ksp_type": "cg",
    "ksp_norm_type": "natural",
    "ksp_rtol": 0.2,
    "ksp_max_it": 10,
    "pc_type": "gamg",
    "pc_gamg_aggressive_coarsening": 0,
    "pc_gamg_threshold": 0.02,  # Without it, stiff inclusions take four times the steps.
    # Smoothing these wide rows again would take longer than all the solves, and save few steps.
    "pc_gamg_agg_nsmooths": 0,
    "pc_gamg_coarse_eq_limit": 20_000,
    "mg_levels_pc_type": "pbjacobi",
    "mg_levels_ksp_max_it": 1,
    **{f"mg_coarse_{key}": value for key, value in FACTORED.items()},
}


class CoarseSolver:
    """Its methods are collective.

    Args:
        rows: this rank's rows of the matrix, which are overwritten.
        unknowns: the size of the fine problem, against which a factorisation is weighed.

    Attributes:
        factored: false for a few cycles of GAMG, with a piece for a node. A ``pc_type`` of the
            user's other than ``gamg`` counts as true.
    """

    def __init__(self, team: Team, rows: bsr_array, pieces: Pieces, unknowns: int) -> None:
        modes, first = pieces.modes, pieces.first
        owners = np.repeat(np.arange(pieces.count), np.diff(rows.indptr))
        own = np.flatnonzero(rows.indices == first + owners)
        lengths = np.sqrt(np.abs(np.einsum("iaa->ia", rows.data[own])))
        scale = np.divide(1, lengths, np.zeros_like(lengths), where=lengths > 0)
        rows.data *= scale[owners, :, None]
        others, columns = np.unique(rows.indices, return_inverse=True)
        rows.data *= team.fetch(scale, others)[columns, None, :]
        rows.data[own[:, None], np.arange(modes), np.arange(modes)] = 1 + _SHIFT
        self._scale = scale.reshape(-1, 1)
        self.entries = int(team.reduce(rows.data.size))

        far = team.fetch(pieces.centres, others)
        work = _factoring_work(team, pieces, owners, far, columns)
        chosen = PETSc.Options("coarse_").getString("pc_type", "")
        self.factored = chosen != "gamg" if chosen else work <= _WORK_FOR_AN_UNKNOWN * unknowns
        given = team, rows.tocsr(), modes * first + np.arange(rows.shape[0]), "coarse_"
        if self.factored:
            blocks = {"mat_mumps_icntl_15": -modes}  # MUMPS then orders pieces, which is quicker.
            self._solver = Solver(*given, FACTORED | blocks)
        else:
            middle = team.reduce(pieces.centres.sum(axis=0)) / pieces.total
            motions = (lengths[:, :, None] * pieces.motions(middle)).reshape(-1, modes)
            self._solver = Solver(*given, _MULTIGRID, motions, modes, rough=True)

    def solve(self, work: Floats) -> Floats:
        """The amounts of the functions for the work of a load on them: (pieces, modes, k)."""
        loads = self._scale * work.reshape(len(self._scale), work.shape[2])
        return (self._scale * self._solver.solve(loads)).reshape(work.shape)


def _factoring_work(team: Team, pieces: Pieces, left: Ints, far: Floats, right: Ints) -> float:
    """The cube of the unknowns on a cut across the body, times the cuts of that size it needs.

    Unlike the number of unknowns, this sees that a foam or a plate is cheap to factor.

    Args:
        left, right: the ends of each entry, among the rank's pieces and among the centres `far`.
    """
    some = np.concatenate(team.comm.allgather(pieces.centres[:: 1 + pieces.total // _SAMPLED]))
    axis = (extents := np.ptp(some, axis=0)).argmax()
    here, there = pieces.centres[left, axis], far[right, axis]
    cuts = np.quantile(some[:, axis], [0.3, 0.5, 0.7])
    touching = [len(np.unique(left[(here <= at) & (there > at)])) for at in cuts]
    second, longest = np.sort(extents)[-2:]
    on_cut = max(float(team.reduce(touching).mean()), 1)
    return (pieces.modes * on_cut) ** 3 * min(longest / (second or 1), pieces.total / on_cut)
