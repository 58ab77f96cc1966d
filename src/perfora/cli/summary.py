"""The summary of a run: what it says of the real part first, and then how it was found."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

from rich.console import Console
from rich.table import Table

from perfora.analysis.coarse_meshes import too_coarse
from perfora.analysis.large_displacements import beyond_linear_theory
from perfora.analysis.linear import within
from perfora.case import Case
from perfora.cli.advice import explain_misses
from perfora.cli.answers import tables_of_answers, verdicts_on_answers
from perfora.cli.conduction import tables_of_conduction, verdicts_on_conduction
from perfora.cli.description import (
    applied_forces,
    describe_body,
    describe_drawing,
    describe_forces,
    describe_model,
)
from perfora.cli.tabulating import in_energy, percent, table
from perfora.errors import format_point
from perfora.multiscale.online.correction import Step

_CASES_SHOWN, _POINTS_SHOWN = 12, 4


def print_summary(screen: Console, report: Mapping[str, Any], case: Case) -> None:
    """Of the contents of a results.json."""
    if cases := report["cases"]:
        _print_cases(screen, cases)
    for part in (*tables_of_conduction(report), *tables_of_answers(report)):
        screen.print(part)
    screen.print(_sizes(report, case), "", sep="\n")
    lines = [*(_verdict(report, case) if cases else ()), *verdicts_on_answers(report, case)]
    lines += verdicts_on_conduction(report, case)
    lines[:0] = _on_rims(cases)
    if (first := next(iter(cases.values()), None)) and first["singular_count"]:
        lines.insert(0, _singular_points(first))
    if case.accuracy and report["refinement"][-1]["accuracy"] > case.accuracy:
        lines.append(f"NOT CONVERGED: {report['notices'][-1]}")
    for line in (*lines, *beyond_linear_theory(cases, case), *too_coarse(report, case)):
        screen.print(line, soft_wrap=True)


def _print_cases(screen: Console, cases: Mapping[str, Any]) -> None:
    rows = [
        (
            name,
            _peak(entry),
            percent(entry["mesh_error"]),
            f"{entry['strain_energy']:.7g}",
            f"{entry['max_displacement']:.5g}",
            len(entry["history"]) - 1,
            _error(entry["history"][-1]["estimate"]),
        )
        for name, entry in list(cases.items())[:_CASES_SHOWN]
    ]
    heads = (
        "Case",
        "Peak von Mises",
        "Mesh error",
        "Strain energy",
        "Max |u|",
        "Steps",
        "Solver error",
    )
    screen.print(table(heads, rows))
    if len(cases) > _CASES_SHOWN:
        screen.print(f"results.json has {len(cases) - _CASES_SHOWN} more load cases.")
    elif len(cases) == 1:
        _print_readings(screen, *cases.values())
        screen.print(_history(*cases.values()))


def _sizes(report: Mapping[str, Any], case: Case) -> Table:
    facts = report["multiscale"]
    grid = " x ".join(map(str, facts["grid"]))
    lines = describe_drawing(report["notices"], case) | describe_body(report)
    lines |= describe_forces(applied_forces(report["cases"]))
    lines |= describe_model(case, len(report["size"]))
    lines["Unknowns"] = f"{report['unknowns']:,}, of order {report['order']}"
    lines["Blocks"] = f"{report['blocks']:,} of {grid}, {facts['distinct_blocks']:,} distinct"
    lines["Basis"] = facts["basis"]
    if facts["spectral_gap"] is not None:
        block = format_point(facts["spectral_gap_block"])
        lines["Spectral gap"] = f"{facts['spectral_gap']:.3g}, smallest in block {block}"
    lines["Ranks"] = f"{report['ranks']}, with {report['peak_memory_mb']:,.0f} MB at the peak"
    lines["Seconds"] = ", ".join(f"{stage} {s:.1f}" for stage, s in report["seconds"].items() if s)
    grid_of_lines = Table.grid(padding=(0, 2))
    for line in lines.items():
        grid_of_lines.add_row(*line)
    return grid_of_lines


def _peak(case: Mapping[str, Any]) -> str:
    if peak := case["peak"]:
        return f"{peak['von_mises']:.5g} +/- {percent(peak['error'])} at {format_point(peak['at'])}"
    if case["mesh_error"] is not None:
        return "not resolved"
    return f"{case['max_von_mises']:.5g} in the cell at {format_point(case['max_von_mises_at'])}"


def _singular_points(case: Mapping[str, Any]) -> str:
    causes, count = case["singular_causes"], case["singular_count"]
    named = [
        f"{format_point(at)}, {c}" for at, c in zip(case["singular_points"], causes, strict=True)
    ]
    if count > _POINTS_SHOWN:
        named = [
            f"{cause}, such as {format_point(case['singular_points'][causes.index(cause)])}"
            for cause in Counter(causes)
        ]
    return (
        f"The exact stress is unbounded at {count:,} singular point{'s' * (count > 1)}, which the "
        f"peak leaves out: {'; '.join(named)}."
    )


def _on_rims(cases: Mapping[str, Any]) -> list[str]:
    """A peak on the rim of a zone that is left out is only as high as that zone is small."""
    names = [name for name, entry in cases.items() if (entry["peak"] or {}).get("beside")]
    if not names:
        return []
    point = format_point(cases[names[0]]["peak"]["beside"])
    whose = f" of {names[0]}" * (len(cases) > 1)
    others = f" The same holds in {len(names) - 1} more of the load cases." * (len(names) > 1)
    return [
        f"The peak{whose} lies on the rim of the zone that is left out round the singular point "
        f"{point}, and the stress goes on rising inside it.{others}"
    ]


def _history(case: Mapping[str, Any]) -> Table:
    known = case["history"][0]["error_energy"] is not None
    keys = ["estimate", *["error_energy", "error_l2"] * known]
    heads = "Step", "Dimension", "Estimated error", *["Energy error", "L2 error"] * known
    steps = enumerate(case["history"])
    return table(heads, [(i, s["dimension"], *(_error(s[k]) for k in keys)) for i, s in steps])


def _print_readings(screen: Console, case: Mapping[str, Any]) -> None:
    forces = [(name, format_point(force)) for name, force in case["reactions"].items()]
    screen.print(table(("Support", "Reaction"), forces))
    rows = [
        (name, format_point(probe["displacement"]), f"{probe['von_mises']:.5g}")
        for name, probe in case["probes"].items()
    ]
    if rows:
        screen.print(table(("Probe", "Displacement", "von Mises"), rows))


def _verdict(report: Mapping[str, Any], case: Case) -> list[str]:
    cases, tolerance = report["cases"], case.online.tolerance
    last = [entry["history"][-1] for entry in cases.values()]
    if last[0]["estimate"] is None:
        if last[0]["error_energy"] is not None:
            return ["With no online stage the error is unknown, but for the reference above."]
        return ["The error is unknown: online.method none makes no estimate."]
    solved = {
        name: entry | {"converged": within(Step(**step), tolerance)}
        for (name, entry), step in zip(cases.items(), last, strict=True)
    }
    worst = max(step["estimate"] for step in last)
    lines = [
        explain_misses({**report, "cases": solved}, tolerance)
        or f"The solver's error is about {worst:.1e} in energy, against the fine solution."
    ]
    if case.accuracy:
        error = max(entry["accuracy"] for entry in cases.values())
        if error <= case.accuracy:
            lines.append(
                f"The strain energy, the peak and the probes are within {percent(error)} of the "
                "exact solution of the true shape."
            )
    elif errors := [own["mesh_error"] for own in cases.values() if own["mesh_error"] is not None]:
        lines.append(in_energy("The mesh's error", max(errors)))
    return lines


def _error(value: float | None) -> str:
    return "unknown" if value is None else f"{value:.2e}"
