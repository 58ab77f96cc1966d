"""The brightness that divides a picture into black and white."""

from typing import NamedTuple

import numpy as np

from perfora.runtime.arrays import Floats, Ints

_SPECKS = 0.02  # the largest share of a picture that they may cover
_PHASE = 0.05  # the least share of each phase that is preferred to them
_RIPPLE = 0.005  # GreyValues that span less of the whole range are one phase.
_TWO_PEAKS = 0.8  # A bell has a clarity of 0.64, and an even spread 0.75.


class Split(NamedTuple):
    threshold: float
    clarity: float  # the share of the variance that lies between the two classes
    smaller: float  # the share of the pixels in the smaller class


def find_split(shades: Floats, counts: Ints, white_is_solid: bool) -> Split:
    """Otsu's split of two or more rising shades, unless all that it finds is a few specks.

    Hot pixels and charged grains can lie so far out that they outweigh the two real phases. A
    few dark pixels in a white solid are not passed over, since they are likely to be its pores.
    """
    split = _otsu(shades, counts)
    white = shades > split.threshold
    rest = white if 2 * counts[white].sum() > counts.sum() else ~white
    pores = white_is_solid and rest[-1]
    if split.smaller > _SPECKS or pores or np.ptp(shades[rest]) < _RIPPLE * np.ptp(shades):
        return split
    other = find_split(shades[rest], counts[rest], white_is_solid)
    return other if other.clarity > _TWO_PEAKS and other.smaller > _PHASE else split


def _otsu(shades: Floats, counts: Ints) -> Split:
    """The split with the most variance between its classes, midway between two shades."""
    weights = counts / counts.sum()
    offsets = shades - weights @ shades
    dark, moment = np.cumsum(weights)[:-1], np.cumsum(weights * offsets)[:-1]
    between = moment**2 / (dark * (1 - dark))
    best = int(between.argmax())
    clarity = between[best] / (weights @ offsets**2)
    smaller = float(min(dark[best], 1 - dark[best]))
    return Split(float(shades[best : best + 2].mean()), float(clarity), smaller)
