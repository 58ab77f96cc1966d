"""Flexible conjugate gradients on the fine mesh, for several load cases side by side."""

from collections.abc import Callable

import numpy as np

from perfora.errors import NOT_FINITE, PerforaError
from perfora.linalg.dense import ratio
from perfora.multiscale.aggregation.relaxation import Relaxation
from perfora.runtime.arrays import Floats

Search = Callable[[Floats], Floats]
"""From evenly split forces to about the displacement that they cause."""


class Descent:
    """Its methods are collective.

    Attributes:
        vector: the iterate. Each iteration makes a new array, so an earlier one may be kept.
        gain: the energy of the last iteration's change.
    """

    def __init__(self, relaxation: Relaxation, load: Floats, start: Floats) -> None:
        self._relaxation, self._layout, self._load = relaxation, relaxation.layout, load
        self.vector, self.gain = start, np.full(load.shape[2], np.inf)
        self._residual = relaxation.residual(load, start, np.empty_like(load))
        self._layout.even(self._residual)
        self._last: tuple[Floats, Floats] | None = None

    def iterate(self, search: Search) -> None:
        """Go to the least energy in the next direction."""
        dot, direction = self._layout.dot, search(self._residual)
        if self._last:
            earlier, image = self._last
            earlier *= ratio(dot(direction, image), self.gain)
            direction -= earlier
            self._last = None
            del earlier, image  # The largest models have no room for them beside the new ones.
        image = self._relaxation.forces(direction)
        stiffness = dot(direction, image)
        length = ratio(dot(direction, self._residual), stiffness)
        if not np.isfinite(stiffness + length).all():
            raise PerforaError(NOT_FINITE)
        direction *= length
        image *= length
        self.vector = self.vector + direction
        self._residual -= image
        self._layout.even(self._residual)
        self._last, self.gain = (direction, image), length**2 * stiffness

    def energies(self) -> tuple[Floats, Floats]:
        """The iterate's squared norm under the matrix, and about that under its diagonal."""
        layout, vector = self._layout, self.vector
        energy = layout.dot(vector, self._load) - layout.dot(vector, self._residual)
        return energy, self._relaxation.diagonal_energy(vector)

    def reactions(self) -> Floats:
        """(restraints, k): the forces on the nodes that each of the solid's `restraints` holds."""
        layout, solid = self._layout, self._layout.solid
        sums = np.zeros((len(solid.supports), layout.dimension, self._load.shape[2]))
        np.subtract.at(sums, (layout.supports, layout.fixed[0]), self._residual[layout.fixed])
        return layout.team.reduce(sums[tuple(solid.restraints.T)])
