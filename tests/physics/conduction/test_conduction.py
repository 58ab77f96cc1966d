"""Steady conduction: exact solutions, rates, the balance of heat, and films on every basis."""

import numpy as np
import pytest
from physics.conduction.heat_cases import BASES, COOLED, SQUARE, conducted, heat_case, solve
from support import slow

import perfora

TIGHT = {"tolerance": 1e-8}
EVERY_KIND = [
    {"at": "left", "temperature": "100 + 10*y"},
    {"at": "right", "temperature": 50},
    {"at": "holes", "convection": 5, "ambient": "20 + x"},
    {"at": ["top", "holes"], "convection": 1, "ambient": 0, "name": "draught"},
    {"at": "bottom", "flux": "60*x"},
    {"source": 200, "in": "x < 0.5"},
    {"source": "-30*y"},
]


def on(basis, blocks=(4, 4), **settings):
    return {"basis": basis, "blocks": list(blocks), **settings}


@pytest.mark.parametrize("basis", ["relaxed", "smoothed"])
@pytest.mark.parametrize("d", [2, slow(3)])
def test_a_slab_with_a_source_and_a_film_is_exact_at_order_two(basis, d):
    """With k = 2, T = 10 + 7x − 3x² has the source 12, and lets 2 in at x = 1."""
    result = solve(
        geometry={"box": [1] + [0.5] * (d - 1), "mesh_size": 0.2, "order": 2},
        conduction=[
            {"at": "left", "temperature": 10},
            {"at": "right", "convection": 4, "ambient": 14.5},
            {"source": 12},
        ],
        probes={"P": [0.3] + [0.2] * (d - 1)},
        multiscale=on(basis, [2] + [1] * (d - 1)),
        online=TIGHT,
        mesh_error=False,
    )
    (points, temperatures), found, area = result.temperature(), result.conduction, 0.5 ** (d - 1)
    assert temperatures == pytest.approx(10 + 7 * points[:, 0] - 3 * points[:, 0] ** 2)
    assert (found.min_temperature, found.max_temperature) == pytest.approx((10, 14))
    assert found.heat_flows == pytest.approx(
        {"left": -14 * area, "right": 2 * area, "source": 12 * area}
    )
    assert found.probes["P"]["temperature"] == pytest.approx(11.83)
    assert found.probes["P"]["flux"] == pytest.approx([-10.4] + [0] * (d - 1), abs=1e-5)


@pytest.mark.parametrize("basis", ["relaxed", "smoothed"])
def test_a_turned_orthotropic_material_keeps_a_linear_field(basis):
    cos, sin = np.cos(np.pi / 6), np.sin(np.pi / 6)
    axes = np.array([[cos, -sin], [sin, cos]])
    found = conducted(
        geometry={"box": [1, 1], "mesh_size": 0.1},
        material={"conductivity": [10, 1], "angle": 30},
        conduction=[{"at": "outer", "temperature": "2*x - y"}],
        probes={"P": [0.4, 0.6]},
        multiscale=on(basis, [2, 2]),
        online=TIGHT,
    )
    flux = -(axes * [10, 1] @ axes.T) @ [2, -1]
    assert found.probes["P"]["flux"] == pytest.approx(flux, rel=1e-5)
    assert found.max_flux == pytest.approx(np.linalg.norm(flux), rel=1e-5)


@pytest.mark.parametrize("order", [1, 2, slow(3)])
def test_the_error_falls_at_the_rate_of_the_order(order):
    """T = exp(x) cos(y) is harmonic. The film on the right has the ambient that it needs."""

    def error(size):
        points, found = solve(
            geometry={"box": [1, 1], "mesh_size": size, "order": order},
            conduction=[
                {"at": "left", "temperature": "cos(y)"},
                {"at": "top", "flux": "-2*exp(x)*sin(1)"},
                {"at": "right", "convection": 2, "ambient": "2*exp(1)*cos(y)"},
            ],
            multiscale=on("relaxed", [2, 2]),
            online={"tolerance": 1e-11},
            mesh_error=False,
        ).temperature()
        exact = np.exp(points[:, 0]) * np.cos(points[:, 1])
        return np.sqrt(np.mean((found - exact) ** 2)), len(points) ** -0.5

    (coarse, wide), (fine, narrow) = error(0.2), error(0.05)
    assert np.log(coarse / fine) / np.log(wide / narrow) > order + 0.7


