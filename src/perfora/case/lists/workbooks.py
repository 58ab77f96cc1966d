"""The sheet of an Excel workbook that lists holes, as the lines of a text table."""

import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from perfora.case import limits
from perfora.case.lists.columns import columns_of, separator_of
from perfora.case.lists.entries import Fault
from perfora.case.lists.rows import TITLES
from perfora.case.mistakes import listed
from perfora.case.text import quoted
from perfora.errors import InputError

_SAVE = "Save it as .xlsx or CSV."
_OLE = bytes.fromhex("d0cf11e0")
_RECALCULATE = (
    "Open the workbook in a spreadsheet program, recalculate it (in LibreOffice, with "
    "Ctrl+Shift+F9), and save it. Or write numbers in place of the formulas."
)
# How a library that cannot calculate says that the zeros it saved for formulas are stand-ins.
_STALE = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)|calcOnSave=["'](?:0|false)""")
# It takes the place of a number in a row, but is not finite, and so is refused if a hole needs it.
_UNKNOWN = "1e999"


@dataclass
class Sheet:
    """A line for each row, and what is known of the formulas.

    Attributes:
        uncalculated: by the index of a line, its first cell whose formula has no saved result.
        results: of the other formulas.
    """

    name: str
    lines: list[str] = field(default_factory=list)
    uncalculated: dict[int, str] = field(default_factory=dict)
    results: set[Any] = field(default_factory=set)

    def cause(self, fault: Fault) -> str:
        """What is wrong with a line that was refused."""
        index, reason = fault.args
        if index not in self.uncalculated:
            return reason
        place = f"{self.uncalculated[index]} of {quoted(self.name)}"
        return f"the formula in {place} has never been calculated. {_RECALCULATE}"


def is_workbook(path: Path) -> bool:
    """Whether it is a spreadsheet of any kind. ImageJ calls its text tables .xls too."""
    try:
        with path.open("rb") as file:
            start = file.read(4)
    except OSError:
        return False
    zipped = start == b"PK\x03\x04" and (path.suffix.lower() == ".xlsx" or zipfile.is_zipfile(path))
    return zipped or start == _OLE


def read_sheet(path: Path, remark: Callable[[str], None]) -> Sheet:
    """The sheet with the holes."""
    try:
        with warnings.catch_warnings(action="ignore"):
            sheets = {sheet.name: sheet for sheet in _sheets(path) if any(sheet.lines)}
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except Exception as error:  # The parser fails in every way.
        detail = quoted(str(error) or type(error).__name__)
        raise InputError(f"{path}: the workbook is damaged ({detail}). {_SAVE}") from None
    if not sheets:
        raise InputError(f"{path}: no visible sheet holds holes. Give one hole in each row.")
    likeness = {name: _likeness(sheet.lines[:TITLES]) for name, sheet in sheets.items()}
    best = [name for name in sheets if likeness[name] == max(likeness.values())]
    if len(best) > 1:
        names = listed(map(quoted, best), "and")
        raise InputError(f"{path}: the sheets {names} may all list holes. Hide all but one.")
    if others := [quoted(name) for name in sheets if name not in best]:
        remark(f"the holes are read from the sheet {quoted(best[0])}, not {listed(others)}.")
    if sheets[best[0]].results == {0}:
        remark(f"all its formulas give 0, as if they had never been calculated. {_RECALCULATE}")
    return sheets[best[0]]


def _likeness(lines: list[str]) -> int:
    """2 with a header that names x and y, 1 with a row of numbers, and otherwise 0."""
    if any({"x", "y"} <= {column.meaning for column in columns_of(line)} for line in lines):
        return 2
    return int(any(map(separator_of, lines)))


def _sheets(path: Path) -> Iterator[Sheet]:
    from openpyxl import load_workbook  # Imported late: it takes longer than checking a case.

    with path.open("rb") as file:
        if file.read(4) == _OLE:
            raise InputError(f"this is an old .xls workbook, or one with a password. {_SAVE}")
        with zipfile.ZipFile(file) as archive:
            if "xl/workbook.xml" not in archive.namelist():
                raise InputError(f"this is an .ods or .xlsb workbook, or another archive. {_SAVE}")
            if sum(part.file_size for part in archive.infolist()) > limits.HOLE_LIST_BYTES:
                limit = f"{limits.HOLE_LIST_BYTES / 1e6:g} MB"
                raise InputError(f"unpacked, the workbook is over the limit of {limit}.")
            stale = bool(_STALE.search(archive.read("xl/workbook.xml")))
        values, formulas = (
            load_workbook(file, read_only=True, data_only=only).worksheets for only in (True, False)
        )
        for shown, typed in zip(values, formulas, strict=True):
            if shown.sheet_state == "visible":
                yield _sheet(shown, typed, stale)


def _sheet(shown: Any, typed: Any, stale: bool) -> Sheet:
    sheet = Sheet(shown.title)
    for view in (shown, typed):
        view.reset_dimensions()  # Some programs declare too few rows.
    for index, rows in enumerate(zip(shown.iter_rows(), typed.iter_rows(), strict=True)):
        texts = []
        for cell, source in zip(*rows, strict=True):
            is_formula = source.data_type == "f"
            # A formula that gave an empty text is marked as text.
            unsaved = cell.value is None and cell.data_type == "n"
            if is_formula and (unsaved or (stale and not cell.value)):
                sheet.uncalculated.setdefault(index, source.coordinate)
                texts.append(_UNKNOWN)
                continue
            if is_formula:
                sheet.results.add(cell.value)
            texts.append(_text(cell.value))
        sheet.lines.append(";".join(texts).rstrip(";"))
    return sheet


def _text(value: Any) -> str:
    text = "" if value is None else " ".join(str(value).replace(";", " ").replace('"', "").split())
    # Within a label, these signs start no comment.
    return f'"{text}"' if re.match(r"[^\d#%!/].*? (?:[#%!]|//)", text) else text
