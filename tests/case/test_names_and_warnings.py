import json
import pickle

import pytest
from support import case_data, make_case

import perfora
from perfora.case import dump_case, load_case, with_values
from perfora.errors import InputError

SCOTLAND = "🏴\U000e0067\U000e0062\U000e0073\U000e0063\U000e0074\U000e007f"


@pytest.mark.parametrize("name", ["🔩", "👩‍🔧 ⚙️", SCOTLAND, "\U0001faff", "左\u3000端"])
@pytest.mark.parametrize("escaped", [False, True])
def test_an_emoji_in_a_name(tmp_path, name, escaped):
    (tmp_path / f"{name}.csv").write_text("0.5 0.5 0.1")
    data = case_data(supports={"at": "left", "ux": 0, "name": name}, probes={name: [0, 0]})
    data["geometry"]["holes"] = {"file": f"{name}.csv"}
    (path := tmp_path / "case.yaml").write_text(json.dumps(data, ensure_ascii=escaped), "utf-8")
    case = load_case(path)
    assert case.supports[0].name == name and list(case.probes) == [name]
    path.write_text(dump_case(case), "utf-8")
    assert load_case(path) == case


@pytest.mark.parametrize("name", ["a\x1b[0m", "a\u202eb", "\ud83d", "a\u2028b", "\u200d"])
def test_what_a_terminal_cannot_show_is_no_name(name):
    with pytest.raises(InputError, match="one line of visible text"):
        make_case(probes={name: [0, 0]})


def test_warnings_from_reading_reach_the_results(tmp_path):
    (tmp_path / "holes.csv").write_text(" ,Area,X,Y\n1,0.1,0.5,0.5\n")
    geometry = {"box": [1, 1], "mesh_size": 0.25, "holes": {"file": "holes.csv"}}
    data = case_data(geometry=geometry, probes={"Côté": [1, 1]}, mesh_error=False)
    (path := tmp_path / "case.yaml").write_text(json.dumps(data, ensure_ascii=False), "cp1252")
    case = load_case(path)
    encoding, circles = case.warnings
    assert "not UTF-8" in encoding and "circle of its Area" in circles
    assert load_case(path).warnings == pickle.loads(pickle.dumps(case)).warnings == case.warnings
    assert with_values(case, {"geometry.holes": None}).warnings == (encoding,)
    result = perfora.Model(case).solve([{"body": [1, 0]}])
    assert result.to_dict()["notices"][:2] == [encoding, circles]
