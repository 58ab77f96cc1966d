"""The syntax of an Abaqus input file: keyword lines, each followed by its data."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from perfora.case.text import read_text
from perfora.errors import InputError

_DEEPEST_INCLUDE = 8
_COMMENT = re.compile(r"^[ \t]*\*\*.*\n?", re.MULTILINE)
_INCLUDE = re.compile(r"^[ \t]*\*(include\b.*)", re.MULTILINE | re.IGNORECASE)
_FIELD = re.compile(r'(?:"[^"]*"|[^,])+')


@dataclass(frozen=True)
class Keyword:
    """`name` and the keys of `options` are in lower case, without spaces."""

    name: str
    options: Mapping[str, str]
    data: str

    def lines(self) -> list[list[str]]:
        """The fields of each line of data."""
        return [fields for line in self.data.splitlines() if (fields := _fields(line))]

    def numbers(self, kind: type) -> np.ndarray:
        """All the data as one row of numbers. Fortran's 1.0D3 is one."""
        text = self.data.translate(str.maketrans(",dD", " ee")).strip()
        return np.fromstring(text, kind, sep=" ")


def keywords(path: Path) -> Iterator[Keyword]:
    for section in re.split(r"\n[ \t]*\*", "\n" + _expanded(path, _DEEPEST_INCLUDE))[1:]:
        # A keyword line that ends in a comma goes on, if options follow.
        line, _, data = section.partition("\n")
        while line.rstrip().endswith(",") and "=" in data.partition("\n")[0]:
            more, _, data = data.partition("\n")
            line += more
        keyword = _keyword(line, data)
        if keyword.name in ("node", "element") and "input" in keyword.options:
            keyword = replace(keyword, data=_input(keyword, path, _DEEPEST_INCLUDE))
        yield keyword


def _expanded(path: Path, depth: int) -> str:
    """The text without comments, and with the files that it includes."""
    text = _COMMENT.sub("", read_text(path, path.stat().st_size))
    return _INCLUDE.sub(lambda line: _input(_keyword(line[1], ""), path, depth), text)


def _input(keyword: Keyword, path: Path, depth: int) -> str:
    """The text of the file that a keyword in `path` names."""
    if not depth:
        raise InputError("its *Include lines go round in a circle. Remove one.")
    named = path.parent / keyword.options["input"].replace("\\", "/")
    if not named.is_file():
        raise InputError(f"includes {named}, which is missing. Copy it there.")
    return _expanded(named, depth - 1) + "\n"


def _keyword(line: str, data: str) -> Keyword:
    name, *options = (field.partition("=") for field in _fields(line))
    values = {_folded(key): value.strip().strip('"') for key, _, value in options}
    return Keyword(_folded(name[0]), values, data)


def _fields(line: str) -> list[str]:
    return [field.strip() for field in _FIELD.findall(line) if field.strip()]


def _folded(word: str) -> str:
    return "".join(word.split()).lower()
