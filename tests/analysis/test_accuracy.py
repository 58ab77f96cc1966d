"""A run that claims an accuracy has it, and one that cannot says so."""

import json

import numpy as np
import pytest
from support import DATA, ROOT, make_case, perfora_command, run_case, write_case

import perfora
from benchmarks import plates
from perfora.case import with_values

HOLES = [{"random": {"count": 5, "radius": [0.06, 0.1], "gap": 0.03, "seed": 1}}]
PLATE = {"geometry": {"box": [1.5, 1], "holes": HOLES}, "accuracy": 0.01, "multiscale": None}
ROLLERS = [{"at": "left", "ux": 0}, {"at": "bottom", "uy": 0}]


def published(name, **values):
    case = perfora.load_case(ROOT / "configs" / "published" / f"{name}.yaml")
    sizes = {"geometry.mesh_size": None, "geometry.hole_mesh_size": None}
    result = perfora.solve(with_values(case, {"accuracy": 0.002, **sizes, **values}))
    assert result.converged
    return result.cases["default"]


@pytest.mark.parametrize("blocks", ["auto", [10, 10]], ids=["auto", "a seam touches the peak"])
def test_steins_plate(blocks):
    found = published("plate-with-hole", **{"multiscale.blocks": blocks})
    assert found.strain_energy == pytest.approx(4590.773, rel=2e-5)
    assert found.probes["rim"]["stress"]["yy"] == pytest.approx(1388, rel=0.003)
    assert found.probes["rim"]["displacement"][0] == pytest.approx(-0.021290, rel=0.002)
    assert found.probes["corner"]["displacement"][1] == pytest.approx(0.20951, rel=0.002)
    assert found.peak.at == pytest.approx([10, 0], abs=0.1) and found.singular_points == []


def test_howlands_strip():
    """His figure is good to about 1%, so a far finer solve judges the rest."""
    found, finer = (published("howland-strip", accuracy=a).peak.von_mises for a in (0.002, 1e-4))
    assert found == pytest.approx(4.32, rel=0.01) and found == pytest.approx(finer, rel=0.002)


def test_nafems_le1():
    found = published("nafems-le1", **{"geometry.mesh_size": 0.3})
    assert found.probes["D"]["stress"]["yy"] == pytest.approx(92.7e6, rel=0.003)


def test_nafems_le10():
    result = perfora.solve(perfora.load_case(ROOT / "configs/published/nafems-le10.yaml"))
    found = result.cases["default"]
    assert found.probes["D"]["stress"]["yy"] == pytest.approx(-5.38e6, rel=0.02)
    assert "point support" in found.singular_causes


@pytest.mark.slow
@pytest.mark.parametrize("seed", [3, 5, 22])
def test_seeded_plates_against_much_finer_solves(seed):
    orders, claims = plates.trial(seed, [0.01], finest=1e-3)
    assert all(0.7 < mesh < 1.4 and peak < 1.2 for mesh, peak in orders.values())
    assert claims[0.01] < 1


def test_a_load_that_ends_between_nodes_is_still_the_load_that_was_meant():
    loads = [{"at": "y > 0.9999999 and 0.613 < x < 0.652", "pressure": 1}]
    found = perfora.solve(make_case(**PLATE, loads=loads)).cases["default"]
    assert found.converged and found.applied_force[1] == pytest.approx(-0.039, rel=0.005)


def test_a_given_order_and_size_only_say_where_to_start():
    geometry = PLATE["geometry"] | {"order": 1, "mesh_size": 0.1}
    report = perfora.solve(make_case(**PLATE | {"geometry": geometry})).to_dict()
    best = perfora.solve(make_case(**PLATE)).cases["default"]
    assert report["refinement"][0]["order"] == 1 < report["order"]
    assert report["cases"]["default"]["peak"]["von_mises"] == pytest.approx(
        best.peak.von_mises, 0.01
    )


