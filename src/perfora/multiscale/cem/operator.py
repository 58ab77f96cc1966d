"""A dense matrix that equal patches share, applied to all of them as one product."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from perfora.fem.block_classes import first_name
from perfora.multiscale.cem.skeleton import Skeleton
from perfora.runtime.arrays import Floats, Ints
from perfora.runtime.compiled import add_rows

_ENTRIES_AT_ONCE = 200_000


@dataclass(frozen=True, eq=False)
class Operator:
    """One matrix, applied at many places: from `sources` (columns, ·) to `targets` (rows, ·)."""

    matrix: Floats
    targets: Ints
    sources: Ints

    def add(self, given: Floats, result: Floats) -> None:
        step = max(1, _ENTRIES_AT_ONCE // (given.shape[1] * max(self.matrix.shape)))
        for start in range(0, self.sources.shape[1], step):
            part = given.take(self.sources[:, start : start + step], axis=0)
            if part.any():
                product = self.matrix @ part.reshape(len(part), -1)
                rows = self.targets[:, start : start + step].ravel()
                add_rows(result, rows, product.reshape(len(rows), given.shape[1]))

    def transposed(self) -> "Operator":
        return Operator(self.matrix.T, self.sources, self.targets)


def rows_of(skeleton: Skeleton, names: Ints, anchors: Sequence[int]) -> Ints:
    """The rows (coordinates, anchors) of equal patches in a vector."""
    rows = np.empty((len(anchors), len(names)), dtype=np.int32)
    for row, anchor in zip(rows, anchors, strict=True):
        row[:] = skeleton.locate(names + first_name(anchor))
    return rows.T
