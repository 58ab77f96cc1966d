"""The records of a STEP file, in the clear text encoding of ISO 10303-21."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

from perfora.geometry.formats.msh_sections import decoded

# Some exporters do not double an apostrophe, so a string ends only where an argument can.
_STRING = r"'(?:[^']++|''|'(?!\s*(?:[,)]|/\*)))*+'"
_COMMENT = r"/\*.*?\*/"
_RECORD = re.compile(
    rf"{_STRING}|{_COMMENT}|#(\d+)\s*=\s*((?:[^;'/]++|{_STRING}|{_COMMENT}|/)*+);", re.DOTALL
)
_PROSE = re.compile(f"({_STRING})|{_COMMENT}", re.DOTALL)
_TOKEN = re.compile(rf"{_STRING}|[()]|[^\s,()']+")
_KEYWORD = re.compile(r"([A-Za-z_]\w*)\s*\(")
_REFERENCE = re.compile(r"#(\d+)")
_ESCAPE = re.compile(
    r"\\(?:X2\\(?P<utf16>(?:[0-9A-F]{4})*)\\X0\\|X4\\(?P<utf32>(?:[0-9A-F]{8})*)\\X0\\"
    r"|X\\(?P<latin>[0-9A-F]{2})|S\\(?P<upper>[ -~])|P(?P<page>[A-I])\\|(?P<layout>[NFT])\\|\\)",
    re.IGNORECASE,
)


class Records:
    """Each is parsed only when it is asked for, since most are points and curves.

    Among arguments, a reference is an int, a number a float, and an unset value None.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        # A line may break anywhere. Latin-1 keeps every byte, for `plain_text` to decode.
        text = path.read_bytes().translate(None, b"\r\n").decode("latin-1")
        self._texts = {int(number): body for number, body in _RECORD.findall(text) if number}
        self._parsed: dict[int, dict[str, list[Any]]] = {}

    def __getitem__(self, number: int) -> list[Any]:
        """The arguments of a record; for a complex one, those of all its types in turn."""
        return [value for arguments in self.types(number).values() for value in arguments]

    def types(self, number: int) -> dict[str, list[Any]]:
        """The arguments of a record by type. A complex record has several types."""
        if number not in self._parsed:
            text = _PROSE.sub(lambda found: found[1] or " ", self._texts.get(number, ""))
            parts = _nested(iter(_TOKEN.findall(text)))
            parts = parts[0] if len(parts) == 1 else parts
            self._parsed[number] = dict(zip(parts[::2], parts[1::2], strict=False))
        return self._parsed[number]

    def of(self, *kinds: str) -> list[int]:
        """The numbers of the records of some types."""
        return sorted({number for kind in kinds for number in self._by_type.get(kind, ())})

    def name(self, number: int) -> str:
        """That of a solid, a face or any other item of a representation."""
        arguments = self.types(number).get("REPRESENTATION_ITEM") or self[number]
        return arguments[0] if arguments and isinstance(arguments[0], str) else ""

    def code(self, number: int) -> str:
        """A record's text, with no comments and with its strings emptied."""
        text = self._texts.get(number, "")
        return _PROSE.sub(lambda found: "''" if found[1] else " ", text).strip()

    def below(self, numbers: Iterable[int], leaves: Collection[int] = ()) -> list[int]:
        """Some records and all that they refer to, directly or not, but not through `leaves`."""
        found = list(dict.fromkeys(numbers))
        seen = set(found)
        for number in found:
            if number not in leaves:
                for other in map(int, _REFERENCE.findall(self.code(number))):
                    if other not in seen and other in self._texts:
                        seen.add(other)
                        found.append(other)
        return found

    @cached_property
    def _by_type(self) -> dict[str, list[int]]:
        numbers = defaultdict(list)
        for number, text in self._texts.items():
            simple = _KEYWORD.match(text)
            for kind in simple.groups() if simple else _KEYWORD.findall(self.code(number)):
                numbers[kind.upper()].append(number)
        return numbers


def plain_text(string: str) -> str:
    """What stands between the quotes of a string, with its escapes decoded."""
    page = "iso8859-1"

    def meaning(escape: re.Match[str]) -> str:
        nonlocal page
        kind = escape.lastgroup
        value = escape[kind] if kind else ""
        match kind:
            case "utf16" | "utf32":
                return bytes.fromhex(value).decode(f"utf-{kind[3:]}-be", "replace")
            case "latin":
                return chr(int(value, 16))
            case "upper":
                return bytes([ord(value) + 128]).decode(page, "replace")
            case "page":
                page = f"iso8859-{ord(value.upper()) - ord('A') + 1}"
                return ""
            case "layout":
                return " "
        return "\\"

    text = _ESCAPE.sub(meaning, decoded(string.encode("latin-1")).replace("''", "'"))
    return unicodedata.normalize("NFC", re.sub(r"[\x00-\x1f]", " ", text)).strip()


def _nested(tokens: Iterator[str]) -> list[Any]:
    """The values up to the next closing bracket."""
    values: list[Any] = []
    for token in tokens:
        if token == ")":
            break
        values.append(_nested(tokens) if token == "(" else _value(token))
    return values


def _value(token: str) -> str | int | float | None:
    if token[0] == "'":
        return plain_text(token[1:-1])
    if token[0] == "#":
        return int(token[1:])
    if token[0] in "+-0123456789":
        return float(token)
    return None if token in "$*" else token.upper()
