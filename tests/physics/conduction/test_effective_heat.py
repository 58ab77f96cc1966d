"""The effective conductivity and expansion, against laminates and exact relations."""

import numpy as np
import pytest
from physics.conduction.heat_cases import solve
from support import slow

BOUNDARIES = ["periodic", "displacement", "mixed"]
CELL = {
    "box": [1, 1],
    "mesh_size": 0.1,
    "holes": [{"circle": {"center": [0.4, 0.5], "radius": 0.3}}],
}
LAYERS = {"box": [1, 1], "mesh_size": 0.2, "tiles": [2, 2]}


def effective(geometry, material, boundary="periodic", **changes):
    settings = {"conduction": None, "online": {"tolerance": 1e-7}, "mesh_error": False} | changes
    return solve(geometry=geometry, material=material, effective=boundary, **settings).effective


@pytest.mark.parametrize("boundary", ["periodic", "mixed"])
def test_a_laminate_has_the_harmonic_and_the_arithmetic_mean(boundary):
    found = effective(LAYERS, [{"conductivity": 1}, {"conductivity": 9, "in": "x > 0.5"}], boundary)
    assert np.array(found.conductivity) == pytest.approx(np.diag([1.8, 5]), abs=1e-6)
    assert found.stiffness is None and found.expansion is None and found.converged


@pytest.mark.parametrize("boundary", ["periodic", "displacement"])
def test_a_solid_box_has_its_own_turned_conductivity(boundary):
    found = effective(LAYERS, {"conductivity": [3, 1], "angle": 45}, boundary)
    assert np.array(found.conductivity) == pytest.approx(np.array([[2, 1], [1, 2]]))


def test_linear_temperatures_on_the_faces_give_the_highest_conductivity():
    periodic, linear, mixed = (
        effective(CELL, {"conductivity": 1}, b).conductivity for b in BOUNDARIES
    )
    assert linear[0][0] > max(periodic[0][0], mixed[0][0]) and linear[0][0] < 1 - np.pi * 0.09


@pytest.mark.parametrize("boundary", ["periodic", "mixed"])
def test_struts_conduct_along_themselves_alone(tmp_path, boundary):
    solid = np.zeros((6, 6, 8), dtype=bool)
    solid[1:4, 2:4] = True
    np.save(tmp_path / "scan.npy", solid)
    found = effective({"image": str(tmp_path / "scan.npy")}, {"conductivity": 6}, boundary)
    assert found.conductivity[0][0] == pytest.approx(1, rel=1e-5)
    assert found.conductivity[1][1] == found.conductivity[2][2] == 0


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize(("plane", "factor"), [("stress", 1), ("strain", 1.3)])
def test_holes_do_not_change_the_expansion(boundary, plane, factor):
    material = {"young": 10, "poisson": 0.3, "expansion": 2e-5, "plane": plane, "conductivity": 1}
    found = effective(CELL, material, boundary)
    assert found.expansion == pytest.approx([2e-5 * factor] * 2 + [0], abs=1e-14)
    alone = effective(CELL, {"conductivity": 1}, boundary)
    assert np.array(found.conductivity) == pytest.approx(np.array(alone.conductivity))


@pytest.mark.parametrize("boundary", ["periodic", "mixed"])
def test_a_laminate_expands_by_the_rules_of_mixtures(boundary):
    soft = {"young": 1, "poisson": 0, "expansion": 6}
    found = effective(
        LAYERS, [soft, soft | {"young": 3, "expansion": 2, "in": "x > 0.5"}], boundary
    )
    assert found.expansion == pytest.approx([4, 3, 0], abs=1e-5)
    assert found.conductivity is None


@pytest.mark.parametrize("d", [2, slow(3)])
def test_two_phases_obey_levins_relation(d):
    """The volume's expansion follows from the compliance under a pressure alone."""
    phases = [
        {"young": 1, "poisson": 0.35, "expansion": 5},
        {"young": 8, "poisson": 0.2, "expansion": 1},
    ]
    plane = {"plane": "stress"} if d == 2 else {}
    materials = [phases[0] | plane, phases[1] | {"in": "abs(x - 0.5) + abs(y - 0.4) < 0.35"}]
    found = effective({"box": [1] * d, "mesh_size": 0.06 * d}, materials)
    first, second = ((1 - (d - 1) * own["poisson"]) / own["young"] for own in phases)
    under_pressure = np.linalg.inv(found.stiffness)[:, :d].sum(axis=1)
    normal = np.arange(len(under_pressure)) < d
    expected = normal + (5 - 1) * (under_pressure - second * normal) / (first - second)
    assert found.expansion == pytest.approx(expected, abs=1e-5)
