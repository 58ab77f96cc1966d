"""The error of each iterate, from the lengths of the steps that follow it.

Correction steps are orthogonal in energy, so an iterate's squared error is the sum of the squares
of all later steps. We take steps until those that remain, judged by the observed rate, no longer
matter. Nothing here needs the fine solution. This is the estimate of Hestenes and Stiefel (1952),
with a delay that adapts.
"""

from dataclasses import dataclass, field
from math import sqrt

import numpy as np

from perfora.runtime.arrays import Floats

ROUNDING = 3e-16
"""The relative error of a stored stiffness."""
AT_FLOOR = 2.0
"""An estimate within this factor of the rounding floor has reached it."""

_MOST_STEPS_AHEAD = 20
_NEGLIGIBLE = 0.15  # Of an error, for all later steps laid end to end; it then grows by 1%.


@dataclass
class Estimator:
    """Follows the correction of one load case.

    Attributes:
        tolerance: the relative error to stop at; 0 never stops early.
        limit: the last iterate that may be chosen.
        floor: the relative error that rounding may leave.
    """

    tolerance: float
    limit: int
    _steps: list[float] = field(default_factory=list)
    _norm: float = 1.0
    floor: float = 0.0

    def add(self, gain: float, energy: float, diagonal_energy: float) -> None:
        """Note the energy of a step, and that of the iterate after it.

        Args:
            diagonal_energy: the iterate's energy under the diagonal of the stiffness matrix alone.
                Rounding acts on that, which limits the accuracy of a very slender body.
        """
        self._steps.append(sqrt(gain))
        energy = max(energy, ROUNDING * diagonal_energy) or 1.0
        self._norm, self.floor = sqrt(energy), float(ROUNDING * diagonal_energy / energy)

    def may_choose_previous(self) -> bool:
        """Whether the iterate that the last step left could be within the tolerance."""
        return self._steps[-1] <= 2 * self.tolerance * self._norm

    @property
    def _rate(self) -> float:
        last, earlier = self._steps[-1], self._steps[-2:-7:-1]
        rates = [(last / step) ** (1 / age) for age, step in enumerate(earlier, 1) if step > 0]
        return min(max(rates, default=1), 0.95)

    @property
    def _exhausted(self) -> bool:
        return self._steps[-1] <= self.floor * self._norm

    @property
    def errors(self) -> Floats:
        """The relative error of each iterate that a step has left."""
        squares = np.square(np.divide(self._steps, self._norm))
        tail = 0 if self._exhausted else squares[-1] * self._rate**2 / (1 - self._rate**2)
        return np.sqrt(np.cumsum(squares[::-1])[::-1] + tail + self.floor**2)

    @property
    def choice(self) -> int | None:
        """The first iterate within the tolerance, or else the last of use; None while unsure."""
        errors = self.errors
        within = np.flatnonzero((errors <= self.tolerance) & (self.tolerance > 0))
        hopeless = self._exhausted and self.floor > self.tolerance > 0
        chosen = int(min([*within[:1], self.limit, len(errors) - hopeless]))
        ahead = len(errors) - 1 - chosen
        if ahead < 0:
            return None
        to_come = self._steps[-1] / self._norm * self._rate / (1 - self._rate)
        # One rate can mislead, so an iterate close to the tolerance waits for another step.
        close = ahead == 0 and 0.3 * self.tolerance < errors[chosen] <= self.tolerance
        settled = to_come <= _NEGLIGIBLE * errors[chosen] and not close
        return chosen if settled or self._exhausted or ahead >= _MOST_STEPS_AHEAD else None
