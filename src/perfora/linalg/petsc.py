"""Distributed PETSc matrices and solvers from each rank's contributions."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from perfora.errors import NOT_FINITE, PerforaError
from perfora.parallel.team import Team
from perfora.runtime.arrays import Floats, Ints
from perfora.runtime.stack import PETSc

FACTORED = {
    "ksp_type": "preonly",
    "pc_type": "cholesky",
    "pc_factor_mat_solver_type": "mumps",
    "mat_mumps_icntl_14": 50,
}
"""The options, without a prefix, of a KSP that factors its matrix."""

_FACTORISATIONS = "cholesky", "lu"
_FAILURES = {
    code: name for name, code in vars(PETSc.KSP.ConvergedReason).items() if name.startswith("DIV")
}


@contextmanager
def options(values: Mapping[str, Any]) -> Iterator[None]:
    """Set PETSc options for a while. Those already set, as by PETSC_OPTIONS, stay as they are."""
    database = PETSc.Options()
    fresh = {key.lstrip("-"): value for key, value in values.items()}
    fresh = {key: value for key, value in fresh.items() if not database.hasName(key)}
    for key, value in fresh.items():
        database[key] = value
    try:
        yield
    finally:
        for key in fresh:
            database.delValue(key)


def customised(prefix: str) -> bool:
    """Whether the user has set any option with this prefix."""
    return bool(PETSc.Options(prefix).getAll())


def require_convergence(solver: Any, subject: str, rough: bool = False) -> None:
    """A `rough` solve, as within the online steps, may run out of iterations but not break down."""
    reason = solver.getConvergedReason()
    if reason < 0 and not (rough and reason == PETSc.KSP.ConvergedReason.DIVERGED_MAX_IT):
        raise PerforaError(
            f"The KSP for {subject} did not converge: {_FAILURES.get(reason, reason)} after "
            f"{solver.getIterationNumber()} iterations. Check the PETSc options that start with "
            f"-{solver.getOptionsPrefix()}."
        )


def as_matrix(
    matrix: csr_array, comm: Any = PETSc.COMM_SELF, block: int = 1, columns: int | None = None
) -> Any:
    """A PETSc matrix from this rank's rows. It is square, unless the rank owns other `columns`."""
    matrix.sort_indices()
    parts = (np.asarray(own, PETSc.IntType) for own in (matrix.indptr, matrix.indices))
    rows, total = matrix.shape
    sizes = (rows, None), (rows if columns is None else columns, total)
    return PETSc.Mat().createAIJ(sizes, bsize=block, csr=(*parts, matrix.data), comm=comm)


def set_motions(team: Team, matrix: Any, motions: Floats) -> None:
    """Give multigrid a matrix's near-null vectors (rows, r), made orthonormal. Collective."""
    columns = np.linalg.solve(np.linalg.cholesky(team.reduce(motions.T @ motions)), motions.T)
    vectors = [PETSc.Vec().createWithArray(v.copy(), comm=team.comm) for v in columns]
    matrix.setNearNullSpace(PETSc.NullSpace().create(vectors=vectors, comm=team.comm))


def summed_rows(team: Team, contribution: csr_array, owned: int) -> csr_array:
    """This rank's `owned` consecutive rows of the sum of all ranks' contributions. Collective."""
    bounds = np.cumsum([0, *team.comm.allgather(owned)])
    outgoing = {
        rank: contribution[bounds[rank] : bounds[rank + 1]]
        for rank in range(team.size)
        if rank == team.rank
        or contribution.indptr[bounds[rank]] < contribution.indptr[bounds[rank + 1]]
    }
    first, *others = team.exchange(outgoing).values()
    return sum(others, first)


