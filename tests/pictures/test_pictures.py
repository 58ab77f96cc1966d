"""The pictures show what was solved, whatever the case is like."""

import json
import shutil
import sys

import numpy as np
import pytest
from matplotlib import colormaps
from PIL import Image
from support import execute, make_case

import perfora
from perfora.pictures import galleries
from perfora.pictures.__main__ import draw
from perfora.pictures.convergence import draw_convergence
from perfora.pictures.fields import magnification
from perfora.pictures.scenes import Scene, outer_surface, read_body, render

PICTURES = "deformed.png", "stress.png", "convergence.png"
ODD_NAME = r"$\frac{a$ <b>|é&"
PULL = [{"at": "right", "traction": [1, 0]}]


def solve_into(folder, **changes):
    perfora.solve(make_case(**changes)).write(folder)
    return folder


def words(path):
    with Image.open(path) as image:
        return " ".join(image.info[key] for key in ("Title", "Description")).replace("\n", " ")


def coloured_share(path):
    with Image.open(path) as image:
        return (np.ptp(np.asarray(image.convert("RGB")), axis=2) > 40).mean()


def pictures_in(folder):
    return {path.name for path in folder.glob("*.png*")}


@pytest.fixture(scope="module")
def solved_plate(tmp_path_factory):
    cases = {ODD_NAME: PULL, "other": [{"body": [0, -1]}]}
    folder = tmp_path_factory.mktemp("plate")
    return solve_into(folder, loads=None, cases=cases, reference=True)


@pytest.fixture
def plate(solved_plate, tmp_path):
    return shutil.copytree(solved_plate, tmp_path / "résultats: 1")


@pytest.mark.slow
def test_the_module_draws_the_first_case_without_mpi(plate):
    done = execute(sys.executable, "-X", "importtime", "-m", "perfora.pictures", plate)
    assert done.returncode == 0, done.stderr[-2000:]
    assert not any(name in done.stderr for name in ("mpi4py", "dolfinx", "petsc4py"))
    assert pictures_in(plate) == set(PICTURES)
    first = json.loads((plate / "results.json").read_text())["cases"][ODD_NAME]
    shown = {"deformed.png": first["max_displacement"], "stress.png": first["peak"]["von_mises"]}
    for name, value in shown.items():
        assert coloured_share(plate / name) > 0.25
        assert f"{ODD_NAME} (first of 2 cases)" in words(plate / name)
        assert f"{value:.4g}" in words(plate / name)


def test_the_plot_survives_a_renderer_that_crashes(plate, tmp_path):
    (tmp_path / "pyvista.py").write_text("import os\nos._exit(139)")
    command = sys.executable, "-m", "perfora.pictures", plate
    assert execute(*command, env={"PYTHONPATH": str(tmp_path)}).returncode == 139
    assert pictures_in(plate) == {"convergence.png"}


@pytest.mark.parametrize(("unit", "shift"), [(1, 0), (1e-9, 0), (1, 1e8)])
def test_the_mark_lies_on_its_cell_in_the_colour_of_the_scale(solved_plate, unit, shift):
    surface = outer_surface(read_body(solved_plate / "solution.xdmf"))
    surface.points = unit * surface.points + [shift, shift, 0]
    surface["one"] = unit * (np.arange(surface.n_cells) == 100)
    centre = surface.get_cell(100).points.mean(axis=0)
    scene = Scene(surface, "one", colormaps["viridis"], (0, unit), None, mark=centre)
    image, (x, y) = render(scene, (300, 200))
    pixel = image[int((1 - y) * image.shape[0]), int(x * image.shape[1])]
    assert pixel / 255 == pytest.approx(colormaps["viridis"](1.0)[:3], abs=0.02)


