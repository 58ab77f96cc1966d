"""Scans go through the whole program: exact answers, any blocks and ranks, files and pictures."""

import json

import meshio
import numpy as np
import pytest
import pyvista
from mpi4py import MPI
from PIL import Image
from scipy.ndimage import label
from support import make_case, run_case, sample, write_case

import perfora
from perfora.cli import driver
from perfora.errors import InputError
from perfora.parallel.team import Team
from perfora.pictures.__main__ import draw

CLAMP = [{"at": "left", "displacement": [0, 0, 0]}]


def keys(folder, solid, blocks="auto", basis="smoothed", geometry=None, **changes):
    np.save(path := folder / "scan.npy", solid)
    return {
        "geometry": {"image": {"file": str(path), "pixel_size": 0.5}} | (geometry or {}),
        "supports": CLAMP,
        "loads": [{"body": [0, -1, "x"]}],
        "multiscale": {"blocks": blocks, "basis": basis},
    } | changes


def report(*arguments, **changes):
    return perfora.solve(make_case(**keys(*arguments, **changes))).to_dict()


@pytest.fixture
def sponge():
    """Random voxels on a plate, with floating and hinged ones among them."""
    solid = np.random.default_rng(2).random((7, 8, 11)) < 0.5
    solid[:, :, 0] = True
    return solid


def test_a_hollow_block_under_pressure_all_round_is_squeezed_evenly(tmp_path):
    solid = np.ones((4, 5, 7), dtype=bool)
    solid[1:3, 1:3, 2:5] = False
    found = report(
        tmp_path,
        solid,
        [3, 2, 3],
        geometry={"origin": [1, 0, 0]},
        supports=[{"at": "left", "ux": 0}, {"at": "bottom", "uy": 0}, {"at": "back", "uz": 0}],
        loads=[{"at": ["right", "top", "z > 1.99", "holes"], "pressure": 2}],
        probes={"inside": [2.2, 1.7, 0.3], "corner": [4.5, 2.5, 2]},
        online={"tolerance": 1e-8},
    )
    case, strain, volume = found["cases"]["default"], -2 * (1 - 2 * 0.3) / 1000, 128 / 8
    assert found["volume"] == pytest.approx(volume) and found["order"] == 1
    assert found["support_sizes"] == pytest.approx({"left": 5, "bottom": 7, "back": 8.75})
    assert case["strain_energy"] == pytest.approx(-3 * strain * volume)
    assert case["reactions"]["left"] == pytest.approx([10, 0, 0])
    assert case["mesh_error"] is None
    for name, arm in ("inside", [1.2, 1.7, 0.3]), ("corner", [3.5, 2.5, 2]):
        probe = case["probes"][name]
        assert probe["displacement"] == pytest.approx(strain * np.array(arm))
        assert list(probe["stress"].values()) == pytest.approx([-2] * 3 + [0] * 3, abs=1e-5)


def test_outer_is_on_the_sides_of_the_scan_and_a_side_is_that_of_the_solid(tmp_path):
    solid = np.pad(np.ones((2, 3, 4), dtype=bool), [(0, 0), (1, 0), (2, 1)])
    faces = "outer", "holes", "right"
    found = report(
        tmp_path,
        solid,
        loads=None,
        cases={at: [{"at": at, "traction": [4, 0, 0]}] for at in faces},
        probes={"corner": [1, 0.5, 0]},
    )
    areas = [found["cases"][at]["applied_force"][0] for at in faces]
    assert areas == pytest.approx([2 * 12 + 8, 2 * 6 + 8, 6])


def test_any_blocks_and_either_basis_give_the_plain_solution(tmp_path, sponge):
    labels = label(sponge)[0]
    kept = np.count_nonzero(labels == labels[0, 0, 0])
    materials = [{"young": 1000, "poisson": 0.3}, {"young": 9000, "poisson": 0.2, "in": "y > 2"}]
    settings = {"reference": True, "material": materials, "probes": {"a": [0.25, 1, 1]}}
    found = [
        report(tmp_path, sponge, blocks, basis, online={"tolerance": 1e-7}, **settings)
        for blocks, basis in (([1, 1, 1], "smoothed"), ([13, 2, 1], "smoothed"), (2, "relaxed"))
    ]
    first = found[0]["cases"]["default"]
    for each in found:
        case = each["cases"]["default"]
        assert (each["volume"], each["unknowns"]) == (pytest.approx(kept / 8), found[0]["unknowns"])
        assert f"dropped {labels.max() - 1} floating" in each["notices"][0]
        assert case["converged"] and case["history"][-1]["error_energy"] < 2e-7
        assert case["strain_energy"] == pytest.approx(first["reference_strain_energy"])
        assert case["probes"]["a"]["stress"] == pytest.approx(first["probes"]["a"]["stress"], 1e-4)


