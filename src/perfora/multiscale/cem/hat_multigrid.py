"""Conjugate gradients for a coarse problem that is too large to factor, at a cost in proportion.

The stabilisers alone are a coarse mesh of multilinear elements, whose null space is known. GAMG
works on those, between two Gauss-Seidel sweeps over all functions. What that is slow to find are
near-cancellations of modes and stabilisers, which are local, and which the online steps remove.
"""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from perfora.linalg.petsc import Solver, as_matrix, set_motions
from perfora.multiscale.cem.slots import Directory, meanings
from perfora.parallel.grid import Grid
from perfora.parallel.team import Team
from perfora.physics.protocol import Physics
from perfora.runtime.arrays import Floats, Ints
from perfora.runtime.stack import PETSc

_FEWEST_UNKNOWNS = 100_000
_WORK_FOR_AN_ENTRY = 700  # Of a factorisation. Beyond it, this is the quicker for a few loads.
_OPTIONS = {
    "ksp_type": "cg",
    "ksp_norm_type": "natural",
    "ksp_rtol": 3e-3,
    "ksp_max_it": 20,
    "pc_type": "mg",
    "mg_levels_1_ksp_type": "richardson",
    "mg_levels_1_ksp_max_it": 1,
    "mg_levels_1_pc_type": "sor",
    "mg_coarse_pc_type": "gamg",
    "mg_coarse_pc_gamg_aggressive_coarsening": 0,
    "mg_coarse_pc_gamg_threshold": 0.02,
    "mg_coarse_pc_gamg_coarse_eq_limit": 300,
    # An aggregate of one vertex cannot turn, and its zero pivot would stop a sweep or MUMPS.
    "mg_coarse_mg_levels_pc_type": "jacobi",
}


def is_worth_it(grid: Grid, unknowns: float, entries: float) -> bool:
    """Whether a coarse matrix with stabilisers should get this solver, or the user has named it."""
    if chosen := PETSc.Options("coarse_").getString("pc_type", ""):
        return chosen == "mg"
    *_, second, longest = sorted(grid.shape)
    # A cut across the body is about half as thick as a row of the matrix reaches.
    reach = (entries * grid.size / unknowns**2) ** (1 / grid.dimension)
    on_cut = unknowns / longest * reach / 2
    work = on_cut**3 * longest / second
    return unknowns > _FEWEST_UNKNOWNS and work > _WORK_FOR_AN_ENTRY * entries


def hat_multigrid(
    team: Team,
    grid: Grid,
    physics: Physics,
    rows: csr_array,
    directory: Directory,
    lengths: Floats,
    used: Ints,
) -> Solver:
    """`lengths` are what this rank's functions were divided by. Collective."""
    c, (vertices, labels) = physics.components, meanings(grid, directory.own)
    hats = np.flatnonzero(labels < c)
    points = (vertices[hats] - np.divide(grid.shape, 2)) * grid.spacing
    motions = lengths[hats, None] * physics.null_space(points)[np.arange(len(hats)), labels[hats]]
    # A support can leave a vertex without the hat of one component.
    block = 1 if team.reduce(int(np.ptp(np.bincount(labels[hats], minlength=c)))) else c
    first, total = team.offset(len(hats))
    places = hats, first + np.arange(len(hats))
    embedding = csr_array((np.ones(len(hats)), places), (len(labels), total))

    def arrange(solver: Any) -> None:
        numbers = (directory.first + hats).astype(PETSc.IntType)
        chosen = PETSc.IS().createGeneral(numbers, comm=team.comm)
        chosen.setBlockSize(block)
        matrix = solver.getOperators()[0].createSubMatrix(chosen, chosen)
        matrix.setOption(PETSc.Mat.Option.SPD, True)
        set_motions(team, matrix, motions)
        solver.pc.setType("mg")
        solver.pc.setMGLevels(2)
        solver.pc.setMGInterpolation(1, as_matrix(embedding, team.comm, columns=len(hats)))
        solver.pc.getMGCoarseSolve().setOperators(matrix)

    return Solver(team, rows, used, "coarse_", _OPTIONS, arrange=arrange, rough=True)
