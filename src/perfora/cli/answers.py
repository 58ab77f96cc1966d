"""What the summary says of natural frequencies and of the effective stiffness."""

from collections.abc import Iterator, Mapping
from itertools import combinations
from typing import Any

from rich.console import RenderableType

from perfora.case import Case
from perfora.cli.tabulating import against_the_true_shape, percent, table

_MODES_SHOWN = 30


def tables_of_answers(report: Mapping[str, Any]) -> Iterator[RenderableType]:
    """From the contents of a results.json."""
    if vibration := report.get("vibration"):
        head = "In-plane frequency" if report["plane"] else "Frequency"
        columns = {
            "Mode": range(1, _MODES_SHOWN + 1),
            head: [f"{f:.6g}" if f else "0, rigid" for f in vibration["frequencies"]],
            "Reference": [f"{f:.6g}" for f in vibration["reference_frequencies"] or ()],
            "Mesh error": list(map(percent, vibration["mesh_errors"] or ())),
        }
        yield _side_by_side(columns)
        if (more := len(vibration["frequencies"]) - _MODES_SHOWN) > 0:
            yield f"results.json has {more} more frequencies."
    if (effective := report.get("effective")) and effective["stiffness"]:
        names, matrix = list(effective["history"]), effective["stiffness"]
        least = 1e-7 * max(map(max, matrix))  # Smaller entries are rounding, or the mesh's noise.
        columns = {
            name: [f"{value:.5g}" if abs(value) > least else "0" for value in column]
            for name, column in zip(names, matrix, strict=True)
        }
        errors = list(map(percent, effective["mesh_errors"] or ()))
        yield _side_by_side({"Stiffness": names, **columns, "Mesh error": errors})
        yield _constants(effective)


def verdicts_on_answers(report: Mapping[str, Any], case: Case) -> Iterator[str]:
    """How good each is, or why it is not good enough."""
    tolerance = case.online.tolerance
    if vibration := report.get("vibration"):
        missed = not vibration["converged"] and (vibration["accuracy"] or 0) <= (case.accuracy or 0)
        yield _vibrated(vibration, tolerance * missed)
        yield from _meshed("The frequencies are", vibration, vibration["history"][-1], case)
        if report["plane"]:
            yield (
                "A 2D model has in-plane modes only. A real sheet also bends out of its plane, "
                "usually at far lower frequencies. For those, model it in 3D with order: 2."
            )
    if (effective := report.get("effective")) and effective["stiffness"]:
        last = max((own[-1] for own in effective["history"].values()), key=lambda s: s["estimate"])
        missed = last["estimate"] > tolerance
        yield _solved(
            "The strains' fields are", last["estimate"], last["rounding"], tolerance * missed
        )
        yield from _meshed("The stiffness is", effective, last["estimate"] ** 2, case)
        if slack := [a for a, young in zip("xyz", effective["young"], strict=False) if not young]:
            yield f"The body has no stiffness along {' or '.join(slack)}: it comes apart."


def _vibrated(vibration: Mapping[str, Any], missed: float) -> str:
    error, floor = vibration["history"][-1], vibration["rounding"]
    pairs = zip(vibration["frequencies"], vibration["reference_frequencies"] or (), strict=False)
    offs = [abs(ours / true - 1) if true else 0 for ours, true in pairs]
    if error <= missed < (off := max(offs, default=0)):
        return (
            f"NOT CONVERGED: the tolerance is {missed:g}, and frequency {offs.index(off) + 1} "
            f"differs from the reference by {off:.1e}. Take the reference's, or widen the search: "
            "raise vibration.modes, or tighten online.tolerance."
        )
    remedy = "Raise online.iterations, or give the run the memory to factor the fine problem."
    if error <= missed:
        remedy = f"But a lower one may be missing. {remedy}"
    return _solved("The frequencies are", error, floor, missed, remedy)


def _solved(
    subject: str,
    error: float,
    floor: float,
    missed: float,
    remedy: str = "Raise online.iterations.",
) -> str:
    """`missed` is the tolerance if that was not reached, and else zero."""
    found = f"{subject} within about {error:.1e} of the fine solution"
    if not missed:
        return f"{found}."
    if floor > missed:
        remedy = "Rounding allows no less in a body this slender. Loosen online.tolerance."
    return f"NOT CONVERGED: the tolerance is {missed:g}. {found}. {remedy}"


def _meshed(subject: str, answer: Mapping[str, Any], solver: float, case: Case) -> Iterator[str]:
    if errors := answer["mesh_errors"]:
        yield against_the_true_shape(subject, max(*errors, solver), case.accuracy)


def _constants(effective: Mapping[str, Any]) -> RenderableType:
    axes = "xyz"[: len(effective["young"])]
    planes = list(map("".join, combinations(axes, 2)))
    rows = [
        ("Boundary", effective["boundary"]),
        ("Solid fraction", f"{effective['solid_fraction']:.5g}"),
    ]
    for head, key, names in (
        ("Young's modulus", "young", axes),
        ("Poisson's ratio", "poisson", planes),
        ("Shear modulus", "shear", planes),
    ):
        values = effective[key] if len(names) > 1 else [effective[key]]
        rows.append((head, ", ".join(f"{n} {v:.5g}" for n, v in zip(names, values, strict=True))))
    if expansion := effective.get("expansion"):
        strains = zip(effective["history"], expansion, strict=True)
        rows.append(("Expansion", ", ".join(f"{name} {value:.5g}" for name, value in strains)))
    return table(("Effective", ""), rows)


def _side_by_side(columns: Mapping[str, Any]) -> RenderableType:
    """Empty columns are left out, and the shortest of the others ends the table."""
    filled = {head: column for head, column in columns.items() if column}
    return table(tuple(filled), list(zip(*filled.values(), strict=False)))
