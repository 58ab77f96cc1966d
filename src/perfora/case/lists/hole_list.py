"""Lists of round holes in text files, as spreadsheets and scripts write them."""

import re
from dataclasses import dataclass

import numpy as np

from perfora.case import limits
from perfora.case.lists.columns import Column, cells, columns_of, is_decoration, separator_of
from perfora.case.lists.decimals import numbers_in, require
from perfora.case.lists.entries import Fault, HoleList
from perfora.case.lists.rows import COMMENT, EMPTY, table_rows
from perfora.case.text import number_in, quoted
from perfora.runtime.arrays import Floats

# A word or a symbol, or the one quoted number.
_ROW_NAME = re.compile(r'\s*(?:"\d+"(?!.*"\d+")|"?[^-+−.,;|"\d\s])')


@dataclass(frozen=True)
class _Layout:
    separator: str
    width: int
    columns: dict[str, int]  # the position of x, y, z, radius and diameter
    packed: bool  # every column is in use, so empty cells are only padding


def read_table(lines: list[str], dimension: int) -> HoleList:
    """The circles or spheres of a table with one on each line."""
    rows = table_rows(lines)
    header, columns = _header(lines, rows, dimension)
    rows = _body(rows, lines, header, columns)
    if len(rows) > limits.HOLES:
        raise Fault(max(rows), f"the list is over the limit of {limits.HOLES:,} holes.")
    return HoleList(_holes(rows, _layout(rows, header, columns, dimension), dimension))


def _header(lines: list[str], rows: dict[int, str], dimension: int) -> tuple[int, list[Column]]:
    """The index and the columns of the header, which may be a comment; -1 if there is none."""
    start = next((index for index, row in rows.items() if separator_of(row)), len(lines))
    # A title full of numbers looks like a hole, so the search goes a little further.
    candidates = [*reversed(range(start)), *(i for i in range(start, start + 5) if i in rows)]
    for index in candidates:
        line = rows.get(index) or COMMENT.sub("", lines[index], count=1).lstrip("#% ")
        columns = columns_of(re.sub(r"(?i)^\s*(columns|format|header)\s*:", "", line))
        named = {column.meaning for column in columns} - {None}
        if named >= {"x", "y"} and (index in rows or len(named) > 2):
            return index, columns
    titles = [index for index in range(start) if lines[index].strip(EMPTY)]
    if titles and start < len(lines):
        _check_titles(lines, titles, rows[start], dimension)
    return -1, []


def _check_titles(lines: list[str], titles: list[int], first: str, dimension: int) -> None:
    """Refuse to guess the columns when the lines above the holes may say otherwise."""
    separator = separator_of(first) or " "
    last = lines[titles[-1]]
    names = [name for name in cells(last, separator) if name]
    fits = len(names) == sum(map(bool, cells(first, separator)))
    known = any(column.meaning for column in columns_of(last))
    if fits and (known or (separator != " " and not COMMENT.match(last))):
        raise Fault(titles[-1], f"the columns {quoted(last)} are unknown. {_naming(dimension)}")
    for index in titles:
        if re.search("diam|durchm|[ø⌀]", lines[index].casefold()):
            reason = "this line speaks of diameters, but no header names the columns."
            raise Fault(index, f"{reason} {_naming(dimension)}")


def _naming(dimension: int) -> str:
    return f"Name the columns in a header: {', '.join('xyz'[:dimension])}, and r or diameter."


def _body(
    rows: dict[int, str], lines: list[str], header: int, columns: list[Column]
) -> dict[int, str]:
    """The rows that have to be holes."""
    for start, row in rows.items():
        if start > header and (not is_decoration(row) if columns else separator_of(row)):
            break
    else:
        raise Fault(max(header, 0), "the file holds no holes. Give one hole on each line.")
    for index, row in rows.items():
        if index >= header:
            break
        separator = separator_of(row)
        numbers = [number_in(cell) for cell in cells(row, separator)] if separator else []
        if len(numbers) == len(columns) and None not in numbers:
            raise Fault(index, "this hole stands above the header. Move the header to the top.")
    # Lists that were joined repeat their header.
    repeated = lines[header] if columns else None
    return {index: row for index, row in rows.items() if index >= start and row != repeated}


