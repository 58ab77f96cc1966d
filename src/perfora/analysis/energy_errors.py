"""The mesh's error in the answers that are energies: eigenvalues, and a stiffness."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from perfora.analysis.static_errors import clearance
from perfora.case import Case
from perfora.estimation.hierarchical.blocks import Prolongation, estimate_blocks, everything
from perfora.estimation.hierarchical.sampling import sample
from perfora.estimation.marking import RefinementRequest, request_for_energies
from perfora.estimation.singularities.detection import find_singularities
from perfora.fem.block_classes import Field
from perfora.fem.fitting.requirements import misfit
from perfora.fem.fitting.unfitted_regions import staircase_warnings
from perfora.physics.problem.loads import LoadVectors
from perfora.physics.problem.peaks import find_peaks
from perfora.physics.problem.solid import Solid
from perfora.pipeline.offline import Offline
from perfora.runtime.arrays import Floats


def estimate_energies(
    offline: Offline,
    case: Case,
    solid: Solid,
    field: Field,
    prolong: Prolongation,
    scales: Floats,
    names: Sequence[str],
    supports: int = 0,
) -> tuple[Floats, RefinementRequest | None, list[str]]:
    """The relative error of each of some answers; what ``accuracy`` requests; notices. Collective.

    Args:
        scales: what the error in each column's squared energy norm is to be divided by.
        supports: how many of the solid's are the user's, and may carry a force.
    """
    team = solid.team
    unloaded = LoadVectors(solid, len(names))
    pushing = np.outer(np.arange(len(solid.supports) + 1) < supports, np.ones(len(names), bool))
    singularities = find_singularities(solid, unloaded, pushing, clearance(offline))
    if case.accuracy:
        choice = everything(solid)
    else:
        choice = sample(solid, field, None, find_peaks(solid, field, len(names)), singularities)[0]
    indicators = dict(sorted(estimate_blocks(solid, field, prolong, singularities, choice).items()))
    sums = (own.squares.sum(axis=0) + np.abs(own.misfit) for own in indicators.values())
    errors = team.reduce(sum(sums, np.zeros(len(names)))) / scales
    # On a point, the energy falls without bound as cells shrink.
    errors[[singularities.rests_on_points(column) for column in range(len(names))]] = 1
    whole = offline.solid.local_mesh
    misplaced, notices = staircase_warnings(whole, case, offline.measures.volume)
    if not case.accuracy:
        return errors + misplaced, None, notices
    asked = request_for_energies(solid, indicators, singularities, errors, case.accuracy)
    errors += misfit(whole, case)
    return errors, replace(asked, errors=[dict(zip(names, errors.tolist(), strict=True))]), notices
