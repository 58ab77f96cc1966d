"""Phrases for what is said about a drawing."""

from collections.abc import Iterable

import numpy as np
import shapely

from perfora.case.mistakes import listed
from perfora.errors import format_point


def some(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count} {noun}s"


def layers_named(names: Iterable[str]) -> str:
    quoted = [f"'{name}'" for name in sorted(set(names))]
    return f"{'layer' if len(quoted) == 1 else 'layers'} {listed(quoted, 'and')}"


def on_longest(lines: np.ndarray) -> str:
    """The middle of the longest of Shapely's lines."""
    line = lines[shapely.length(lines).argmax()]
    return format_point(line.interpolate(0.5, normalized=True).coords[0])
