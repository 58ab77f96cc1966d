"""The warning that a mesh is too coarse for its results to mean much."""

from collections.abc import Mapping
from typing import Any

from perfora.case import Case
from perfora.geometry.sources.body import can_refine

_TOO_STIFF = 0.1  # The share by which a mesh is stiffer than the true body.


def too_coarse(report: Mapping[str, Any], case: Case) -> list[str]:
    """One notice on the contents of a results.json, or none."""
    if case.accuracy:  # The run has said whether it reached that.
        return []
    cases = [own for own in report["cases"].values() if own["mesh_error"] is not None]
    frequencies = (report.get("vibration") or {}).get("mesh_errors") or ()
    excess = [
        *(own["mesh_error"] ** 2 for own in cases),
        *((1 + error) ** 2 - 1 for error in frequencies),
        *((report.get("effective") or {}).get("mesh_errors") or ()),
    ]
    lost = any(own["peak"] is None for own in cases)
    stiff = max(excess, default=0) > _TOO_STIFF
    if not (stiff or lost):
        return []
    findings = []
    if stiff and report["order"] == 1:
        findings.append(
            "linear cells lock in this body. They make it far too stiff, so displacements come out "
            "too low, and frequencies and moduli too high."
        )
    elif stiff:
        findings.append("the mesh is too coarse for this body, and makes it far too stiff.")
    if lost:
        subject = "The" if stiff else "the"
        findings.append(f"{subject} peak's error is too large to estimate, so no peak is given.")
    remedy = "Use a finer mesh" if not can_refine(case.geometry) else "Lower geometry.mesh_size"
    if report["order"] == 1:
        remedy = "Set 'order: 2' under geometry"
    return [f"Warning: {' '.join(findings)} {remedy}, or ask for an accuracy."]
