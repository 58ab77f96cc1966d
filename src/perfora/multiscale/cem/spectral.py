"""The auxiliary space of a block: the lowest modes of a(φ, v) = λ s(φ, v), found by SLEPc.

The local spectral problem has no boundary condition: it knows neither supports nor springs.
"""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg.blas import dtrsv
from scipy.sparse import csr_array

from perfora.fem.block_classes import unknowns_of
from perfora.geometry.mesh.blocks import BlockMesh
from perfora.linalg.cholesky import Cholesky
from perfora.linalg.dense import SINGULAR, divide, lower_factor
from perfora.physics.problem.null_space import block_null_space
from perfora.physics.protocol import Physics
from perfora.runtime.arrays import Floats, Ints
from perfora.runtime.compiled import compiled
from perfora.runtime.stack import PETSc, SLEPc

MOST_EXTRA_MODES = 60
"""How many modes a threshold may add to a block."""

_CLUSTER = 1e-6  # Eigenvalues this close are equal, and are kept or left together.
_SHIFTS = 0, 1e-13, 1e-10, 1e-7
_TOLERANCE = 1e-4  # On the residual. Eigenvalues are then good to about its square.


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The kept modes Φ (unknowns, m), with Φᵀ S Φ = I, and their eigenvalues.

    `gap` is the first eigenvalue left out, the paper's Λ; it is infinite if none is.
    """

    modes: Floats
    eigenvalues: Floats
    gap: float


def weigh(weight: csr_array, fields: Floats) -> Floats:
    """S times fields of any number of components, from the matrix of s for one component."""
    return (weight @ fields.reshape(weight.shape[1], -1)).reshape(fields.shape)


def lowest_modes(
    physics: Physics,
    cholesky: Cholesky,
    schur: Floats,
    weight: csr_array,
    mesh: BlockMesh,
    count: int,
    threshold: float,
) -> Spectrum:
    """Keep `count` null vectors of each piece, the lowest `count` - r other modes, and all
    under `threshold`. `cholesky` and `schur` are the factored stiffness matrix.
    """
    motions, ranks = block_null_space(physics, mesh)
    order = np.argsort(ranks, kind="stable")
    motions = motions[:, order]
    motions = divide(lower_factor(motions.T @ weigh(weight, motions)), motions.T).T
    if count <= ranks.max():
        kept = motions[:, ranks[order] < count]
        return Spectrum(kept, np.zeros(kept.shape[1]), 0.0)

    wanted, available = count - int(ranks.max()) - 1, len(motions) - motions.shape[1]

    def number_kept(values: Floats) -> int:
        below = int(np.sum(values < threshold))
        if number := min(max(wanted, below), wanted + MOST_EXTRA_MODES, len(values)):
            return int(np.sum(values <= values[number - 1] * (1 + _CLUSTER)))
        return 0

    inverse = _Inverse(cholesky, schur, weight, motions)
    values, modes = inverse.lowest(wanted + 1, motions[:, :0])
    # A Krylov space holds one copy of a repeated eigenvalue. Where there may be more, we search
    # the rest until nothing turns up that belongs.
    unsure = number_kept(values) > wanted or (wanted > 0 and _may_repeat(mesh))
    while unsure and len(values) < available:
        found, vectors = inverse.lowest(len(values) if number_kept(values) > wanted else 1, modes)
        order = np.argsort(np.append(values, found))
        values, modes = np.append(values, found)[order], np.hstack([modes, vectors])[:, order]
        unsure = number_kept(values) > np.searchsorted(values, found[0])

    number = number_kept(values)
    eigenvalues = np.append(np.zeros(motions.shape[1]), values[:number])
    gap = np.append(values, np.inf)[number]
    return Spectrum(np.hstack([motions, modes[:, :number]]), eigenvalues, float(gap))


def _may_repeat(mesh: BlockMesh) -> bool:
    """Eigenvalues repeat in equal pieces, or by a rotational symmetry, which has equal moments."""
    offsets = mesh.points - mesh.points.mean(axis=0)
    moments = np.linalg.eigvalsh(offsets.T @ offsets)
    return bool(mesh.parts.any() or np.diff(moments).min() < 1e-4 * moments[-1])


class _Inverse:
    """The shift-and-invert operator Fᵀ S F, with F Fᵀ = A⁺ and the known modes deflated.

    It reuses the factorisation that condenses the block, and is symmetric in the plain inner
    product, so an iteration needs one product with S. Its eigenvalues are 1 / λ.
    """

    def __init__(self, cholesky: Cholesky, schur: Floats, weight: csr_array, null: Floats) -> None:
        self._cholesky, self._null = cholesky, null
        self._weight = weight
        components = len(null) // weight.shape[0]
        self._entries = *_renumbered(weight, cholesky.order), components
        self._inner = len(null) - len(schur)
        self._order = unknowns_of(cholesky.order, components)
        # Stiffening the null space changes no solution that is orthogonal to it.
        traces = np.linalg.qr(null[self._order[self._inner :]])[0]
        self._lower = _factor_shifted(schur + schur.diagonal().max() * traces @ traces.T)

    def lowest(self, count: int, known: Floats) -> tuple[Floats, Floats]:
        """The next eigenvalues beyond the `known` modes, rising, and their modes."""
        known = np.hstack([self._null, known])
        self._moments = np.ascontiguousarray(weigh(self._weight, known)[self._order].T)
        size, left = len(known), len(known) - known.shape[1]
        count = min(count, left)

        operator = PETSc.Mat().createPython((size, size), self, comm=PETSc.COMM_SELF)
        start = PETSc.Vec().createWithArray(_start(size, known.shape[1]), comm=PETSc.COMM_SELF)
        solver = SLEPc.EPS().create(PETSc.COMM_SELF)
        try:
            solver.setOptionsPrefix("spectral_")
            solver.setOperators(operator)
            solver.setProblemType(SLEPc.EPS.ProblemType.HEP)
            solver.setWhichEigenpairs(SLEPc.EPS.Which.LARGEST_REAL)
            basis = 2 * count + 9
            solver.setDimensions(count, size if left < basis + 2 else basis)
            solver.setTolerances(_TOLERANCE, 500)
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
        if not (inverses > 0).all():
            raise ArithmeticError(SINGULAR)
        vectors[self._inner :] = divide(self._lower, vectors[self._inner :], transposed=True)
        modes = self._cholesky.backward(vectors)
        modes -= known @ (self._moments @ modes[self._order])
        return 1 / inverses, modes / np.sqrt(inverses)

    def mult(self, _: Any, given: Any, result: Any) -> None:
        """PETSc's name for the product."""
        work, image, inner = given.array_r.copy(), result.array_w, self._inner
        dtrsv(self._lower, work, offx=inner, lower=True, trans=True, overwrite_x=True)
        self._cholesky.sweep(work[:, None], forward=False)
        _weigh_deflated(*self._entries, self._moments, work, image)
        self._cholesky.sweep(image[:, None], forward=True)
        dtrsv(self._lower, image, offx=inner, lower=True, overwrite_x=True)


