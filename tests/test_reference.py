"""The results of an independent implementation, on data/square.msh."""

import json

import pytest
from support import DATA, run_case

import perfora

ROWS = {row["name"]: row for row in json.loads((DATA / "expected.json").read_text())}


@pytest.mark.parametrize("name", ROWS)
def test_row_is_matched(name):
    row = ROWS[name]
    report = perfora.solve(perfora.case_from(row["config"], DATA)).to_dict()
    case = report["cases"]["default"]
    assert report["unknowns"] == row["unknowns"]
    energy = pytest.approx(row["reference_strain_energy"], rel=1e-9)
    assert case["reference_strain_energy"] == energy
    adaptive = name.startswith("adaptive")
    for found, expected in zip(case["history"], row["history"], strict=True):
        assert abs(found["dimension"] - expected["dimension"]) <= 2 * adaptive
        for error in ("error_l2", "error_energy"):
            if row["match"] == "equal":
                assert found[error] == pytest.approx(
                    expected[error], rel=0.05 if adaptive else 0.01
                )
            else:
                assert found[error] <= 1.5 * expected[error]


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", [pytest.param("adaptive-0.9", marks=pytest.mark.slow), "stabilized-corrected-1"]
)
def test_rank_count_changes_nothing(name, tmp_path):
    config = ROWS[name]["config"] | {"geometry": {"mesh": str(DATA / "square.msh")}}
    (file := tmp_path / "case.yaml").write_text(json.dumps(config))
    one = perfora.solve(perfora.load_case(file)).to_dict()["cases"]["default"]
    others = (run_case(file, tmp_path / str(n), ranks=n)["cases"]["default"] for n in (2, 3))
    for other in others:
        for key in ("strain_energy", "max_displacement", "max_von_mises"):
            assert other[key] == pytest.approx(one[key], rel=1e-8)
        for step, expected in zip(other["history"], one["history"], strict=True):
            assert step == pytest.approx(expected, rel=1e-8, abs=1e-11)
