"""The mesh's error in conduction, and refining to an accuracy, against known answers."""

import numpy as np
import pytest
from physics.conduction.heat_cases import COOLED, conducted, heat_data, sheet20, solve
from ruamel.yaml import YAML
from support import run_case, slow

BORED = {"box": [1, 1], "holes": [{"circle": {"center": [0.5, 0.5], "radius": 0.25}}]}
RAYLEIGH = {
    "box": [1, 1],
    "holes": [{"circle": {"center": [0.5, 0.5], "radius": (2 * np.pi) ** -0.5}}],
}
SHEET = {
    "geometry": sheet20(),
    "conduction": [
        {"at": "left", "temperature": 100, "name": "edge"},
        {"at": "holes", "convection": 0.5, "ambient": 20},
    ],
    "accuracy": 0.002,
}


def mesh_error(entries):
    geometry, online = BORED | {"mesh_size": 0.1}, {"tolerance": 1e-8}
    return solve(geometry=geometry, conduction=entries, online=online).conduction.mesh_error


@pytest.mark.slow
@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("film", [0.5, 20])
def test_the_mesh_error_under_films_is_near_the_truth(order, film):
    """With straight sides, the squared error is the excess of the energy: that of the heat flow."""
    entries = [
        {"at": "left", "temperature": 1},
        {"at": "y > 1 - 1e-9 and x >= 0.5", "convection": film, "ambient": 0},
    ]
    settings = {"conduction": entries, "online": {"tolerance": 1e-8}}
    exact = conducted(geometry={"box": [1, 1]}, accuracy=1e-4, **settings)
    geometry = {"box": [1, 1], "mesh_size": 0.1, "order": order}
    found = solve(geometry=geometry, multiscale={"blocks": [2, 2]}, **settings).conduction
    true = (found.heat_flows["left"] / exact.heat_flows["left"] - 1) ** 0.5
    assert 0.7 * true < found.mesh_error < 1.5 * true


def test_a_very_strong_film_has_the_mesh_error_of_a_fixed_temperature():
    left = {"at": "left", "temperature": 100}
    fixed = mesh_error([left, {"at": "holes", "temperature": 20}])
    strong = mesh_error([left, {"at": "holes", "convection": 1e6, "ambient": 20}])
    assert strong == pytest.approx(fixed, rel=0.05)


@pytest.mark.parametrize("heat", [{"source": -10}, {"at": "holes", "flux": 3}])
def test_the_mesh_error_is_the_same_in_kelvins(heat):
    """The mesh's hole is a polygon, so it takes in another amount of heat than the true one."""
    celsius, kelvin = (
        mesh_error([heat, {"at": "left", "convection": 20, "ambient": level}]) for level in (0, 273)
    )
    assert kelvin == pytest.approx(celsius, rel=1e-4)


def test_the_mesh_error_counts_a_level_that_the_shape_gets_wrong():
    """A weak film leaves the temperature even, at the heat over the film's conductance."""
    entries = [{"source": 1}, {"at": "holes", "convection": 0.01, "ambient": 0}]
    found = solve(geometry=BORED | {"mesh_size": 0.1}, conduction=entries).conduction
    rim = conducted(geometry=BORED | {"mesh_size": 0.1, "order": 3}, conduction=entries)
    assert rim.min_temperature == pytest.approx((1 - np.pi / 16) / (0.01 * np.pi / 2), rel=1e-3)
    true = abs(found.min_temperature / rim.min_temperature - 1)
    assert 0.5 * true < found.mesh_error < 2 * true


def test_the_mesh_error_of_a_conductivity_is_near_the_truth():
    geometry = RAYLEIGH | {"mesh_size": 0.08}
    found = solve(geometry=geometry, conduction=None, effective="periodic").effective
    true = np.diag(found.conductivity) / (2 * 0.324654) - 1
    assert found.conductivity_mesh_errors == pytest.approx(true, rel=0.25)


@pytest.mark.slow
def test_nafems_t4_to_an_accuracy():
    found = conducted(
        geometry={"box": [0.6, 1]},
        material={"conductivity": 52},
        conduction=[
            {"at": "bottom", "temperature": 100},
            {"at": ["right", "top"], "convection": 750, "ambient": 0},
        ],
        probes={"E": [0.6, 0.2]},
        accuracy=0.002,
    )
    assert found.converged
    assert found.accuracy <= 0.002
    assert found.probes["E"]["temperature"] == pytest.approx(18.2538, rel=found.accuracy)


