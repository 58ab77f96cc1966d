"""Loops that Numba compiles, and the two that several stages share."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba

from perfora.arrays import Floats, Ints
from perfora.code_cache import CodeCache


def compiled[**P, R](function: Callable[P, R]) -> Callable[P, R]:
    """Compile on first use, and keep the machine code on disk where there is room for it."""
    options: dict[str, Any] = {"fastmath": {"reassoc", "contract", "nsz"}, "error_model": "numpy"}
    dispatcher = numba.njit(**options)(function)
    with suppress(RuntimeError, OSError):  # No folder is writable.
        dispatcher._cache = CodeCache(function)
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
