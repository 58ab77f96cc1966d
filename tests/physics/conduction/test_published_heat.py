"""Conduction against published values, and against those of another program."""

import numpy as np
import pytest
from physics.conduction.heat_cases import BASES, conducted, sheet20, solve
from support import ROOT, slow

import perfora

SHEET = [
    {"at": "left", "temperature": 100, "name": "edge"},
    {"at": "holes", "convection": 0.5, "ambient": 20},
]


@pytest.mark.parametrize("basis", BASES)
def test_nafems_t4(basis):
    changes = [f"multiscale.basis={basis}", "output.fields=false", "mesh_error=false"]
    case = perfora.load_case(ROOT / "configs" / "published" / "nafems-t4.yaml", changes)
    found = perfora.solve(case).conduction
    assert found.converged
    assert found.probes["E"]["temperature"] == pytest.approx(18.254, rel=2e-3)


@pytest.mark.parametrize(
    ("height", "centres", "expected"),
    [
        (1, [[0.5, 0.5]], 0.324654),
        (3**0.5, [[0.5, 3**0.5 / 2], [0, 0], [1, 0], [0, 3**0.5], [1, 3**0.5]], 0.332809),
    ],
    ids=["square", "hexagonal"],
)
@pytest.mark.parametrize("boundary", ["periodic", "mixed"])
def test_rayleighs_arrays(height, centres, expected, boundary):
    """Perrins, McKenzie and McPhedran (1979), with holes of half the area."""
    radius = (height / (1 if height == 1 else 2) / 2 / np.pi) ** 0.5
    holes = [{"circle": {"center": centre, "radius": radius}} for centre in centres]
    geometry = {"box": [1, height], "mesh_size": 0.06, "order": 2, "holes": holes}
    found = solve(
        geometry=geometry, conduction=None, effective=boundary, mesh_error=False
    ).effective
    assert found.solid_fraction == pytest.approx(0.5, abs=1e-4)
    assert np.array(found.conductivity) / 2 == pytest.approx(
        expected * np.eye(2), abs=2e-3 * expected
    )


@pytest.mark.parametrize("basis", ["relaxed", "smoothed", slow("constrained")])
def test_the_sheet_with_cooled_holes(basis):
    """The values are NGSolve's, at orders 4 to 8."""
    found = conducted(
        geometry=sheet20(mesh_size=5, order=2),
        material={"conductivity": 50},
        conduction=SHEET,
        probes={"corner": [160, 100]},
        multiscale={"basis": basis},
    )
    assert found.heat_flows["edge"] == pytest.approx(7164.58, rel=2e-3)
    assert found.heat_flows["holes"] == pytest.approx(-7164.58, rel=2e-3)
    assert found.probes["corner"]["temperature"] == pytest.approx(24.1646, rel=2e-3)


@pytest.mark.slow
def test_the_thermal_stress_of_that_sheet():
    material = {"young": 210e3, "poisson": 0.3, "plane": "stress", "expansion": 12e-6}
    result = solve(
        geometry=sheet20(mesh_size=4, hole_mesh_size=1, order=3),
        material=material | {"conductivity": 50},
        conduction=SHEET,
        supports=[{"at": "left", "ux": 0}, {"at": "bottom", "uy": 0}],
        loads=[{"temperature": "solved", "stress_free": 20}],
    )
    assert result.cases["default"].peak.von_mises == pytest.approx(137.08, rel=2e-3)
