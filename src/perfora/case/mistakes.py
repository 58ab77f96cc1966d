"""Mistakes in a case, and their passage through pydantic."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from pydantic import ValidationError
from pydantic_core import InitErrorDetails, PydanticCustomError

from perfora.case.text import quoted

Key = tuple[str | int, ...]


@dataclass(frozen=True)
class Mistake:
    key: Key
    text: str  # what is wrong, and the remedy

    def __str__(self) -> str:
        return f"{spelt(self.key)}: {self.text}" if self.key else self.text


def spelt(key: Key) -> str:
    """A key as messages write it: ``supports[1].at``."""
    parts = (f"[{part}]" if isinstance(part, int) else f".{quoted(part)[1:-1]}" for part in key)
    return "".join(parts).removeprefix(".")


def shown(value: Any) -> str:
    """A value as a message names it."""
    match value:
        case None:
            return "nothing"
        case bool():
            return str(value).lower()
        case Mapping():
            return "a map"
        case list() | tuple():
            return "a list"
        case float():
            return f"{value:.12g}"
        case int():
            return str(value) if abs(value) < 1e20 else "a huge number"
    return quoted(str(value))


def listed(words: Iterable[str], last: str = "or") -> str:
    """The words as in 'a, b or c'."""
    *others, final = words
    return f"{', '.join(others)} {last} {final}" if others else final


def refusal(mistakes: Iterable[Mistake]) -> ValidationError:
    """The error with which a validator reports several mistakes, at keys below its own."""
    details = [
        InitErrorDetails(
            type=PydanticCustomError("mistake", "{text}", {"text": mistake.text}),
            loc=mistake.key,
            input=None,
        )
        for mistake in mistakes
    ]
    return ValidationError.from_exception_data("case", details)


def mistakes_in(error: ValidationError) -> list[Mistake]:
    """The inverse of `refusal`, which also unwraps the ValueError of a plain validator."""
    return [
        Mistake(detail["loc"], detail["msg"].removeprefix("Value error, "))
        for detail in error.errors(include_url=False, include_input=False)
    ]
