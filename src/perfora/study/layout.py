"""A table as a reader sees it: headings and cells, before any markup."""

from dataclasses import dataclass
from typing import Any

from perfora.study.lines import Findings, Line
from perfora.study.quantities import ERRORS, QUANTITIES, Quantity, quantity
from perfora.study.tables import BLOCKS, text

_RATES = {"order": Quantity("Order", ".2f"), "factor": Quantity("Factor", ".3g")}


@dataclass(frozen=True)
class Layout:
    """The `labels` come first, then the `quantities` once for each of the `groups`."""

    title: str
    labels: list[Quantity]
    groups: list[str]
    quantities: list[Quantity]
    cells: list[list[str]]

    @property
    def headings(self) -> list[str]:
        """For formats with one line of headings: a group's name stands over its first column."""
        headings = [label.heading for label in self.labels]
        for group in self.groups:
            first, *others = (column.heading for column in self.quantities)
            headings += [f"{group}: {first}" if group else first, *others]
        return headings


def lay_out(findings: Findings) -> Layout:
    table, across = findings.table, findings.table.keys.across
    keys = [key for key in findings.shown if key != across]
    columns = {}
    for name in findings.columns:
        columns[name] = quantity(name)
        if findings.rate and name in ERRORS:
            columns[f"{name}_{findings.rate}"] = _RATES[findings.rate]
    with_size = BLOCKS in keys and "H" not in columns

    groups: dict[str, None] = {}
    placed: dict[tuple[str, ...], list[dict[str, Line]]] = {}
    for line in findings.lines:
        group = table.caption({across: line.labels[across]}) if across else ""
        groups[group] = None
        labels = [_size(line.values["H"])] if with_size else []
        labels += [text(line.labels[key]) for key in keys]
        alike = placed.setdefault(tuple(labels), [])
        if all(group in taken for taken in alike):
            alike.append({})
        next(taken for taken in alike if group not in taken)[group] = line

    def cells(lines: dict[str, Line]) -> list[str]:
        return [
            _cell(lines[group].values.get(name), column.format) if group in lines else ""
            for group in groups
            for name, column in columns.items()
        ]

    return Layout(
        table.keys.title or table.name,
        ([QUANTITIES["H"]] if with_size else []) + [Quantity(table.heading(key)) for key in keys],
        list(groups),
        list(columns.values()),
        [[*labels, *cells(lines)] for labels, alike in placed.items() for lines in alike],
    )


def _size(size: float) -> str:
    count = round(1 / size)
    return f"1/{count}" if 1 < count < 1000 and abs(count * size - 1) < 1e-9 else f"{size:.4g}"


def _cell(value: Any, style: str) -> str:
    if isinstance(value, bool):
        return "yes" if value else "NO"
    if isinstance(value, list):
        return f"({', '.join(format(x, style) for x in value)})"
    return "" if value is None else format(value, style)
