"""Temperature loads, against closed forms and published values."""

import json
import sys

import h5py
import numpy as np
import pytest
from support import ROOT, execute, make_case, solved, write_case

import perfora

STEEL = {"young": 1000, "poisson": 0.3, "expansion": 1e-5, "plane": "stress"}
PLY = {"young": [2e4, 1e3], "poisson": 0.3, "shear": 500, "expansion": [1e-6, 1e-5]}
FREE = [{"at": "left", "ux": 0}, {"at": "bottom", "uy": 0}]
HOT = [{"temperature": 100}]  # Held still, steel is then stressed by about 1.
SQUARE = {"box": [1, 1], "mesh_size": 0.1, "tiles": [2, 2]}
HOLED = {"box": [1, 1], "holes": [{"circle": {"center": [0.7, 0.3], "radius": 0.15}}]}


def heated(**changes):
    return solved(
        **{"material": STEEL, "supports": FREE, "loads": HOT, "multiscale": None} | changes
    )


def test_nafems_le11():
    case = perfora.load_case(ROOT / "configs/published/nafems-le11.yaml")
    result = perfora.solve(case.model_copy(update={"mesh_error": False}))
    assert result.converged
    assert result.cases["default"].probes["A"]["stress"]["zz"] == pytest.approx(-105e6, rel=0.02)


@pytest.mark.parametrize(
    "changes",
    [
        pytest.param({"multiscale": {"basis": "constrained"}}, marks=pytest.mark.slow),
        {"multiscale": {"basis": "smoothed"}, "online": {"tolerance": 1e-10}},
        {"multiscale": {"basis": "smoothed"}, "material": PLY | {"plane": "stress", "angle": 90}},
        pytest.param({"online": {"method": "enrich"}}, marks=pytest.mark.slow),
        {"accuracy": 0.01},
    ],
)
def test_a_free_body_expands_without_stress(changes):
    result = heated(
        geometry=HOLED | {"mesh_size": 0.08}, reference=True, probes={"P": [1, 0]}, **changes
    )
    assert result.converged and result.applied_force == [0, 0] and result.singular_points == []
    assert result.probes["P"]["displacement"] == pytest.approx([1e-3, 0], abs=1e-8)
    assert max(result.max_von_mises, result.peak.von_mises, result.probes["P"]["von_mises"]) < 1e-4
    assert max(result.strain_energy, result.reference_strain_energy) < 1e-14
    assert max(result.mesh_error, result.history[-1].error_energy) < 1e-3
    assert result.peak.error < 0.01


@pytest.mark.parametrize(("plane", "xx", "zz"), [("stress", -1, 0), ("strain", -1 / 0.7, -1 / 0.7)])
def test_a_bar_between_walls(plane, xx, zz, tmp_path):
    case = make_case(
        geometry=SQUARE,
        material=STEEL | {"plane": plane},
        supports=[*FREE, {"at": "right", "ux": 0}],
        loads=[{"temperature": 60}, {"temperature": 40}],
        probes={"P": [0.3, 0.6]},
        multiscale=None,
        output={"fields": True},
    )
    result = perfora.solve(case)
    bar = result.cases["default"]
    assert list(bar.probes["P"]["stress"].values()) == pytest.approx([xx, 0, zz, 0], abs=1e-3)
    assert bar.reactions["right"] == pytest.approx([xx, 0], abs=1e-3)
    assert [bar.max_von_mises, bar.peak.von_mises] == pytest.approx([-xx, -xx], rel=1e-3)
    assert bar.strain_energy == pytest.approx(-(xx + zz) * 1e-3 / 2, rel=1e-6)
    result.write(tmp_path)
    with h5py.File(tmp_path / "solution.h5") as file:
        assert np.allclose(file["cases/0/stress"], np.diag([xx, 0, zz]).ravel(), atol=2e-3)


def test_voxels_that_are_held_all_round(tmp_path):
    np.save(tmp_path / "block.npy", np.pad(np.ones((4, 4, 4), bool), 1))
    result = heated(
        geometry={"image": {"file": str(tmp_path / "block.npy")}},
        material=STEEL | {"plane": None},
        supports=[{"at": "all", "displacement": [0, 0, 0]}],
        probes={"P": [3.2, 3.3, 2.9]},
        reference=True,
    )
    assert result.converged and result.max_displacement < 1e-12
    assert result.probes["P"]["stress"]["zz"] == pytest.approx(-1 / 0.4)
    assert result.strain_energy == pytest.approx(64 * 3 * 1e-3 / 0.4 / 2)
    assert max(result.history[-1].error_l2, result.history[-1].error_energy) < 1e-6


