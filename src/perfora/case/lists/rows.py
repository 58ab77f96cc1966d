"""Which lines of a table are its rows: quoted cells, comments, and labels that look like them."""

import re

from perfora.case.lists.columns import SEPARATORS, cells, columns_of, separator_of
from perfora.case.lists.entries import Fault
from perfora.case.text import quoted

EMPTY = ' \t,;|"'
TITLES = 50  # the most lines above a header

# Columns named # or %Area, a label such as 'hole #1' and the error #DIV/0! start no comment.
_MARK = r"(?:#(?![;,]|[A-Z/0]+[!?]|N/A|NV\b|##+[;,\t])|%(?!Area)|//|!)"
COMMENT = re.compile(rf'(?:^\s*"?|\s(?!#\d)){_MARK}')
_OPENED = r'(?<![^,;| \t])"(?:[^"]|"")*+'
_CLOSED = re.compile(rf'{_OPENED}"(?![^,;| \t])')
_PARTS = re.compile(
    rf"{_CLOSED.pattern}|(?P<open>{_OPENED}$)|(?P<comment>(?:^\s*|\s(?!#\d)){_MARK})"
)
_MARKED = re.compile(rf"\s*{_MARK}")
_QUOTED_MARK = re.compile(rf'\s*"{_MARK}(?:[^"]|"")*+"?(.*)')
_SUMMARY = re.compile(r'(?i)[\s,;|"]*(?:totals?|sum|summe|mean|average)\b(?![ _-]*[a-z])')
_NUMBER = re.compile(r"\d[\d.]*")
_ROW_LINES = 200  # the most lines over which quoted cells spread one row


def table_rows(lines: list[str]) -> dict[int, str]:
    """The lines by index, without comments, empty rows and rows of totals."""
    rows = {}
    for index, line in enumerate(lines):
        if "#" in line or "%" in line or "/" in line or "!" in line:
            line = _without_comment(line)
        if line.strip(EMPTY) and not _SUMMARY.match(line):
            rows[index] = line
    return rows


def skipped_totals(lines: list[str]) -> list[str]:
    """A remark on the rows that were taken for totals, but have the numbers of a hole."""
    totals = [
        index
        for index, line in enumerate(lines)
        if (label := _SUMMARY.match(line)) and len(_NUMBER.findall(line, label.end())) > 2
    ]
    if not totals:
        return []
    return [
        f"{len(totals)} row(s) such as {quoted(lines[totals[0]])}, on line {totals[0] + 1}, are "
        "skipped as totals or means. If they are holes, give them another label."
    ]


def _without_comment(line: str) -> str:
    # A spreadsheet quotes a comment that holds a separator, but leaves no numbers beside it.
    if (marked := _QUOTED_MARK.match(line)) and len(_NUMBER.findall(marked[1])) < 2:
        return ""
    return next((line[: part.start()] for part in _PARTS.finditer(line) if part["comment"]), line)


def with_cells_joined(lines: list[str]) -> list[str]:
    """With each quoted cell on one line. Empty lines keep the others at their numbers."""
    joined = list(lines)
    for first in (index for index, line in enumerate(lines) if line.count('"') % 2):
        last = first
        while (start := _open_quote(joined[first])) is not None:
            below = range(last + 1, min(first + _ROW_LINES, len(lines)))
            end = next((index for index in below if '"' in lines[index].replace('""', "")), None)
            if end is None:
                break
            more = lines[last + 1 : end + 1]
            if not _CLOSED.match(row := " ".join([joined[first], *more]), start):
                break
            if any(_are_alike(joined[first], line) for line in more):
                if not joined[first][start:].strip(EMPTY):  # The quotes are ditto marks.
                    break
                raise Fault(
                    first,
                    f"the quotes that open here close on line {end + 1}, and what they enclose "
                    "looks like another hole. Close them on this line, or remove them.",
                )
            joined[first], joined[last + 1 : end + 1], last = row, [""] * len(more), end
    return joined


def _open_quote(line: str) -> int | None:
    """Where a quoted cell starts that the line does not close."""
    # A label such as #7 is not yet told from a comment.
    for part in _PARTS.finditer(re.sub(r"^#(?=\d)", " ", line)):
        if part["open"] or part["comment"]:
            return part.start() if part["open"] else None
    return None


def _are_alike(line: str, other: str) -> bool:
    """Whether both are rows of numbers with as many separators."""
    separator = separator_of(line)
    if separator is None or separator != separator_of(other):
        return False
    return separator == " " or line.count(separator) == other.count(separator)


def with_labels_quoted(lines: list[str], in_cells: bool) -> tuple[list[str], list[str]]:
    """With labels such as the drill size #7 in quotes, so that they start no comment; and remarks.

    Args:
        in_cells: whether the lines come from a workbook, where a label cannot be quoted.
    """
    marked = [index for index, line in enumerate(lines) if _MARKED.match(line)]
    header = _labelling_header(lines) if marked else None
    if header is None:
        return lines, []
    top, separator, needed = header
    width, labels = len(cells(lines[top], separator)), {}
    for index in marked:
        label, *others = [cell for cell in cells(lines[index], separator) if cell]
        numbers = sum(bool(re.search(r"\d", cell)) for cell in others)
        # A drill size in a whole row is a label even if one number is faulty, which is then told.
        is_whole = re.fullmatch(r"#\d\S*", label) and len(cells(lines[index], separator)) == width
        least = needed - 1 if is_whole else needed
        if index > top and label.strip("#%/!") and least <= numbers and len(others) < width:
            labels[index] = label
    if not labels:
        return lines, []

    plain = [cells(row, separator)[0] for i, row in table_rows(lines).items() if i > top]
    # Among rows that are numbered 1, 2, 4, a row #3 has been commented out.
    numbered = bool(plain) and all(map(str.isdecimal, plain))
    sizes = [] if numbered else [i for i, label in labels.items() if re.match(r"#\d", label)]
    kept = list(labels) if in_cells or not plain else sizes
    lines, remarks = list(lines), []
    for index in kept:
        lines[index] = lines[index].replace(labels[index], f'"{labels[index]}"', 1)
    if plain and (doubtful := sorted(set(kept) - set(sizes)) if in_cells else kept):
        remarks.append(
            f"{len(doubtful)} row(s) with a label such as {quoted(labels[doubtful[0]])}, on line "
            f"{doubtful[0] + 1}, are read as holes. If they are meant as comments, remove them."
        )
    if skipped := sorted(labels.keys() - kept):
        remarks.append(
            f"{len(skipped)} row(s) that start as {quoted(labels[skipped[0]])} does, on line "
            f"{skipped[0] + 1}, are skipped as comments. If they are holes, quote their labels."
        )
    return lines, remarks


def _labelling_header(lines: list[str]) -> tuple[int, str, int] | None:
    """A header whose first column is for labels: its index, its separator and its numbers."""
    for index, line in enumerate(lines[:TITLES]):
        meanings = [column.meaning for column in columns_of(line)]
        named = set(meanings) - {None}
        if named >= {"x", "y"} and (len(named) > 2 or not _MARKED.match(line)):
            separator = next((sign for sign in SEPARATORS if sign in line), " ")
            return None if meanings[0] else (index, separator, len(named))
    return None
