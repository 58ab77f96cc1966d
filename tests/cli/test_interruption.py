"""A refinement that is cut short leaves its last finished mesh's results."""

import json
import os
import signal
import sys

import pytest
from mpi4py import MPI
from support import make_case, start, write_case

import perfora
from perfora.analysis import adaptivity
from perfora.cli import driver
from perfora.parallel.team import Team
from perfora.storage import result

HOLE = [{"circle": {"center": [0.5, 0.5], "radius": 0.2}}]
PLATE = {
    "geometry": {"box": [1, 1], "holes": HOLE},
    "supports": [{"at": "left", "ux": 0}, {"at": "bottom", "uy": 0}],
    "loads": [{"at": "right", "traction": [1, 0]}],
    "multiscale": {"blocks": [2, 1]},
    "accuracy": 0.002,
}

# The command, with a second mesh that is never finished.
PROGRAM = """
import time
import perfora.cli, perfora.analysis.adaptivity as adaptivity
def build(*arguments):
    print("Stuck", flush=True)
    time.sleep(100)
adaptivity.build = build
perfora.cli.main()
"""


def results(folder):
    return json.loads((folder / "results.json").read_text())


def run(folder, basis=None):
    return driver.run(make_case(**PLATE), folder, basis, None, Team(MPI.COMM_SELF))


def cut_short(folder, monkeypatch, error, basis=None):
    def build(*arguments):
        raise error

    with monkeypatch.context() as patch, pytest.raises(perfora.PerforaError) as caught:
        patch.setattr(adaptivity, "build", build)
        run(folder, basis)
    return str(caught.value)


def test_an_earlier_result_waits_beside_those_of_interrupted_runs(tmp_path, monkeypatch):
    perfora.solve(make_case()).write(tmp_path)
    before = {file.name: file.read_bytes() for file in tmp_path.glob("[!.]*")}
    for error, cause in ((KeyboardInterrupt(), "Ctrl-C"), (MemoryError(), "Out of memory")):
        message = cut_short(tmp_path, monkeypatch, error)
        report = results(tmp_path)
        assert report["interrupted"] and not report["cases"]["default"]["converged"]
        for text in (message, report["notices"][-1]):
            assert cause in text and "results.previous" in text
        assert (tmp_path / "solution.h5").read_bytes() != before["solution.h5"]
        kept = (tmp_path / "results.previous").iterdir()
        assert {file.name: file.read_bytes() for file in kept} == before
    finished = run(tmp_path)
    assert finished == results(tmp_path) and finished["cases"]["default"]["converged"]
    assert not finished["interrupted"] and not (tmp_path / "results.previous").exists()


def test_the_numbers_are_kept_where_the_fields_do_not_fit(tmp_path, monkeypatch):
    def write_xdmf(*arguments):
        raise perfora.PerforaError("No space left on device.")

    monkeypatch.setattr(result, "write_xdmf", write_xdmf)
    message = cut_short(tmp_path, monkeypatch, KeyboardInterrupt(), tmp_path / "basis.h5")
    assert not (tmp_path / "solution.xdmf").exists() and len(results(tmp_path)["refinement"]) == 1
    assert "previous" not in message + results(tmp_path)["notices"][-1]


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_a_signal_leaves_the_last_finished_mesh(name, ranks, tmp_path):
    file, folder = write_case(tmp_path / "case.yaml", **PLATE), tmp_path / "out"
    process = start(sys.executable, "-c", PROGRAM, "run", file, "-o", folder, ranks=ranks)
    try:
        assert any("Stuck" in line for line in process.stdout)
        process.send_signal(getattr(signal, name))
        process.communicate(timeout=60)
    finally:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
    report = results(folder)
    assert report["ranks"] == ranks and not report["cases"]["default"]["converged"]
    assert ("killed" if name == "SIGKILL" else name) in report["notices"][-1]
