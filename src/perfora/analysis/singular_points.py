"""The singular points of what was solved on a mesh, and what the results say of them."""

from typing import Any

import numpy as np

from perfora.estimation.singularities.detection import find_singularities
from perfora.estimation.singularities.zones import Singularities
from perfora.physics.problem.loads import LoadVectors
from perfora.physics.problem.solid import Solid
from perfora.pipeline.offline import Offline
from perfora.runtime.arrays import Floats

_CLEARANCE = 0.1  # Of the body's mean thickness, 2 volume / surface.
_IDLE = 0.01  # A reaction that spread over the clearance is this share of the stress is none.
_LISTED = 1000


def clearance(offline: Offline) -> float:
    """How far round a singular point the stress says nothing of the peak."""
    return _CLEARANCE * 2 * offline.measures.volume / offline.measures.surface


def under_loads(
    offline: Offline,
    loads: LoadVectors,
    reactions: Floats,
    highest: Floats,
    least: Floats,
    fitted: bool,
) -> Singularities:
    """Those of k load cases. Collective.

    Args:
        reactions: (supports, c, k).
        highest, least: (k,), the highest flux in the cells, and one too low to matter.
        fitted: whether the cells follow the edges of regions.
    """
    radius, d = clearance(offline), loads.solid.grid.dimension
    pushing = np.linalg.norm(reactions, axis=1) > np.maximum(_IDLE * highest, least) * radius ** (
        d - 1
    )
    return find_singularities(loads.solid, loads, pushing, radius, fitted)


def without_loads(
    offline: Offline, solid: Solid, columns: int, supports: int, fitted: bool
) -> Singularities:
    """Those of modes, or of unit strains. Collective.

    Args:
        supports: how many of the solid's are the user's, and may carry a force.
    """
    pushing = np.outer(np.arange(len(solid.supports) + 1) < supports, np.ones(columns, bool))
    return find_singularities(
        solid, LoadVectors(solid, columns), pushing, clearance(offline), fitted
    )


def listed(singularities: Singularities, column: int) -> dict[str, Any]:
    """The keys of a load case's results that name them."""
    points, causes = singularities.unbounded(column)
    rows = np.unique(np.linspace(0, len(points) - 1, min(len(points), _LISTED)).astype(int))
    return {
        "singular_points": points[rows].tolist(),
        "singular_causes": [causes[row] for row in rows],
        "singular_count": len(points),
    }
