"""The auxiliary space of a block: the lowest modes of a(φ, v) = λ s(φ, v)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg.blas import dtrsv
from scipy.sparse import csr_array

from perfora.arrays import Floats, Ints
from perfora.multiscale.cholesky import Cholesky
from perfora.multiscale.dense import divide, lower_factor
from perfora.stack import PETSc, SLEPc

MOST_EXTRA_MODES = 60
"""How many modes a threshold may add to a block."""

_CLUSTER = 1e-6  # Eigenvalues this close are equal, and are kept or left together.
_TOLERANCE, _ROUGH_TOLERANCE = 1e-5, 2e-2


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The kept modes Φ (unknowns, m), with Φᵀ S Φ = I, and their eigenvalues.

    `gap` is the first eigenvalue left out, the paper's Λ; it is infinite if none is.
    """

    modes: Floats
    eigenvalues: Floats
    gap: float


def weigh(weight: csr_array, fields: Floats) -> Floats:
    """S times vector fields, from the matrix of s for one component."""
    return (weight @ fields.reshape(weight.shape[1], -1)).reshape(fields.shape)


def lowest_modes(
    cholesky: Cholesky,
    schur: Floats,
    weight: csr_array,
    null: tuple[Floats, Ints],
    count: int,
    threshold: float,
) -> Spectrum:
    """Keep the null motions of rank under `count`, the lowest `count` - r others, and all under
    `threshold`.

    Args:
        cholesky, schur: the factored stiffness matrix.
        null: its null space, and the rank of each column.
    """
    motions, ranks = null
    order = np.argsort(ranks, kind="stable")
    motions = motions[:, order]
    motions = divide(lower_factor(motions.T @ weigh(weight, motions)), motions.T).T
    if count <= ranks.max():
        kept = motions[:, ranks[order] < count]
        return Spectrum(kept, np.zeros(kept.shape[1]), 0.0)

    inverse = _Inverse(cholesky, schur, weight, motions)
    wanted = count - int(ranks.max()) - 1
    values, modes = np.zeros(0), np.zeros((len(motions), 0))

    def keep() -> int:
        number = min(max(wanted, int(np.sum(values < threshold))), wanted + MOST_EXTRA_MODES)
        if number == 0 or number >= len(values):
            return min(number, len(values))
        return int(np.sum(values <= values[number - 1] * (1 + _CLUSTER)))

    # One Krylov space holds a single copy of a repeated eigenvalue, so we search again among
    # the rest until nothing that belongs turns up.
    while len(values) < len(motions) - motions.shape[1]:
        if (kept_count := keep()) < len(values):
            if kept_count == 0:
                break
            cut = max(values[kept_count - 1], threshold * (kept_count < wanted + MOST_EXTRA_MODES))
            if inverse.lowest(1, modes, _ROUGH_TOLERANCE)[0][0] > 1.1 * cut:
                break
        found, vectors = inverse.lowest(max(wanted + 1, len(values)), modes, _TOLERANCE)
        order = np.argsort(np.append(values, found))
        values, modes = np.append(values, found)[order], np.hstack([modes, vectors])[:, order]
        if keep() == kept_count < len(values) - len(found) and found[0] >= values[kept_count]:
            break

    kept_count = keep()
    eigenvalues = np.append(np.zeros(motions.shape[1]), values[:kept_count])
    gap = np.append(values, np.inf)[kept_count]
    return Spectrum(np.hstack([motions, modes[:, :kept_count]]), eigenvalues, float(gap))


class _Inverse:
    """The shift-and-invert operator Fᵀ S F, with F Fᵀ = A⁺ and the known modes deflated.

    It reuses the factorisation that condenses the block, and is symmetric in the plain inner
    product, so an iteration needs one product with S. Its eigenvalues are 1 / λ.
    """

    def __init__(self, cholesky: Cholesky, schur: Floats, weight: csr_array, null: Floats) -> None:
        self._cholesky, self._null = cholesky, null
        self._weight = weight
        self._inner = len(null) - len(schur)
        d = len(null) // weight.shape[0]
        self._order = (d * cholesky.order[:, None] + np.arange(d)).ravel()
        self._places = np.argsort(self._order)
        # Stiffening the null space changes no solution that is orthogonal to it.
        traces = np.linalg.qr(null[self._order[self._inner :]])[0]
        self._lower = lower_factor(schur + schur.diagonal().max() * traces @ traces.T)
        self._random = np.random.default_rng(0)

    def lowest(self, count: int, known: Floats, tolerance: float) -> tuple[Floats, Floats]:
        """The next eigenvalues beyond the `known` modes, rising, and their modes."""
        known = np.hstack([self._null, known])
        self._moments = np.ascontiguousarray(weigh(self._weight, known)[self._order].T)
        size, left = len(known), len(known) - known.shape[1]
        count = min(count, left)

        operator = PETSc.Mat().createPython((size, size), self, comm=PETSc.COMM_SELF)
        start = PETSc.Vec().createWithArray(self._random.normal(size=size), comm=PETSc.COMM_SELF)
        solver = SLEPc.EPS().create(PETSc.COMM_SELF)
        try:
            solver.setOptionsPrefix("spectral_")
            solver.setOperators(operator)
            solver.setProblemType(SLEPc.EPS.ProblemType.HEP)
            solver.setWhichEigenpairs(SLEPc.EPS.Which.LARGEST_REAL)
            basis = 6 if tolerance == _ROUGH_TOLERANCE else 2 * count + 10
            solver.setDimensions(count, size if left < basis + 2 else basis)
            solver.setTolerances(tolerance, 500)
            solver.setInitialSpace(start)
            solver.setFromOptions()
            solver.solve()
            if solver.getConverged() < count:
                raise ArithmeticError(
                    f"SLEPc found {solver.getConverged()} of {count} modes. "
                    "Check the PETSc options that start with -spectral_."
                )
            inverses, vectors = np.empty(count), np.empty((size, count))
            for i in range(count):
                inverses[i] = solver.getEigenpair(i, start).real
                vectors[:, i] = start.array
        finally:
            for thing in (solver, start, operator):
                thing.destroy()
        vectors[self._inner :] = divide(self._lower, vectors[self._inner :], transposed=True)
        modes = self._cholesky.backward(vectors)
        modes -= known @ (self._moments @ modes[self._order])
        return 1 / inverses, modes / np.sqrt(inverses)

    def mult(self, _: Any, given: Any, result: Any) -> None:
        """PETSc's name for the product."""
        work, inner = given.array_r.copy(), self._inner
        work[inner:] = dtrsv(self._lower, work[inner:], lower=True, trans=True)
        self._cholesky.sweep(work[:, None], forward=False)
        deflated = (self._moments @ work) @ self._moments
        work = weigh(self._weight, work[self._places])[self._order] - deflated
        self._cholesky.sweep(work[:, None], forward=True)
        work[inner:] = dtrsv(self._lower, work[inner:], lower=True)
        result.array_w[:] = work
