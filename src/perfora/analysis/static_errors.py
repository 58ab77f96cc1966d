"""Without ``accuracy``: the mesh's error in load cases, their peaks and their singular points."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from perfora.analysis.error_scales import Scales
from perfora.analysis.linear import LinearSolution
from perfora.analysis.singular_points import listed, under_loads
from perfora.case import Case
from perfora.estimation.hierarchical.static import ErrorEstimate, corrected_peaks, estimate_static
from perfora.estimation.singularities.zones import Singularities
from perfora.fem.fitting.unfitted_regions import staircase_warnings
from perfora.geometry.sources.body import can_refine
from perfora.pipeline.offline import Offline
from perfora.runtime.arrays import Floats

_LEAST_TRUE = 0.01  # Of an energy whose estimated error is all of it, or more.


@dataclass(frozen=True, eq=False)
class MeshErrors:
    """Of k load cases.

    Attributes:
        in_norm, of_energy: (k,), the relative errors in the energy norm, and of the energy.
    """

    in_norm: Floats
    of_energy: Floats
    scales: Scales
    singularities: Singularities
    estimate: ErrorEstimate
    notices: list[str]


def is_estimated(offline: Offline, case: Case) -> bool:
    """Voxels have corners everywhere, and a basis of format 1 does not know its curves."""
    local_mesh = offline.solid.local_mesh
    knows = local_mesh.knows_its_shape or not can_refine(case.geometry)
    asked = case.mesh_error is not False and case.online.method != "none"
    return asked and knows and local_mesh.element.simplicial


def mesh_errors(offline: Offline, case: Case, found: LinearSolution) -> MeshErrors:
    """Under any physics. Collective."""
    loads, solid, volume = found.loads, offline.solid, offline.measures.volume
    misplaced, notices = staircase_warnings(solid.local_mesh, case, volume)
    least = Scales.of(loads, volume, found.energies, found.least).flux
    singularities = under_loads(
        offline, loads, found.reactions, found.peaks.intensity, least, fitted=not notices
    )
    estimate = estimate_static(solid, loads, found.values, found.peaks, singularities)
    scales = Scales.of(loads, volume, found.energies, found.least, estimate.squares)
    square, misfit, gross = np.divide(
        [estimate.squares, estimate.misfit, estimate.gross_misfit],
        np.where(scales.energy > 0, 2 * scales.energy, np.inf),
    )
    # A shape with too much energy under its loads is wrong at least by the change of the norm.
    share = square + np.where(misfit > 0, misfit, (misfit / 2) ** 2)
    # A mesh is too stiff. So it has too little energy under forces, and else too much.
    lifted = bool(solid.team.reduce(sum(int(lift.any()) for lift in solid.lifts)))
    driven = lifted | (~loads.forced if loads.thermal_loads else False)
    true = np.where(driven, np.maximum(1 - share, _LEAST_TRUE), 1 + share)
    true[scales.energy > found.energies] = 1  # The floor stands for it.
    in_norm = np.sqrt(share / true + misplaced)
    return MeshErrors(in_norm, square + gross, scales, singularities, estimate, notices)


def static_errors(
    offline: Offline, case: Case, found: LinearSolution
) -> tuple[list[dict[str, Any]], list[str]]:
    """For each load case some fields of its `CaseResult`; and notices. Collective."""
    errors = mesh_errors(offline, case, found)
    solved = offline.solid, found.loads, found.values, errors.singularities, errors.estimate
    peaks = corrected_peaks(*solved, errors.of_energy, errors.scales.flux)
    entries = [
        {"mesh_error": float(errors.in_norm[i]), "peak": peak, **listed(errors.singularities, i)}
        for i, peak in enumerate(peaks)
    ]
    return entries, errors.notices
