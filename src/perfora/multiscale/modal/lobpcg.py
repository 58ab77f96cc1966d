"""Rayleigh-Ritz in a space that is improved again and again: Knyazev's LOBPCG."""

import numpy as np

from perfora.errors import NOT_FINITE, PerforaError
from perfora.linalg.dense import subtract_product
from perfora.multiscale.basis import Basis
from perfora.multiscale.modal.first_shapes import independent
from perfora.multiscale.modal.mass import MassMatrix
from perfora.physics.problem.unassembled import flat, products
from perfora.runtime.arrays import Floats, Ints


class RitzSpace:
    """The best shapes so far, and the directions in which they last changed. Collective.

    Together these are orthonormal in energy. So the lowest modes have the largest masses, and are
    the ones that rounding harms least.

    Attributes:
        values: the squared angular frequency of each shape, rising.
    """

    def __init__(self, basis: Basis, inertia: MassMatrix) -> None:
        self._basis, self._inertia, self._fine = basis, inertia, basis.fine
        self._vectors, self._masses = self._fine.layout.zeros(0), np.zeros((0, 0))
        self.values = np.zeros(0)

    def shapes(self, chosen: Ints) -> Floats:
        return self._vectors.take(chosen, axis=2)

    def softness(self) -> Floats:
        """The energy of each shape under the diagonal of the stiffness alone, over its true one."""
        return self._fine.diagonal_energy(self._vectors)[: len(self.values)]

    def widen(self, shapes: Floats, most: int | None = None) -> Floats:
        """Take more shapes in. Returns how much (before, after) of each is in each new one."""
        if not shapes.shape[2]:
            return np.eye(len(self.values))
        count = len(self.values) + shapes.shape[2]
        return self._renew(shapes, min(count, most or count), np.zeros(0, dtype=int))

    def mend(self) -> None:
        """Undo the drift from orthonormality, which rounding feeds and each renewal multiplies."""
        team, vectors = self._fine.layout.team, self._vectors
        energies = products(team, vectors, self._fine.forces(vectors))
        self._vectors = vectors = vectors @ np.linalg.inv(np.linalg.cholesky(energies)).T
        self._masses = products(team, vectors, self._inertia.forces(vectors))

    def beyond(self, shapes: Floats) -> Floats:
        """What is new in some shapes."""
        overlap = products(self._fine.layout.team, self._vectors, self._fine.forces(shapes))
        return shapes - self._vectors @ overlap

    def improve(self, chosen: Ints) -> Floats:
        """Search along the response to the forces that some shapes leave. Returns as `widen`."""
        shapes = self.shapes(chosen)
        forces = self._inertia.forces(shapes)
        forces *= self.values[chosen]
        self._fine.layout.even(self._fine.residual(forces, shapes, forces))
        del shapes
        forces[self._fine.layout.fixed] = 0
        return self._renew(self._basis.respond(forces), len(self.values), chosen)

    def _renew(self, new: Floats, count: int, moving: Ints) -> Floats:
        team, old, before = self._fine.layout.team, self._vectors, len(self.values)
        grams = [
            np.vstack([products(team, part, forces) for part in (old, new)])
            for forces in (matrix.forces(new) for matrix in (self._fine, self._inertia))
        ]
        if not np.isfinite(grams).all():
            raise PerforaError(NOT_FINITE)
        size = old.shape[2]
        overlap, energies = grams[0][:size], grams[0][size:]
        fresh = independent(energies - overlap.T @ overlap, energies.diagonal())
        frame = np.block([[np.eye(size), -overlap @ fresh], [np.zeros_like(overlap.T), fresh]])
        masses = (
            frame.T @ np.hstack([np.vstack([self._masses, grams[1][:size].T]), grams[1]]) @ frame
        )

        inverses, modes = np.linalg.eigh(masses)
        inverses, (lowest, others) = inverses[::-1][:count], np.hsplit(modes[:, ::-1], [count])
        # What the shapes that moved have left behind spans the directions in which they did.
        behind = np.linalg.qr(others[moving].T)[0]
        kept = np.hstack([lowest, others @ behind])
        self._masses, self.values = kept.T @ masses @ kept, 1 / inverses
        amounts = frame @ kept
        self._vectors = (flat(new) @ amounts[size:]).reshape(*new.shape[:2], kept.shape[1])
        subtract_product(flat(self._vectors), flat(old), -amounts[:size])
        return lowest[:before]
