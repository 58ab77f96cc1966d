"""The errors of a table along its series."""

from itertools import cycle, product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from perfora.study.figures import literal, panels
from perfora.study.lines import STEP, Findings, Line, position
from perfora.study.quantities import ERRORS, TRUE_ERRORS, quantity
from perfora.study.tables import BLOCKS, text

# Okabe and Ito's colours, which the colour-blind can tell apart; the markers serve in grey.
_COLOURS = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"
_MARKERS = "os^Dv"
_DIMENSION = "dimension"


def plot_errors(findings: Findings) -> Figure:
    """A column of panels for each error; a row for each group, or for step and dimension."""
    table, across = findings.table, findings.table.keys.across
    shown = [name for name in findings.columns if name in TRUE_ERRORS]
    shown = shown or [name for name in findings.columns if name in ERRORS]
    shown = shown or [name for name in findings.columns if _is_numeric(findings, name)][-3:]
    split = across if len(findings.series[0][0]) > 1 else None
    groups: dict[str, dict[str, list[Line]]] = {}
    for labels, lines in findings.series:
        group = table.caption({split: labels[split]}) if split else ""
        name = table.caption({key: value for key, value in labels.items() if key != split})
        groups.setdefault(group, {})[name] = lines
    axes = [str(findings.against)]
    if axes == [STEP] and any(_grows(lines) for _, lines in findings.series):
        axes.append(_DIMENSION)

    names = dict.fromkeys(name for series in groups.values() for name in series)
    styles = dict(zip(names, zip(cycle(_COLOURS), cycle(_MARKERS)), strict=False))
    figure, grid = panels(len(groups) * len(axes), len(shown), (3.5, 2.9))
    handles = {}
    for row, (group, axis) in zip(grid, product(groups, axes), strict=True):
        for panel, column in zip(row, shown, strict=True):
            for name, lines in groups[group].items():
                x = [_abscissa(findings, line, axis) for line in lines]
                y = np.array([line.values.get(column) for line in lines], dtype=float)
                colour, marker = styles[name]
                (handles[name],) = panel.plot(x, y, color=colour, marker=marker, markersize=4)
            _dress(panel, findings, axis, column)
            panel.set_title(literal(group))
    if any(names):
        across_page = max(1, min(len(names), 44 * len(shown) // (max(map(len, names)) + 7)))
        legend = list(handles.values()), [literal(name) for name in handles]
        figure.legend(*legend, loc="outside lower center", ncols=across_page, frameon=False)
    return figure


def _is_numeric(findings: Findings, name: str) -> bool:
    return any(type(line.values.get(name)) in (int, float) for line in findings.lines)


def _grows(lines: list[Line]) -> bool:
    return lines[0].values[_DIMENSION] != lines[-1].values[_DIMENSION]


def _abscissa(findings: Findings, line: Line, axis: str) -> Any:
    if axis == _DIMENSION:
        return line.values[axis]
    if all(type(position(other, axis)) in (int, float) for other in findings.lines):
        return position(line, axis)
    return literal(text(position(line, axis)))


def _dress(panel: Axes, findings: Findings, axis: str, column: str) -> None:
    panel.set_xlabel(literal(findings.table.heading(axis)))
    panel.set_ylabel(quantity(column).symbol or literal(quantity(column).heading))
    panel.grid(color="0.9", linewidth=0.6)
    if column in ERRORS and any(line.values[column] for line in findings.lines):
        panel.set_yscale("log", nonpositive="mask")
    if axis == BLOCKS:
        sizes = sorted({line.values["H"] for line in findings.lines})
        panel.set(xscale="log", xlabel="$H$")
        panel.set_xticks(sizes, [f"{size:.3g}" for size in sizes])
        panel.set_xticks([], minor=True)
    elif findings.rate:
        panel.xaxis.set_major_locator(MaxNLocator(6, integer=True))
