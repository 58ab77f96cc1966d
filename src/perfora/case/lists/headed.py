"""Tables that a program exports, whose header tells which program it was."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from perfora.case.lists.columns import SEPARATORS, cells, is_decoration
from perfora.case.lists.decimals import numbers_in
from perfora.case.lists.entries import Fault
from perfora.case.lists.rows import TITLES, table_rows
from perfora.case.text import quoted
from perfora.runtime.arrays import Floats

_WORDS = re.compile(r"(?<![\d.])[A-Za-z]")
_ALIGNED = "  "  # stands for any run of two or more blanks


@dataclass(frozen=True, eq=False)
class Headed:
    """A line read as a header, with all the lines of its file."""

    lines: list[str]
    index: int
    separator: str
    names: list[str]

    @classmethod
    def candidates(cls, lines: list[str]) -> Iterator["Headed"]:
        """Each of the first lines that has words, split in each way."""
        for index, line in table_rows(lines[:TITLES]).items():
            for separator in (*SEPARATORS[:-1], _ALIGNED, " ") if _WORDS.search(line) else ():
                if len(names := _cells(line, separator)) >= 3:
                    yield cls(lines, index, separator, names)

    def cells(self, line: str) -> list[str]:
        return _cells(line, self.separator)

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """The index and the cells of each line below, with a cell for each name."""
        width, header = len(self.names), self.lines[self.index]
        for index, line in table_rows(self.lines).items():
            if index <= self.index or self.lines[index] == header or is_decoration(line):
                continue
            row = self.cells(line)
            # Between blanks an empty cell cannot be seen, so a short row may have shifted.
            if any(row[width:]) or (len(row) < width and self.separator == " "):
                reason = f"{quoted(line)} has {len(row)} column(s) where {width} are expected."
                raise Fault(index, f"{reason} Correct the line, or start it with # to skip it.")
            yield index, (row + [""] * width)[:width]

    def numbers(self, rows: dict[int, list[str]], names: list[str]) -> Floats:
        """The values (rows, names) of some cells, by the index of their line."""
        if not rows:
            raise Fault(self.index, "the file holds no holes. Give one hole on each line.")
        texts = [text for row in rows.values() for text in row]
        return numbers_in(texts, list(rows), names, self.separator)


def _cells(line: str, separator: str) -> list[str]:
    return re.split(r"\s{2,}", line.strip()) if separator == _ALIGNED else cells(line, separator)
