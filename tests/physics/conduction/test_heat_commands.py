"""Conduction through the commands: ranks, fields, pictures, studies and stored files."""

import json

import numpy as np
import pytest
import pyvista
from physics.conduction.heat_cases import COOLED, SQUARE, heat_data, solve
from ruamel.yaml import YAML
from support import DATA, perfora_command, run_case, slow

import perfora

STEEL = {"young": 1000, "poisson": 0.3, "expansion": 1e-3, "conductivity": 2}
EVERYTHING = {
    "material": [STEEL, STEEL | {"conductivity": [5, 1], "expansion": 2e-3, "in": "x > 0.5"}],
    "conduction": [
        *COOLED,
        {"at": "right", "temperature": 0},
        {"at": "top", "flux": 9},
        {"source": "x"},
    ],
    "supports": [{"at": "left", "displacement": [0, 0]}],
    "loads": [{"temperature": "solved", "stress_free": 20}],
    "effective": "mixed",
    "probes": {"P": [0.5, 1]},
    "online": {"tolerance": 1e-8},
    "mesh_error": False,
}


def written(folder, **changes):
    YAML().dump(heat_data(**changes), path := folder / "case.yaml")
    return path


def numbers(report):
    heat, effective = report["conduction"], report["effective"]
    probe, extremes = heat["probes"]["P"], [heat[f"{end}_temperature"] for end in ("min", "max")]
    own = *heat["heat_flows"].values(), *extremes, probe["temperature"], *probe["flux"]
    energy = report["cases"]["default"]["strain_energy"]
    return [*own, energy, *np.ravel(effective["conductivity"]), *effective["expansion"]]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("basis", "blocks"), [("relaxed", [4, 4]), ("smoothed", [4, 4]), ("relaxed", [1, 1])]
)
def test_two_ranks_give_what_one_does(tmp_path, basis, blocks):
    """With one block, a rank has none."""
    changes = EVERYTHING | {"multiscale": {"basis": basis, "blocks": blocks}, "reference": True}
    shared = run_case(written(tmp_path, **changes), tmp_path / "out", ranks=2)
    assert numbers(shared) == pytest.approx(numbers(solve(**changes).to_dict()), rel=1e-6, abs=1e-9)
    grid = pyvista.read(tmp_path / "out" / "solution.xdmf")
    assert grid["temperature"].max() == shared["conduction"]["max_temperature"]
    assert np.abs(grid["temperature_error"]).max() < 1e-5


@pytest.mark.slow
def test_a_mistake_that_one_rank_finds_stops_both(tmp_path):
    film = {"at": "x > 0.9 and y > 0.9", "convection": 1, "ambient": "log(-x)"}
    done = perfora_command(
        "run", written(tmp_path, conduction=[COOLED[0], film]), "-o", tmp_path / "out", ranks=2
    )
    assert done.returncode == 2 and "conduction[1].ambient" in done.stdout + done.stderr


@pytest.mark.parametrize("order", [1, 2])
def test_the_fields_are_written(tmp_path, order):
    entries = [{"at": "left", "temperature": 5}, {"at": "right", "flux": 6}]
    geometry = {"box": [1, 1], "mesh_size": 0.2, "order": order}
    changes = {"effective": "mixed", "online": {"tolerance": 1e-9}, "mesh_error": False}
    solve(geometry=geometry, conduction=entries, **changes).write(tmp_path)
    grid = pyvista.read(tmp_path / "solution.xdmf")
    assert np.allclose(grid["temperature"], 5 + 3 * grid.points[:, 0])
    assert np.allclose(grid["heat_flux"], [-6, 0, 0], atol=1e-6)
    assert np.allclose(grid["heat_flux (gradient y)"], [0, -2, 0], atol=1e-6)
    assert "displacement" not in grid.array_names


@pytest.mark.parametrize("d", [slow(2), slow(3)])
def test_a_run_prints_and_draws_its_temperature(tmp_path, d):
    ball = {"sphere": {"center": [0.5] * 3, "radius": 0.3}}
    geometry = SQUARE if d == 2 else {"box": [1, 1, 1], "mesh_size": 0.15, "holes": [ball]}
    file = written(tmp_path, geometry=geometry, effective="mixed", output={"pictures": True})
    checked = perfora_command("check", file, "--picture", tmp_path / "sketch.png")
    assert "left, holes" in checked.stdout and (tmp_path / "sketch.png").is_file()
    done = perfora_command("run", file, "-o", tmp_path / "out")
    assert done.returncode == 0 and "Heat flow into the solid" in done.stdout
    assert "Conductivity" in done.stdout and "Stiffness" not in done.stdout
    drawn = {path.stem for path in (tmp_path / "out").glob("*.png")}
    assert drawn == {"convergence", "temperature", "heat_flux", "gradients"}


@pytest.mark.parametrize("name", ["cooled", "heated", "cell"])
def test_stored_results_and_bases_give_the_same_again(name):
    folder = DATA / "format-4" / name
    stored = json.loads((folder / "results.json").read_text())
    case = perfora.load_case(folder / "case.yaml")
    report = perfora.Model(case, basis=folder / "basis.h5").solve().to_dict()
    assert stored["format"] == 4 and report["seconds"]["mesh"] == 0
    answer, key = ("effective", "conductivity") if name == "cell" else ("conduction", "heat_flows")
    assert report[answer].keys() >= stored[answer].keys()
    found, expected = (own[answer][key] for own in (report, stored))
    assert found == pytest.approx(np.array(expected) if name == "cell" else expected, rel=1e-6)
