"""Corners that only some loads make singular, and the peaks that lie at or near a corner."""

import io

import numpy as np
import pytest
from rich.console import Console
from support import make_case, run_case, slow, write_case

import perfora
from perfora.case.starters import write_example
from perfora.cli.summary import print_summary
from perfora.estimation.singularities import on_the_boundary

STEEL = {"young": 210e3, "poisson": 0.3, "expansion": 12e-6}
CORK = STEEL | {"poisson": 0}
PLY = {"young": [140e3, 10e3], "poisson": 0.3, "shear": 5e3, "expansion": [-0.5e-6, 30e-6]}
PLY |= {"plane": "stress"}
HOT, PULL = [{"temperature": 100}], [{"at": "right", "traction": [100, 0]}]
CLAMP = [{"at": "left", "ux": 0, "uy": 0}]
ROLLERS = [{"at": "left", "ux": 0}, {"at": "bottom", "uy": 0}]
WALLS = [*ROLLERS, {"at": "right", "ux": 0}]
BORE = [{"circle": {"center": [0.8, 0.5], "radius": 0.15}}]
SLANT = [{"polygon": [[0.35, 1.1], [2.15, -0.1], [3, -0.1], [3, 1.1]]}]


def plate(material, supports, loads=HOT, holes=(), **keys):
    geometry = {"box": [2, 1], "holes": list(holes)}
    geometry |= {} if "accuracy" in keys else {"mesh_size": 0.5}
    given = {"geometry": geometry, "material": material, "supports": supports, "loads": loads}
    return given | {"multiscale": {}} | keys


def solve(*arguments, **keys):
    return perfora.solve(make_case(**plate(*arguments, **keys)))


@pytest.mark.parametrize(
    ("material", "supports", "loads", "expected"),
    [
        (CORK, CLAMP, HOT, [[0, 0], [0, 1]]),
        (CORK, CLAMP, PULL, []),
        (STEEL, WALLS, [{"temperature": "20 + 80*x*y"}], []),
        (STEEL, ROLLERS, HOT + PULL, []),
        (STEEL, [*CLAMP, ROLLERS[1], {"at": "top", "uy": 0}], HOT, []),
        (STEEL, [*CLAMP, {"at": "bottom", "ux": 0}], HOT, [[0, 0], [0, 1]]),
        (STEEL, [{"at": "left", "uy": 0}, {"at": "bottom", "ux": 0}, WALLS[2]], HOT, [[0, 0]]),
        (STEEL, [*ROLLERS, {"at": "right", "ux": "0.001 * y"}], None, [[2, 0]]),
        (PLY | {"angle": 90}, WALLS, HOT, []),
        (PLY | {"angle": 60}, [*ROLLERS, {"at": "top", "ux": 0}], HOT, [[0, 0]]),
        (
            [PLY | {"angle": 30}, PLY | {"angle": -30, "in": "x > 1"}],
            ROLLERS,
            HOT,
            [[0, 0], [1, 0], [1, 1]],
        ),
    ],
)
def test_the_loads_decide_at_a_limiting_angle(material, supports, loads, expected):
    geometry = {"box": [2, 1], "mesh_size": 0.5, "tiles": [2, 1]}
    found = solve(material, supports, loads, geometry=geometry).cases["default"]
    assert np.round(found.singular_points, 6).tolist() == expected


@pytest.mark.parametrize(
    ("material", "supports", "unbounded"),
    [
        slow(STEEL, [*WALLS, {"at": "z < 1e-9", "uz": 0}], False),
        (CORK, [{"at": "left", "displacement": [0, 0, 0]}], True),
    ],
)
def test_the_edges_of_a_heated_cube(material, supports, unbounded):
    found = solve(material, supports, geometry={"box": [1, 1, 1], "mesh_size": 0.5})
    points = found.cases["default"].singular_points
    assert bool(points) == unbounded and not any(x for x, _, _ in points)


@pytest.mark.slow
def test_a_logarithm_that_is_not_recognised_is_not_certified(monkeypatch):
    monkeypatch.setattr(on_the_boundary, "contradictions", lambda *_: False)
    result = solve(CORK, CLAMP, accuracy=0.1)
    assert not result.converged and not result.cases["default"].singular_points
    assert "which rises as its cells shrink" in result.to_dict()["notices"][-1]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("material", "supports", "loads", "holes"),
    [
        (CORK, [*CLAMP, ROLLERS[1]], [{"body": [-30, -100]}], BORE),
        slow(PLY | {"angle": -30}, ROLLERS, HOT, SLANT),
    ],
)
def test_a_peak_that_nears_its_limit_slowly_has_its_accuracy(material, supports, loads, holes):
    """On the first mesh, the stress at the corner is over a fifth too low."""
    found, exact = (
        solve(material, supports, loads, holes, accuracy=accuracy).cases["default"]
        for accuracy in (0.05, 0.01)
    )
    assert found.converged and found.peak.at == [0, 1] and not found.singular_points
    assert found.peak.von_mises == pytest.approx(exact.peak.von_mises, rel=0.04)


@pytest.mark.slow
def test_a_step_in_the_stress_along_fibres_is_left_out():
    """They hardly expand, but are so stiff that holding them causes the highest stress."""
    supports = [*ROLLERS, {"at": "right", "uy": 0}]
    found = solve(PLY | {"angle": 90}, supports, accuracy=0.05).cases["default"]
    assert found.converged and not found.singular_points


@pytest.mark.parametrize(
    ("angle", "supports"),
    [(30, WALLS), slow(45, WALLS), slow(30, [*WALLS, {"at": "top", "uy": 0}])],
)
def test_a_peak_on_the_rim_of_a_zone_has_its_accuracy_and_is_named(angle, supports):
    case = make_case(**plate(PLY | {"angle": angle}, supports, accuracy=0.03))
    report, screen = perfora.solve(case).to_dict(), io.StringIO()
    peak = report["cases"]["default"]["peak"]
    exact = solve(PLY | {"angle": angle}, supports, accuracy=0.003).cases["default"].peak
    assert peak["von_mises"] == pytest.approx(exact.von_mises, rel=peak["error"])
    assert peak["error"] < 0.03 and peak["beside"] in report["cases"]["default"]["singular_points"]
    assert np.hypot(*np.subtract(peak["at"], peak["beside"])) == pytest.approx(0.2 / 3, rel=1e-3)
    print_summary(Console(file=screen), report, case)
    assert "The peak lies on the rim of the zone" in screen.getvalue()


@pytest.mark.slow
@pytest.mark.parametrize(("angle", "holes"), [(30, ()), (-30, SLANT)])
def test_two_ranks_refine_corners_as_one_does(angle, holes, tmp_path):
    keys = plate(PLY | {"angle": angle}, ROLLERS, holes=holes, accuracy=0.05)
    keys["multiscale"] = {"blocks": [4, 2]}
    apart = run_case(write_case(tmp_path / "case.yaml", **keys), tmp_path / "out", ranks=2)
    alone = perfora.solve(make_case(**keys)).to_dict()
    assert apart["unknowns"] == alone["unknowns"]
    for key, value in alone["cases"]["default"]["peak"].items():
        assert apart["cases"]["default"]["peak"][key] == (value and pytest.approx(value, 1e-3))


@pytest.mark.slow
def test_the_peak_of_the_heated_example_lies_at_a_hole(tmp_path):
    case = perfora.load_case(write_example("heat", tmp_path / "heat.yaml"))
    peak = perfora.solve(case).cases["default"].peak
    assert peak.beside is None
    assert np.hypot(*np.subtract(peak.at, [100, 20])) == pytest.approx(8, rel=1e-4)
