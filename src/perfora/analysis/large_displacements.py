"""The warning that a load case is beyond linear theory."""

from collections.abc import Mapping
from typing import Any

from perfora.case import Case

_CAUSES = {
    "strain": "the strains exceed 5%",
    "rotation": "parts of the body turn by over 0.1 radians",
    "stretching": "the body is thin, and so held that it must stretch to deflect this far, which "
    "makes it stiffer than computed",
}


def beyond_linear_theory(cases: Mapping[str, Any], case: Case) -> list[str]:
    """One notice on the `cases` of a results.json, or none."""
    limits = {name: entry["linear_limit"] for name, entry in cases.items()}
    beyond = {name: limit for name, limit in limits.items() if limit and limit["factor"] < 1}
    if not beyond:
        return []
    name = min(beyond, key=lambda name: beyond[name]["factor"])
    loads = f"the loads of {name}" if len(cases) > 1 else "these loads"
    holds = f"holds up to about {beyond[name]['factor']:g} times {loads}"
    if any(1 in (material.young, material.mu) for material in case.material):
        return [f"With a modulus of 1 the results are there to be scaled. Linear theory {holds}."]
    more = len(beyond) - 1
    others = f" The same goes for {more} more of the load cases." if more else ""
    return [
        "Warning: the displacements are too large for linear theory: "
        f"{_CAUSES[beyond[name]['cause']]}. The theory {holds}.{others} If the loads or the moduli "
        "are only nominal, this does no harm, since the results scale with them."
    ]
