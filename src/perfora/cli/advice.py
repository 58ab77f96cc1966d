"""Why load cases missed the tolerance, and what to do about each cause."""

from collections.abc import Mapping
from typing import Any

from perfora.errors import format_point

_NAMES_SHOWN = 12
_USUAL_FLOOR = 1e-11  # Rounding stays under this in a compact body of like materials.
_NO_DIGIT = 0.1
_STEPS_COMPARED, _SLOW = 4, 0.9  # Each of these steps leaves this much of the error, or more.
_SOFTNESS = (
    "some part moves almost freely: it hangs by a thin neck, such as a pixel or two of an image, "
    "or is very slender, or is far stiffer than what holds it. The highest stress, at {place}, "
    "may show where. Widen or remove such a neck, or bring the moduli closer together"
)
_ADVICE = {
    "reference": "The estimate is within it, but the error against the reference is {true:.1e}. "
    "Remove any PETSc options that start with -reference_, or tighten online.tolerance.",
    "precision": "Double precision resolves no less than about {floor:.0e} here, and more steps "
    "would not help. Loosen online.tolerance.",
    "floor": "Rounding may leave an error of {floor:.0e}, and more steps would not help. It is "
    f"that large because {_SOFTNESS}; or loosen online.tolerance.",
    "lost": f"Rounding may have spoilt every digit, because {_SOFTNESS}.",
    "slow": "The error is {error:.1e} at step {steps}, and hardly falls. Raise "
    "multiscale.threshold or multiscale.layers, and leave multiscale.modes, multiscale.stabilize, "
    "online.hats and online.bulk at their defaults.",
    "limit": "The error is {error:.1e} at step {steps}, the last one allowed. "
    "Raise online.iterations.",
}


def explain_misses(report: Mapping[str, Any], tolerance: float) -> str:
    """Advice on the load cases of a results.json that did not converge; empty if all did."""
    cases, by_cause = report["cases"], dict[str, list[str]]()
    for name, case in cases.items():
        if not case["converged"]:
            by_cause.setdefault(_cause(case["history"], tolerance), []).append(name)
    lines = []
    for cause, names in by_cause.items():
        worst = max((cases[name] for name in names), key=lambda c: c["history"][-1]["estimate"])
        last, more = worst["history"][-1], len(names) - _NAMES_SHOWN
        advice = _ADVICE[cause].format(
            error=last["estimate"],
            true=last["error_energy"],
            floor=last.get("rounding"),
            steps=len(worst["history"]) - 1,
            place=format_point(worst["max_von_mises_at"]),
        )
        listed = ", ".join(names[:_NAMES_SHOWN]) + (f" and {more} more" if more > 0 else "")
        lines.append(f"NOT CONVERGED: {listed} did not reach the tolerance {tolerance:g}. {advice}")
    return "\n".join(lines)


def _cause(history: list[Mapping[str, Any]], tolerance: float) -> str:
    error, floor = history[-1]["estimate"], history[-1].get("rounding") or 0
    if error <= tolerance:
        return "reference"
    if floor > tolerance:
        return "precision" if floor < _USUAL_FLOOR else "floor" if floor < _NO_DIGIT else "lost"
    earlier = history[-1 - _STEPS_COMPARED : -_STEPS_COMPARED]
    slow = earlier and error >= _SLOW**_STEPS_COMPARED * earlier[0]["estimate"]
    return "slow" if slow else "limit"
