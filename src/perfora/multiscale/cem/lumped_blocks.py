"""A condensed basis with each block's mass gathered into its modes."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np
from mpi4py import MPI

from perfora.fem.block_classes import BlockClass
from perfora.multiscale.cem.coarse import CoarseSpace
from perfora.multiscale.cem.frames import Frames
from perfora.multiscale.cem.skeleton import Skeleton
from perfora.physics.problem.unassembled import UnassembledLayout
from perfora.runtime.arrays import Floats

_UNEVEN = {2: 4 / 3, 3: 16 / 9}  # The mean of the weight of s in a block, over its least.


class LumpedBlocks:
    """The `Lumped` of a condensed basis.

    The mass of a field in a block is taken to be s(πu, πu), scaled to be right for a translation.
    What π leaves has no more of s than its energy over the spectral gap.
    """

    def __init__(
        self,
        frames: Frames,
        skeleton: Skeleton,
        coarse: CoarseSpace,
        layout: UnassembledLayout,
        masses: Floats,
    ) -> None:
        self._frames, self._skeleton, self._coarse, self._layout = frames, skeleton, coarse, layout
        self._moments, rows, unseen = [], {}, 0.0
        for (batch, block), span in zip(skeleton.pairs(), pairwise(layout.starts), strict=True):
            moments, mass = block.reduced.moments, masses[slice(*span)].sum() / len(batch.members)
            along_x = moments[: len(batch.names) : layout.components].sum(axis=0)
            weight = float(mass / (along_x @ along_x))
            self._moments.append(moments * np.sqrt(weight))
            rows[batch.block_class] = moments.shape[1]
            plain = block.gap > 0 and np.ptp(batch.block_class.materials) == 0
            unseen = max(
                unseen, _UNEVEN[skeleton.grid.dimension] * weight / block.gap if plain else np.inf
            )
        self.rows: Mapping[BlockClass, int] = rows
        self.unseen = float(skeleton.team.reduce(unseen, MPI.MAX))
        self._ends = np.cumsum(
            [self.rows[b.block_class] * len(b.members) for b in skeleton.batches]
        )

    def rigid(self) -> Floats:
        solid = self._layout.solid
        broken = self._skeleton.broken_zeros(solid.physics.null_dimension)
        for batch, part in zip(solid.batches, self._skeleton.by_batch(broken), strict=True):
            points = solid.points(batch)[batch.block_class.interface] - solid.grid.centre
            motions = solid.physics.null_space(points.reshape(-1, solid.grid.dimension))
            motions = motions.reshape(*points.shape[:2], *motions.shape[1:])
            part[: len(batch.names)] = motions.swapaxes(1, 2).reshape(len(batch.names), -1)
        return self._read(broken)

    def sag(self, amounts: Floats) -> Floats:
        return self._read(self._skeleton.copy(self._solve(amounts)))

    def shapes(self, amounts: Floats) -> Floats:
        field = self._frames.expanding(self._solve(amounts), [None] * len(self._moments))
        return self._layout.vector(field, amounts.shape[1])

    def _solve(self, amounts: Floats) -> Floats:
        skeleton, columns = self._skeleton, amounts.shape[1]
        broken, given = skeleton.broken_zeros(columns), np.split(amounts, self._ends)
        for moments, part, own in zip(
            self._moments, skeleton.by_batch(broken), given, strict=False
        ):
            by_mode = own.reshape(-1, moments.shape[1], columns).swapaxes(0, 1)
            part[:] = moments @ by_mode.reshape(len(by_mode), -1)
        return self._coarse.solve(skeleton.assemble(broken))

    def _read(self, broken: Floats) -> Floats:
        columns, amounts = broken.shape[1], [broken[:0]]
        for moments, part in zip(self._moments, self._skeleton.by_batch(broken), strict=True):
            by_mode = (moments.T @ part).reshape(moments.shape[1], -1, columns)
            amounts.append(by_mode.swapaxes(0, 1).reshape(-1, columns))
        return np.concatenate(amounts)
