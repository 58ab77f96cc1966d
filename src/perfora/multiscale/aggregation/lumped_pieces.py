"""The smoothed basis with each piece's inertia gathered at its centre."""

from collections.abc import Mapping

import numpy as np

from perfora.fem.block_classes import BlockClass
from perfora.multiscale.aggregation.cycle import Cycle
from perfora.runtime.arrays import Floats


class LumpedPieces:
    """The `Lumped` of a smoothed basis. No spectral gap says what its pieces cannot do."""

    unseen = np.inf

    def __init__(self, cycle: Cycle, masses: Floats) -> None:
        self._cycle, pieces = cycle, cycle.pieces
        self._roots = np.sqrt(pieces.inertia(masses))[:, :, None]
        self.rows: Mapping[BlockClass, int] = {
            own: pieces.modes * count for own, count in pieces.counts.items()
        }

    def rigid(self) -> Floats:
        motions = self._cycle.pieces.motions(self._cycle.layout.solid.grid.centre)
        return (self._roots * motions).reshape(-1, motions.shape[2])

    def sag(self, amounts: Floats) -> Floats:
        return (self._roots * self._solve(amounts)).reshape(amounts.shape)

    def shapes(self, amounts: Floats) -> Floats:
        return self._cycle.smoothed(self._solve(amounts))

    def _solve(self, amounts: Floats) -> Floats:
        by_piece = amounts.reshape(*self._roots.shape[:2], amounts.shape[1])
        return self._cycle.coarse.solve(self._roots * by_piece)
