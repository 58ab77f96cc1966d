"""The commands and the Python interface, as the manual shows them."""

import os
import pty
import re
import select
import subprocess
import sys
from contextlib import suppress

import numpy as np
import pytest
from support import DATA, MPIRUN, ROOT, make_case, perfora_command, run_case, slow, write_case

import perfora
from perfora.case.starters import examples, write_example
from perfora.physics.problem.reference import Reference
from perfora.pipeline import stages


@pytest.mark.parametrize("name", [n if n in ("plate", "enrich") else slow(n) for n in examples()])
def test_every_example_solves(name, tmp_path):
    assert perfora.solve(perfora.load_case(write_example(name, tmp_path / "case.yaml"))).converged


@pytest.mark.slow
def test_tutorial_case_solves():
    result = perfora.solve(perfora.load_case(ROOT / "configs" / "bracket.yaml")).cases["default"]
    assert result.reactions["wall"] == pytest.approx([0, 2 * 2 * np.pi * 9], abs=0.1)


def test_init_keeps_an_existing_file(tmp_path):
    assert perfora_command("init", cwd=tmp_path).returncode == 0
    (tmp_path / "plate.yaml").write_text("mine")
    assert perfora_command("init", cwd=tmp_path).returncode == 2
    assert (tmp_path / "plate.yaml").read_text() == "mine"
    assert "Did you mean 'foam'" in perfora_command("init", "faom", cwd=tmp_path).stderr


@pytest.mark.slow
def test_check_predicts_the_run(tmp_path):
    file, finer = (
        write_case(tmp_path / "case.yaml", multiscale=None),
        ("--set", "geometry.mesh_size=0.0025"),
    )
    printed = perfora_command("check", file, *finer).stdout
    unknowns, memory = (
        float(n.replace(",", "")) for n in re.findall(r"(?m)^[UM]\w+ +about ([\d,.]+)", printed)
    )
    report = run_case(file, tmp_path / "out", *finer)
    assert unknowns == pytest.approx(report["unknowns"], rel=0.2)
    assert 1000 * memory == pytest.approx(report["peak_memory_mb"], rel=0.5)


@pytest.mark.slow
def test_check_finds_what_only_the_mesh_shows(tmp_path):
    changes = {"probes": {"P": [5, 5]}, "loads": [{"body": ["1/x", 0]}]}
    done = perfora_command("check", write_case(tmp_path / "case.yaml", **changes))
    assert done.returncode == 2 and "probes.P" in done.stderr and "loads[0].body" in done.stderr


@pytest.mark.slow
def test_terminal_gets_progress_bars_under_mpirun(tmp_path):
    reader, terminal = pty.openpty()
    command = [
        MPIRUN,
        "-n",
        "2",
        sys.executable,
        "-m",
        "perfora",
        "run",
        write_case(tmp_path / "a.yaml"),
    ]
    environment = os.environ | {"TERM": "xterm"}
    process = subprocess.Popen(
        command, cwd=tmp_path, env=environment, stdin=subprocess.DEVNULL, stdout=terminal
    )
    os.close(terminal)
    shown = b""
    with suppress(OSError):  # How a terminal says that it has closed.
        while select.select([reader], [], [], 120)[0] and (part := os.read(reader, 4096)):
            shown += part
    os.close(reader)
    assert process.wait(timeout=10) == 0
    assert "━".encode() in shown and b" s] " not in shown


@pytest.mark.slow
def test_batch_log_is_plain_and_has_one_voice(tmp_path):
    file = write_case(tmp_path / "case.yaml", online={"method": "none"})
    done = perfora_command("run", file, cwd=tmp_path, ranks=2, env={"PYTHONIOENCODING": "ascii"})
    assert done.returncode == 0 and not done.stderr
    assert "\x1b" not in done.stdout and "\r" not in done.stdout
    assert done.stdout.count("Patch problems") == done.stdout.count("The error is unknown") == 1
    assert (tmp_path / "results" / "case" / "solution.xdmf").is_file()


def test_layers_for_each_block_from_python():
    layers = [1, 2, 2, 3] * 4
    model = perfora.Model(make_case(reference=True), layers=layers)
    assert model.case.multiscale.layers == tuple(layers)
    mixed, narrow = model.solve().to_dict(), perfora.solve(make_case(reference=True)).to_dict()
    assert mixed["multiscale"]["patch_size"] > narrow["multiscale"]["patch_size"]
    assert mixed["cases"]["default"]["converged"]


def test_model_reuses_what_is_unchanged(monkeypatch):
    geometry = {"mesh": str(DATA / "square.msh")}

    def case(**settings):
        return make_case(geometry=geometry, reference=True, multiscale=settings)

    first = perfora.Model(case(blocks=[5, 5]))
    energy = first.solve().cases["default"].reference_strain_energy
    monkeypatch.setattr(Reference, "_solve", None)
    monkeypatch.setattr(stages, "open_case", None)
    regridded = perfora.Model(case(blocks=[4, 2]), like=first)
    assert regridded.solve().cases["default"].reference_strain_energy == pytest.approx(
        energy, rel=1e-10
    )
    monkeypatch.setattr(stages, "condense", None)
    wider = perfora.Model(case(blocks=[5, 5], layers=2), like=first).solve().cases["default"]
    assert wider.history[0].error_energy < first.solve().cases["default"].history[0].error_energy


def test_changed_file_is_noticed_by_like_and_by_a_saved_basis(tmp_path):
    (holes := tmp_path / "holes.csv").write_text("0.5, 0.5, 0.1")
    case = make_case(geometry={"box": [1, 1], "mesh_size": 0.1, "holes": [{"file": str(holes)}]})
    old = perfora.Model(case)
    holes.write_text("0.5, 0.5, 0.3")
    assert perfora.Model(case, like=old).solve().cases == perfora.solve(case).cases
    old.save(tmp_path / "old.h5")
    with pytest.raises(perfora.InputError, match=r"holes\[0\]\.file"):
        perfora.Model(case, basis=tmp_path / "old.h5")


def test_notices_belong_to_their_own_body():
    outside = [{"circle": {"center": [5, 5], "radius": 0.1}}]
    case = make_case(geometry={"box": [1, 1], "mesh_size": 0.1, "holes": outside})
    first = perfora.Model(case)
    again = perfora.Model(case, like=first)
    plain = make_case(geometry={"box": [1, 1], "mesh_size": 0.1})
    assert perfora.Model(plain, like=again).solve().to_dict()["notices"] == []
    assert len(first.solve().to_dict()["notices"]) == len(again.solve().to_dict()["notices"]) == 1


@pytest.mark.slow
def test_mesh_command_keeps_a_foreign_data_file(tmp_path):
    perfora.Model(make_case(), basis=tmp_path / "plate.h5")
    before = (tmp_path / "plate.h5").read_bytes()
    done = perfora_command("mesh", write_case(tmp_path / "a.yaml"), "-o", tmp_path / "plate.xdmf")
    assert done.returncode == 2 and (tmp_path / "plate.h5").read_bytes() == before
