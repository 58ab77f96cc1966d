"""`perfora check --picture` shows where the supports and loads are."""

import numpy as np
import pytest
from mpi4py import MPI
from PIL import Image
from support import make_case, perfora_command, write_case

from perfora.cli import driver
from perfora.errors import InputError
from perfora.geometry.sources.body import open_body
from perfora.parallel.team import Team
from perfora.physics.elasticity.conditions import constraints_of
from perfora.physics.elasticity.physics import Elasticity
from perfora.physics.problem.solid import Solid
from perfora.pictures.renderer import draw_pictures, require_picture_target
from perfora.pictures.supports_and_loads import draw_setup
from perfora.pictures.survey import gather_sketch
from perfora.pipeline.meshing import mesh_case, plan_case

BLUE, RED = (31, 119, 180), (214, 39, 40)


def sketch_of(**changes):
    case, team = make_case(**changes), Team(MPI.COMM_WORLD)
    body = open_body(case.geometry, team)
    case, plan = plan_case(case, body, team)
    local_mesh = mesh_case(case, body, plan, team)
    return gather_sketch(
        Solid(
            local_mesh,
            Elasticity(case.material, local_mesh.grid.dimension),
            constraints_of(case.supports),
        ),
        case,
    )


@pytest.mark.slow
def test_two_ranks_draw_the_support_on_the_left_and_the_load_on_the_right(tmp_path):
    case = write_case(tmp_path / "case.yaml", loads=[{"at": "right", "traction": [1, 0]}])
    done = perfora_command("check", case, "--picture", tmp_path / "new" / "a.png", ranks=2)
    assert done.returncode == 0, done.stderr
    with Image.open(tmp_path / "new" / "a.png") as image:
        legend, pixels = image.info["Comment"], np.asarray(image.convert("RGB"), dtype=int)
    assert legend.splitlines() == ["left: ux = 0, uy = 0", "loads[0]: traction (1, 0) at right"]
    body = pixels[: -len(pixels) // 8]
    for colour, (least, most) in (BLUE, (0, 0.25)), (RED, (0.75, 1)):
        rows, columns = np.nonzero(np.abs(body - colour).max(axis=2) < 8)
        assert least < columns.min() / body.shape[1] < columns.max() / body.shape[1] < most
        assert np.ptp(rows) > 0.7 * len(body)


def test_a_pressure_in_a_cavity_points_into_the_solid(tmp_path):
    cavity = {"sphere": {"center": [0.5, 0.5, 0.5], "radius": 0.3}}
    sketch = sketch_of(
        geometry={"box": [1, 1, 1], "mesh_size": 0.2, "holes": [cavity]},
        supports=[{"at": "left", "displacement": [0, 0, 0], "name": "wall"}],
        loads=[{"at": "holes", "pressure": 2}],
        multiscale={"blocks": [2, 1, 1]},
    )
    wall, pressure = sketch.marks
    corners = sketch.points[wall.faces]
    assert not corners[..., 0].any() and wall.label.startswith("wall: ")
    areas = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])[:, 0] / 2
    assert np.abs(areas).sum() == pytest.approx(1)
    outward = (pressure.anchors - 0.5) / np.linalg.norm(pressure.anchors - 0.5, axis=1)[:, None]
    assert np.sum(pressure.forces * outward, axis=1) == pytest.approx(2, rel=0.1)
    draw_setup(sketch, tmp_path / "solid.png")
    with Image.open(tmp_path / "solid.png") as image:
        assert (np.asarray(image.convert("RGB")) == RED).all(axis=2).sum() > 200


def test_a_body_with_no_supports_or_loads_is_drawn(tmp_path):
    sketch = sketch_of(supports=None, loads=None, effective="mixed")
    assert not sketch.marks and "no supports or loads" in sketch.note
    draw_setup(sketch, tmp_path / "bare.png")
    with Image.open(tmp_path / "bare.png") as image:
        assert (np.asarray(image.convert("RGB")) < 235).all(axis=2).mean() > 0.2


def test_equal_loads_are_one_mark_and_the_note_counts_those_left_out():
    cases = {f"c{i}": [{"body": [0, -1]}, {"at": "top", "pressure": i}] for i in range(20)}
    sketch = sketch_of(loads=None, cases=cases)
    assert len(sketch.marks) == 16 and "6 more" in sketch.note


@pytest.mark.parametrize(
    ("name", "words"),
    [("case.yaml", "ends in .png"), ("notes.png", "no picture"), ("scan.png", "reads its body")],
)
def test_a_picture_replaces_only_a_picture(tmp_path, name, words):
    (tmp_path / "notes.png").write_text("notes")
    for picture in "scan.png", "earlier.png":
        Image.new("L", (2, 2)).save(tmp_path / picture)
    require_picture_target(tmp_path / "earlier.png", tmp_path / "scan.png")
    with pytest.raises(InputError, match=words):
        require_picture_target(tmp_path / name, tmp_path / "scan.png")


def test_a_huge_box_is_not_meshed_for_a_picture(tmp_path):
    case = make_case(geometry={"box": [1, 1], "mesh_size": 1e-4})
    with pytest.raises(InputError, match=r"too many to draw.*mesh_size"):
        driver.check(case, Team(MPI.COMM_WORLD), tmp_path / "a.png")


@pytest.mark.parametrize(
    ("code", "blamed"),
    [("raise KeyError('cases')", False), ("raise ImportError('libEGL.so.1')", True)],
)
def test_egl_is_blamed_only_where_it_can_be_the_cause(tmp_path, monkeypatch, code, blamed):
    (tmp_path / "perfora.py").write_text(code)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    assert ("apt-get" in draw_pictures(tmp_path)) == blamed
