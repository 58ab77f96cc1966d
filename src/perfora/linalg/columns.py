"""Sums over arrays whose last axis has a few columns. NumPy would loop over those innermost."""

import numpy as np

from perfora.runtime.arrays import Floats
from perfora.runtime.compiled import compiled

_STRETCH = 64  # Rows that are taken as one, so that the inner loops are long.


def column_products(left: np.ndarray, right: np.ndarray) -> Floats:
    """(k,): the product of each column with the same column."""
    sums = np.zeros(_STRETCH * left.shape[-1])
    _add_products(np.ravel(left), np.ravel(right), sums)
    return sums.reshape(_STRETCH, -1).sum(axis=0)


def add_multiples(target: Floats, factors: Floats, source: Floats) -> Floats:
    """target += factors × source, with a factor for each column. Returns `target`."""
    if not target.flags.c_contiguous:
        target += factors * source
        return target
    _add_multiples(target.reshape(-1), np.tile(factors, _STRETCH), np.ravel(source))
    return target


def scaled(source: np.ndarray, factors: Floats, dtype: type) -> np.ndarray:
    """factors × source, with a factor for each column, in some precision."""
    result: np.ndarray = np.empty(source.shape, dtype)
    _scale(result.reshape(-1), np.tile(factors, _STRETCH), np.ravel(source))
    return result


@compiled
def _add_products(left: Floats, right: Floats, sums: Floats) -> None:
    for first in range(0, len(left), max(len(sums), 1)):
        one, other = left[first : first + len(sums)], right[first : first + len(sums)]
        for i in range(len(one)):
            sums[i] += one[i] * other[i]


@compiled
def _add_multiples(target: Floats, factors: Floats, source: Floats) -> None:
    for first in range(0, len(target), max(len(factors), 1)):
        into, given = target[first : first + len(factors)], source[first : first + len(factors)]
        for i in range(len(into)):
            into[i] += factors[i] * given[i]


@compiled
def _scale(target: Floats, factors: Floats, source: Floats) -> None:
    for first in range(0, len(target), max(len(factors), 1)):
        into, given = target[first : first + len(factors)], source[first : first + len(factors)]
        for i in range(len(into)):
            into[i] = factors[i] * given[i]
