"""All three of ParaView's XDMF readers open what two ranks write."""

import json
import os
import shutil
from pathlib import Path

import h5py
import pytest
from support import execute, run_case, write_case

PVPYTHON = shutil.which("pvpython")
pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not PVPYTHON, reason="ParaView's pvpython is not installed"),
]

NAMES = ["a <b> & 'c'", 'é/$x$: "1"']
PLATE = {
    "loads": None,
    "cases": {name: [{"body": [0, -1 - i]}] for i, name in enumerate(NAMES)},
    "reference": True,
    "output": {"region": [[0, 0], [0.6, 1]]},
}
CAVITY = {"sphere": {"center": [0.5, 0.5, 0.5], "radius": 0.3}}
SOLID = {
    "geometry": {"box": [1, 1, 1], "mesh_size": 0.2, "holes": [CAVITY]},
    "supports": [{"at": "left", "displacement": [0, 0, 0]}],
    "loads": [{"body": [0, -1, 0]}],
    "multiscale": {"blocks": [2, 1, 1]},
}
TRIANGLE, TETRAHEDRON = 5, 10
READERS = "XDMFReader", "Xdmf3ReaderS", "Xdmf3ReaderT"


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """For the plate and the solid: the folder, results.json, and what each reader found."""
    top = tmp_path_factory.mktemp("paraview")
    folders = [top / "a plate", top / "solidé"]
    reports = [
        run_case(write_case(top / "case.yaml", **changes), folder, ranks=2)
        for changes, folder in zip((PLATE, SOLID), folders, strict=True)
    ]
    script = Path(__file__).with_name("paraview_readers.py")
    # pvpython looks for its standard library beside the first python3 on the path.
    path = {"PATH": f"{Path(PVPYTHON).parent}:{os.defpath}"}
    done = execute(PVPYTHON, script, *(folder / "solution.xdmf" for folder in folders), env=path)
    assert done.returncode == 0, done.stderr
    assert "xdmf" not in done.stderr.lower()
    found = json.loads(done.stdout.splitlines()[-1])
    return [(folders[i], reports[i], {r: found[r][i] for r in READERS}) for i in range(2)]


def widths(arrays):
    return {name: width for name, (width, _) in arrays.items()}


@pytest.mark.parametrize("reader", READERS)
def test_a_region_with_several_cases_and_a_reference(runs, reader):
    folder, report, found = runs[0]
    grid = found[reader]
    with h5py.File(folder / "solution.h5") as file:
        assert (grid["points"], grid["cells"]) == (len(file["points"]), len(file["cells"]))
    assert 0 < 2 * grid["points"] < report["unknowns"]
    assert grid["cell_type"] == TRIANGLE
    endings = ["", *(f" ({name})" for name in NAMES)]
    vectors = "displacement", "reference", "error"
    assert widths(grid["point_arrays"]) == {name + end: 3 for name in vectors for end in endings}
    assert widths(grid["cell_arrays"]) == {"block": 1} | {
        name + end: width for name, width in (("stress", 9), ("von_mises", 1)) for end in endings
    }
    for name in NAMES:
        peak = grid["cell_arrays"][f"von_mises ({name})"][1]
        assert peak == pytest.approx(report["cases"][name]["max_von_mises"])


@pytest.mark.parametrize("reader", READERS)
def test_a_solid(runs, reader):
    _, report, found = runs[1]
    grid, case = found[reader], report["cases"]["default"]
    assert (3 * grid["points"], grid["cell_type"]) == (report["unknowns"], TETRAHEDRON)
    assert grid["point_arrays"] == {"displacement": [3, pytest.approx(case["max_displacement"])]}
    assert widths(grid["cell_arrays"]) == {"block": 1, "stress": 9, "von_mises": 1}
    assert grid["cell_arrays"]["von_mises"][1] == pytest.approx(case["max_von_mises"])
