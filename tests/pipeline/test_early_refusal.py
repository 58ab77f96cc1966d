"""Too many holes or lattice cells are refused before any is placed."""

import numpy as np
import pytest
from mpi4py import MPI
from support import make_case

import perfora
from perfora.cli.driver import check
from perfora.errors import InputError
from perfora.parallel.team import Team
from perfora.pipeline.early_refusal import require_plausible
from perfora.pipeline.meshing import open_case, plan_case
from perfora.planning import rough_box

RANDOM = {"random": {"count": 5_000_000, "radius": 0.3, "gap": 0.05}}
PATTERN = {"pattern": {"pitch": 1, "radius": 0.3}}


@pytest.fixture
def team():
    return Team(MPI.COMM_SELF)


@pytest.fixture(autouse=True)
def laptop(monkeypatch):
    monkeypatch.setenv("PERFORA_MEMORY_GB", "8")


def case_of(**geometry):
    d = len(geometry["box"])
    supports, loads = [{"at": "left", "displacement": [0] * d}], [{"body": [1] * d}]
    return make_case(geometry=geometry, supports=supports, loads=loads, multiscale={})


@pytest.mark.parametrize(
    ("geometry", "subject"),
    [
        ({"box": [3000, 3000], "mesh_size": 0.2, "holes": [RANDOM]}, r"holes\[0\]: 5,000,000"),
        ({"box": [3000, 3000], "mesh_size": 0.1, "holes": [PATTERN]}, r"holes\[0\]: 9,000,000"),
        ({"box": [99] * 3, "mesh_size": 0.3, "holes": [PATTERN]}, r"holes\[0\]: 970,299"),
        ({"box": [50] * 3, "lattice": {"type": "bcc", "pitch": 1, "density": 0.2}}, "125,000"),
    ],
)
def test_check_and_run_refuse_what_cannot_fit(geometry, subject, team):
    case = case_of(**geometry)
    for command in (lambda: check(case, team), lambda: perfora.solve(case)):
        with pytest.raises(InputError, match=f"{subject} .* GB of memory, where there are 8.0"):
            command()


def test_a_long_list_is_refused(tmp_path, monkeypatch, team):
    monkeypatch.setenv("PERFORA_MEMORY_GB", "1")
    centers = np.indices((200, 200)).reshape(2, -1).T + 0.5
    centers += np.random.default_rng(0).uniform(-0.1, 0.1, centers.shape)
    np.savetxt(file := tmp_path / "holes.txt", np.insert(centers, 2, 0.3, axis=1), "%.3f")
    with pytest.raises(InputError, match="40,000 holes"):
        check(case_of(box=[200, 200], mesh_size=0.2, holes=[{"file": str(file)}]), team)


def test_a_million_holes_that_repeat_are_let_through(team):
    case = case_of(box=[1000, 1000], mesh_size=0.1, holes=[PATTERN])
    assert next(rough_box.rough_boxes(case)).holes == 1e6
    require_plausible(case, team)


@pytest.mark.parametrize(
    ("box", "size", "hole"),
    [
        ([40, 40], 2, {"random": {"count": 800, "radius": [0.1, 0.3], "gap": 0.05}}),
        ([1000, 1.5], 0.2, {"random": {"count": 700, "radius": 0.3, "gap": 0.05}}),
        ([40, 200], 0.5, {"pattern": {"pitch": 1, "row_pitch": 10, "radius": 0.3}}),
        ([30, 30, 0.5], 0.25, {"pattern": {"pitch": 1, "radius": 0.3, "shape": "cylinder"}}),
    ],
)
def test_the_rough_count_of_nodes_is_not_too_high(box, size, hole, monkeypatch, team):
    monkeypatch.setattr(rough_box, "_MANY_HOLES", {2: 0, 3: 0})
    case = case_of(box=box, mesh_size=size, holes=[hole])
    rough = plan_case(case, next(rough_box.rough_boxes(case)), team)[1]
    assert 0.3 < rough.unknowns / plan_case(case, open_case(case, team), team)[1].unknowns < 1.25