def test_timoshenko_strip():
    layers = [STEEL, STEEL | {"young": 500, "expansion": 3e-5, "in": "y > 0.5"}]
    result = heated(
        geometry={"box": [10, 1], "mesh_size": 0.3, "order": 2, "tiles": [4, 2]},
        material=layers,
        supports=[{"at": "left", "displacement": [0, 0]}],
        probes={str(x): [x, 0.5] for x in (3, 5, 7)},
    )
    curvature = np.diff([probe["displacement"][1] for probe in result.probes.values()], 2)[0] / 4
    assert -curvature == pytest.approx(24 * 2e-3 / (14 + 2 + 1 / 2), rel=0.002)


@pytest.mark.slow
def test_a_linear_temperature_bends_a_free_body_without_stress():
    changes = {
        "supports": [FREE[0], {"at": "bottom", "uy": "-5e-4*x^2"}],
        "loads": [{"temperature": "100*y"}],
        "probes": {"P": [0.43, 0.61]},
    }
    linear = heated(geometry=SQUARE, **changes)
    assert linear.max_von_mises < 0.05 and linear.probes["P"]["von_mises"] < 0.005
    curved = heated(geometry=HOLED, accuracy=0.01, **changes)
    assert curved.converged and curved.peak.von_mises < 0.003


def test_a_small_load_is_resolved_beside_a_large_expansion():
    pull = [{"at": "right", "traction": [0.01, 0]}]
    case = make_case(
        geometry=HOLED | {"mesh_size": 0.08},
        material=STEEL,
        supports=FREE,
        loads=None,
        cases={"cold": pull, "hot": pull + HOT},
        multiscale={"basis": "smoothed"},
    )
    cold, hot = perfora.solve(case).cases.values()
    for name in ("strain_energy", "max_von_mises", "applied_force", "mesh_error"):
        assert getattr(hot, name) == pytest.approx(getattr(cold, name), rel=2e-3, abs=1e-12)
    assert hot.peak.von_mises == pytest.approx(cold.peak.von_mises, rel=2e-3)


def test_a_heated_part_has_a_step_at_its_edge_and_is_singular_at_its_corner():
    places = {"half": "x < 0.5", "quarter": "x < 0.5 and y < 0.5"}
    case = make_case(
        geometry=SQUARE | {"mesh_size": 0.05},
        material=STEEL,
        supports=FREE,
        loads=None,
        cases={name: [{"temperature": 100, "in": place}] for name, place in places.items()},
        probes={"in": [0.499, 0.2], "out": [0.501, 0.2]},
        multiscale=None,
    )
    half, quarter = perfora.solve(case).cases.values()
    inside, outside = (probe["stress"]["yy"] for probe in half.probes.values())
    assert outside - inside == pytest.approx(1, rel=0.02)
    assert half.singular_points == [] and quarter.singular_points == [[0.5, 0.5]]
    assert quarter.singular_causes == ["corner of a heated part"]


@pytest.mark.parametrize(
    ("load", "message"),
    [
        ({"temperature": "sqrt(x - 0.5)"}, "loads[0].temperature: 'sqrt(x - 0.5)' is not finite"),
        ({"temperature": 1, "at": "top"}, "loads[0].at: is for the boundary"),
        ({"temperature": 1, "body": [0, 1]}, "loads[0]: has body and temperature"),
        ({"temperature": 1, "in": "x > 2"}, "loads[0].in:"),
    ],
)
def test_mistakes(load, message):
    with pytest.raises(perfora.InputError) as error:
        heated(geometry=SQUARE, loads=[load])
    assert message in str(error.value)


SCRIPT = """
import json, sys, perfora
from mpi4py import MPI
results = [perfora.solve(perfora.load_case(path)).cases["default"] for path in sys.argv[1:]]
if MPI.COMM_WORLD.rank == 0:
    print(json.dumps([
        [r.strain_energy, r.max_von_mises, r.peak.von_mises, r.mesh_error, r.singular_count,
         r.probes["P"]["von_mises"], r.reference_strain_energy]
        for r in results
    ]))
"""


@pytest.mark.slow
def test_two_ranks_agree_with_one(tmp_path, capsys, monkeypatch):
    changes = {
        "geometry": HOLED | {"mesh_size": 0.08, "order": 2},
        "material": [STEEL, PLY | {"angle": 30, "in": "y > 0.5"}],
        "loads": [
            {"temperature": "100*x", "in": "x > 0.5"},
            {"body": [0, -0.1]},
            {"at": "holes", "pressure": 2},  # So that the peak is clear of the singular points.
        ],
        "probes": {"P": [0.5, 1]},
        "online": {"tolerance": 1e-7},
        "reference": True,
    }
    paths = [
        write_case(tmp_path / f"{b}.yaml", multiscale={"blocks": [2, 2], "basis": b}, **changes)
        for b in ("relaxed", "smoothed")
    ]
    monkeypatch.setattr(sys, "argv", ["", *map(str, paths)])
    exec(SCRIPT, {})
    one = json.loads(capsys.readouterr().out)
    done = execute(sys.executable, "-c", SCRIPT, *paths, ranks=2)
    assert done.returncode == 0, done.stderr
    assert np.allclose(json.loads(done.stdout), one, rtol=1e-4, atol=0)
