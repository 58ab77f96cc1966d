"""Conjugate gradients on the fine mesh, for several load cases side by side."""

from collections.abc import Callable

import numpy as np

from perfora.linalg.conjugate_gradients import ConjugateGradients
from perfora.multiscale.aggregation.relaxation import Relaxation
from perfora.runtime.arrays import Floats

Search = Callable[[Floats], Floats]
"""From evenly split forces to about the displacement that they cause."""


class Descent(ConjugateGradients):
    """Its residual is split evenly among the copies of each node. Its methods are collective."""

    def __init__(self, relaxation: Relaxation, load: Floats, start: Floats) -> None:
        self._relaxation, self._layout, self._load = relaxation, relaxation.layout, load
        residual = relaxation.residual(load, start, np.empty_like(load))
        self._layout.even(residual)
        super().__init__(relaxation.forces, self._layout.dot, start, residual)

    def advance(self, search: Search) -> None:
        """One iteration, with `search` for the preconditioner."""
        self.iterate(search(self.residual))
        self._layout.even(self.residual)

    def energies(self) -> tuple[Floats, Floats]:
        """The iterate's squared norm under the matrix, and about that under its diagonal."""
        layout, vector = self._layout, self.vector
        energy = layout.dot(vector, self._load) - layout.dot(vector, self.residual)
        return energy, self._relaxation.diagonal_energy(vector)

    def reactions(self) -> Floats:
        """(restraints, k): the forces on the nodes that each of the solid's `restraints` holds."""
        layout, solid = self._layout, self._layout.solid
        sums = np.zeros((len(solid.supports), layout.components, self._load.shape[2]))
        np.subtract.at(sums, (layout.supports, layout.fixed[0]), self.residual[layout.fixed])
        return layout.team.reduce(sums[tuple(solid.restraints.T)])