class Solver:
    """A PETSc KSP for a symmetric, positive definite matrix. Its methods are collective.

    Args:
        rows: this rank's consecutive rows.
        used: the unknowns that this rank loads and reads, whoever owns them.
        prefix: of its PETSc options.
        defaults: options without the prefix; by default, a factorisation by MUMPS.
        motions, block: near-null vectors (rows, r) and the unknowns of a node, for multigrid.
        arrange: sets the KSP up further, before it reads its options.
        rough: whether an answer may fall short, since the online steps make up for that.
    """

    def __init__(
        self,
        team: Team,
        rows: csr_array,
        used: Ints,
        prefix: str,
        defaults: Mapping[str, Any] | None = None,
        motions: Floats | None = None,
        block: int = 1,
        arrange: Callable[[Any], None] | None = None,
        rough: bool = False,
    ) -> None:
        self._team, self._subject = team, f"the {prefix.rstrip('_')} problem"
        self._rough = rough
        self._matrix = matrix = as_matrix(rows, team.comm, block)
        matrix.setOption(PETSc.Mat.Option.SPD if rough else PETSc.Mat.Option.SYMMETRIC, True)
        if motions is not None:
            set_motions(team, matrix, motions)

        self._ksp = ksp = PETSc.KSP().create(team.comm)
        ksp.setOptionsPrefix(prefix)
        ksp.setOperators(matrix)
        ksp.setTolerances(rtol=1e-12, atol=0.0, max_it=5000)
        chosen = PETSc.Options(prefix).getString("pc_type", "")
        if not defaults or chosen not in ("", defaults["pc_type"]):
            defaults = FACTORED if chosen in ("", *_FACTORISATIONS) else {"ksp_type": "cg"}
        if arrange:
            arrange(ksp)
        with options({prefix + key: value for key, value in defaults.items()}):
            ksp.setFromOptions()
            ksp.setUp()
            ksp.pc.setUpOnBlocks()  # Inner solvers read their options only now.

        self._whole = matrix.createVecRight()
        self._local = PETSc.Vec().createSeq(len(used), comm=PETSc.COMM_SELF)
        places = PETSc.IS().createGeneral(used.astype(PETSc.IntType), comm=PETSc.COMM_SELF)
        self._scatter = PETSc.Scatter().create(self._whole, places, self._local, None)
        places.destroy()

    def solve(self, loads: Floats) -> Floats:
        """The solution (used, k) for the sum of all ranks' loads (used, k)."""
        shape = self._whole.getSizes(), (None, loads.shape[1])
        right, left = (
            PETSc.Mat().createDense(shape, comm=self._matrix.comm).setUp() for _ in range(2)
        )
        for column, load in zip(right.getDenseArray().T, loads.T, strict=True):
            self._local.array[:] = load
            self._whole.zeroEntries()
            self._scatter(self._local, self._whole, PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
            column[:] = self._whole.array
        right.assemble()
        if self._ksp.getType() == "preonly" and self._ksp.pc.getType() in _FACTORISATIONS:
            self._ksp.matSolve(right, left)
            require_convergence(self._ksp, self._subject)
        else:  # KSPMatSolve would keep only the last column's reason.
            image = self._whole.duplicate()
            for given, found in zip(right.getDenseArray().T, left.getDenseArray().T, strict=True):
                self._whole.array[:] = given
                image.zeroEntries()
                if self._whole.norm() != 0:
                    self._ksp.solve(self._whole, image)
                    require_convergence(self._ksp, self._subject, self._rough)
                found[:] = image.array_r
            image.destroy()
        solution = np.empty_like(loads)
        for column, target in zip(left.getDenseArray().T, solution.T, strict=True):
            self._whole.array[:] = column
            self._scatter(self._whole, self._local)
            target[:] = self._local.array
        right.destroy()
        left.destroy()
        if self._team.reduce(int(not np.isfinite(solution).all())):
            raise PerforaError(NOT_FINITE)
        return solution

    @contextmanager
    def tightened(self, factor: float) -> Iterator[None]:
        """For a while, a rough solver goes on until its error is smaller by this factor."""
        tolerance, _, _, most = self._ksp.getTolerances()
        if self._rough:
            self._ksp.setTolerances(
                rtol=tolerance / factor, max_it=round(most * max(factor, 1) ** 0.5)
            )
        try:
            yield
        finally:
            self._ksp.setTolerances(rtol=tolerance, max_it=most)

    def close(self) -> None:
        for thing in (self._scatter, self._local, self._whole, self._ksp, self._matrix):
            thing.destroy()
