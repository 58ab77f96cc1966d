"""The fitted constants of the hierarchical estimator. No claim of ``accuracy`` rests on them.

``python -m benchmarks calibration`` fits them, on other seeds than those that check them.
"""

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Calibration:
    """The first three allow for the energy of the error that one sweep over the stars misses.

    Attributes:
        unswept: the share that it misses everywhere, at order 1.
        seam: the further share in a cell for each facet between blocks, where the space is held.
        fibres: the power of the anisotropy by which it misses more, as errors reach farther.
        peak: by dimension, the error left in a corrected stress, over the correction in its cell.
        singular: the weight of what that correction misses beside a singular point.
    """

    unswept: float
    seam: float
    fibres: float
    peak: Mapping[int, float]
    singular: float


FITTED = Calibration(unswept=0.22, seam=0.19, fibres=0.19, peak={2: 0.7, 3: 0.7}, singular=0.25)
