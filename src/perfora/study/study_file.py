"""From a study file to its tables, with every row checked before any is solved."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

from perfora.case import Case, Document, Mistake, limits, read_yaml
from perfora.case.mistakes import Key, listed, spelt
from perfora.case.overrides import key_parts, with_option, with_value
from perfora.case.reading import checked_case
from perfora.case.section import folded
from perfora.case.writing import plain
from perfora.errors import InputError, did_you_mean
from perfora.study.keys import OF_THE_BASIS, ROW_NAME, StudyKeys, TableKeys
from perfora.study.quantities import NEEDED_KEYS, TRUE_ERRORS, names_for, transposed, usual_name
from perfora.study.tables import Row, Table

_MOST_PICTURED = 8

_Change = tuple[str, Any, Key]
"""A key of the case, its value, and where the study gives it."""


def load_study(path: Path, overrides: Sequence[str] = ()) -> list[Table]:
    """The tables of a study. Raises one InputError with a line for each mistake.

    Args:
        overrides: such as ``geometry.mesh_size=0.02``. They win over `set`, and rows over them.
    """
    document = read_yaml(path)
    reader = _Reader(document, document.validated(StudyKeys), overrides)
    named = reader.study.tables or {path.stem: reader.study}
    tables: dict[str, Table] = {}
    for name, keys in named.items():
        above: Key = ("tables", name) if reader.study.tables else ()
        table = Table(name, keys, tuple(reader.rows(keys, above)))
        mistakes = list(_mistakes(table)) if table.rows else []
        if (other := tables.setdefault(table.stem.casefold(), table)) is not table:
            mistakes.append(Mistake((), f"would share its files with '{other.name}'. Rename one."))
        if mistakes:
            reader.note(document.error(Mistake((*above, *m.key), m.text) for m in mistakes))
    if reader.messages:
        raise InputError("\n".join(list(reader.messages)[: limits.MISTAKES_SHOWN]))
    return list(tables.values())


class _Reader:
    """Makes rows, and gathers their mistakes: each once, however many rows share it."""

    def __init__(self, document: Document, study: StudyKeys, overrides: Sequence[str]) -> None:
        self._document, self.study, self._overrides = document, study, overrides
        self._lines = {_folded(key): line for key, line in document.places.items()}
        self.messages: dict[str, None] = {}

    def note(self, error: InputError) -> None:
        self.messages.update(dict.fromkeys(str(error).split("\n")))

    def rows(self, keys: TableKeys, above: Key) -> Iterator[Row]:
        base = self._base(keys, above)
        folder = (base.path or Path()).parent
        varied = dict.fromkeys([*(key for row in keys.rows for key in row), *keys.sweep])
        swept = [
            [(key, value, (*above, "sweep", key, index)) for index, value in enumerate(values)]
            for key, values in keys.sweep.items()
        ]
        for (index, row), *choices in product(enumerate(keys.rows), *swept):
            own = [(key, value, (*above, "rows", index, key)) for key, value in row.items()]
            changes = [*own, *choices]
            source = self._changed(base, [change for change in changes if change[0] != ROW_NAME])
            try:
                case = checked_case(source, folder)
            except InputError as error:
                self.note(error)
                continue
            given = {key: value for key, value, _ in changes}
            labels = {key: given[key] if key in given else _value(case, key) for key in varied}
            yield Row(labels, case, replace(source, data=None))

    def _base(self, keys: TableKeys, above: Key) -> Document:
        """The case before any row changes it."""
        case, at = (self.study.case, ()) if keys.case is None else (keys.case, above)
        if isinstance(case, Path):
            base = read_yaml(case)
        else:
            head, depth = _folded((*at, "case")), len(at) + 1
            places = self._document.places.items()
            inner = {key[depth:]: line for key, line in places if _folded(key[:depth]) == head}
            base = Document(case, self._document.path, inner)
        for section, place in {(): self.study, above: keys}.items():
            changes = [(k, value, (*section, "set", k)) for k, value in place.changes.items()]
            base = self._changed(base, changes)
        for option in self._overrides:
            base = with_option(base, option)
        return base

    def _changed(self, case: Document, changes: Sequence[_Change]) -> Document:
        for key, value, place in changes:
            # An alias has no lines of its own below the key that holds it.
            known = (self._lines.get(_folded(place[:end])) for end in range(len(place), 0, -1))
            line = next(filter(None, known), 1)
            case = with_value(case, key, value, f"{self._document.path}:{line}")
        return case


def _folded(key: Key) -> str:
    return folded(spelt(key))


def _value(case: Case, key: str) -> Any:
    """The value that a row has for a key that only other rows set."""
    node: Any = plain(case)
    for part in key_parts(key):
        # As in a change, a list of one and its item stand for each other.
        if isinstance(node, dict) and part in ("0", "-1") and part not in node:
            continue
        if isinstance(node, list) and part.removeprefix("-").isdecimal():
            node = node[int(part)] if -len(node) <= int(part) < len(node) else None
            continue
        if isinstance(node, list) and len(node) == 1:
            node = node[0]
        node = node.get(part, node.get(folded(part))) if isinstance(node, dict) else None
    return node


def _mistakes(table: Table) -> Iterator[Mistake]:
    """What a table asks to be shown that its rows cannot give."""
    keys, cases, varied = table.keys, [row.case for row in table.rows], list(table.rows[0].labels)
    known = dict.fromkeys(name for case in cases for name in names_for(case))
    for index, column in enumerate(keys.columns or ()):
        if column not in known and transposed(column) not in known:
            advice = _advice_on(column, list(known))
            yield Mistake(("columns", index), f"there is no quantity '{column}'.{advice}")
        elif column in TRUE_ERRORS and not any(case.reference for case in cases):
            yield Mistake(("columns", index), f"{column} needs 'reference: true'. Add it to set.")
    for role, key in (("against", keys.against), ("across", keys.across)):
        if key is not None and key not in varied:
            advice = did_you_mean(key, varied) or " Name a key of rows or sweep."
            yield Mistake((role,), f"'{key}' does not vary in this table.{advice}")
    if keys.steps and not all(case.load_cases or case.conduction for case in cases):
        yield Mistake(("steps",), "shows those of load cases, and a row has none. Remove it.")
    if keys.against and keys.against == keys.across:
        yield Mistake(("across",), "is the same key as against. Change one of the two.")
    for index, picture in enumerate(keys.pictures):
        rows, place = table.pictured(picture), ("pictures", index)
        if not rows:
            yield Mistake(place, "marked needs a row with 'online.method: enrich'.")
        elif any(len(row.case.geometry.box or ()) == 3 for row in rows):
            yield Mistake(place, "pictures are drawn in 2D only. Remove it.")
        elif picture != "medium" and not all(row.case.load_cases for row in rows):
            yield Mistake(place, f"{picture} needs a load case in each row. Remove it.")
        elif picture in OF_THE_BASIS and (remedy := _for_the_papers_basis(rows)):
            yield Mistake(place, f"{picture} shows the paper's bases. {remedy}")
        elif len(rows) > _MOST_PICTURED:
            reason = f"{picture} shows at most {_MOST_PICTURED} rows, and there are {len(rows)}."
            yield Mistake(place, f"{reason} Give it a smaller table of its own.")


def _for_the_papers_basis(rows: Sequence[Row]) -> str | None:
    """The remedy, if one of the rows can have only the smoothed basis."""
    if any(row.case.periodic for row in rows):
        return "A periodic cell has none: remove it, or give its row another effective.boundary."
    if any(row.case.multiscale.basis == "smoothed" for row in rows):
        return "Remove it, or set multiscale.basis: relaxed."
    return None


def _advice_on(column: str, known: list[str]) -> str:
    meant = usual_name(column) or column
    if meant in known or transposed(meant) in known:
        return f" Did you mean '{meant}'?"
    family, _, part = meant.partition(".")
    if part and (key := NEEDED_KEYS.get(family)):
        kin = [name for name in known if name.startswith(f"{family}.")]
        return f" There are {listed(kin, 'and')}." if kin else f" {meant} needs {key} in the case."
    return did_you_mean(column, known) or f" There are {listed(known, 'and')}."
