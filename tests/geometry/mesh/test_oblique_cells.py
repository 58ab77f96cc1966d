"""A periodic cell that is no box is refused, with the size of the box that serves."""

import numpy as np
import pytest
from mpi4py import MPI
from support import DATA, slow

import perfora
from perfora.cli.driver import check
from perfora.errors import InputError
from perfora.parallel.team import Team

SAMPLE = {"material": {"young": 1, "poisson": 0.3}, "effective": {"boundary": "periodic"}}
HEIGHT = 3**0.5 / 2


def polygon(corners, rest=""):
    count = len(corners)
    lines = [f"Point({i + 1}) = {{{x:.4f}, {y:.4f}, 0}};" for i, (x, y) in enumerate(corners)]
    lines += [f"Line({i + 1}) = {{{i + 1}, {(i + 1) % count + 1}}};" for i in range(count)]
    return "\n".join([*lines, f"Curve Loop(1) = {{1:{count}}}; Plane Surface(1) = {{1}};", rest])


def regular(count, turn=0):
    angles = np.radians(turn) + 2 * np.pi * np.arange(count) / count
    return np.column_stack([np.cos(angles), np.sin(angles)])


def checked(folder, script):
    (folder / "cell.geo").write_text(f'SetFactory("OpenCASCADE");\n{script}\n')
    case = perfora.case_from({"geometry": {"mesh": "cell.geo", "mesh_size": 0.3}} | SAMPLE, folder)
    return check(case, Team(MPI.COMM_SELF))


def test_a_hexagon_with_a_hole():
    case = perfora.load_case(DATA / "faults" / "hexagonal_cell" / "case.yaml")
    with pytest.raises(InputError, match=r"slanted sides.*It measures 1 x 1.73205\."):
        perfora.solve(case)


CORNER_HOLES = """For i In {0:5}
Disk(i + 2) = {Cos(i * Pi / 3), Sin(i * Pi / 3), 0, 0.2};
EndFor
BooleanDifference{Surface{1}; Delete;}{Surface{2:7}; Delete;}"""


@pytest.mark.parametrize(
    ("script", "size"),
    [
        (polygon([(0, 0), (1, 0), (1.5, HEIGHT), (0.5, HEIGHT)]), r"1 x 1.732"),
        (polygon(regular(6), CORNER_HOLES), r"(3|2.99|3.00)\d* x 1.732"),
        slow(polygon(regular(4)), r"2 x 2\."),
        slow(polygon(regular(6, turn=7)), r"along the axes\.$"),
        slow(polygon(regular(6), "Extrude {0, 0, 0.5} {Surface{1};}"), r"3 x 1.732 x 0.5"),
    ],
    ids=["rhombus", "open hexagon", "diamond", "turned hexagon", "prism"],
)
def test_other_oblique_cells(tmp_path, script, size):
    with pytest.raises(InputError, match=f"slanted sides.*{size}"):
        checked(tmp_path, script)


@pytest.mark.parametrize("corners", [regular(8), slow(regular(12))])
def test_a_polygon_that_fills_no_plane_is_a_loose_piece_in_its_box(tmp_path, corners):
    assert checked(tmp_path, polygon(corners))["Effective"] == "periodic boundary"