def _layout(rows: dict[int, str], header: int, columns: list[Column], dimension: int) -> _Layout:
    if not rows:
        raise Fault(header, "the file holds no holes. Give one hole on each line.")
    index, first = next(iter(rows.items()))
    separator = separator_of(first) or next((sign for sign in ";\t|," if sign in first), " ")
    filled = sum(map(bool, cells(first, separator)))
    if not columns:
        if filled != dimension + 1:
            raise Fault(
                index,
                f"{filled} unnamed columns are ambiguous, since a hole in {dimension}D has "
                f"{dimension + 1}. {_naming(dimension)}{_comma_advice(first, separator)}",
            )
        columns = [Column(name, name, None) for name in (*"xyz"[:dimension], "radius")]
    elif _has_row_names(rows, separator, len(columns)):
        columns = [Column("row", None, None), *columns]
    named = [column for column in columns if column.name]
    packed = len(named) == filled and all(column.meaning for column in named)
    # Row numbers under an empty heading would slip into the place of a missing value.
    row = cells(first, separator)
    packed &= bool(columns[0].name or not row[0] or len(row) != len(columns))
    if packed:
        columns, separator = named, separator.replace("\t", " ")
    return _Layout(separator, len(columns), _positions(columns, header, dimension), packed)


def _has_row_names(rows: dict[int, str], separator: str, width: int) -> bool:
    """Whether each row starts with a name that has no heading, as R's write.table leaves it."""
    names = []
    for line in rows.values():
        if len(row := cells(line, separator)) != width + 1 or not row[-1]:
            return False
        names.append(row[0])
    if all(map(_ROW_NAME.match, rows.values())):
        return True
    # Without any point, one more cell may as well come from a decimal comma.
    clear = separator != "," or any("." in line for line in rows.values())
    return clear and len(names) > 1 and names == [str(n + 1) for n in range(len(names))]


def _positions(columns: list[Column], header: int, dimension: int) -> dict[str, int]:
    positions: dict[str, int] = {}
    for position, column in enumerate(columns):
        if column.meaning in positions:
            raise Fault(header, f"two columns give {column.meaning}. Remove or rename one.")
        if column.meaning:
            positions[column.meaning] = position
    if dimension == 3 and "z" not in positions:
        raise Fault(header, f"no column gives z, and the body is 3D. {_naming(dimension)}")
    if not positions.keys() & {"radius", "diameter"}:
        raise Fault(header, f"no column gives the radius or the diameter. {_naming(dimension)}")
    units = sorted({column.unit for column in columns if column.unit})
    if len(units) > 1:
        raise Fault(header, f"the columns mix {' and '.join(units)}. Use the unit of the case.")
    return positions


def _comma_advice(row: str, separator: str) -> str:
    if separator != "," or "." in row:
        return ""
    return " With decimal commas, separate the columns by semicolons or tabs."


def _texts(rows: dict[int, str], layout: _Layout) -> list[str]:
    """The cells in use, row after row."""
    positions = list(layout.columns.values())
    texts = []
    for index, line in rows.items():
        row = cells(line, layout.separator)
        if layout.packed and "" in row:
            row = [cell for cell in row if cell]
        # Between blanks an empty cell cannot be seen, so a short row may have shifted.
        least = layout.width if layout.separator == " " else positions[-1] + 1
        if len(row) < least or any(row[layout.width :]):
            advice = _comma_advice(line, layout.separator) if len(row) > layout.width else ""
            raise Fault(
                index,
                f"{quoted(line)} has {len(row)} column(s) where {layout.width} are expected. "
                f"Correct the line, or start it with # to skip it.{advice}",
            )
        texts += [row[position] for position in positions]
    return texts


def _holes(rows: dict[int, str], layout: _Layout, dimension: int) -> Floats:
    numbers = numbers_in(_texts(rows, layout), list(rows), list(layout.columns), layout.separator)
    values = dict(zip(layout.columns, numbers.T, strict=True))
    radii = values["radius"] if "radius" in values else values["diameter"] / 2
    faults = {"the size of the hole must be above 0.": radii <= 0}
    if "diameter" in values:
        differ = ~np.isclose(values["diameter"] / 2, radii, rtol=1e-2, atol=0)
        faults["the diameter is not twice the radius. Keep one of the two columns."] = differ
    if "z" in values and dimension == 2:
        varies = values["z"] != values["z"][0]
        faults["z varies, but the body is 2D. Remove the column, or give a 3D box."] = varies
    for reason, wrong in faults.items():
        require(~wrong, list(rows), reason)
    return np.column_stack([*(values[axis] for axis in "xyz"[:dimension]), radii])
