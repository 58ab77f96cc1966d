"""Polynomial relaxation with the stiffness matrix A of the whole body.

A *sweep* is u += w D⁻¹(f − A u), with D the c × c entries on the diagonal. Unlike Gauss-Seidel,
it gives the same on any number of ranks, and equal blocks can go through it side by side.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
from mpi4py import MPI
from scipy.linalg import eigvalsh_tridiagonal

from perfora.fem.block_classes import BlockClass
from perfora.linalg.nodal_matrix import NodalMatrix
from perfora.physics.problem.fine_matrix import FineMatrix
from perfora.physics.problem.unassembled import UnassembledLayout
from perfora.runtime.arrays import Floats
from perfora.runtime.compiled import compiled

_ROUNDING = 1e-14  # Of the diagonal: an entry that stands for zero.
_LANCZOS_STEPS = 15
_MARGIN = 1.05  # Lanczos comes from below; the polynomials bear a further 10%.


class Relaxation(FineMatrix):
    """Its methods are collective. Sweeps are in single precision, on A divided by `unit`.

    Attributes:
        stencils: the `matrices`, without the entries that are only rounding.
        shares: the `diagonal`, as a part of its sum over the node's copies.
        inverse: (c, c, copies), D⁻¹ on the free unknowns and zero on the others, times `unit`.
        top: a little more than the largest eigenvalue of D⁻¹A.
    """

    def __init__(
        self, layout: UnassembledLayout, matrices: Mapping[BlockClass, NodalMatrix]
    ) -> None:
        super().__init__(layout, matrices)
        c = layout.components
        diagonals = {block_class: matrix.diagonal for block_class, matrix in matrices.items()}
        largest = max((diagonal.max() for diagonal in diagonals.values()), default=0.0)
        self.unit = float(layout.team.reduce(largest, MPI.MAX))
        # Entries of several numbers hardly ever vanish, and beside a spring true ones look small.
        self.stencils = {
            own: matrix.pruned(_ROUNDING) if c == 1 and own.springs is None else matrix
            for own, matrix in matrices.items()
        }
        self._single = {
            block_class: replace(matrix, entries=(matrix.entries / self.unit).astype(np.float32))
            for block_class, matrix in self.stencils.items()
        }

        diagonal = layout.by_class(diagonals, (c, c))
        layout.total(diagonal.reshape(1, -1, c * c))
        self.shares = c * self.diagonal / np.einsum("iaa->i", diagonal)
        diagonal /= self.unit
        self.inverse = _inverted(diagonal, *layout.fixed)
        self.top = _MARGIN * self._largest_eigenvalue()

    def weights(self, degree: int) -> Floats:
        """The sweeps whose product is the Chebyshev polynomial of the fourth kind (Lottes 2023)."""
        return 1 / (self.top * np.sin(np.arange(degree, 0, -1) * np.pi / (2 * degree + 1)) ** 2)

    def begin(self, forces: np.ndarray, weight: float, work: np.ndarray) -> np.ndarray:
        """The result of one sweep from zero."""
        vector, work[:] = np.zeros(forces.shape, forces.dtype), forces
        _add_scaled(self.inverse, self.layout.total(work), weight, vector)
        return vector

    def sweep(
        self, forces: np.ndarray, vector: np.ndarray, weights: Iterable[float], work: np.ndarray
    ) -> None:
        """Improve `vector` in place, once for each weight."""
        for weight in weights:
            self.layout.total(self.residual(forces, vector, work))
            _add_scaled(self.inverse, work, weight, vector)

    def _in_precision(self, dtype: np.dtype) -> Mapping[BlockClass, NodalMatrix]:
        return self._single if dtype == np.float32 else self.stencils

    def _largest_eigenvalue(self) -> float:
        """By Lanczos's method, from a start that is the same on any number of ranks."""
        layout = self.layout
        most = max((len(block_class.mesh.points) for block_class in self.matrices), default=0)
        noise = np.random.default_rng(0).uniform(-1, 1, (most, layout.components))
        start = {
            block_class: noise[: len(block_class.mesh.points)] for block_class in self.matrices
        }
        forces = layout.by_class(start, noise.shape[1:]).T * np.sqrt(self.diagonal / self.unit)
        forces = np.ascontiguousarray(forces[:, :, None], np.float32)
        previous, work = np.zeros_like(forces), np.empty_like(forces)
        along: list[float] = []
        beside: list[float] = []
        for _ in range(_LANCZOS_STEPS):
            vector = self.begin(forces, 1.0, work)
            length = max(float(layout.dot(vector, forces)[0]), 0) ** 0.5
            if length <= (1e-4 if along else 0):  # A body with very few free unknowns.
                break
            vector /= length
            forces /= length
            previous *= length
            self.residual(previous, vector, previous)
            along.append(-float(layout.dot(vector, previous)[0]))
            beside.append(length)
            previous += along[-1] * forces
            previous, forces = forces, np.negative(previous, out=previous)
        return float(eigvalsh_tridiagonal(along, beside[1:])[-1]) if along else 1.0


def _inverted(diagonal: Floats, axes: np.ndarray, held: np.ndarray) -> np.ndarray:
    """(c, c, copies) from (copies, c, c), by cofactors. It overwrites its argument."""
    count, c, _ = diagonal.shape
    diagonal[held, axes], diagonal[held, :, axes] = 0, 0
    diagonal[held, axes, axes] = 1
    inverse = np.empty((c, c, count), np.float32)
    for start in range(0, count, 8192):
        part = diagonal[start : start + 8192].transpose(1, 2, 0)
        if c == 1:
            cofactors = np.ones_like(part)
        elif c == 2:
            cofactors = np.array([[part[1, 1], -part[0, 1]], [-part[1, 0], part[0, 0]]])
        else:
            cofactors = np.cross(part[[1, 2, 0]], part[[2, 0, 1]], axis=1)
        inverse[:, :, start : start + 8192] = cofactors / np.sum(cofactors[0] * part[0], axis=0)
    inverse[axes, axes, held] = 0
    return inverse


@compiled
def _add_scaled(inverse: Floats, forces: Floats, weight: float, vector: Floats) -> None:
    """vector += weight × inverse × forces."""
    (c, count, columns), single = vector.shape, np.float32(weight)
    for first in range(0, count, 512):  # A stretch stays in the cache for all its c² passes.
        last = min(first + 512, count)
        for a in range(c):
            for b in range(c):
                factors = inverse[a, b, first:last]
                source, target = forces[b, first:last].ravel(), vector[a, first:last].ravel()
                if columns == 1:
                    for i in range(len(factors)):
                        target[i] += single * factors[i] * source[i]
                    continue
                if columns == 3:  # The gradients of a scalar problem. The compiler unrolls this.
                    for i in range(len(factors)):
                        for column in range(3):
                            at = np.uint64(3 * i + column)
                            target[at] += single * factors[i] * source[at]
                    continue
                for i in range(len(factors)):
                    for column in range(columns):
                        at = np.uint64(i * columns + column)
                        target[at] += single * factors[i] * source[at]
