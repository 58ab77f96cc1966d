"""Follows the peak from mesh to mesh, since at some corners it nears its limit slowly, or has none.

There one more order finds only a small part of what is missing. But the change that it makes falls
at the same rate as the rest, so two meshes show how much is still to come.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import dist

_SHRUNK = 1.4  # The least ratio of sizes that shows a rate.
_MOST = 50  # Changes that may be still to come, if the change does not fall at all.


@dataclass(frozen=True)
class PeakRecord:
    """The peak of a load case on one mesh, with the change, size and order of its cell."""

    at: list[float]
    stress: float
    change: float
    size: float
    order: int

    def still_to_rise(self, trail: Sequence["PeakRecord"]) -> float:
        """By Aitken's extrapolation, from the last in a `trail` that had a larger cell here."""
        for then in reversed(trail):
            if (
                then.order == self.order
                and dist(then.at, self.at) <= then.size >= _SHRUNK * self.size
            ):
                if (rise := self.stress - then.stress) <= 0:
                    break
                return self.change * rise / max(then.change - self.change, rise / _MOST)
        return 0.0
