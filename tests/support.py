"""What tests in several folders share."""

import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from ruamel.yaml import YAML

import perfora

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"
MPIRUN = shutil.which("mpirun", path=f"{Path(sys.executable).parent}:{os.environ['PATH']}")
IN_CONDA = Path(sys.prefix, "conda-meta").is_dir()


def case_data(**changes):
    """A small perforated cantilever, with some top-level keys replaced."""
    holes = [{"random": {"count": 12, "radius": [0.04, 0.08], "gap": 0.03, "seed": 1}}]
    return {
        "geometry": {"box": [1, 1], "mesh_size": 0.04, "holes": holes},
        "material": {"young": 1000, "poisson": 0.3},
        "supports": [{"at": "left", "displacement": [0, 0]}],
        "loads": [{"body": ["1 + 2*x - y", "3*x - 1"]}],
        "multiscale": {"blocks": [4, 4]},
    } | changes


def make_case(**changes):
    return perfora.case_from({k: v for k, v in case_data(**changes).items() if v is not None})


def write_case(path, **changes):
    YAML().dump({k: v for k, v in case_data(**changes).items() if v is not None}, path)
    return path


def solved(**changes):
    """The result of the one load case of `make_case`."""
    return perfora.solve(make_case(**changes)).cases["default"]


def start(*command, ranks=1, env=None, **options):
    """Start a process, under mpirun if there are several ranks, in a group of its own."""
    launcher = [MPIRUN, "-n", str(ranks)] if ranks > 1 else []
    return subprocess.Popen(
        [*launcher, *map(str, command)],
        env=os.environ | (env or {}),
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        **options,
    )


def execute(*command, timeout=180, **options):
    """Run a command to its end, or fail the test after `timeout` seconds."""
    process = start(*command, **options)
    try:
        out, err = process.communicate(timeout=timeout)
    except subprocess.TimeoutExpired:
        os.killpg(process.pid, signal.SIGKILL)
        pytest.fail(f"{command} hung: {process.communicate()}")
    return subprocess.CompletedProcess(command, process.returncode, out, err)


def perfora_command(*arguments, **options):
    return execute(sys.executable, "-m", "perfora", *arguments, **options)


def run_case(path, output, *arguments, **options):
    """Run a case that must succeed, and return its results.json."""
    done = perfora_command("run", path, "-o", output, *arguments, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return json.loads((Path(output) / "results.json").read_text())


def sample(name):
    """An outside file, found through PERFORA_SAMPLES; the test is skipped without it."""
    if not (folder := os.environ.get("PERFORA_SAMPLES")):
        pytest.skip("PERFORA_SAMPLES is not set")
    return Path(folder) / name


def slow(*values):
    """A variant of a test that only ``make test-all`` runs."""
    return pytest.param(*values, marks=pytest.mark.slow)
