"""From a file to its holes. The contents decide the format, not the name."""

import hashlib
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from perfora.case import limits
from perfora.case.lists.callouts import read_callouts
from perfora.case.lists.entries import Fault, HoleList
from perfora.case.lists.excellon import is_excellon, read_excellon
from perfora.case.lists.hole_list import read_table
from perfora.case.lists.particles import read_particles
from perfora.case.lists.rows import skipped_totals, with_cells_joined, with_labels_quoted
from perfora.case.lists.workbooks import is_workbook, read_sheet
from perfora.case.text import read_text
from perfora.errors import InputError
from perfora.runtime.arrays import Floats

_LONG = 100_000  # Bytes.


def read_hole_list(path: Path, dimension: int) -> HoleList:
    """The holes in a file, for a body of this dimension."""
    try:
        if not _LONG < path.stat().st_size <= limits.HOLE_LIST_BYTES:
            return _read(path, dimension)
        with path.open("rb") as file:
            contents = hashlib.file_digest(file, "sha1").digest()
    except OSError:
        return _read(path, dimension)  # It says what is wrong.
    return _read_once(path, dimension, contents)


@lru_cache(maxsize=1)
def _read_once(path: Path, dimension: int, contents: bytes) -> HoleList:
    """A run asks for a list to check it, to size it and to place it."""
    return _read(path, dimension)


def _read(path: Path, dimension: int) -> HoleList:
    remarks: list[str] = []
    sheet = read_sheet(path, remarks.append) if is_workbook(path) else None
    try:
        holes = _holes(sheet.lines if sheet else _lines(path), dimension, in_cells=bool(sheet))
    except Fault as fault:
        index, reason = fault.args
        if sheet:
            raise InputError(f"{path}[{sheet.name}]:{index + 1}: {sheet.cause(fault)}") from None
        raise InputError(f"{path}:{index + 1}: {reason}") from None
    return replace(holes, remarks=(*remarks, *holes.remarks))


def read_holes(path: Path | str, dimension: int) -> Floats:
    """The centre and the radius (n, dimension + 1) of each hole in a list of circles or spheres."""
    holes = read_hole_list(Path(path), dimension)
    if len(holes.ellipses) or len(holes.slots) or holes.balls.shape[1] != dimension + 1:
        raise InputError(f"{path}: it lists other shapes than circles or spheres.")
    return holes.balls.copy()


def _lines(path: Path) -> list[str]:
    text = read_text(path, limits.HOLE_LIST_BYTES)
    # Some programs leave an empty line after each row.
    if text.count("\n") > 3 * limits.HOLES:
        raise InputError(f"{path}: the list is over the limit of {limits.HOLES:,} holes.")
    return text.split("\n")


def _holes(lines: list[str], dimension: int, in_cells: bool) -> HoleList:
    for index, line in enumerate(lines):
        if len(line) > limits.HOLE_LIST_LINE:
            limit = f"the limit of {limits.HOLE_LIST_LINE:,} characters"
            raise Fault(index, f"the line is over {limit}. Give one hole on each line.")
    if is_excellon(lines):
        return read_excellon(lines, dimension)
    lines, remarks = with_labels_quoted(with_cells_joined(lines), in_cells)
    if not (holes := read_callouts(lines) or read_particles(lines, dimension)):
        holes = read_table(lines, dimension)
        remarks += skipped_totals(lines)
    return replace(holes, remarks=(*remarks, *holes.remarks))
