"""What the plot of a table shows: its quantities along its series."""

from itertools import batched, product
from math import ceil
from typing import Any

from perfora.pictures.error_plots import Panel
from perfora.study.lines import STEP, Findings, Line, counts, position
from perfora.study.quantities import ERRORS, TRUE_ERRORS, quantity
from perfora.study.tables import BLOCKS, text

_DIMENSION = "dimension"
_MOST_ABREAST = 4


def error_panels(findings: Findings) -> list[list[Panel]]:
    """A column of panels for each quantity; rows for each group, or for step and dimension."""
    table, across = findings.table, findings.table.keys.across
    split = across if len(findings.series[0][0]) > 1 else None
    groups: dict[str, dict[str, list[Line]]] = {}
    for labels, lines in findings.series:
        group = table.caption({split: labels[split]}) if split else ""
        name = table.caption({key: value for key, value in labels.items() if key != split})
        groups.setdefault(group, {})[name] = lines
    axes = [str(findings.against)]
    if axes == [STEP] and any(_grows(lines) for _, lines in findings.series):
        axes.append(_DIMENSION)
    shown = _plotted(findings, axes)
    abreast = ceil(len(shown) / ceil(len(shown) / _MOST_ABREAST))
    return [
        [_panel(findings, group, groups[group], axis, column) for column in some]
        for group, axis, some in product(groups, axes, batched(shown, abreast))
    ]


def _plotted(findings: Findings, axes: list[str]) -> list[str]:
    """All numbers that were asked for. Of the usual columns, the errors and the answers."""
    numeric = [name for name in findings.columns if _is_numeric(findings, name)]
    left_out = {*axes, "H"} if BLOCKS in axes else set(axes)
    if not findings.table.keys.columns:
        left_out |= {_DIMENSION, "steps"}
        if any(name in TRUE_ERRORS for name in numeric):
            left_out.add("estimate")
    return [name for name in numeric if name not in left_out] or numeric or [_DIMENSION]


def _panel(
    findings: Findings, title: str, series: dict[str, list[Line]], axis: str, column: str
) -> Panel:
    curves = {
        name: (
            [_abscissa(findings, line, axis) for line in lines],
            [line.values.get(column) for line in lines],
        )
        for name, lines in series.items()
    }
    return Panel(
        title,
        curves,
        x_label=(findings.table.heading(axis), "$H$" if axis == BLOCKS else None),
        y_label=(quantity(column).heading, quantity(column).symbol),
        logarithmic=column in ERRORS and any(line.values[column] for line in findings.lines),
        sizes=sorted({line.values["H"] for line in findings.lines}) if axis == BLOCKS else [],
        whole=axis == _DIMENSION or counts(findings.lines, axis),
    )


def _is_numeric(findings: Findings, name: str) -> bool:
    return any(type(line.values.get(name)) in (int, float) for line in findings.lines)


def _grows(lines: list[Line]) -> bool:
    return lines[0].values[_DIMENSION] != lines[-1].values[_DIMENSION]


def _abscissa(findings: Findings, line: Line, axis: str) -> Any:
    if axis == _DIMENSION:
        return line.values[axis]
    if all(type(position(other, axis)) in (int, float) for other in findings.lines):
        return position(line, axis)
    return text(position(line, axis))
