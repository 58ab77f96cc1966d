"""Singular points are named and kept out of the peak; sizes show which body was solved."""

from math import pi

import numpy as np
import pytest
from support import DATA, make_case, solved

import perfora
from perfora.estimation.hierarchical import sampling

BORE = {"circle": {"center": [1.4, 0.5], "radius": 0.15}}
NOTCH = {"rectangle": {"min": [0.5, 0.8], "max": [0.7, 2]}}
PULL = [{"at": "right", "traction": [1, 0]}]
ROLLERS = [{"at": "left", "ux": 0}, {"at": "bottom", "uy": 0}]
STEEL = {"young": 1000, "poisson": 0.3}
STIFF = {"young": 5000, "poisson": 0.3}


def bar(holes=(), size=0.125, order=1, **changes):
    geometry = {"box": [2, 1], "mesh_size": size, "holes": list(holes), "order": order}
    keys = {"loads": PULL, "supports": ROLLERS, "multiscale": {"blocks": [4, 2]}}
    return solved(geometry=geometry, **keys | changes)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"holes": [BORE]}, {}),
        ({"holes": [NOTCH]}, {"re-entrant corner": [[0.5, 0.8], [0.7, 0.8]]}),
        (
            {"supports": [{"at": "left", "displacement": [0, 0]}]},
            {"end of a support": [[0, 0], [0, 1]]},
        ),
        (
            {"supports": [ROLLERS[0], {"at": "y < 1e-9 and x < 1.01", "uy": 0}]},
            {"end of a support": [[1, 0]]},
        ),
        (
            {"loads": [{"at": "y > 0.999 and x > 0.99", "traction": [1, 0]}]},
            {"end of a shear load": [[1, 1]]},
        ),
        ({"loads": [{"at": "y > 0.999 and x > 0.99", "pressure": 1}]}, {}),
        ({"material": [STEEL, STIFF | {"in": "x > 1"}]}, {"corner between materials": [[1, 1]]}),
        (
            {"material": [STEEL, STIFF | {"in": "x > 1 and y > 0.5"}]},
            {"corner between materials": [[1, 0.5], [1, 1], [2, 0.5]]},
        ),
    ],
)
def test_singular_points_are_named(changes, expected):
    found, named = bar(**changes), {}
    for point, cause in zip(found.singular_points, found.singular_causes, strict=True):
        named.setdefault(cause, []).append(np.round(point, 6).tolist())
    assert named == expected


def test_in_3d_the_clamped_edges_are_singular():
    found = solved(
        geometry={"box": [1, 1, 1], "mesh_size": 0.5},
        supports=[{"at": "left", "displacement": [0, 0, 0]}],
        loads=[{"at": "right", "traction": [1, 0, 0]}],
        multiscale={"blocks": [1, 2, 1]},
    )
    x, *across = np.transpose(found.singular_points)
    assert len(x) >= 8 and not x.any() and np.allclose(np.abs(np.subtract(across, 0.5)).max(0), 0.5)


def test_the_peak_settles_while_the_stress_at_a_corner_grows():
    clamp = [{"at": "left", "displacement": [0, 0]}]
    coarse, fine = (bar([BORE, NOTCH], size, 3, supports=clamp) for size in (0.1, 0.04))
    assert fine.max_von_mises > 1.25 * coarse.max_von_mises
    assert fine.peak.von_mises == pytest.approx(coarse.peak.von_mises, rel=coarse.peak.error)
    assert np.hypot(*np.subtract(fine.peak.at, [1.4, 0.5])) == pytest.approx(0.15, rel=1e-4)


def test_a_uniform_stress_has_no_error_and_no_load_has_no_peak():
    found = bar(order=2, material=STEEL | {"plane": "stress"}, online={"tolerance": 1e-9})
    assert found.mesh_error < 1e-7 and found.peak.von_mises == pytest.approx(1, rel=1e-6)
    idle = bar(loads=None)
    assert (idle.mesh_error, idle.peak.von_mises, idle.peak.error) == (0, 0, 0)


@pytest.mark.parametrize("changes", [{"mesh_error": False}, {"online": {"method": "none"}}])
def test_it_can_be_skipped(changes):
    found = bar(**changes)
    assert found.mesh_error is found.peak is found.singular_points is None


def test_a_sample_of_the_blocks_gives_what_all_of_them_give(monkeypatch):
    holes = [{"random": {"count": 40, "radius": [0.02, 0.04], "gap": 0.02, "seed": 3}}]
    geometry = {"box": [1, 1], "mesh_size": 0.02, "holes": holes}
    model = perfora.Model(make_case(geometry=geometry, multiscale={"blocks": [9, 9]}))
    cases = {"pull": PULL, "press": [{"at": "holes", "pressure": 1}]}
    some = model.solve(cases).cases
    monkeypatch.setattr(sampling, "_FEWEST", 81)
    for name, whole in model.solve(cases).cases.items():
        assert some[name].mesh_error == pytest.approx(whole.mesh_error, rel=0.1)
        assert some[name].peak.von_mises == pytest.approx(whole.peak.von_mises, rel=0.01)


def test_the_volume_and_the_supports_are_reported():
    geometry = {"box": [2, 1], "mesh_size": 0.1, "holes": [BORE], "order": 3}
    supports = [ROLLERS[0], {"at": "holes", "uy": 0, "name": "pin"}]
    report = perfora.solve(make_case(geometry=geometry, supports=supports)).to_dict()
    assert report["volume"] == pytest.approx(2 - pi * 0.15**2, rel=1e-7)
    assert report["support_sizes"] == pytest.approx({"left": 1, "pin": 0.3 * pi}, rel=1e-6)
    assert report["notices"] == []


@pytest.mark.parametrize(
    ("fault", "warning"),
    [
        ("pack_header", "smaller in volume than the true ones"),
        ("image_dark_edge", "supports[0] is small"),
        ("inp_cps", "plane: stress"),
    ],
)
def test_a_suspect_body_gets_a_warning(fault, warning):
    case = perfora.load_case(DATA / "faults" / fault / "case.yaml", ["mesh_error=false"])
    assert any(warning in line for line in perfora.solve(case).to_dict()["notices"])


def test_plane_stress_elements_get_no_warning_once_the_case_says_so():
    case = perfora.load_case(DATA / "faults/inp_cps/case.yaml", ["material.plane=stress"])
    report = perfora.solve(case).to_dict()
    assert report["cases"]["default"]["strain_energy"] == pytest.approx(9.760e-4, rel=1e-3)
    assert not any("plane" in line for line in report["notices"])
