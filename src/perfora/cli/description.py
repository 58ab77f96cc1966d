"""What was read and assumed, as lines by their headings, for `check` and for a run's summary."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from perfora.case import Case
from perfora.errors import format_point
from perfora.parallel.team import Team
from perfora.physics.problem.solid import Solid
from perfora.planning.factoring import memory_to_factor
from perfora.planning.memory import available_memory, memory_needed
from perfora.planning.plan import Plan

_CASES_SHOWN = 12
_ROUNDING = 1e-9
_NOTABLY = 1.2
_WHOLES = {"box": "the box", "outline": "the area within the outline", "hull": "the convex hull"}
_PLANES = {
    "stress": "plane stress, as in a thin sheet",
    "strain": "plane strain, as in a long body",
}


def describe_body(facts: Mapping[str, Any]) -> dict[str, str]:
    """Of the keys of results.json that `Measures.facts` gives."""
    flat = len(facts["size"]) == 2
    whole, part = ("Area", "length") if flat else ("Volume", "area")
    sizes = "; ".join(f"{name}: {part} {size:.6g}" for name, size in facts["support_sizes"].items())
    return {
        "Size": _size(facts["size"]),
        whole: f"{facts['volume']:.7g}",
        "Holes": _holes(facts["holes"], facts["cavities"]),
        _openness(facts["size"]): f"{facts['porosity']:.1%} of {_WHOLES[facts['porosity_of']]}",
        "Supports": sizes or "none",
    }


def describe_drawing(notices: Iterable[str], case: Case) -> dict[str, str]:
    """How it was read, and what was left out of it."""
    if not case.geometry.mesh or not case.geometry.is_drawing:
        return {}
    head = f"{case.geometry.mesh.name}: "
    own = [line.removeprefix(head) for line in notices if line.startswith(head)]
    return {"Drawing": "\n".join(own)} if own else {}


def describe_unmeshed_box(case: Case, holes: int, solid: float) -> dict[str, str]:
    """Of a box that is known only by its number of `holes`, and the share that they leave."""
    size, lattice = case.geometry.box or (), case.geometry.lattice
    porosity = 1 - solid * (lattice.density if lattice else 1)
    return {
        "Size": _size(size),
        "Holes": f"{holes:,} placed" + (f" in a {lattice.type} lattice" if lattice else ""),
        _openness(size): f"about {porosity:.0%} of the box",
        **({"Net force": "unknown without a mesh"} if case.load_cases else {}),
    }


def describe_forces(forces: Mapping[str, tuple[Iterable[float], float]]) -> dict[str, str]:
    """Of each load case's resultant, with the scale of its forces, by which rounding is told."""
    lines = []
    for name, (force, scale) in list(forces.items())[:_CASES_SHOWN]:
        text = format_point(f if abs(f) > _ROUNDING * scale else 0 for f in force)
        lines.append(f"{name}: {text}" if len(forces) > 1 else text)
    if len(forces) > _CASES_SHOWN:
        lines.append(f"and {len(forces) - _CASES_SHOWN} more")
    return {"Net force": "; ".join(lines)} if lines else {}


def applied_forces(cases: Mapping[str, Any]) -> dict[str, tuple[Iterable[float], float]]:
    """What `describe_forces` takes, from the `cases` of a results.json."""
    forces: dict[str, tuple[Iterable[float], float]] = {}
    for name, entry in cases.items():
        force, motion = entry["applied_force"], entry["max_displacement"]
        working = 2 * entry["strain_energy"] / motion if motion else 0
        forces[name] = force, max(working, float(np.linalg.norm(force)))
    return forces


def describe_model(case: Case, dimension: int) -> dict[str, str]:
    """What a plane model assumes."""
    if dimension == 3:
        return {}
    elastic = case.physics == "elasticity" or (case.effective and case.material[0].is_elastic)
    parts = [_PLANES[case.material[0].plane]] if elastic else ["no heat flows out of the plane"]
    if case.conduction:
        parts.append("heat flows are per unit thickness")
    if case.load_cases:
        parts.append("forces and energies are per unit thickness")
    if case.vibration:
        parts.append("frequencies are in-plane only")
    return {"Model": "; ".join(parts)}


def describe_memory(plan: Plan, case: Case, team: Team, solid: Solid | None) -> dict[str, str]:
    """The predicted peak of a run, summed over its ranks. Collective."""
    needed, available = memory_needed(plan, case, team.size), available_memory(team)
    factored, expected = memory_to_factor(plan, case, team, solid)
    peak = max(needed, factored) if expected else needed
    ranks = "1 rank" if team.size == 1 else f"{team.size} ranks"
    line = f"about {peak / 1e9:,.2f} GB on {ranks}, of {available / 1e9:,.1f} GB"
    if case.accuracy:
        line += ", before refining"
    if needed > available:
        line += ": it will NOT fit"
    elif factored > _NOTABLY * peak:
        line += f"; {factored / 1e9:,.2f} GB if the frequencies need a factorisation"
    return {"Memory": line}


def _size(sides: Sequence[float]) -> str:
    return " x ".join(f"{side:.6g}" for side in sides)


def _openness(sides: Sequence[float]) -> str:
    return "Open area" if len(sides) == 2 else "Porosity"


def _holes(holes: int | None, cavities: int | None) -> str:
    if cavities is None:
        return f"{holes:,} inside the outline"
    closed = f"{cavities:,} closed"
    if holes is None:
        return f"{closed}; open ones are not counted"
    return f"{holes:,} through the body, {closed}"
