import json
import shutil

import h5py
import pytest
from support import DATA, make_case, run_case, write_case

import perfora

HOLES = [{"pattern": {"pitch": 0.125, "radius": 0.04, "skip": [[2, 3]]}}]
SHEET = {
    "geometry": {"box": [1, 1], "mesh_size": 0.03, "holes": HOLES},
    "multiscale": {"blocks": [8, 8]},
}


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("basis")
    file = write_case(folder / "case.yaml", **SHEET)
    return folder / "basis.h5", run_case(
        file, folder / "out", "--basis", folder / "basis.h5", ranks=2
    )


@pytest.mark.parametrize("ranks", [1, pytest.param(3, marks=pytest.mark.slow)])
def test_basis_loads_on_any_rank_count(saved, ranks, tmp_path):
    basis, first = saved
    file = write_case(tmp_path / "case.yaml", **SHEET)
    second = run_case(file, tmp_path / "out", "--basis", basis, ranks=ranks)
    assert second["seconds"]["mesh"] == 0
    for key in ("strain_energy", "max_von_mises"):
        assert second["cases"]["default"][key] == pytest.approx(
            first["cases"]["default"][key], rel=1e-9
        )


def test_loads_and_the_online_stage_may_change(saved):
    case = make_case(loads=[{"at": "holes", "pressure": 1}], online={"method": "enrich"}, **SHEET)
    loaded = perfora.Model(case, basis=saved[0]).solve().cases["default"]
    assert loaded.strain_energy == pytest.approx(
        perfora.solve(case).cases["default"].strain_energy, rel=1e-9
    )


def test_mismatch_says_what_differs(saved):
    before = saved[0].read_bytes()
    changes = {
        "material": {"young": 999, "poisson": 0.3},
        "multiscale": {"blocks": [8, 8], "layers": 2},
    }
    with pytest.raises(perfora.InputError) as caught:
        perfora.Model(make_case(**SHEET | changes), basis=saved[0])
    assert str(caught.value).splitlines()[1:] == [
        "material.young: is 999.0 here, but 1000.0 in the basis.",
        "multiscale.layers: is 2 here, but 1 in the basis.",
    ]
    assert saved[0].read_bytes() == before


def test_mismatch_does_not_call_a_given_key_unset(saved):
    material = {"young": 1000, "poisson": 0.3, "density": 1}
    free = {"supports": None, "loads": None, "vibration": 4, "material": material}
    with pytest.raises(perfora.InputError, match=r"supports\[0\].at") as caught:
        perfora.Model(make_case(**SHEET | free), basis=saved[0])
    assert "vibration:" not in str(caught.value)
    with pytest.raises(perfora.InputError, match="is periodic here, but not periodic in the basis"):
        perfora.Model(make_case(**SHEET, effective="periodic"), basis=saved[0])


def test_mesh_file_counts_by_its_contents(tmp_path):
    def model(mesh):
        return perfora.Model(make_case(geometry={"mesh": str(mesh)}), basis=tmp_path / "basis.h5")

    model(DATA / "square.msh")
    moved = shutil.copy(DATA / "square.msh", tmp_path / "moved.msh")
    assert model(moved).solve().to_dict()["seconds"]["mesh"] == 0
    moved.write_bytes(moved.read_bytes() + b"\n")
    with pytest.raises(perfora.InputError, match=r"geometry\.mesh"):
        model(moved)


@pytest.mark.parametrize("damage", ["truncated", "flipped", "newer", "text"])
def test_unusable_file_is_refused_and_kept(saved, damage, tmp_path):
    file = shutil.copy(saved[0], tmp_path / "basis.h5")
    if damage == "truncated":
        file.write_bytes(file.read_bytes()[:-5000])
    elif damage == "text":
        file.write_text("my notes")
    else:
        with h5py.File(file, "r+") as opened:
            opened["condensed/panels"][7] += damage == "flipped"
            opened.attrs["format"] += damage == "newer"
    before = file.read_bytes()
    with pytest.raises(perfora.InputError, match=r"basis\.h5: .*Remove it"):
        perfora.Model(make_case(**SHEET), basis=file)
    assert file.read_bytes() == before


STORED = [f"format-1/{body}" for body in ("plate", "solid", "imported")]
STORED += [f"format-2/{body}" for body in ("refined", "smoothed", "scan")]
STORED += [f"format-3/{body}" for body in ("free", "cell", "heated")]


@pytest.mark.parametrize("name", STORED)
def test_files_of_every_format_open(name):
    folder = DATA / name
    stored = json.loads((folder / "results.json").read_text())
    case = perfora.load_case(folder / "case.yaml")
    report = perfora.Model(case, basis=folder / "basis.h5").solve().to_dict()
    assert report["seconds"]["mesh"] == 0
    keys = {"default": "strain_energy", "vibration": "frequencies", "effective": "young"}
    answers, earlier = (own | own["cases"] for own in (report, stored))
    (name,) = keys.keys() & earlier.keys()
    assert answers[name].keys() >= earlier[name].keys()
    # With an accuracy the answer is that of one order more, and within the stored one's error.
    within = earlier[name]["accuracy"] if case.accuracy else 1e-4 if name == "vibration" else 1e-7
    expected = pytest.approx(earlier[name][keys[name]], rel=within)
    assert answers[name][keys[name]] == expected


@pytest.mark.slow
def test_a_smoothed_basis_loads_under_auto_on_another_rank_count(tmp_path):
    case, stored = make_case(multiscale={"basis": "smoothed"}), tmp_path / "basis.h5"
    first = perfora.Model(case, basis=stored).solve().cases["default"]
    file = write_case(tmp_path / "case.yaml", multiscale=None)
    second = run_case(file, tmp_path / "out", "--basis", stored, ranks=2)
    assert second["seconds"]["mesh"] == 0 and second["multiscale"]["basis"] == "smoothed"
    assert second["cases"]["default"]["strain_energy"] == pytest.approx(first.strain_energy, 1e-7)
