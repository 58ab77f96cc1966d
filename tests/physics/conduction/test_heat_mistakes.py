"""What a user is told of a case of conduction that cannot be solved."""

import numpy as np
import pytest
from physics.conduction.heat_cases import COOLED, conducted, heat_case, solve

import perfora
from perfora.case import dump_case

HOT, CLAMP = COOLED[0], [{"at": "left", "displacement": [0, 0]}]
STEEL = {"young": 1, "poisson": 0.3, "expansion": 1}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"conduction": [{"source": 1}]},
            "conduction: no temperature or film fixes the level. Fix",
        ),
        ({"conduction": []}, "conduction: no temperature or film fixes the level"),
        ({"conduction": [COOLED[1] | {"convection": 0}]}, "no temperature or film fixes the level"),
        ({"material": STEEL}, "material.conductivity: is missing, and conduction needs it. Add"),
        (
            {"material": [{"conductivity": 1}, STEEL | {"in": "x > 0.5"}]},
            "material[1].conductivity: is missing",
        ),
        (
            {"conduction": None, "effective": {}, "material": [STEEL, STEEL | {"conductivity": 1}]},
            "material[0].conductivity: is missing, and effective needs it of all or none",
        ),
        ({"material": {"conductivity": 0}}, "material.conductivity: must be"),
        ({"material": {"conductivity": 1, "young": 1}}, "material.poisson: is missing"),
        ({"material": {"conductivity": 1, "angle": 9}}, "material.angle: is for an orthotropic"),
        ({"material": {"conductivity": [1, 2], "angle": [1, 2, 3]}}, "angle: is one number in 2D"),
        (
            {"material": {"conductivity": [1, 2]}, "geometry": {"box": [1, 1, 1], "mesh_size": 1}},
            "material.conductivity: has 2 values, and the body is 3D",
        ),
        ({"supports": CLAMP}, "material: has no elastic constants, which 'supports' needs"),
        ({"vibration": 3}, "material: has no elastic constants, which 'vibration' needs"),
        ({"conduction": [HOT, {"at": "top"}]}, "conduction[1]: needs one of temperature,"),
        ({"conduction": [HOT | {"flux": 1}]}, "conduction[0]: has temperature and flux"),
        ({"conduction": [HOT, {"flux": 1}]}, "conduction[1].at: is missing"),
        ({"conduction": [HOT, {"source": 1, "at": "top"}]}, "conduction[1].at: is for the bound"),
        ({"conduction": [HOT | {"in": "x > 0"}]}, "conduction[0].in: is for sources"),
        ({"conduction": [{"at": "top", "convection": 1}]}, "conduction[0].ambient: is missing"),
        ({"conduction": [HOT | {"ambient": 1}]}, "conduction[0].ambient: is for a film"),
        ({"conduction": [COOLED[1] | {"convection": -1}]}, "conduction[0].convection: must be"),
        (
            {"conduction": [own | {"name": "a"} for own in COOLED]},
            "conduction[1].name: is the name",
        ),
        (
            {
                "conduction": None,
                "material": STEEL,
                "supports": CLAMP,
                "loads": [{"temperature": "solved"}],
            },
            "loads[0].temperature: solved needs conduction in the case",
        ),
        (
            {"material": STEEL, "supports": CLAMP, "loads": [{"body": [0, 1], "stress_free": 2}]},
            "loads[0].stress_free: is for a temperature load",
        ),
    ],
)
def test_mistakes_in_the_keys(changes, message):
    with pytest.raises(perfora.InputError) as error:
        heat_case(**changes)
    assert message in str(error.value)


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"at": "x > 2", "convection": 1, "ambient": 0}, "conduction[1].at: 'x > 2' picks no"),
        ({"source": 1, "in": "x > 2"}, "conduction[1].in: 'x > 2' picks no cell"),
        ({"source": "1/x"}, "conduction[1].source: '1/x' is not finite"),
        ({"at": "top", "flux": "log(-x)"}, "conduction[1].flux: 'log(-x)' is not finite"),
        ({"at": "top", "convection": 1, "ambient": "log(-x)"}, "conduction[1].ambient: 'log(-x)'"),
    ],
)
def test_mistakes_that_show_on_the_mesh(entry, message):
    with pytest.raises(perfora.InputError) as error:
        conducted(conduction=[HOT, entry])
    assert message in str(error.value)


@pytest.fixture
def two_bars(tmp_path):
    """A scan of a thick bar, and above it a thin one that does not reach the left."""
    solid = np.zeros((2, 5, 6), dtype=bool)
    solid[:, 4, 2:] = solid[:, :3] = True
    np.save(tmp_path / "scan.npy", solid)
    return {"image": str(tmp_path / "scan.npy")}


def test_a_piece_with_no_level_is_dropped_or_refused_as_an_island(two_bars):
    notices = solve(geometry=two_bars, conduction=[HOT]).to_dict()["notices"]
    assert any(line.startswith("Warning: dropped 1 floating") for line in notices)
    with pytest.raises(perfora.InputError, match="islands: no temperature or film fixes the level"):
        solve(geometry=two_bars | {"islands": "error"}, conduction=[HOT])


def test_a_film_keeps_a_piece_that_floats(two_bars):
    film = {"at": "right", "convection": 1, "ambient": 7}
    found = conducted(geometry=two_bars | {"islands": "error"}, conduction=[HOT, film])
    assert found.min_temperature == pytest.approx(7, abs=0.05)


def test_the_largest_piece_and_any_that_is_loaded_need_a_level(two_bars):
    with pytest.raises(perfora.InputError, match="level of the largest of the body's 2 pieces"):
        solve(geometry=two_bars, conduction=[{"at": "top", "temperature": 1}])
    supports = [{"at": "right", "displacement": [0, 0, 0]}]
    changes = {"material": STEEL | {"conductivity": 1}, "supports": supports}
    with pytest.raises(perfora.InputError, match="level of one of the body's 2 pieces"):
        solve(geometry=two_bars, conduction=[HOT], **changes)


def test_a_result_and_a_model_say_what_they_lack():
    model = perfora.Model(heat_case(mesh_error=False))
    with pytest.raises(perfora.InputError, match="has no displacement"):
        model.solve().displacement()
    with pytest.raises(perfora.InputError, match="loads: this model's basis is for conduction"):
        model.solve([{"body": [0, 1]}])


def test_a_case_is_written_as_it_was_read(tmp_path):
    loads = [{"temperature": "solved", "stress_free": 20}]
    case = heat_case(material=STEEL | {"conductivity": [1, 2]}, supports=CLAMP, loads=loads)
    (tmp_path / "case.yaml").write_text(dump_case(case))
    assert perfora.load_case(tmp_path / "case.yaml").model_dump() == case.model_dump()