@pytest.mark.parametrize("basis", BASES)
def test_every_basis_gives_the_fine_solution_and_balances_the_heat(basis):
    found = conducted(conduction=EVERY_KIND, multiscale=on(basis), reference=True)
    last, flows = found.history[-1], found.heat_flows
    assert found.converged and last.error_energy < 1e-4
    assert last.estimate == pytest.approx(last.error_energy, rel=0.25)
    assert list(flows) == ["left", "right", "holes", "draught", "bottom", "source", "source [6]"]
    assert flows["bottom"] == pytest.approx(30)
    assert abs(sum(flows.values())) < 1e-4 * max(map(abs, flows.values()))


@pytest.mark.parametrize("basis", ["relaxed", "smoothed"])
@pytest.mark.parametrize("blocks", [(1, 1), (4, 4)])
@pytest.mark.parametrize("film", [1e-6, 1, 1e6, 1e10])
def test_films_alone_fix_the_level_however_weak_or_strong(basis, blocks, film):
    """A film is in its block's matrix, whose constant must then not be taken out."""
    entries = [
        {"at": "holes", "convection": film, "ambient": 300},
        {"at": "left", "convection": film, "ambient": 400},
        {"source": 1},
    ]
    found = conducted(conduction=entries, multiscale=on(basis, blocks), reference=True)
    assert found.converged and found.history[-1].error_energy < 1.25e-4
    assert abs(sum(found.heat_flows.values())) < 1e-3 * abs(found.heat_flows["holes"])


@pytest.mark.parametrize("basis", ["relaxed", "smoothed"])
def test_the_level_of_the_temperatures_changes_nothing_else(basis):
    def found(level):
        entries = [
            {"at": "left", "temperature": level + 0.01},
            {"at": "holes", "convection": 5, "ambient": level},
        ]
        return conducted(conduction=entries, multiscale=on(basis))

    low, high = found(0), found(1000)
    assert high.heat_flows == pytest.approx(low.heat_flows, rel=1e-7)
    assert high.min_temperature - 1000 == pytest.approx(low.min_temperature, rel=1e-6)
    assert len(high.history) == len(low.history)


@pytest.mark.parametrize("basis", ["relaxed", "smoothed"])
def test_a_body_at_its_ambient_has_no_heat_flow(basis):
    entries = [{"at": "holes", "convection": 5, "ambient": 293.15}]
    found = conducted(conduction=entries, multiscale=on(basis))
    assert found.converged and abs(found.heat_flows["holes"]) < 1e-9
    assert (found.min_temperature, found.max_temperature) == pytest.approx((293.15, 293.15))


@pytest.mark.slow
def test_the_error_decays_exponentially_with_the_layers():
    errors = [
        conducted(
            geometry=SQUARE | {"mesh_size": 0.02},
            conduction=[{"at": "outer", "temperature": 0}, {"source": 1}],
            multiscale=on("relaxed", [10, 10], layers=layers, modes=3, stabilize=False, penalty=1),
            online={"method": "none"},
            reference=True,
        )
        .history[0]
        .error_energy
        for layers in (1, 2, 3)
    ]
    assert errors[1] < errors[0] / 2.5 and errors[2] < errors[1] / 2.5


def test_online_enrichment_converges_with_films():
    online = {"method": "enrich", "tolerance": 1e-5}
    history = conducted(multiscale=on("relaxed"), online=online, reference=True).history
    errors = np.array([step.error_energy for step in history])
    assert errors[-1] < 1.25e-5 and (errors[1:] < errors[:-1] / 5).all()
    assert history[-1].dimension > history[0].dimension


@pytest.mark.parametrize("basis", ["relaxed", "smoothed"])
def test_two_materials_in_series(basis):
    found = conducted(
        geometry={"box": [2, 1], "mesh_size": 0.2, "tiles": [2, 1]},
        material=[{"conductivity": 1}, {"conductivity": 1e4, "in": "x > 1"}],
        conduction=[{"at": "left", "temperature": 1}, {"at": "right", "temperature": 0}],
        multiscale=on(basis, [2, 1]),
    )
    assert found.heat_flows["left"] == pytest.approx(1 / 1.0001, rel=1e-3)


