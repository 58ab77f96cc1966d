"""The error of each eigenvalue: how far it has still to fall, at the rate that its falls shrink."""

import numpy as np

from perfora.runtime.arrays import Floats

_REMEMBERED = 6  # Iterations.
_LEAST_RATE, _LEAST_FIRST_RATE, _HIGHEST_RATE = 0.35, 0.5, 0.95
_MARGIN = 1.5  # A rate tends to worsen, as the errors that are quick to go are gone.
_BRISK = 10  # Iterations on the wanted shapes. A search that takes more is slow.
_LONG = 15  # Iterations, after which as much may be left as the last third of them took off.
_AHEAD = 0.01  # Of what is allowed: the error at which a shape of a slow search rests.
_SCOUTING = 5  # The least iterations that scouts get.
_OF_THE_GAP = 0.25  # What a guard may have left to fall, of its distance from the wanted modes.


class EigenConvergence:
    """Follows some rising values, of which the first `count` are wanted.

    Args:
        tolerance: the relative error at which one may rest.

    Attributes:
        errors, floors: relative: what is left to fall, and what is due to rounding.
        unsettled: which need more work.
    """

    def __init__(self, count: int, tolerance: float) -> None:
        self._count, self._tolerance, self._iterations = count, tolerance, 0
        self._values, self._decreases = np.zeros((1, 0)), np.zeros((_REMEMBERED, 0))
        self.errors = np.zeros(0)

    def widen(self, values: Floats, floors: Floats, scouts: int) -> None:
        """Take more values in, of which the last are `scouts`. The rates seen so far still hold."""
        known, rows = len(self.errors), len(self._values)
        self._values = np.hstack([self._values, np.tile(values[known:], (rows, 1))])
        self._values[-1] = values
        unseen = np.full((_REMEMBERED, len(values) - known), np.nan)
        self._decreases = np.hstack([self._decreases, unseen])
        self.errors = np.append(self.errors, np.full(len(values) - known, np.inf))
        self.floors, self.unsettled = floors, np.ones(len(values), dtype=bool)
        self._allowed = np.where(floors < self._tolerance, self._tolerance - floors, floors)
        self._scouts, self._scouting = scouts, _SCOUTING if scouts else 0

    @property
    def worst(self) -> float:
        """The largest error of those wanted."""
        return float(self.errors[: self._count].max())

    @property
    def quarterings(self) -> float:
        """How often the errors of those wanted have yet to be quartered."""
        return float(np.log2((self.errors / self._allowed)[: self._count].max(initial=1))) / 2

    @property
    def slow(self) -> bool:
        return self._iterations >= _BRISK

    @property
    def scouted(self) -> bool:
        return self._scouting <= 0

    def add(self, values: Floats) -> None:
        """Note the values after an iteration on those that were `unsettled`."""
        decrease = np.maximum(self._values[-1] / values - 1, np.finfo(float).tiny ** 0.5)
        iterations, self._values = len(self._values), np.vstack([self._values, values])
        self._scouting -= 1
        self._iterations += bool(self.unsettled[: self._count].any())
        # A shape that rests says nothing new, unless another has come down past it.
        moved = self.unsettled | (decrease > self.errors)
        self._decreases[:, moved] = np.vstack([decrease, self._decreases[:-1]])[:, moved]
        latest, earlier = self._decreases[0], self._decreases[1:]
        rates = np.fmax.reduce((latest / earlier) ** (1 / np.arange(1, _REMEMBERED))[:, None])
        # Until a rate has been seen, that of steepest descent stands in.
        expected = np.maximum((values / (2 * values[-1] - values)) ** 2, _LEAST_FIRST_RATE)
        rates = np.clip(np.where(np.isnan(rates), expected, rates), _LEAST_RATE, _HIGHEST_RATE)
        # The falls of a long search are too uneven for a few of them to give its rate.
        lately = (self._values[2 * iterations // 3] / values - 1) * min(
            self._iterations / _LONG, 1
        ) ** 2
        self.errors = np.maximum(_MARGIN * latest * rates / (1 - rates), lately)

        gaps = 1 - values[self._count - 1] / values
        self.unsettled = self.errors > np.maximum(self._allowed, _OF_THE_GAP * gaps)
        if self.slow and self.unsettled.any():
            # Beside shapes that rested too soon, the others stall and so seem to have arrived.
            self.unsettled |= self.errors > np.maximum(_AHEAD * self._allowed, self.floors)
        if not self.scouted:
            self.unsettled[-self._scouts :] = True
