"""The keys of a study file."""

from collections.abc import Iterator, Mapping
from math import prod
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, ValidationInfo

from perfora.case.document import texts_in
from perfora.case.mistakes import Mistake, refusal, shown
from perfora.case.section import Section, adapter, by_name
from perfora.case.text import is_printable
from perfora.case.values import File, Flag, Name, Setting, as_list, list_of, one_of

MOST_ROWS = 10_000
ROW_NAME = "name"
OF_THE_BASIS = frozenset({"modes", "decay", "layers"})
"""The pictures that need one of the paper's bases."""
OF_FIRST_ROW = ("medium", "sources", "modes", "decay")
OF_EVERY_ROW = ("solutions", "marked", "layers")


def _changes(value: Any) -> Any:
    if not isinstance(value, Mapping):
        raise ValueError(f"expected a map like {{multiscale.layers: 2}}, but found {shown(value)}.")
    if mistakes := list(_unprintable(value)):
        raise refusal(mistakes)
    return value


def _unprintable(changes: Mapping[Any, Any]) -> Iterator[Mistake]:
    """Keys and values become labels, which reach the terminal and the tables as they are."""
    for key, value in changes.items():
        # A formula may be written over several lines.
        blanks = "" if key == ROW_NAME else "\n\t"
        for text in texts_in([key, value]):
            if not all(is_printable(letter) or letter in blanks for letter in text):
                what = "a name must be one line of" if key == ROW_NAME else "must hold only"
                yield Mistake((key,), f"{what} visible text.")


def _choices(value: Any) -> list[Any]:
    if not (choices := as_list(value, "a list of the values to try")):
        raise ValueError("is empty. List the values to try.")
    return choices


def _file_or_map(value: Any, info: ValidationInfo) -> Any:
    if isinstance(value, Mapping):
        return value
    return adapter(File).validate_python(value, context=info.context)


_Changes = Annotated[dict[str, Any], BeforeValidator(_changes)]
_Choices = Annotated[list[Any], BeforeValidator(_choices)]
_Picture = Annotated[str, one_of(*OF_FIRST_ROW, *OF_EVERY_ROW)]


class TableKeys(Section):
    """Which cases to solve, and how to show them."""

    case: Annotated[Any, BeforeValidator(_file_or_map)] = None
    """A case file, or the case itself."""
    changes: _Changes = Field(default_factory=dict, alias="set")
    """Keys of the case to change in every row."""
    rows: Annotated[tuple[_Changes, ...], list_of("maps")] = ({},)
    """Changes listed row by row, each with a name if wanted."""
    sweep: Annotated[dict[str, _Choices], BeforeValidator(_changes)] = Field(default_factory=dict)
    """Keys with their values. Every combination is tried in every row."""
    title: Name | None = None
    """The caption."""
    columns: Annotated[tuple[Name, ...], list_of("quantities")] | None = None
    """The quantities to show."""
    steps: Flag = False
    """Whether each online step gets a line."""
    against: Name | None = None
    """The key along which the columns are plotted, and rates taken."""
    across: Name | None = None
    """The key whose values stand side by side."""
    pictures: Annotated[tuple[_Picture, ...], list_of("pictures")] = ()
    """The pictures to draw."""

    @property
    def size(self) -> int:
        """How many rows the table will have."""
        return len(self.rows or ()) * prod(map(len, (self.sweep or {}).values()))

    def conflicts(self, given: set[str], setting: Setting) -> Iterator[Mistake]:
        if self.rows == ():
            yield Mistake(("rows",), "is empty. List a row, or remove the key.")
        if self.steps and self.against:
            yield Mistake(("against",), "cannot stand beside steps, which plots against the step.")
        for index, row in enumerate(self.rows or ()):
            for key in row.keys() & (self.sweep or {}).keys():
                yield Mistake(("rows", index, key), "is swept too. Keep one of the two.")
        if self.size > MOST_ROWS:
            key = "sweep" if self.sweep else "rows"
            yield Mistake((key,), f"{self.size:,} rows are over the limit of {MOST_ROWS:,}.")


class StudyKeys(TableKeys):
    """One table, or several by name that share `case` and `set`."""

    tables: Annotated[dict[str, TableKeys], by_name] | None = None
    """The tables, by name."""

    def conflicts(self, given: set[str], setting: Setting) -> Iterator[Mistake]:
        yield from super().conflicts(given, setting)
        tables = self.tables.values() if self.tables else [self]
        unread = "tables" in given and self.tables is None
        if "case" not in given and not unread and any(table.case is None for table in tables):
            yield Mistake(("case",), "is missing. Add it: a case file, or the case itself.")
        if self.tables and (size := sum(table.size for table in tables)) > MOST_ROWS:
            text = f"{size:,} rows in all are over the limit of {MOST_ROWS:,}. Split the study."
            yield Mistake(("tables",), text)
        if self.tables == {}:
            yield Mistake(("tables",), "is empty. Name a table, or remove the key.")
        if "tables" in given:
            for key in sorted(given - {"case", "changes", "tables"}):
                yield Mistake((key,), "cannot stand beside tables. Move it into one of them.")
