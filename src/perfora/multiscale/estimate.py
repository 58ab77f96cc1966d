"""The error of each iterate, from the lengths of the steps that follow it.

Correction steps are orthogonal in energy, so an iterate's squared error is the sum of the squares
of all later steps. We take steps until those that remain, judged by the observed rate, no longer
matter. Nothing here needs the fine solution.
"""

from dataclasses import dataclass, field

import numpy as np

from perfora.arrays import Floats

_MOST_STEPS_AHEAD = 20
_NEGLIGIBLE = 0.15  # Of an error, for all later steps laid end to end; it then grows by 1%.
_ROUNDING = 1e-13


@dataclass
class Estimator:
    """Follows the correction of one load case.

    Attributes:
        tolerance: the relative error to stop at; 0 never stops early.
        limit: the last iterate that may be chosen.
    """

    tolerance: float
    limit: int
    _steps: list[float] = field(default_factory=list)
    _norm: float = 0.0

    def add(self, step: float, norm: float) -> None:
        """Note the energy norm of a step, and that of the iterate after it."""
        self._steps.append(step)
        self._norm = norm

    @property
    def _rate(self) -> float:
        last, earlier = self._steps[-1], self._steps[-2:-7:-1]
        rates = [(last / step) ** (1 / age) for age, step in enumerate(earlier, 1) if step > 0]
        return min(max(rates, default=1), 0.95)

    @property
    def errors(self) -> Floats:
        """The relative error of each iterate that a step has left."""
        squares = np.square(self._steps) / (self._norm or 1) ** 2
        tail = squares[-1] * self._rate**2 / (1 - self._rate**2) * (squares[-1] > _ROUNDING**2)
        return np.sqrt(np.cumsum(squares[::-1])[::-1] + tail)

    @property
    def choice(self) -> int | None:
        """The first iterate within the tolerance, or else the last allowed; None while unsure."""
        errors = self.errors
        within = np.flatnonzero(errors <= self.tolerance) if self.tolerance else []
        chosen = min([*within[:1], self.limit])
        ahead = len(errors) - 1 - chosen
        if ahead < 0:
            return None
        last = self._steps[-1] / (self._norm or 1)
        # One rate can mislead, so an iterate close to the tolerance waits for another step.
        settled = last * self._rate / (1 - self._rate) <= _NEGLIGIBLE * errors[chosen] and (
            ahead > 0 or not 0.3 * self.tolerance < errors[chosen] <= self.tolerance
        )
        return int(chosen) if settled or last <= _ROUNDING or ahead >= _MOST_STEPS_AHEAD else None
