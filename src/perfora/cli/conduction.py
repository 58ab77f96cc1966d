"""What the summary says of the temperature, and of the effective conductivity."""

from collections.abc import Iterator, Mapping
from typing import Any

from rich.console import RenderableType

from perfora.analysis.linear import within
from perfora.case import Case
from perfora.cli.tabulating import against_the_true_shape, in_energy, percent, table
from perfora.errors import format_point
from perfora.multiscale.online.correction import Step


def tables_of_conduction(report: Mapping[str, Any]) -> Iterator[RenderableType]:
    """From the contents of a results.json."""
    if conduction := report.get("conduction"):
        yield from _temperature(conduction)
    if (effective := report.get("effective")) and (matrix := effective["conductivity"]):
        axes, errors = (
            list(effective["conductivity_history"]),
            effective["conductivity_mesh_errors"],
        )
        least = 1e-7 * max(map(max, matrix))  # Smaller entries are rounding, or the mesh's noise.
        rows = [
            (axis, *(f"{value:.5g}" if abs(value) > least else "0" for value in row))
            for axis, row in zip(axes, matrix, strict=True)
        ]
        if errors:
            rows = [(*row, percent(error)) for row, error in zip(rows, errors, strict=True)]
        yield table(("Conductivity", *axes, *(["Mesh error"] if errors else [])), rows)
        if not effective["stiffness"]:
            fraction = f"{effective['solid_fraction']:.5g}"
            yield table(
                ("Effective", ""),
                [("Boundary", effective["boundary"]), ("Solid fraction", fraction)],
            )


def verdicts_on_conduction(report: Mapping[str, Any], case: Case) -> Iterator[str]:
    """How good each is, or why it is not good enough."""
    if conduction := report.get("conduction"):
        yield _solved("The temperature is", Step(**conduction["history"][-1]), case)
        if (accuracy := conduction["accuracy"]) is not None:
            yield against_the_true_shape("The temperatures and flows are", accuracy, case.accuracy)
        elif (error := conduction["mesh_error"]) is not None:
            yield in_energy("The temperature's mesh error", error)
    if (effective := report.get("effective")) and (matrix := effective["conductivity"]):
        steps = (Step(**own[-1]) for own in effective["conductivity_history"].values())
        yield _solved("The gradients' fields are", max(steps, key=lambda s: s.estimate or 0), case)
        if errors := effective["conductivity_mesh_errors"]:
            yield against_the_true_shape("The conductivity is", max(errors), case.accuracy)
        if broken := [axis for i, axis in enumerate("xyz"[: len(matrix)]) if not matrix[i][i]]:
            yield f"The body conducts no heat along {' or '.join(broken)}: no piece reaches across."


def _temperature(conduction: Mapping[str, Any]) -> Iterator[RenderableType]:
    heads = "Temperature", "Highest flux", "Mesh error", "Steps"
    row = (
        f"{conduction['min_temperature']:.6g} to {conduction['max_temperature']:.6g}",
        f"{conduction['max_flux']:.5g} in the cell at {format_point(conduction['max_flux_at'])}",
        percent(conduction["mesh_error"]),
        len(conduction["history"]) - 1,
    )
    yield table(heads, [row])
    flows = [(name, f"{flow:.6g}") for name, flow in conduction["heat_flows"].items()]
    yield table(("Through", "Heat flow into the solid"), flows)
    if probes := [
        (name, f"{probe['temperature']:.6g}", format_point(probe["flux"]))
        for name, probe in conduction["probes"].items()
    ]:
        yield table(("Probe", "Temperature", "Heat flux"), probes)


def _solved(subject: str, last: Step, case: Case) -> str:
    if last.estimate is None:
        return f"{subject} of unknown error: online.method none makes no estimate."
    error, tolerance = max(last.estimate, last.error_energy or 0), case.online.tolerance
    found = f"{subject} within about {error:.1e} of the fine solution, in energy."
    if within(last, tolerance):
        return found
    remedy = "Raise online.iterations."
    if last.estimate <= tolerance:
        remedy = "The reference shows more than was estimated. Tighten online.tolerance."
    elif (last.rounding or 0) > tolerance:
        remedy = (
            "Rounding allows no less, as where a very weak film alone fixes the level, or the "
            "conductivities are far apart. Loosen online.tolerance."
        )
    return f"NOT CONVERGED: the tolerance is {tolerance:g}. {found} {remedy}"
