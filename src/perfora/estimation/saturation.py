"""How much error may be left beyond the change that one more order has made.

Where the solution is smooth, one more order leaves at most a third of a cell's own error, so half
the change bounds what is left: the saturation assumption. At a point where the solution goes as a
power of the distance, order p acts as cells that are smaller by p² (Babuška and Suri 1987), and
leaves more. Low orders do no better than (p + 1)², which is what we count on.
"""

import numpy as np

from perfora.runtime.arrays import Floats

SMOOTH = 0.5
"""The margin on the part of a change that a cell makes itself, where the solution is smooth."""


def margin[Power: (float, Floats)](order: int, power: Power) -> Power:
    """The error that an `order` leaves, over its change from the one before.

    Args:
        power: that of the size of the cells by which the error falls. An energy's, and with it the
            pollution's, is twice the exponent of the solution.
    """
    left = (order / (order + 1)) ** (2 * power)
    return np.maximum(left / (1 - left), 1)


def of_the_truth(share: float) -> float:
    """An error against the true value, from its `share` of a computed one, which may be higher.

    It is 1 where it may be as large as the true value, or more.
    """
    return float(share / (1 - share)) if share < 0.5 else 1.0
