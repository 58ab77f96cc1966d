"""Values together with where they came from, so that a mistake can be traced to its line."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from perfora.case import limits
from perfora.case.cautions import caution
from perfora.case.mistakes import Key, Mistake, mistakes_in, spelt
from perfora.case.parsing import NotYaml, parse
from perfora.case.section import folded
from perfora.case.text import quoted, read_guessing
from perfora.case.values import Setting
from perfora.errors import InputError


@dataclass(frozen=True)
class Document:
    data: Any
    path: Path | None = None
    # For each key its line in the file, or the option that set it.
    places: Mapping[Key, int | str] = field(default_factory=dict)
    mistakes: tuple[Mistake, ...] = ()  # found in reading, and reported with the others
    refused: tuple[str, ...] = ()  # the messages of changes that could not be made
    warnings: tuple[str, ...] = ()

    def validated[Model: BaseModel](
        self, model: type[Model], setting: Setting | None = None
    ) -> Model:
        """The data as a model. Raises one InputError for all the mistakes."""
        setting = setting or Setting(self.path.absolute().parent if self.path else Path.cwd())
        try:
            result = model.model_validate(self.data, context=setting)
        except ValidationError as error:
            raise self.error(mistakes_in(error)) from None
        if self.mistakes or self.refused:
            raise self.error([])
        return result

    def error(self, mistakes: Iterable[Mistake]) -> InputError:
        """These mistakes and those found in reading, a line each, in the order of the file."""
        placed = [
            (self._place(spelt(mistake.key)), mistake)
            for mistake in dict.fromkeys([*self.mistakes, *mistakes])
        ]
        placed.sort(key=lambda pair: pair[0] if isinstance(pair[0], int) else 0)
        lines = [*self.refused, *(self._prefix(at or 1) + str(mistake) for at, mistake in placed)]
        if (more := len(lines) - limits.MISTAKES_SHOWN) > 0:
            lines[limits.MISTAKES_SHOWN :] = [f"... and {more:,} more."]
        return InputError("\n".join(lines))

    def locate(self, message: str) -> str:
        """The message with ``file:line:`` before each line that starts with a known key."""
        lines = []
        for line in message.split("\n"):
            place = self._place(line.rpartition(": ")[0]) if ": " in line else None
            lines.append(self._prefix(place) + line if place else line)
        return "\n".join(lines)

    @cached_property
    def _spelt(self) -> dict[str, int | str]:
        exact = {spelt(key): place for key, place in self.places.items()}
        return {folded(key): place for key, place in exact.items()} | exact

    def _place(self, text: str) -> int | str | None:
        """The place of the longest known key with which the text starts."""
        ends = [match.start() for match in re.finditer(r"[.\[]|: |$", text[:500])]
        for key in (text[:end] for end in reversed(ends)):
            # A list of one may have been written without the list.
            for candidate in (key, folded(key), folded(key).replace("[0]", "", 1)):
                if candidate in self._spelt:
                    return self._spelt[candidate]
        return None

    def _prefix(self, place: int | str) -> str:
        if isinstance(place, str):
            return f"{place}: "
        return f"{self.path}:{place}: " if self.path else ""


def read_yaml(path: Path | str) -> Document:
    """A YAML file as plain values. Raises InputError if it cannot be read at all."""
    document, guessed = _read(Path(path))
    texts = texts_in(document.data) if guessed else ()
    if doubtful := next((text for text in texts if guessed.intersection(text)), None):
        warning = caution(
            f"{path}: the file is not UTF-8, so it is read as Windows-1252, which gives "
            f"{quoted(doubtful)}. If that is garbled, save the file as UTF-8."
        )
        return replace(document, warnings=(warning,))
    return document


def texts_in(value: Any) -> Iterator[str]:
    """The keys and the values that are text."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list | tuple):
        for item in value.items() if isinstance(value, dict) else value:
            yield from texts_in(item)


def _read(path: Path) -> tuple[Document, set[str]]:
    text, guessed = read_guessing(path, limits.YAML_BYTES)
    try:
        parsed = parse(text)
    except NotYaml as fault:
        line, reason = fault.args
        raise InputError(f"{path}:{line}: {reason}") from None
    data = {} if parsed.data is None else parsed.data
    return Document(data, path, parsed.lines, tuple(parsed.mistakes)), guessed


def locate(message: str, path: Path | str) -> str:
    """The message with ``file:line:`` before each line whose leading key is in the file."""
    try:
        return _read(Path(path))[0].locate(message)
    except InputError:
        # The file changed during the run, and that must not hide the message.
        return message