@pytest.mark.parametrize("basis", ["relaxed", "smoothed"])
def test_a_scan_with_a_film_gives_the_fine_solution(tmp_path, basis):
    z, y, x = np.indices((6, 7, 8))
    np.save(tmp_path / "scan.npy", (x - 4) ** 2 + (y - 3) ** 2 + (z - 3) ** 2 > 3)
    found = conducted(
        geometry={"image": {"file": str(tmp_path / "scan.npy"), "pixel_size": 0.1}},
        multiscale=on(basis, [2, 1, 1]),
        reference=True,
    )
    assert found.converged and found.history[-1].error_energy < 1.25e-4
    assert found.heat_flows["left"] == pytest.approx(-found.heat_flows["holes"]) and found.max_flux


ELASTIC = {"young": 1000, "poisson": 0.3, "expansion": 1e-3, "conductivity": 2}
CLAMP = [{"at": "left", "displacement": [0, 0]}]


@pytest.mark.parametrize("order", [1, 2])
def test_the_solved_temperature_loads_the_body_as_its_formula_does(order):
    result = solve(
        geometry={"box": [1, 1], "mesh_size": 0.1, "order": order},
        material=ELASTIC,
        conduction=[{"at": "left", "temperature": 30}, {"at": "right", "temperature": 80}],
        supports=CLAMP,
        cases={
            "solved": [{"temperature": "solved", "stress_free": 20}],
            "formula": [{"temperature": "10 + 50*x"}],
            "shifted": [{"temperature": "30 + 50*x", "stress_free": 20}],
        },
        multiscale=on("relaxed", [2, 2]),
        online=TIGHT,
    )
    formula = result.cases["formula"]
    for name in ("solved", "shifted"):
        for key in ("strain_energy", "max_displacement", "max_von_mises", "mesh_error"):
            assert getattr(result.cases[name], key) == pytest.approx(
                getattr(formula, key), rel=1e-5
            )


def test_a_model_solves_the_temperature_again_only_for_loads_that_need_it():
    changes = {"material": ELASTIC, "supports": CLAMP, "mesh_error": False}
    model = perfora.Model(heat_case(**changes, loads=[{"temperature": "solved"}]))
    whole, half = model.solve(), model.solve([{"temperature": "solved", "in": "y > 0.5"}])
    assert half.conduction.heat_flows == whole.conduction.heat_flows
    assert half.cases["default"].max_displacement != whole.cases["default"].max_displacement
    assert model.solve([{"body": [0, -1]}]).conduction is None


@pytest.mark.parametrize("basis", ["relaxed", "smoothed"])
def test_a_saved_basis_serves_other_temperatures_and_refuses_other_films(tmp_path, basis):
    def model(entries):
        case = heat_case(conduction=entries, multiscale=on(basis), mesh_error=False)
        return perfora.Model(case, basis=tmp_path / "basis.h5")

    first = model(COOLED).solve().conduction.heat_flows["left"]
    hotter = [COOLED[0] | {"temperature": 140}, COOLED[1] | {"ambient": -20}]
    assert model(hotter).solve().conduction.heat_flows["left"] == pytest.approx(2 * first, rel=1e-4)
    with pytest.raises(perfora.InputError, match=r"conduction, boundary 2: is a film of 6"):
        model([COOLED[0], COOLED[1] | {"convection": 6}])


def test_a_changed_film_is_not_served_by_the_blocks_of_an_earlier_model():
    settings = {"multiscale": on("relaxed"), "mesh_error": False}
    earlier = perfora.Model(heat_case(**settings))
    case = heat_case(conduction=[COOLED[0], COOLED[1] | {"convection": 50}], **settings)
    reused, fresh = (perfora.Model(case, like=like).solve().conduction for like in (earlier, None))
    assert reused.heat_flows == pytest.approx(fresh.heat_flows, rel=1e-9)
