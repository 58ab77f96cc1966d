"""The peak stress as it is reported."""

from dataclasses import dataclass

import numpy as np

from perfora.estimation.saturation import of_the_truth
from perfora.estimation.singularities.zones import Singularities
from perfora.runtime.arrays import Floats


@dataclass(frozen=True)
class Peak:
    """The highest von Mises stress away from singular points, its place and its relative error.

    Attributes:
        beside: the singular point on the rim of whose zone it lies, if it does.
    """

    von_mises: float
    at: list[float]
    error: float
    beside: list[float] | None = None

    @classmethod
    def within(
        cls,
        value: float,
        point: Floats,
        above: float,
        below: float,
        least: float,
        singularities: Singularities,
        column: int,
    ) -> "Peak | None":
        """None if the true peak may be half of it, or three times it: it then means nothing.

        Args:
            above, below: how much higher, and how much lower, the true peak may be.
            least: the stress that the error is relative to, if the peak is lower.
        """
        scale = max(value, least)
        error = max(above / (scale + above), of_the_truth(below / scale)) if scale else 0.0
        if error >= 1 or above > 2 * scale > 0:
            return None
        digits = 10 - int(np.log10(singularities.radius))  # So that a corner is at 0, not 1e-17.
        at = (point.round(digits) + 0.0).tolist()
        return cls(float(value), at, float(error), singularities.beside(point, column))
