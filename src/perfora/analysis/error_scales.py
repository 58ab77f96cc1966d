"""What the errors of load cases are relative to. Heat may leave no stress, or no motion."""

from dataclasses import dataclass

import numpy as np

from perfora.physics.problem.loads import LoadVectors
from perfora.runtime.arrays import Floats

_MOSTLY_ERROR = 0.25  # Of a squared norm.


@dataclass(frozen=True, eq=False)
class Scales:
    """For each of k load cases: the energy; and the least that the field and its flux count as."""

    energy: Floats
    field: Floats
    flux: Floats

    @classmethod
    def of(
        cls,
        loads: LoadVectors,
        volume: float,
        energies: Floats,
        least: Floats,
        squares: Floats | float = 0,
    ) -> "Scales":
        """The `least` squared norm stands for a flux and a gradient that are even over the body.

        A free body under a linear temperature has a stress that is all error, on any mesh. Its
        errors are relative to the stress that it would have if it were held.

        Args:
            squares: the squared norms of the errors.
        """
        if loads.thermal:
            vanishing = (2 * energies < least) & (squares > _MOSTLY_ERROR * 2 * energies)
            least = np.where(vanishing, np.maximum(least, loads.thermal.uneven), least)
        density, moduli = least / volume, loads.solid.physics.typical_moduli
        field = np.sqrt(density / moduli.max()) * loads.solid.grid.extent.min()
        return cls(np.maximum(energies, least / 2), field, np.sqrt(density * moduli.min()))
