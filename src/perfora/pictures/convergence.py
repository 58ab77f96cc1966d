"""The plot of the errors against the steps of the online stage."""

from collections.abc import Mapping
from math import ceil, floor, log10
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, NullFormatter

from perfora.pictures.headings import FAINT, HEADING_INCHES, INK, picture, shortened

_COLOURS = "#1f6fb2", "#e0662b", "#2a9d6f", "#9656b8", "#c9a227", "#c93c64"
# The estimate lies on the true error as a rule, so it is a ring that the other shows through.
_MEASURES: dict[str, tuple[str, dict[str, Any]]] = {
    "estimate": ("Estimated error", {"marker": "o", "ms": 9, "mfc": "none", "ls": "-"}),
    "error_energy": ("True energy error", {"marker": "o", "ms": 4, "ls": "--"}),
    "error_l2": ("True L² error", {"marker": "s", "ms": 4, "ls": ":"}),
}
_INCHES = 9, 5
_SUPERSCRIPT = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")

Cases = Mapping[str, Mapping[str, Any]]


def draw_convergence(report: Mapping[str, Any], path: Path) -> None:
    """Plot each history in the contents of a results.json."""
    cases = _histories(report)
    with picture(path, _INCHES, "Convergence", _note(report)) as figure:
        axes = figure.add_axes((0.11, 0.12, 0.55, 0.86 - HEADING_INCHES / _INCHES[1]))
        errors = [step[key] for c in cases.values() for step in c["history"] for key in _MEASURES]
        if positive := [error for error in errors if error]:
            steps = max(len(case["history"]) for case in cases.values()) - 1
            _draw_frame(axes, steps, min(positive), max(positive))
            _draw_curves(axes, cases)
        else:
            reason = (
                "The error is zero at every step."
                if 0 in errors
                else "The error is unknown: online.method none makes no estimate.\n"
                "Set reference: true to measure it."
            )
            axes.set_axis_off()
            figure.text(0.5, 0.45, reason, ha="center", size=12, linespacing=1.6)


def _histories(report: Mapping[str, Any]) -> Cases:
    """The load cases, and the other answers in their form."""
    cases = dict(report["cases"])
    for name, history in report.get("effective", {}).get("history", {}).items():
        cases[f"strain {name}"] = {"history": history}
    for name, history in report.get("effective", {}).get("conductivity_history", {}).items():
        cases[f"gradient {name}"] = {"history": history}
    if conduction := report.get("conduction"):
        cases["(temperature)" if "temperature" in cases else "temperature"] = conduction
    if vibration := report.get("vibration"):
        steps = [dict.fromkeys(_MEASURES) | {"estimate": error} for error in vibration["history"]]
        cases["frequencies"] = {"history": steps}
    return cases


def _note(report: Mapping[str, Any]) -> str:
    cases = report["cases"]
    note = f"Against the fine solution, which has {report['unknowns']:,} unknowns."
    if missed := sum(not case["converged"] for case in cases.values()):
        note += f" NOT CONVERGED: {missed} of {len(cases)} load cases."
    for key in ("conduction", "vibration", "effective"):
        note += "" if report.get(key, {}).get("converged", True) else f" NOT CONVERGED: {key}."
    return note


def _draw_frame(axes: Axes, steps: int, least: float, most: float) -> None:
    low, high = floor(log10(least) - 0.1), ceil(log10(most) + 0.1)
    powers = range(high, low - 1, -ceil((high - low) / 9))
    axes.set(yscale="log", ylim=(10.0**low, 10.0**high), ylabel="Relative error")
    axes.set_yticks(
        [10.0**power for power in powers], ["10" + str(p).translate(_SUPERSCRIPT) for p in powers]
    )
    axes.yaxis.set_minor_formatter(NullFormatter())
    margin = 0.04 * steps or 0.5
    axes.set(xlim=(-margin, steps + margin), xlabel="Online step (0 is the offline solution)")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.grid()


def _draw_curves(axes: Axes, cases: Cases) -> None:
    """A colour for each measure of one case, or for each of a few cases, or for the worst."""
    known = [k for k in _MEASURES if any(s[k] for c in cases.values() for s in c["history"])]

    def curve(name: str, key: str, **look: Any) -> None:
        errors = [step[key] or float("nan") for step in cases[name]["history"]]
        axes.plot(errors, **(_MEASURES[key][1] | look))

    legend = []
    if len(cases) == 1:
        for key, colour in zip(known, _COLOURS, strict=False):
            curve(next(iter(cases)), key, color=colour)
            legend.append((axes.lines[-1], _MEASURES[key][0]))
    else:
        legend += [(Line2D([], [], color=INK, **_MEASURES[k][1]), _MEASURES[k][0]) for k in known]
        labels = {name: shortened(name) for name in cases}
        if len(cases) > len(_COLOURS):
            worst = max(cases, key=lambda name: cases[name]["history"][-1][known[0]] or 0)
            labels = {worst: f"Worst: {labels[worst]}"}
            for name in cases:
                curve(name, known[0], color=FAINT, alpha=0.35, lw=0.8, marker=".", ms=3)
            legend.append((axes.lines[-1], f"All {len(cases):,} load cases"))
        for (name, label), colour in zip(labels.items(), _COLOURS, strict=False):
            for key in known:
                curve(name, key, color=colour)
            legend.append((Line2D([], [], color=colour, lw=4), label))
    axes.legend(*zip(*legend, strict=True), loc="upper left", bbox_to_anchor=(1.02, 1), fontsize=9)
