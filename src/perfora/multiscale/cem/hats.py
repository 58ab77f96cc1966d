"""The multilinear hats χ of the coarse grid."""

from itertools import product

import numpy as np

from perfora.runtime.arrays import Floats, Ints

_ON_THE_LINE = 1e-7


def hats(positions: Floats) -> tuple[Ints, Floats]:
    """The coarse vertices (h, d) whose hats reach some points, and those hats (points, h).

    Positions and vertices are in blocks, from one block's lower corner.
    """
    nearest = positions.round()
    positions = np.where(np.abs(positions - nearest) < _ON_THE_LINE, nearest, positions)
    lines = [np.arange(np.floor(x.min()), np.ceil(x.max()) + 1, dtype=int) for x in positions.T]
    values = np.ones((len(positions), 1))
    for x, line in zip(positions.T, lines, strict=True):
        along = np.maximum(1 - np.abs(x[:, None] - line), 0)
        values = (values[:, :, None] * along[:, None]).reshape(len(x), -1)
    reaching = values.any(axis=0)
    return np.array(list(product(*lines)))[reaching], values[:, reaching]
