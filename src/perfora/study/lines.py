"""The lines of a table, the series that they form, and the rates observed along each."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import log
from typing import Any

from perfora.study.quantities import ERRORS, measured, transposed
from perfora.study.store import Record
from perfora.study.tables import BLOCKS, Row, Table, text

STEP, LOAD_CASE = "step", "load case"
_OF_THE_SOLVER = (STEP, "multiscale.", "online.")  # The errors are the solver's, and fall by these.
_USUAL_ANSWERS = (
    *(f"frequency.{number}" for number in range(1, 10)),
    "max_temperature",
    "min_temperature",
    "solid_fraction",
    *(f"conductivity.{axis}{axis}" for axis in "xyz"),
    *(f"young.{axis}" for axis in "xyz"),
    "poisson.xy",
    "shear.xy",
)


@dataclass(frozen=True, eq=False)
class Line:
    """One iterate of one load case of one row: what was asked, and what was measured."""

    labels: Mapping[str, Any]
    values: dict[str, Any]


@dataclass(frozen=True, eq=False)
class Findings:
    """A table with its results.

    Attributes:
        shown: the labels that tell the lines apart.
        against: the label along which each series runs, if there is one.
        series: the lines that differ in that label alone, with their other labels.
        rate: ``order`` or ``factor``. The values have it as ``error_l2_order`` and so on.
    """

    table: Table
    lines: list[Line]
    shown: list[str]
    columns: list[str]
    against: str | None
    series: list[tuple[dict[str, Any], list[Line]]]
    rate: str | None


def find(table: Table, records: Mapping[Row, Record]) -> Findings:
    several = any(len(records[row]["cases"]) > 1 for row in table.rows)
    lines = [line for row in table.rows for line in _lines(table, row, records[row], several)]
    shown = list(table.shown)
    if several:
        shown.append(LOAD_CASE)
    if table.keys.steps:
        shown.append(STEP)
    against = STEP if table.keys.steps else table.keys.against or _likely_axis(table)
    series = _series(table, lines, shown, against) if against else []
    rate = None
    if against == BLOCKS:
        rate = "order"
    elif against and against.startswith(_OF_THE_SOLVER) and counts(lines, against):
        rate = "factor"
    for _, members in series if rate and against else ():
        for before, after in pairwise(members):
            _add_rates(before, after, str(against))
    return Findings(table, lines, shown, _columns(table, lines), against, series, rate)


def counts(lines: Sequence[Line], key: str) -> bool:
    """Whether a label runs through whole numbers."""
    return all(type(line.labels.get(key)) is int for line in lines)


def position(line: Line, against: str) -> Any:
    """Where a line lies along its series."""
    return line.values["H"] if against == BLOCKS else line.labels[against]


def _lines(table: Table, row: Row, record: Record, several: bool) -> Iterator[Line]:
    for name, answer in record["cases"].items() or [(None, record.get("conduction"))]:
        steps = range(len(answer["history"]) if answer else 1)
        for step in steps if table.keys.steps else steps[-1:]:
            labels = {**row.labels, **({LOAD_CASE: name} if several else {})}
            labels |= {STEP: step} if table.keys.steps else {}
            values = measured(record, name, step)
            for column in table.keys.columns or ():
                values.setdefault(column, values.get(transposed(column)))
            yield Line(labels, values)


def _columns(table: Table, lines: Sequence[Line]) -> list[str]:
    """Those asked for, or else the usual ones. A missed tolerance always shows."""
    errors = [name for name in ERRORS if any(line.values[name] is not None for line in lines)]
    online = "estimate" in errors and not table.keys.steps
    usual = ["dimension", *(["steps"] if online else []), *(errors or ["strain_energy"])]
    if not any(row.case.load_cases for row in table.rows):
        usual = [name for name in usual if name != "strain_energy"] if errors else []
    known = {name for line in lines for name, value in line.values.items() if value is not None}
    usual += [name for name in _USUAL_ANSWERS if name in known]
    missed = any(line.values["converged"] is False for line in lines)
    return list(dict.fromkeys([*(table.keys.columns or usual), *(["converged"] if missed else [])]))


def _likely_axis(table: Table) -> str | None:
    """The coarse grid if it varies, or else the last key that runs through numbers."""
    values = {
        key: [row.labels[key] for row in table.rows]
        for key in table.shown
        if key != table.keys.across and len({text(row.labels[key]) for row in table.rows}) > 1
    }
    numeric = [key for key, own in values.items() if all(type(v) in (int, float) for v in own)]
    return BLOCKS if BLOCKS in values else next(reversed(numeric), None)


def _series(
    table: Table, lines: Sequence[Line], shown: Sequence[str], against: str
) -> list[tuple[dict[str, Any], list[Line]]]:
    others = [key for key in shown if key != against]
    listed = [text(row.get(against)) for row in table.keys.rows]
    if all(listed) and len(set(listed)) == len(listed):
        # Listed rows such as (H, layers) are one path, although several keys change along it.
        others = [key for key in others if key in (*table.keys.sweep, LOAD_CASE, table.keys.across)]
    series: dict[tuple, tuple[dict[str, Any], list[Line]]] = {}
    for line in lines:
        labels = {key: line.labels[key] for key in others}
        series.setdefault(tuple(map(text, labels.values())), (labels, []))[1].append(line)
    return list(series.values())


def _add_rates(before: Line, after: Line, against: str) -> None:
    """The p of error ∝ Hᵖ, or the factor by which the error falls for each unit of a count."""
    start, end = position(before, against), position(after, against)
    for name in ERRORS:
        first, second = before.values[name], after.values[name]
        if not first or not second or start == end:
            continue
        if against == BLOCKS:
            after.values[f"{name}_order"] = log(first / second) / log(start / end)
        else:
            after.values[f"{name}_factor"] = (first / second) ** (1 / (end - start))