@pytest.mark.parametrize("boundary", ["periodic", slow("mixed")])
def test_rayleighs_array_is_within_the_error_that_is_reported(boundary):
    result = solve(geometry=RAYLEIGH, conduction=None, effective=boundary, accuracy=0.002)
    assert result.converged
    true = np.abs(np.diag(result.effective.conductivity) / (2 * 0.324654) - 1)
    digits = 0.5e-6 / 0.324654
    assert (true <= np.array(result.effective.conductivity_mesh_errors) + digits).all()
    assert result.effective.accuracy <= 0.002


@pytest.mark.slow
def test_the_sheet_with_cooled_holes_to_an_accuracy():
    """The values are NGSolve's, at orders 4 to 8."""
    material = {"young": 210e3, "poisson": 0.3, "plane": "stress", "expansion": 12e-6}
    result = solve(
        **SHEET,
        material=material | {"conductivity": 50},
        supports=[{"at": "left", "ux": 0}, {"at": "bottom", "uy": 0}],
        loads=[{"temperature": "solved", "stress_free": 20}],
        probes={"corner": [160, 100]},
    )
    heat, peak = result.conduction, result.cases["default"].peak
    assert result.converged
    assert max(heat.accuracy, peak.error) <= 0.002
    assert heat.heat_flows["edge"] == pytest.approx(7164.58, rel=heat.accuracy)
    assert heat.probes["corner"]["temperature"] == pytest.approx(24.1646, abs=80 * heat.accuracy)
    assert peak.von_mises == pytest.approx(137.08, rel=peak.error)


@pytest.mark.slow
def test_the_expansion_of_two_materials_to_an_accuracy():
    """It follows from the bulk modulus (Levin 1967), which has an error of its own."""
    matrix = {"young": 1, "poisson": 0.3, "expansion": 1, "conductivity": 1, "plane": "stress"}
    fibre = matrix | {"young": 5, "expansion": 0.2, "in": "(x - 0.5)^2 + (y - 0.5)^2 < 0.09"}
    result = solve(
        geometry={"box": [1, 1]},
        material=[matrix, fibre],
        conduction=None,
        effective="periodic",
        accuracy=0.005,
    )
    found = result.effective
    compliance, soft, stiff = 2 / sum(found.stiffness[0][:2]), 1.4, 1.4 / 5
    levin = 1 + (0.2 - 1) * (compliance - soft) / (stiff - soft)
    assert result.converged
    assert found.expansion == pytest.approx([levin, levin, 0], abs=found.accuracy)
    assert np.array(found.conductivity) == pytest.approx(np.eye(2), abs=1e-4)


@pytest.mark.parametrize(
    "entry", [{"at": "holes", "convection": 5, "ambient": 293}, {"at": "left", "temperature": 293}]
)
def test_a_body_in_which_no_heat_flows_meets_an_accuracy_at_once(entry):
    result = solve(geometry=BORED, conduction=[entry], probes={"P": [0.9, 0.9]}, accuracy=0.001)
    assert result.converged
    assert len(result.to_dict()["refinement"]) == 1
    assert result.conduction.probes["P"]["temperature"] == pytest.approx(293)


def test_temperatures_that_meet_have_no_finite_heat_flow():
    entries = [{"at": "left", "temperature": 1}, {"at": "bottom", "temperature": 0}]
    result = solve(geometry=BORED, conduction=entries, accuracy=0.01)
    assert not result.converged
    assert "two supports or temperatures that meet" in " ".join(result.to_dict()["notices"])


@pytest.mark.slow
def test_two_ranks_reach_an_accuracy(tmp_path):
    changes = {"geometry": BORED, "conduction": COOLED, "effective": "mixed", "accuracy": 0.001}
    YAML().dump(heat_data(**changes), path := tmp_path / "case.yaml")
    shared, alone = run_case(path, tmp_path / "out", ranks=2), solve(**changes)
    assert shared["conduction"]["converged"]
    assert shared["conduction"]["heat_flows"] == pytest.approx(
        alone.conduction.heat_flows, rel=1e-3
    )
    assert np.array(shared["effective"]["conductivity"]) == pytest.approx(
        np.array(alone.effective.conductivity), rel=1e-3
    )
