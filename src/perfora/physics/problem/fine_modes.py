"""The lowest modes of the plain fine problem, by SLEPc's shift-and-invert with MUMPS.

A Krylov space may lack the further copies of a repeated frequency. So the modes are counted too: by
Sylvester's law, as many lie below σ as the factorisation of K − σM has negative pivots.

A problem with hardly more unknowns than wanted modes has no room for a Krylov space, and is solved
as a dense one.
"""

from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass
from itertools import count as counting
from typing import Any

import numpy as np
from scipy.linalg import eigh
from scipy.sparse import csr_array

from perfora.errors import PerforaError
from perfora.fem.block_classes import Field
from perfora.linalg.petsc import FACTORED, options
from perfora.physics.problem.pencil import Pencil
from perfora.physics.problem.solid import Solid
from perfora.runtime.arrays import Floats, Ints
from perfora.runtime.stack import PETSc, SLEPc

_PREFIX = "reference_"
# PETSc counts pivots only without ScaLAPACK, and if null ones are sought. None is so small.
_COUNTING = FACTORED | {"mat_mumps_icntl_13": 1, "mat_mumps_icntl_24": 1, "mat_mumps_cntl_3": 1e-99}
_SPARE = 24  # Krylov vectors, at least. Fewer are slow to tell close frequencies apart.
_BLUR = 1e-15  # Of a mode's energy under the diagonal: more than rounding moves its value.
_BELOW_ZERO = 1e-12  # Of the diagonals' ratio: a shift that lets a free body be factored.


@dataclass(frozen=True, eq=False)
class FineModes:
    """Those that are not rigid.

    Attributes:
        values: the squared angular frequencies, rising.
        shapes: of unit energy.
        complete: whether the count shows that none is missing.
    """

    values: Floats
    shapes: Field
    complete: bool


def fine_modes(
    solid: Solid, held: Mapping[int, Ints], count: int, error: float, near: Field | None = None
) -> FineModes:
    """Collective.

    Args:
        error: the relative one that each value may have, beyond rounding.
        near: rough shapes to start from.
    """
    with closing(Pencil(solid, held)) as pencil:
        # A second run keeps clear of the rigid motions, and of the modes that the first found.
        if pencil.size - pencil.rigid.shape[1] - count <= _krylov_size(count):
            return _dense_modes(pencil, count)
        return _krylov_modes(pencil, count, error, near)


def _krylov_size(count: int) -> int:
    return count + max(count, _SPARE)


def _dense_modes(pencil: Pencil, count: int) -> FineModes:
    team, rigid = pencil.team, pencil.rigid.shape[1]
    rows = [
        csr_array(matrix.getValuesCSR()[::-1], (len(pencil.rigid), pencil.size)).toarray()
        for matrix in (pencil.stiffness, pencil.mass)
    ]
    gathered = team.comm.gather(rows) or []
    values, vectors = team.on_root(
        lambda: eigh(*np.concatenate(gathered, axis=1), subset_by_index=(rigid, rigid + count - 1))
    )
    first = team.offset(len(pencil.rigid))[0]
    own = vectors[first : first + len(pencil.rigid)]
    return FineModes(values, pencil.field(own / np.sqrt(values)), True)


def _krylov_modes(pencil: Pencil, count: int, error: float, near: Field | None) -> FineModes:
    with (
        options({f"{_PREFIX}st_{key}": value for key, value in _COUNTING.items()}),
        closing(_Lanczos(pencil, count, error)) as lanczos,
    ):
        # The noise brings in the modes that the rough shapes lack.
        parts = np.array([pencil.noise(0), *([] if near is None else [pencil.vector(near)])])
        lanczos.run(pencil.team.reduce(np.sum(parts**2, axis=1)) ** -0.5 @ parts)
        if not (complete := lanczos.can_count and lanczos.is_complete()):
            for seed in counting(1):
                if lanczos.run(pencil.noise(seed)) >= lanczos.bar():
                    break
            complete = not lanczos.can_count or lanczos.is_complete()
        shapes = pencil.field(lanczos.vectors / np.sqrt(lanczos.values))
    return FineModes(lanczos.values, shapes, complete)