@pytest.mark.parametrize("place", [(2, 2, 1), (2, 2, 2), (3, 3, 3)], ids=["edge", "corner", "free"])
def test_a_loose_voxel_follows_islands(tmp_path, place):
    solid = np.pad(np.ones((2, 2, 2), dtype=bool), (0, 2))
    solid[place] = True
    assert report(tmp_path, solid, 2)["unknowns"] == 3 * 27
    with pytest.raises(InputError, match="no support holds 1 floating"):
        report(tmp_path, solid, 2, geometry={"islands": "error"})


def test_a_saved_basis_keeps_its_hexahedra(tmp_path):
    case = make_case(**keys(tmp_path, np.ones((2, 3, 4), dtype=bool), [2, 1, 1], "relaxed"))
    built, loaded = (perfora.Model(case, basis=tmp_path / "basis.h5").solve() for _ in range(2))
    assert loaded.to_dict()["seconds"]["mesh"] == 0 < built.to_dict()["seconds"]["mesh"]
    assert loaded.displacement()[1] == pytest.approx(built.displacement()[1])


@pytest.mark.slow
def test_two_ranks_agree_with_one_and_write_hexahedra(tmp_path, sponge):
    file = write_case(tmp_path / "case.yaml", **keys(tmp_path, sponge, [3, 2, 2]))
    alone, both = report(tmp_path, sponge, [3, 2, 2]), run_case(file, tmp_path / "out", ranks=2)
    energy = alone["cases"]["default"]
    assert both["cases"]["default"]["strain_energy"] == pytest.approx(energy["strain_energy"])
    grid = pyvista.read(tmp_path / "out" / "solution.xdmf")
    assert 3 * grid.n_points == alone["unknowns"]
    assert grid.compute_cell_sizes()["Volume"] == pytest.approx(1 / 8)
    assert grid["von_mises"].max() == pytest.approx(energy["max_von_mises"], rel=1e-4)


def test_the_mesh_in_gmshs_format(tmp_path):
    case = make_case(**keys(tmp_path, np.ones((2, 3, 4), dtype=bool), 2))
    assert driver.mesh(case, tmp_path / "a.msh", Team(MPI.COMM_WORLD)) == 60
    mesh = meshio.read(tmp_path / "a.msh", "gmsh")
    sizes = pyvista.from_meshio(mesh).compute_cell_sizes()
    assert (sizes["Volume"].sum(), sizes["Area"].sum()) == pytest.approx((3, 2 * 13))


@pytest.mark.slow
def test_the_pictures_show_the_inside_though_the_peak_is_on_the_surface(tmp_path):
    solid = np.ones((12, 12, 12), dtype=bool)
    solid[4:8, 4:8, 4:8] = False
    loads = [{"at": "z > 5.9 and x > 5", "traction": [0, 0, 1]}]
    supports = [{"at": "back", "displacement": [0, 0, 0]}]
    perfora.solve(make_case(**keys(tmp_path, solid, loads=loads, supports=supports))).write(
        folder := tmp_path / "out"
    )
    draw(folder)
    at = json.loads((folder / "results.json").read_text())["cases"]["default"]["max_von_mises_at"]
    assert abs(at[2] - 3) > 2
    for name, words in ("stress.png", "Cut open at z = 3."), ("deformed.png", "corner is cut away"):
        with Image.open(folder / name) as image:
            assert words in image.info["Description"].replace("\n", " ")
            assert (np.ptp(np.asarray(image.convert("RGB")), axis=2) > 40).mean() > 0.1


@pytest.mark.slow
def test_the_stiffness_of_trabecular_bone():
    size, push = 0.0606985, 1.26 * 0.0606985
    case = make_case(
        geometry={"image": {"file": sample("trabecular.npz"), "pixel_size": size}},
        material={"young": 1e4, "poisson": 0.3},
        supports=[
            {"at": "back", "displacement": [0, 0, 0]},
            {"at": "front", "displacement": [0, 0, -push]},
        ],
        loads=None,
        multiscale=None,
        online={"tolerance": 3e-3},
        output={"fields": False},
    )
    found = perfora.solve(case).to_dict()
    assert (found["unknowns"], round(found["volume"] / size**3)) == (3 * 334_817, 179_421)
    assert found["cases"]["default"]["reactions"]["back"][2] / push == pytest.approx(935.1, 5e-4)
