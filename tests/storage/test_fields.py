"""The files of a run, read back as a user would."""

import json

import numpy as np
import pytest
import pyvista
from support import make_case, perfora_command, run_case, slow, solved, write_case

import perfora


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run") / "résultats de l'été"
    folder.mkdir()
    file = write_case(
        folder / "ma pièce.yaml", reference=True, multiscale=None, probes={"<&>": [1, 1]}
    )
    run_case(file, folder / "out put", ranks=2)
    return folder / "out put"


def test_pyvista_reads_one_conforming_grid(folder):
    report = json.loads((folder / "results.json").read_text())
    grid, case = pyvista.read(folder / "solution.xdmf"), report["cases"]["default"]
    assert set(grid.point_data) == {"displacement", "reference", "error"}
    assert set(grid.cell_data) == {"stress", "von_mises", "block"}
    assert 2 * grid.n_points == report["unknowns"]
    assert len(np.unique(grid.points.round(9), axis=0)) == grid.n_points
    assert len(np.unique(grid.connectivity()["RegionId"])) == 1
    assert len(np.unique(grid["block"])) == report["blocks"]
    assert grid["von_mises"].max() == pytest.approx(case["max_von_mises"])
    assert np.linalg.norm(grid["displacement"], axis=1).max() == pytest.approx(
        case["max_displacement"]
    )
    assert np.allclose(grid["error"], grid["displacement"] - grid["reference"])
    assert list(case["probes"]) == ["<&>"]


def test_stress_and_displacement_give_the_strain_energy(folder):
    grid = pyvista.read(folder / "solution.xdmf")
    cells = grid.cells.reshape(-1, 4)[:, 1:]
    x, u = grid.points[cells][..., :2], grid["displacement"][cells][..., :2]
    edges = x[:, 1:] - x[:, :1]
    gradient = np.linalg.solve(edges, u[:, 1:] - u[:, :1])
    density = np.sum(grid["stress"].reshape(-1, 3, 3)[:, :2, :2] * gradient, axis=(1, 2)) / 2
    case = json.loads((folder / "results.json").read_text())["cases"]["default"]
    assert np.linalg.det(edges) / 2 @ density == pytest.approx(case["strain_energy"], rel=1e-9)


@pytest.mark.slow
def test_written_case_is_filled_in_and_runs_again(folder):
    case = perfora.load_case(folder / "case.yaml")
    assert (case.multiscale.modes, case.multiscale.layers, len(case.multiscale.blocks)) == (4, 1, 2)
    before = json.loads((folder / "results.json").read_text())["cases"]["default"]
    after = run_case(folder / "case.yaml", folder)["cases"]["default"]
    assert after["history"][0] == pytest.approx(before["history"][0], rel=1e-8)


def test_load_cases_keep_their_names(tmp_path):
    cases = {"up/<&>": [{"body": [0, 1]}], 'twice "é"': [{"body": [0, 2]}]}
    perfora.solve(make_case(loads=None, cases=cases)).write(tmp_path)
    grid = pyvista.read(tmp_path / "solution.xdmf")
    assert np.array_equal(grid["displacement"], grid["displacement (up/<&>)"])
    assert np.allclose(2 * grid["displacement"], grid['displacement (twice "é")'])


def test_region_limits_the_fields_and_nothing_else(tmp_path):
    whole = perfora.solve(make_case(output={"fields": False}))
    window = perfora.solve(make_case(output={"region": [[0.2, 0.1], [0.6, 0.8]]}))
    window.write(tmp_path)
    grid = pyvista.read(tmp_path / "solution.xdmf")
    centres = grid.cell_centers().points[:, :2]
    assert np.allclose(
        [centres.min(axis=0), centres.max(axis=0)], [[0.2, 0.1], [0.6, 0.8]], atol=0.02
    )
    assert len(np.unique(grid.cells.reshape(-1, 4)[:, 1:])) == grid.n_points
    assert len(np.unique(grid.points.round(9), axis=0)) == grid.n_points
    assert whole.cases == window.cases
    whole.write(tmp_path)
    assert not list(tmp_path.glob("solution.*"))


@pytest.mark.slow
@pytest.mark.parametrize("suffix", [".msh", slow(".xdmf")])
def test_written_mesh_gives_the_same_problem(suffix, tmp_path):
    file = tmp_path / f"fine{suffix}"
    done = perfora_command("mesh", write_case(tmp_path / "case.yaml"), "-o", file, ranks=2)
    assert done.returncode == 0, done.stderr
    assert solved(geometry={"mesh": str(file)}).strain_energy == pytest.approx(
        solved().strain_energy
    )
    grid = pyvista.read(file) if suffix == ".xdmf" else pyvista.read_meshio(file)
    blocks = grid["block"] if suffix == ".xdmf" else grid["gmsh:physical"][grid.celltypes == 5] - 1
    assert set(blocks) == set(range(16))