@pytest.mark.slow
def test_a_solid_is_cut_open_at_its_peak(tmp_path):
    cavity = {"sphere": {"center": [0.5, 0.5, 0.5], "radius": 0.3}}
    solve_into(
        tmp_path,
        geometry={"box": [1, 1, 1], "mesh_size": 0.2, "holes": [cavity]},
        supports=[{"at": "left", "displacement": [0, 0, 0]}],
        loads=[{"at": "holes", "pressure": 1}],
        multiscale={"blocks": [2, 1, 1]},
    )
    draw(tmp_path)
    assert "A corner is cut away" in words(tmp_path / "stress.png")
    assert min(coloured_share(tmp_path / name) for name in PICTURES[:2]) > 0.1


@pytest.mark.slow
def test_a_zero_load_is_drawn_at_true_scale(tmp_path):
    draw(solve_into(tmp_path, loads=[{"body": [0, 0]}]))
    assert pictures_in(tmp_path) == set(PICTURES)
    assert "×1," in words(tmp_path / "deformed.png")
    assert "No stress" in words(tmp_path / "stress.png")


@pytest.mark.slow
def test_a_region_does_not_pass_off_its_peak_as_the_highest(tmp_path):
    draw(solve_into(tmp_path, output={"region": [[0.7, 0], [1, 1]]}))
    assert "Outside this region" in words(tmp_path / "stress.png")


def test_without_fields_or_an_estimate_there_is_only_the_plot(tmp_path):
    draw(solve_into(tmp_path, online={"method": "none"}, output={"fields": False}))
    assert pictures_in(tmp_path) == {"convergence.png"}


@pytest.mark.parametrize("count", [1, 4, 200])
def test_the_plot_takes_any_number_of_cases_and_owns_up_to_a_miss(tmp_path, count):
    def case(number):
        history = [
            {"estimate": number * 0.1**step, "error_energy": None, "error_l2": None}
            for step in range(3 + number % 3)
        ]
        return {"converged": number != count, "history": history}

    cases = {f"_{ODD_NAME} 荷重 {number}": case(number) for number in range(1, count + 1)}
    draw_convergence({"unknowns": 10, "cases": cases}, tmp_path / "plot.png")
    assert coloured_share(tmp_path / "plot.png") > 0.001
    assert f"NOT CONVERGED: 1 of {count}" in words(tmp_path / "plot.png")


@pytest.mark.parametrize("largest", [3e-12, 0.006, 0.06, 1, 7e5])
def test_the_magnification_is_round_and_makes_the_displacement_visible(largest):
    factor = magnification(largest, diagonal=1)
    assert f"{factor:e}"[:8] in ("1.000000", "2.000000", "5.000000")
    assert 0.02 < factor * largest < 0.061


@pytest.mark.slow
def test_a_strain_that_meets_no_stiffness_shows_no_noise(tmp_path, monkeypatch):
    gap = {"rectangle": {"center": [0.5, 0.5], "size": [2, 0.2]}}
    asked = {"effective": "periodic", "supports": None, "loads": None, "mesh_error": False}
    geometry = {"box": [1, 1], "mesh_size": 0.2, "holes": [gap]}
    report = solve_into(tmp_path, geometry=geometry, multiscale=None, **asked) / "results.json"
    scenes = []
    monkeypatch.setattr(galleries, "render", lambda *given: scenes.append(given[0]) or [[[0]]])
    galleries.draw_galleries(json.loads(report.read_text()), tmp_path)
    assert [bool(scene.surface["shown"].any()) for scene in scenes] == [True, False, False]
    assert scenes[1].surface.area == pytest.approx(0.8, rel=1e-4)  # It moves, but is not bent.


def test_modes_and_strains_are_drawn(tmp_path):
    geometry = {"box": [2, 1], "mesh_size": 0.25}
    material = {"young": 1, "poisson": 0, "density": 1}
    asked = {"vibration": 5, "effective": "mixed", "supports": None, "loads": None}
    draw(solve_into(tmp_path, geometry=geometry, material=material, multiscale=None, **asked))
    assert pictures_in(tmp_path) == {"convergence.png", "modes.png", "strains.png", "young.png"}
    assert "The 3 rigid modes are left out" in words(tmp_path / "modes.png")
    assert "From 1 to 1." in words(tmp_path / "young.png")
    assert min(coloured_share(tmp_path / name) for name in ("modes.png", "strains.png")) > 0.1
