"""What `check` and the summary say was read and assumed."""

from math import pi

import numpy as np
import pytest
from mpi4py import MPI
from support import make_case, run_case, write_case

import perfora
from perfora.cli import driver
from perfora.cli.console import console
from perfora.cli.summary import print_summary
from perfora.parallel.team import Team

SHEET = {"box": [4, 2], "mesh_size": 0.25, "order": 2}
SHEET["holes"] = [
    {"circle": {"center": center, "radius": 0.3}}
    for center in ([1, 1], [2, 0.9], [2.4, 0.9], [3.3, 1.2], [3, 0])  # Two overlap; one is a notch.
]
BLOCK = {"box": [2, 1, 1], "mesh_size": 0.5}
BLOCK["holes"] = [
    {"cylinder": {"center": [0.5, 0.5, 0.5], "radius": 0.2}},
    {"sphere": {"center": [1.1, 0.5, 0.5], "radius": 0.2}},
    {"sphere": {"center": [2, 0.5, 0.5], "radius": 0.2}},
]
SOLID = {
    "supports": [{"at": "left", "displacement": [0, 0, 0]}],
    "loads": [{"at": "top", "traction": [0, -2, 0]}],
    "multiscale": None,
}


def checked(**changes):
    return driver.check(make_case(**changes), Team(MPI.COMM_SELF))


def summary(**changes):
    result, screen = perfora.solve(make_case(**changes)), console(False)
    with screen.capture() as captured:
        print_summary(screen, report := result.to_dict(), result.case)
    return " ".join(captured.get().split()), report


@pytest.mark.parametrize("blocks", [[1, 1], [4, 2]])
def test_check_states_a_sheet_and_its_forces(blocks):
    cases = {
        "pull": [{"at": "right", "traction": [3, 0]}],
        "pin": [{"at": "hypot(x - 1, y - 1) < 0.31", "pressure": 5}],
    }
    lines = checked(geometry=SHEET, loads=None, cases=cases, multiscale={"blocks": blocks})
    assert (lines["Size"], lines["Holes"]) == ("4 x 2", "3 inside the outline")
    assert lines["Open area"] == "15.1% of the box"
    assert lines["Net force"] == "pull: (6, 0); pin: (0, 0)"
    assert "plane strain" in lines["Model"] and "per unit thickness" in lines["Model"]


def test_a_mesh_file_has_its_holes_counted(tmp_path):
    team = Team(MPI.COMM_SELF)
    driver.mesh(
        make_case(geometry=SHEET | {"holes": SHEET["holes"][::3]}), tmp_path / "a.msh", team
    )
    lines = checked(geometry={"mesh": str(tmp_path / "a.msh")})
    assert lines["Holes"] == "2 inside the outline"
    share, whole = lines["Open area"].split("% of ")
    assert float(share) == pytest.approx(100 * 2 * pi * 0.3**2 / 8, abs=0.3)
    assert whole == "the area within the outline"


def test_holes_through_a_solid_are_told_from_closed_ones():
    lines = checked(geometry=BLOCK, **SOLID | {"multiscale": {"blocks": [2, 2, 1]}})
    assert lines["Holes"] == "1 through the body, 1 closed" and "Model" not in lines


def test_a_scan_has_its_closed_pores_counted(tmp_path):
    voxels = np.ones((5, 5, 8), dtype=np.uint8)
    voxels[2, 2, 1] = voxels[1:3, 2, 5] = voxels[:, 1, 3] = 0
    np.save(tmp_path / "scan.npy", 255 * voxels)
    image = {"file": str(tmp_path / "scan.npy"), "pixel_size": 1, "solid": "white"}
    lines = checked(geometry={"image": image}, **SOLID)
    assert lines["Holes"].startswith("2 closed")
    assert lines["Porosity"] == "4.0% of the convex hull"


