"""The syntax of an Abaqus input file: keyword lines, each followed by its data."""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from perfora.errors import InputError
from perfora.geometry.formats.decks import Includes, whole_text
from perfora.runtime.arrays import Ints

# Keywords and parameters may be cut short, so those that matter are known in full.
PARAMETERS = {
    "node": ("input", "nset", "system"),
    "element": ("elset", "file", "input", "offset", "type"),
    "nset": ("elset", "generate", "input", "instance", "internal", "nset", "unsorted"),
    "elset": ("elset", "generate", "input", "instance", "internal", "unsorted"),
    "surface": ("combine", "crop", "input", "internal", "name", "type"),
    "include": ("input",),
    "part": ("name",),
    "assembly": ("name",),
    "instance": ("instance", "library", "name", "part"),
    **dict.fromkeys(("endpart", "endassembly", "endinstance", "system"), ()),
    **dict.fromkeys(("ngen", "nfill", "ncopy", "nmap", "elgen", "elcopy", "equation"), ()),
}
_COMMENT = re.compile(r"^[ \t]*\*\*.*\n?", re.MULTILINE)
_INCLUDE = re.compile(r"^[ \t]*\*[ \t]*(incl(?:.*,[ \t]*\n(?=.*=)(?![ \t]*\*))?.*)", re.M | re.I)
_COMMA = re.compile(r',(?=(?:[^"]*"[^"]*")*[^"]*$)')


@dataclass(frozen=True, eq=False)
class Keyword:
    """`name` and the keys of `options` are in full and in lower case, without spaces."""

    name: str
    options: Mapping[str, str]
    data: str
    title: str  # as the file has it, for messages

    def required(self, option: str) -> str:
        if not self.options.get(option):
            raise InputError(f"its {self.title} has no {option.upper()}=. Add it.")
        return self.options[option]

    def lines(self) -> list[list[str]]:
        """The fields of each line of data. Blank ones keep their places, except at the end."""
        return [_fields(line.rstrip(", \t")) for line in self.data.split("\n") if line.strip()]

    def entries(self) -> list[str]:
        """All fields that are not blank."""
        return [entry for line in self.lines() for entry in line if entry]

    def numbers(self) -> Ints:
        """All the data as one row of whole numbers."""
        return np.fromstring(self.data.replace(",", " ").strip(), np.int64, sep=" ")


def keywords(path: Path, includes: Includes) -> Iterator[Keyword]:
    for section in re.split(r"\n[ \t]*\*", "\n" + _expanded((path,), includes))[1:]:
        line, _, data = (section + "\n").partition("\n")
        while line.rstrip().endswith(",") and _goes_on(line, data.partition("\n")[0]):
            more, _, data = data.partition("\n")
            line += more
        keyword = _keyword(line, data[:-1])
        if "input" in keyword.options and keyword.name in PARAMETERS:
            keyword = replace(keyword, data=_input(keyword, (path,), includes))
        yield keyword


def _goes_on(line: str, following: str) -> bool:
    """Whether parameters follow. Many writers leave a comma before the data, too."""
    parameters = PARAMETERS.get(_keyword(line, "").name, ())
    return "=" in following or _in_full(following.partition(",")[0], parameters) in parameters


def _expanded(chain: tuple[Path, ...], includes: Includes) -> str:
    """The text of the last file without comments, and with the files that it includes."""
    text = _COMMENT.sub("", whole_text(chain[-1]))
    return _INCLUDE.sub(lambda line: _input(_keyword(line[1], ""), chain, includes), text)


def _input(keyword: Keyword, chain: tuple[Path, ...], includes: Includes) -> str:
    return _expanded((*chain, includes.find(keyword.required("input"), chain)), includes) + "\n"


def _keyword(line: str, data: str) -> Keyword:
    title, *fields = _fields(line)
    name = _in_full(title, PARAMETERS) if len(title) > 2 else title.lower()
    pairs = (field.partition("=") for field in fields if field)
    options = {_in_full(key, PARAMETERS.get(name, ())): value.strip() for key, _, value in pairs}
    return Keyword(name, options, data, f"*{title.title()}")


def _fields(line: str) -> list[str]:
    fields = _COMMA.split(line) if '"' in line else line.split(",")
    return [field.strip().replace('"', "") for field in fields]


def _in_full(word: str, known: Collection[str]) -> str:
    """The one known word that starts so, or else the word itself."""
    word = "".join(word.split()).lower()
    fitting = [full for full in known if word and full.startswith(word)]
    return fitting[0] if len(fitting) == 1 else word
