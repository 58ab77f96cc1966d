import json
import math

import pytest
from mpi4py import MPI
from support import make_case

import perfora
from perfora.case import with_values
from perfora.errors import InputError
from perfora.parallel.team import Team
from perfora.physics.problem.reference import Reference
from perfora.pipeline.stages import Auxiliary
from perfora.storage.folder import locked

pytestmark = pytest.mark.usefixtures("undrawn")

LAYERS = {"multiscale.layers": [1, 2]}


def count_calls(monkeypatch, owner, name):
    calls, original = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *given: calls.append(name) or original(*given))
    return calls


def test_rows_share_their_work_and_equal_separate_solves(bench, monkeypatch):
    references = count_calls(monkeypatch, Reference, "_solve")
    spectra = count_calls(monkeypatch, Auxiliary, "of")
    bench.run(sweep={**LAYERS, "multiscale.blocks": [2, 4]})
    assert (len(references), len(spectra)) == (1, 2)

    lines = bench.table()
    assert len({line["unknowns"] for line in lines}) == 1
    changes = {"geometry.tiles": 4, "multiscale.layers": 2, "online.method": "none"}
    alone = perfora.solve(with_values(make_case(reference=True), changes)).cases["default"]
    coarse, fine = (float(line["error_energy"]) for line in lines[2:])
    assert fine == pytest.approx(alone.history[0].error_energy, rel=1e-6)
    assert float(lines[3]["error_energy_order"]) == pytest.approx(math.log2(coarse / fine))
    assert lines[2]["error_energy_order"] == ""


def test_a_stage_that_reused_work_has_no_time_and_a_timed_table_reuses_none(bench, monkeypatch):
    bench.run(sweep=LAYERS)
    assert [bool(line["seconds_offline"]) for line in bench.table()] == [True, False]
    spectra = count_calls(monkeypatch, Auxiliary, "of")
    assert bench.solved(sweep=LAYERS, columns=["seconds_offline"]) == 1
    assert len(spectra) == 2  # Once to warm up.
    assert all(float(line["seconds_offline"]) > 0 for line in bench.table())


@pytest.mark.slow
def test_only_new_changed_and_damaged_rows_are_solved_again(bench):
    holes = bench.root / "holes.csv"
    holes.write_text("0.5, 0.5, 0.2\n")
    study = {"set": {"geometry.holes": [{"file": "holes.csv"}]}, "sweep": LAYERS}
    assert bench.solved(**study) == 2
    first = bench.table()
    assert bench.solved(**study) == 0
    assert bench.table() == first

    stored = next((bench.output / "rows").glob("*.json"))
    stored.write_text(stored.read_text()[:100])
    assert bench.solved(**study) == 1
    assert bench.solved(**study | {"sweep": {"multiscale.layers": [2, 3]}}) == 1
    assert bench.solved({"again": True}, **study) == 2
    assert bench.solved({"overrides": ["loads.0.body=[1, 1]"]}, **study) == 2
    holes.write_text("0.5, 0.5, 0.3\n")
    assert bench.solved(**study) == 2
    assert bench.table()[0]["unknowns"] != first[0]["unknowns"]


def test_no_row_is_solved_until_all_are_valid(bench):
    with pytest.raises(InputError, match=r"multiscale\.layers"):
        bench.run(sweep={"multiscale.layers": [1, 0]})
    assert not bench.output.exists()


def test_a_row_that_fails_is_named_and_the_earlier_ones_are_kept(bench):
    rows = [{"name": "good"}, {"name": "bad", "probes.far": [5, 5]}]
    with pytest.raises(InputError, match=r"(?s)study\.yaml:\d+: probes\.far.*row 'study: bad'"):
        bench.run(rows=rows)
    assert bench.solved(rows=rows[:1]) == 0


def test_steps_and_load_cases_get_lines_with_their_factors(bench):
    cases = {"down": [{"body": [0, -1]}], "along": [{"body": [1, 0]}]}
    online = {"iterations": 2, "tolerance": 0}
    changes = {"loads": None, "cases": cases, "online": online, "probes.tip": [1, 1]}
    bench.run(set=changes, steps=True)
    lines = bench.table()
    assert [(line["load case"], line["step"]) for line in lines] == [
        (name, step) for name in cases for step in "012"
    ]
    errors = [float(line["error_energy"]) for line in lines]
    assert float(lines[4]["error_energy_factor"]) == pytest.approx(errors[3] / errors[4])
    assert lines[3]["error_energy_factor"] == lines[3]["probes.tip.ux"] == ""
    assert float(lines[2]["probes.tip.uy"]) < 0 < float(lines[5]["probes.tip.ux"])


def test_one_table_can_be_made_alone_on_the_mesh_of_all(bench):
    tables = {"coarse": {"set": {"multiscale.blocks": 2}}, "fine": {}}
    assert bench.solved({"only": ["coarse"]}, tables=tables) == 1
    (stored,) = (bench.output / "rows").iterdir()
    assert json.loads(stored.read_text())["case"]["geometry"]["tiles"] == [4, 4]
    assert not (bench.output / "fine.csv").exists()
    with pytest.raises(InputError, match="Did you mean 'fine'"):
        bench.run({"only": ["fin"]}, tables=tables)


def test_a_study_spares_the_users_files_and_a_locked_folder(bench):
    bench.output.mkdir()
    (bench.output / "study.csv").write_text("mine")
    with pytest.raises(InputError, match="would replace this file of yours"):
        bench.run()
    assert (bench.output / "study.csv").read_text() == "mine"
    with locked(bench.output, Team(MPI.COMM_SELF)), pytest.raises(InputError, match="another run"):
        bench.run()


def test_frequencies_and_stiffness_are_tabulated(bench, undrawn):
    asked = {"vibration": 4, "effective": "displacement", "material.density": 1}
    plain = dict.fromkeys(["loads", "supports", "online", "reference", "geometry.holes"])
    changes = asked | plain | {"geometry.mesh_size": 0.25, "material.plane": "stress"}
    bench.run(set=changes, sweep={"material.young": [100, 400]})
    soft, stiff = bench.table()
    assert float(stiff["frequency.4"]) == pytest.approx(2 * float(soft["frequency.4"]), rel=1e-4)
    assert float(stiff["young.y"]) == pytest.approx(400)
    assert float(soft["stiffness.xyxy"]) == pytest.approx(100 / 2.6)
    assert "| f 4 " in (bench.output / "study.md").read_text()
    with pytest.raises(InputError, match=r"no quantity 'frequency\.5'"):
        bench.run(set=changes, columns=["frequency.5"])
    assert not bench.solved(set=changes | {"material.young": 100}, columns=["stiffness.yyxx"])
    assert float(bench.table()[0]["stiffness.yyxx"]) == pytest.approx(100 * 0.3 / 0.91)