class _Lanczos:
    """Keeps the `count` lowest modes that its runs have found. Its methods are collective."""

    def __init__(self, pencil: Pencil, count: int, error: float) -> None:
        self._pencil, self._count, self._error = pencil, count, error
        self.values, self.vectors = np.zeros(0), pencil.rigid[:, :0]
        self._diagonal, masses = (_diagonal(own) for own in (pencil.stiffness, pencil.mass))
        traces = pencil.team.reduce([self._diagonal.sum(), masses.sum()])
        self._shift = -_BELOW_ZERO * traces[0] / traces[1] if pencil.rigid.shape[1] else 0.0

        self._solver = solver = SLEPc.EPS().create(pencil.team.comm)
        solver.setOptionsPrefix(_PREFIX)
        solver.setOperators(pencil.stiffness, pencil.mass)
        solver.setProblemType(SLEPc.EPS.ProblemType.GHEP)
        solver.setTolerances(max(error / (4 * count), 1e-14), 10_000)
        solver.setTarget(self._shift)
        solver.setWhichEigenpairs(SLEPc.EPS.Which.TARGET_MAGNITUDE)
        solver.setPurify(False)  # The mass is definite.
        solver.getST().setType("sinvert")
        solver.getST().setMatStructure(PETSc.Mat.Structure.SUBSET)
        solver.setFromOptions()

    def run(self, start: Floats) -> float:
        """Look for modes beside those that are known. Returns the lowest new value."""
        pencil, solver = self._pencil, self._solver
        known = [self._vector(own) for own in (*pencil.rigid.T, *self.vectors.T)]
        wanted, work = self._count, self._vector(start)
        solver.setDimensions(wanted, _krylov_size(wanted))
        solver.setDeflationSpace(known)
        solver.setInitialSpace(work)
        solver.getST().setShift(self._shift)
        solver.solve()
        if (found := solver.getConverged()) < wanted:
            raise PerforaError(
                f"SLEPc found {found} of {wanted} frequencies of the fine problem. "
                f"Check the PETSc options that start with -{_PREFIX}."
            )
        values, vectors = np.empty(wanted), np.empty((wanted, len(self.vectors)))
        for i in range(wanted):
            values[i], vectors[i] = solver.getEigenpair(i, work).real, work.array_r
        for vector in (work, *known):
            vector.destroy()
        lowest = np.argsort(merged := np.append(self.values, values))[: self._count]
        self.values, self.vectors = merged[lowest], np.hstack([self.vectors, vectors.T])[:, lowest]
        return float(values.min())

    def bar(self) -> float:
        """A value within the error below the highest, and as far from all as can be."""
        diagonal_energy = self._pencil.team.reduce(self._diagonal @ self.vectors[:, -1] ** 2)
        least = self.values[-1] * (1 - self._error) - 2 * _BLUR * diagonal_energy
        edges = np.append(least, np.maximum(self.values, least))
        widest = np.diff(edges).argmax()
        return float(edges[widest : widest + 2].mean())

    @property
    def can_count(self) -> bool:
        """The user's PETSc options may have chosen a solver that has no pivots to count."""
        inverse = self._solver.getST().getKSP().getPC()
        return inverse.getType() == "cholesky" and inverse.getFactorSolverType() == "mumps"

    def is_complete(self) -> bool:
        """Whether all modes below the `bar` are known."""
        transform, bar = self._solver.getST(), self.bar()
        transform.setShift(bar)
        below = transform.getKSP().getPC().getFactorMatrix().getInertia()[0]
        return bool(below <= self._pencil.rigid.shape[1] + np.count_nonzero(self.values < bar))

    def close(self) -> None:
        self._solver.destroy()

    def _vector(self, values: Floats) -> Any:
        vector = self._pencil.mass.createVecRight()
        vector.array[:] = values
        return vector


def _diagonal(matrix: Any) -> Floats:
    values = (vector := matrix.getDiagonal()).array_r.copy()
    vector.destroy()
    return values
