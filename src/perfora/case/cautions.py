"""Warnings about input. They arise while it is checked, before there is a run to tell."""

import logging
from dataclasses import dataclass, field
from functools import lru_cache


@dataclass(frozen=True)
class Cautions:
    """What reading a case warned of. Cases that differ in nothing else are equal.

    Attributes:
        of_text: about the case file itself, which a changed copy of the case does not read again.
        of_values: about its values, and the files that they name.
    """

    of_text: tuple[str, ...] = field(default=(), compare=False)
    of_values: tuple[str, ...] = field(default=(), compare=False)


def caution(text: str) -> str:
    """Warn on the standard error, and return the line for the results."""
    _log(line := f"Warning: {text}")
    return line


@lru_cache(maxsize=1000)
def _log(line: str) -> None:
    """Only once, though a study checks its files for every row."""
    logging.getLogger("perfora").warning("%s", line)
