"""The syntax of Nastran's bulk data: cards in small, large or free fields."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from perfora.errors import InputError
from perfora.geometry.formats.decks import Includes, real, whole_text

_COMMENT = re.compile(r"(?:\$|^[ \t]*(?://|#)).*", re.MULTILINE)
_INCLUDE = re.compile(r"""^[ \t]*include\b[ \t,]*(?:'([^']*)'|"([^"]*)"|(\S+)).*""", re.M | re.I)
_BEGIN = re.compile(r"^[ \t]*begin\b.*", re.MULTILINE | re.IGNORECASE)
_END = re.compile(r"^[ \t]*enddata", re.MULTILINE | re.IGNORECASE)


@dataclass(frozen=True)
class Card:
    """`fields` are those after the name, through all continuations, without their marks."""

    name: str
    fields: list[str]

    def wholes(self, start: int, count: int) -> list[int]:
        """Some fields as whole numbers. Blank ones are zero."""
        return [int(field or 0) for field in self._padded(start, count)]

    def reals(self, start: int, count: int) -> list[float]:
        return [real(field) for field in self._padded(start, count)]

    def _padded(self, start: int, count: int) -> list[str]:
        fields = self.fields[start : start + count]
        return [field.replace(" ", "") for field in fields] + [""] * (count - len(fields))


def expanded(chain: tuple[Path, ...], includes: Includes) -> str:
    """The text of the last file without comments, and with the files that it includes."""

    def included(line: re.Match[str]) -> str:
        name = "".join(part.strip() for part in (line[1] or line[2] or line[3] or "").split("\n"))
        return expanded((*chain, includes.find(name, chain)), includes)

    return _INCLUDE.sub(included, _COMMENT.sub("", whole_text(chain[-1])))


def bulk_data(text: str) -> tuple[str, bool]:
    """What stands between BEGIN BULK and ENDDATA, and whether that end is there."""
    text, *after = _END.split(text, maxsplit=1)
    openings = [" ".join(line.upper().split()) for line in _BEGIN.findall(text)]
    if others := [line for line in openings if not re.fullmatch(r"BEGIN BULK[^=]*", line)]:
        raise InputError(
            f"has a separate part of the model ({others[0]}). Export it as one bulk section."
        )
    if openings and not after:
        raise InputError(
            "has BEGIN BULK but no ENDDATA, so it may be cut short. Export it again, or add that "
            "line if it is whole."
        )
    return "\n".join(_BEGIN.split(text)[bool(openings) :]), bool(after)


def cards(bulk: str) -> list[Card]:
    found: list[Card] = []
    waiting: dict[str, Card] = {}  # by the mark of the line that is to continue them
    card = Card("", [])
    for head, fields, mark in _lines(bulk):
        repeats = any(field[:1] in ("=", "*") for field in (head.lstrip("*"), *fields))
        if repeats and (head if head[:1].isalpha() else card.name).startswith(("GRID", "C")):
            raise InputError(
                "repeats cards with = or *. Export it from a preprocessor, which lists them all."
            )
        if head[:1] in ("", "+", "*"):
            card = waiting.pop(head[1:], card)
            card.fields.extend(fields)
        else:
            found.append(card := Card(head.rstrip("* "), fields))
        if mark[1:]:
            waiting[mark[1:]] = card
    return found


def _lines(bulk: str) -> Iterator[tuple[str, list[str], str]]:
    """The first field of each line, its four or eight fields of data, and its last field."""
    for line in filter(str.strip, bulk.upper().split("\n")):
        if "," in line[:72]:
            head, *fields = (field.strip() for field in line.split(","))
            count = 4 if "*" in head else 8
            # The mark may come early, and a long line may go on without one.
            marked = re.fullmatch(r"[+*]([A-Z].*)?", fields[-1]) or (
                len(fields) == count + 1 and not fields[-1][:1].isdigit()
            )
            mark = fields.pop() if marked else ""
            yield head, fields + [""] * (-len(fields) % count if fields else count), mark
        else:
            line = line.expandtabs(8)
            width = 16 if "*" in line[:8] else 8
            fields = [line[start : start + width].strip() for start in range(8, 72, width)]
            yield line[:8].strip(), fields, line[72:80].strip()
