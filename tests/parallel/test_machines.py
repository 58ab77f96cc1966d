"""Runs on two machines, which are network namespaces that the tests make for themselves."""

import json
import os
import shutil
import signal
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import pyvista
from support import MPIRUN, execute, make_case, start, write_case

import perfora

APART = "unshare", "--map-root-user", "--net", "--mount"
SCRIPT = Path(__file__).with_name("cluster.sh")


@pytest.fixture
def cluster(tmp_path):
    """The start of a command line that runs perfora on both."""
    if not (shutil.which("unshare") and shutil.which("ip")):
        pytest.skip("unshare and ip are needed")
    if execute(*APART, SCRIPT, MPIRUN, tmp_path, "true", timeout=20).returncode:
        pytest.skip("namespaces are not allowed here")
    return *APART, SCRIPT, MPIRUN, tmp_path, sys.executable, "-m", "perfora"


@pytest.mark.slow
def test_the_answer_is_that_of_one_rank_and_outlives_the_loss_of_a_machine(cluster, tmp_path):
    case, out, basis = write_case(tmp_path / "case.yaml"), tmp_path / "out", tmp_path / "basis.h5"
    # With two ranks on each, messages come by both memory and the network, and UCX would hang.
    done = execute(
        *cluster, "run", case, "-o", out, "--basis", basis, env={"EACH": "2"}, timeout=90
    )
    assert done.returncode == 0, done.stdout + done.stderr
    alone = perfora.Model(make_case(), basis=basis).solve().cases["default"]
    report = json.loads((out / "results.json").read_text())
    assert len(report["per_rank"]) == 4
    for key in ("strain_energy", "mesh_error", "max_displacement"):
        assert report["cases"]["default"][key] == pytest.approx(getattr(alone, key), rel=1e-8)
    field = pyvista.read(out / "solution.xdmf").point_data["displacement"]
    assert np.linalg.norm(field, axis=1).max() == pytest.approx(alone.max_displacement, rel=1e-6)

    earlier = {file.name: file.read_bytes() for file in out.iterdir()}
    job = start(*cluster, "run", case, "-o", out, "--set", "geometry.mesh_size=0.001")
    try:
        assert job.stdout.readline()
        os.kill(int((tmp_path / "node2.pid").read_text()), signal.SIGKILL)
        job.communicate(timeout=20)
    finally:
        for file in tmp_path.glob("node*.pid") if job.poll() is None else ():
            with suppress(ProcessLookupError):
                os.kill(int(file.read_text()), signal.SIGKILL)
        job.kill()
    assert job.returncode != 0
    assert {file.name: file.read_bytes() for file in out.iterdir()} == earlier


@pytest.mark.slow
def test_a_folder_that_the_machines_do_not_share_is_refused_at_the_start(cluster, tmp_path):
    case = write_case(tmp_path / "case.yaml")
    done = execute(*cluster, "run", case, "-o", tmp_path / "local" / "out")
    assert done.returncode == 2
    assert "rank 1, on node2, cannot write" in " ".join(done.stderr.split())
    assert "unknowns" not in done.stdout
