"""Starts Perfora and the peer under mpirun, and reads what they report."""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import perfora
from perfora.geometry.sources.box.mesher import Box

_MPIRUN = shutil.which("mpirun", path=f"{Path(sys.executable).parent}:{os.environ['PATH']}")
_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
_MOST_SECONDS = 3600


def launch(ranks, module, *arguments):
    """Run a module. Return the seconds that it took, start-up included, and what it printed."""
    command = [_MPIRUN, "-n", str(ranks), sys.executable, "-m", module, *map(str, arguments)]
    start = time.perf_counter()
    done = subprocess.run(
        command, env=os.environ | _ONE_THREAD, capture_output=True, text=True, timeout=_MOST_SECONDS
    )
    if done.returncode:
        sys.exit(f"{' '.join(command)} failed:\n{done.stdout}{done.stderr}")
    return time.perf_counter() - start, done.stdout


def run_perfora(case, *arguments, ranks=2):
    """results.json, with the wall-clock seconds added."""
    with tempfile.TemporaryDirectory() as name:
        file, output = Path(name, "case.yaml"), Path(name, "results")
        file.write_text(json.dumps(case))
        wall = launch(ranks, "perfora", "run", file, "-o", output, *arguments)[0]
        return json.loads((output / "results.json").read_text()) | {"wall": wall}


def predicted_memory(case, ranks=2):
    """The gigabytes that ``perfora check`` gives."""
    with tempfile.TemporaryDirectory() as name:
        (file := Path(name, "case.yaml")).write_text(json.dumps(case))
        printed = launch(ranks, "perfora", "check", file)[1]
    return float(re.search(r"Memory +about ([\d.]+) GB", printed)[1])


def run_module(module, given, ranks=2):
    """What a module that takes and gives a JSON file makes of some values."""
    with tempfile.TemporaryDirectory() as name:
        problem, result = Path(name, "problem.json"), Path(name, "result.json")
        problem.write_text(json.dumps(given))
        launch(ranks, module, problem, result)
        return json.loads(result.read_text())


def holes_of(case):
    """The centre and the radius of each hole."""
    holes = Box(perfora.case_from(case).geometry, adaptive=True).holes
    return np.column_stack([holes.centers, holes.radii]).tolist()


def run_peer(case, loads=0, ranks=2):
    """The peer's times on the same holes, mesh size and accuracy."""
    problem = {key: case["geometry"][key] for key in ("box", "mesh_size")}
    problem |= {"holes": holes_of(case), "accuracy": case["online"]["tolerance"], "loads": loads}
    return run_module("benchmarks.peer", problem, ranks)
