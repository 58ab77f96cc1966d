"""What a load case's results say of the mesh: its error, the peak, and the singular points."""

from dataclasses import replace
from typing import Any

import numpy as np

from perfora.case import Case
from perfora.errors import format_point
from perfora.estimation.marking import RefinementRequest, request
from perfora.estimation.singularities.detection import find_singularities
from perfora.estimation.static import Scales, estimate_static, reusable_after
from perfora.fem.block_classes import Parts
from perfora.fem.fitting.requirements import misfit
from perfora.fem.fitting.unfitted_regions import staircase_warnings
from perfora.geometry.sources.body import can_refine
from perfora.physics.elasticity.stress import reading
from perfora.physics.problem.loads import LoadVectors
from perfora.physics.problem.peaks import Peaks
from perfora.pipeline.offline import Offline
from perfora.runtime.arrays import Floats

_CLEARANCE = 0.1  # Of the body's mean thickness, 2 volume / surface: round a singular point.
_IDLE = 0.01  # A reaction that spread over the clearance is this share of the stress is none.
_MOSTLY_ERROR = 0.25  # Of a squared norm.
_LISTED = 1000


def is_estimated(offline: Offline, case: Case) -> bool:
    """Voxels have corners everywhere, and a basis of format 1 does not know its curves."""
    local_mesh = offline.solid.local_mesh
    knows = local_mesh.element.simplicial and (
        local_mesh.knows_its_shape or not can_refine(case.geometry)
    )
    return knows and case.mesh_error is not False and case.online.method != "none"


def clearance(offline: Offline) -> float:
    """How far round a singular point the stress says nothing of the peak."""
    return _CLEARANCE * 2 * offline.measures.volume / offline.measures.surface


def static_errors(
    offline: Offline,
    case: Case,
    loads: LoadVectors,
    field: Parts,
    energies: Floats,
    least: Floats,
    reactions: Floats,
    peaks: Peaks,
    earlier: RefinementRequest | None,
) -> tuple[list[dict[str, Any]], RefinementRequest | None, list[str]]:
    """For each load case some fields of its `CaseResult`; what ``accuracy`` requests; notices.

    Args:
        least: as in `StoredEnergyProblem`.
    """
    solid, radius = offline.solid, clearance(offline)
    idle = np.maximum(_IDLE * peaks.intensity, _scales(offline, energies, least, peaks).stress)
    pushing = np.linalg.norm(reactions, axis=1) > idle * radius ** (solid.grid.dimension - 1)

    def scales_for(squares: Floats) -> Scales:
        """A free body under a linear temperature has a stress that is all error, on any mesh."""
        vanishing = (2 * energies < least) & (squares > _MOSTLY_ERROR * 2 * energies)
        uneven = vanishing * loads.thermal.uneven if loads.thermal else 0
        return _scales(offline, energies, np.maximum(least, uneven), peaks)

    singularities = find_singularities(solid, loads, pushing, radius)
    probes = offline.probes if case.accuracy else None
    estimate = estimate_static(
        solid,
        loads,
        field,
        scales_for,
        peaks,
        singularities,
        probes,
        earlier.reusable if earlier else {},
    )

    misplaced, notices = staircase_warnings(solid.local_mesh, case, offline.measures.volume)
    entries = []
    for column, peak in enumerate(estimate.peaks):
        points, causes = singularities.unbounded(column)
        listed = np.unique(np.linspace(0, len(points) - 1, min(len(points), _LISTED)).astype(int))
        entries.append(
            {
                "mesh_error": float(np.hypot(estimate.mesh_errors[column], misplaced**0.5)),
                "peak": peak,
                "singular_points": points[listed].tolist(),
                "singular_causes": [causes[row] for row in listed],
                "singular_count": len(points),
            }
        )
    notices += [
        f"Warning: probes.{name} is at or near a point with no definite stress, "
        f"{format_point(probe.point)}. Its displacement holds, and its stress depends on the mesh."
        for name, probe in offline.probes.items()
        if case.accuracy and np.isfinite(singularities.distances(probe.point, radius)).any()
    ]
    if not case.accuracy:
        return entries, None, notices

    asked = request(solid, estimate, singularities, case.accuracy)
    unfitted = misfit(solid.local_mesh, case)
    errors = [{name: error + unfitted for name, error in own.items()} for own in asked.errors]
    for column, (entry, own) in enumerate(zip(entries, errors, strict=True)):
        submodels = {name: submodels[column] for name, submodels in estimate.probes.items()}
        entry["probes"] = {name: reading(v.displacement, v.stress) for name, v in submodels.items()}
        entry["accuracy"] = max(own.values())
    return (
        entries,
        replace(asked, errors=errors, reusable=reusable_after(solid, estimate, peaks)),
        notices,
    )


def _scales(offline: Offline, energies: Floats, least: Floats, peaks: Peaks) -> Scales:
    """The `least` squared norm stands for a stress and a strain that are even over the body."""
    density, shear = least / offline.measures.volume, offline.solid.moduli[:, 1]
    motion = np.sqrt(density / shear.max()) * offline.solid.grid.extent.min()
    return Scales(
        np.maximum(energies, least / 2),
        np.maximum(peaks.magnitude, motion),
        np.sqrt(density * shear.min()),
    )
