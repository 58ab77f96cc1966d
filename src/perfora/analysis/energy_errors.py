"""Without ``accuracy``: the mesh's error in the answers that are energies, such as eigenvalues."""

import numpy as np

from perfora.analysis.singular_points import without_loads
from perfora.case import Case
from perfora.estimation.hierarchical.blocks import Prolongation, estimate_blocks
from perfora.estimation.hierarchical.sampling import sample
from perfora.fem.block_classes import Field
from perfora.fem.fitting.unfitted_regions import staircase_warnings
from perfora.physics.problem.peaks import find_peaks
from perfora.physics.problem.solid import Solid
from perfora.pipeline.offline import Offline
from perfora.runtime.arrays import Floats

_LEAST_TRUE = 0.01  # Of an energy whose estimated error is all of it, or more.


def estimate_energies(
    offline: Offline,
    case: Case,
    solid: Solid,
    field: Field,
    prolong: Prolongation,
    energies: Floats,
    supports: int = 0,
) -> tuple[Floats, list[str]]:
    """The error of each of some squared energy norms, against the true one; and notices.

    The mesh's are higher by their errors. Where cells lock, those are most of them. Collective.

    Args:
        supports: how many of the solid's are the user's, and may carry a force.
    """
    whole, count = offline.solid.local_mesh, len(energies)
    misplaced, notices = staircase_warnings(whole, case, offline.measures.volume)
    singularities = without_loads(offline, solid, count, supports, fitted=not notices)
    choice = sample(solid, field, None, find_peaks(solid, field, count), singularities)[0]
    indicators = dict(sorted(estimate_blocks(solid, field, prolong, singularities, choice).items()))
    sums = (own.squares.sum(axis=0) + np.abs(own.misfit) for own in indicators.values())
    shares = solid.team.reduce(sum(sums, np.zeros(count))) / energies + misplaced
    # On a point, the energy falls without bound as cells shrink.
    shares[[singularities.rests_on_points(column) for column in range(count)]] = 1
    return shares / np.maximum(1 - shares, _LEAST_TRUE), notices