def _factor_shifted(matrix: Floats) -> Floats:
    """`lower_factor`, with the diagonal raised a little if need be.

    Rounding can push the energy of a near-mechanism below zero. After the shift it is still
    among the lowest, so it is kept as a mode.
    """
    for shift in _SHIFTS:
        with suppress(ArithmeticError):
            return lower_factor(matrix + np.diag(shift * matrix.diagonal()))
    raise ArithmeticError(SINGULAR)


def _start(size: int, seed: int) -> Floats:
    """The same on every rank, and new for each search of a block."""
    return np.random.default_rng(seed).random(size) - 0.5


def _renumbered(matrix: csr_array, order: Ints) -> tuple[Ints, Ints, Floats]:
    """The rows, columns and values of a matrix whose unknowns are put in `order`."""
    places = np.argsort(order).astype(np.uint32)
    return np.repeat(places, np.diff(matrix.indptr)), places[matrix.indices], matrix.data


@compiled
def _weigh_deflated(
    rows: Ints,
    columns: Ints,
    values: Floats,
    components: int,
    moments: Floats,
    field: Floats,
    result: Floats,
) -> None:
    """result = (S - S Φ Φᵀ S) field, with the rows of `moments` for S Φ."""
    np.dot(-np.dot(moments, field), moments, result)
    source, target = field.reshape((-1, components)), result.reshape((-1, components))
    for entry in range(len(values)):
        for axis in range(components):
            target[rows[entry], axis] += values[entry] * source[columns[entry], axis]