def test_a_large_pattern_is_meshed_since_its_blocks_repeat(monkeypatch):
    monkeypatch.setattr("perfora.cli.driver._NODES_MESHED_QUICKLY", {2: 4000})
    holes = [{"pattern": {"pitch": 1, "radius": 0.3}}]
    case = make_case(
        geometry={"box": [12, 12], "mesh_size": 0.1, "holes": holes},
        loads=[{"at": "right", "traction": [2, 0]}],
        multiscale={"blocks": [12, 12]},
    )
    assert driver.check(case, Team(MPI.COMM_SELF))["Net force"] == "(24, 0)"


def test_a_box_that_is_not_meshed_has_its_void_estimated():
    holes = [{"pattern": {"pitch": 0.1, "radius": 0.04}}]
    lines = checked(geometry={"box": [2, 1], "mesh_size": 0.001, "holes": holes})
    assert (lines["Holes"], lines["Open area"]) == ("200 placed", "about 50% of the box")


def test_the_summary_says_that_plane_frequencies_are_in_plane():
    material = {"young": 1000, "poisson": 0.3, "density": 1}
    loads = [{"at": "right", "traction": [0, -0.1]}]
    text, report = summary(geometry=SHEET, material=material, vibration=2, loads=loads)
    for words in ("in-plane only", "plane strain", "Net force (0, -0.2)", "Holes 3", "Size 4 x 2"):
        assert words in text
    assert (report["plane"], report["holes"], report["porosity_of"]) == ("strain", 3, "box")
    assert "linear theory" not in text


def test_large_displacements_are_in_the_summary_and_the_notices():
    text, report = summary(geometry=SHEET, loads=[{"at": "right", "traction": [200, 0]}])
    (notice,) = report["notices"]
    assert notice.startswith("Warning: the displacements are too large") and notice in text
    _, report = summary(geometry=SHEET, material={"young": 1, "poisson": 0.3})
    (notice,) = report["notices"]
    assert "Warning" not in notice and "to be scaled" in notice


def strip_limit(supports, load):
    """Of a strip that is 40 long and 1 thick."""
    case = make_case(
        geometry={"box": [40, 1], "mesh_size": 0.5, "order": 2},
        material={"young": 1e6, "poisson": 0, "plane": "stress"},
        supports=supports,
        loads=[load],
        multiscale={"blocks": [4, 1]},
        mesh_error=False,
    )
    found = perfora.solve(case).cases["default"]
    return found.linear_limit.cause, found.linear_limit.factor * found.max_displacement


def test_each_cause_ends_linear_theory_where_beam_theory_says():
    left, right = ({"at": side, "displacement": [0, 0]} for side in ("left", "right"))
    weight, pull = {"body": [0, -1]}, {"at": "right", "traction": [1, 0]}
    assert strip_limit([left], pull) == ("strain", pytest.approx(0.05 * 40, rel=0.1))
    # The tip of a cantilever under its weight turns by 4/3 of its deflection over its length.
    assert strip_limit([left], weight) == ("rotation", pytest.approx(0.1 * 30, rel=0.1))
    # A clamped beam stiffens by about 3/4 of its squared deflection over its thickness: here 8%.
    assert strip_limit([left, right], weight) == ("stretching", pytest.approx(0.33, rel=0.15))
    assert strip_limit([left, {"at": "right", "uy": 0}], weight)[0] == "rotation"


@pytest.mark.slow
def test_two_ranks_count_the_same_holes(tmp_path):
    changes = SOLID | {"multiscale": {"blocks": [2, 2, 1]}}
    file = write_case(tmp_path / "case.yaml", geometry=BLOCK, **changes)
    two = run_case(file, tmp_path / "out", ranks=2)
    one = perfora.solve(perfora.load_case(file)).to_dict()
    assert (two["holes"], two["cavities"]) == (1, 1)
    assert two["cases"]["default"]["linear_limit"] == one["cases"]["default"]["linear_limit"]
