"""Loops that Numba compiles, and the two that several stages share."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba

from perfora.runtime.arrays import Floats, Ints
from perfora.runtime.code_cache import CodeCache

_OPTIONS: dict[str, Any] = {"fastmath": {"reassoc", "contract", "nsz"}, "error_model": "numpy"}


def inlined[**P, R](function: Callable[P, R]) -> Callable[P, R]:
    """For a part of compiled loops that is too small to be worth a call."""
    return numba.njit(inline="always", **_OPTIONS)(function)


def compiled[**P, R](function: Callable[P, R]) -> Callable[P, R]:
    """Compile on first use, and keep the machine code on disk where there is room for it."""
    dispatcher = numba.njit(**_OPTIONS)(function)
    with suppress(RuntimeError, OSError):  # No folder is writable.
        dispatcher._cache = CodeCache(dispatcher)
    return dispatcher


@compiled
def add_rows(target: Floats, rows: Ints, values: Floats) -> None:
    """``target[rows] += values``, where a row may be named more than once."""
    for i, row in enumerate(rows):
        for column in range(target.shape[1]):
            target[row, column] += values[i, column]


@compiled
def add_square(target: Floats, places: Ints, values: Floats) -> None:
    """``target[places, places] += values``, leaving out negative places."""
    for i, row in enumerate(places):
        if row >= 0:
            for j, column in enumerate(places):
                if column >= 0:
                    target[row, column] += values[i, j]
