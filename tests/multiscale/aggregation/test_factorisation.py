"""The factored fine problem solves it at once."""

import numpy as np
import pytest
from support import make_case

import perfora
from perfora.analysis.static import static_loads
from perfora.multiscale.aggregation.smoothed_basis import SmoothedBasis

PORE = {"sphere": {"center": [0.4, 0.5, 0.5], "radius": 0.25}}


@pytest.mark.parametrize(
    "supports",
    [
        [{"at": "left", "displacement": [0, 0, 0]}],
        [{"at": "left", "ux": 0}, {"at": "bottom", "uy": 0}, {"at": "back", "uz": 0}],
    ],
)
def test_it_inverts_the_stiffness_on_the_free_unknowns(supports):
    case = make_case(
        geometry={"box": [1, 1, 1], "mesh_size": 0.3, "holes": [PORE]},
        material={"young": 1e9, "poisson": 0.499},
        supports=supports,
        loads=[{"body": [1, "x", 0]}],
        multiscale={"basis": "smoothed", "blocks": [2, 2, 1]},
    )
    solid = perfora.Model(case)._offline.solid
    basis = SmoothedBasis(solid, factored=True)
    layout = basis.layout
    forces = layout.vector(static_loads(solid, case.load_cases, None).total(), 1)
    layout.even(forces)
    displacement = basis.respond(forces)
    left = layout.total(forces - basis.fine.forces(displacement))
    left[layout.fixed] = 0
    assert np.abs(left).max() < 1e-9 * np.abs(forces).max() and not displacement[layout.fixed].any()
    assert basis.facts()["coarse_solver"] == "none"