@pytest.mark.slow
def test_a_ready_mesh_gets_a_higher_order_and_then_an_honest_refusal():
    geometry = {"mesh": str(DATA / "square.msh")}
    result = perfora.solve(make_case(geometry=geometry, accuracy=1e-4, reference=True))
    report = result.to_dict()
    assert [step["order"] for step in report["refinement"]] == [1, 2, 3] and not result.converged
    assert "cannot be made again" in report["notices"][-1]
    assert result.cases["default"].history[-1].error_energy < 1e-5


@pytest.mark.slow
def test_it_stops_with_status_3_before_the_memory_runs_out(tmp_path):
    file = write_case(tmp_path / "case.yaml", **PLATE | {"accuracy": 1e-7})
    done = perfora_command("run", file, "-o", tmp_path / "out", env={"PERFORA_MEMORY_GB": "0.5"})
    assert (
        done.returncode == 3 and "NOT CONVERGED" in done.stdout and "GB of the 0.5" in done.stdout
    )
    assert not json.loads((tmp_path / "out/results.json").read_text())["cases"]["default"][
        "converged"
    ]


@pytest.mark.slow
def test_a_refined_basis_is_the_same_on_three_ranks_and_serves_other_loads(tmp_path):
    file, basis = write_case(tmp_path / "case.yaml", **PLATE), tmp_path / "basis.h5"
    apart = run_case(file, tmp_path / "out", "--basis", basis, ranks=3)
    alone = perfora.solve(case := make_case(**PLATE)).to_dict()
    assert len(apart["refinement"]) > 1 and apart["unknowns"] == alone["unknowns"]
    for key in ("strain_energy", "mesh_error", "singular_count"):
        assert apart["cases"]["default"][key] == pytest.approx(alone["cases"]["default"][key], 1e-5)

    model = perfora.Model(case, basis=basis)
    assert [step["unknowns"] for step in model.solve().to_dict()["refinement"]] == [
        alone["unknowns"]
    ]
    pressed = model.solve(loads := [{"at": "holes", "pressure": 1}]).cases["default"]
    fresh = perfora.solve(make_case(**PLATE, loads=loads)).cases["default"]
    assert pressed.converged and pressed.peak.von_mises == pytest.approx(fresh.peak.von_mises, 0.01)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"online": {"method": "none"}}, "online.method: none cannot reach an accuracy"),
        ({"mesh_error": False}, "mesh_error: is needed"),
        ({"accuracy": 5}, "write 0.01 for 1%"),
        ({"accuracy": None}, "geometry.mesh_size: is missing"),
        ({"geometry": {"box": [1, 1], "order": 4}}, "geometry.order"),
    ],
)
def test_what_cannot_go_together_is_named(changes, message):
    with pytest.raises(perfora.InputError, match=message):
        make_case(**PLATE | changes)


def test_a_pressure_on_a_roller_strains_nothing():
    loads = [{"at": "bottom", "pressure": 1}]
    found = perfora.solve(make_case(**PLATE, supports=ROLLERS, loads=loads))
    assert found.converged and abs(found.cases["default"].strain_energy) <= 1e-30


@pytest.mark.parametrize("seed", [pytest.param(n, marks=pytest.mark.slow) for n in (1, 16, 28)])
def test_the_peak_on_the_wall_of_a_bore_is_within_its_error(seed):
    """A pull along the bore leaves the stress even."""
    _, *centre, radius = np.random.default_rng(seed).uniform(
        [0, 0.3, 0.3, 0.1], [1, 0.7, 0.7, 0.28]
    )
    holes = [{"cylinder": {"center": [*map(float, centre), 0.5], "radius": float(radius)}}]
    case = {
        "geometry": {"box": [1, 1, 1], "holes": holes},
        "material": {"young": 1, "poisson": 0},
        "supports": [*ROLLERS, {"at": "back", "uz": 0}],
        "loads": [{"at": "front", "traction": [0, 0, 1]}],
    }
    found = perfora.solve(perfora.case_from(case | {"accuracy": 0.03})).cases["default"]
    assert found.converged and abs(found.peak.von_mises - 1) < found.peak.error
