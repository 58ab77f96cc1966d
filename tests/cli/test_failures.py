"""Whatever goes wrong, all ranks end soon, with one message, and earlier results stay whole."""

import json
import os
import signal
import sys
from contextlib import suppress

import pytest
from mpi4py import MPI
from support import execute, make_case, perfora_command, run_case, slow, start, write_case

import perfora
from perfora.storage.folder import Folder

# Runs the command after rank 1 alone has run some sabotage. The other rank may be kept busy.
PROGRAM = """
import os, resource, signal, sys, time
from mpi4py import MPI
import perfora.cli, perfora.pipeline.stages as stage
def raising(error):
    def fail(*arguments, **options):
        raise error
    return fail
if MPI.COMM_WORLD.rank == 1:
    {sabotage}
else:
    {other}
perfora.cli.main()
"""
BUSY = "work = stage.condense; stage.condense = lambda *a: (time.sleep(2), work(*a))[1]"
FAILURES = {
    "Gmsh": ("import gmsh; gmsh.model.mesh.generate = raising(Exception('no luck'))", "block ("),
    "SLEPc": (
        "from petsc4py import PETSc; PETSc.Options().insertString("
        "'-spectral_eps_max_it 1 -spectral_eps_tol 1e-15 -spectral_eps_ncv 3')",
        "SLEPc found",
    ),
    "KSP": (
        "from petsc4py import PETSc; "
        "PETSc.Options().insertString('-patch_pc_type none -patch_ksp_max_it 2')",
        "The KSP for the patch of block (",
    ),
    "memory": ("stage.condense = raising(MemoryError())", "): Out of memory"),
    "full disk": (
        "os.pwrite = raising(OSError(28, ''))",
        "solution.h5: cannot be written: No space",
    ),
    "between exchanges": ("stage.Skeleton = raising(MemoryError())", "Out of memory"),
    "NaN": (
        "from perfora.multiscale.cem.condense import Condensed as C; reduce = C.reduce; "
        "C.reduce = lambda block, f, *a: reduce(block, f * float('nan'), *a)",
        "not ",
    ),
}


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir() if file.name[0] != "."}


@pytest.fixture
def earlier(tmp_path):
    """A case file, and a folder with the results of another case."""
    perfora.solve(make_case(loads=[{"body": [0, 7]}])).write(tmp_path / "out")
    return write_case(tmp_path / "case.yaml", multiscale={"blocks": [6, 6]}), tmp_path / "out"


def sabotaged(sabotage, other="pass"):
    return sys.executable, "-c", PROGRAM.format(sabotage=sabotage, other=other)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", [slow(n) if n in ("SLEPc", "KSP", "memory") else n for n in FAILURES]
)
def test_failure_on_one_rank_ends_all(name, earlier):
    (file, folder), (sabotage, message) = earlier, FAILURES[name]
    before = contents(folder)
    done = execute(*sabotaged(sabotage), "run", file, "-o", folder, ranks=2)
    assert done.returncode == 1
    assert done.stderr.count("Error:") == 1 and message in done.stderr
    assert "Traceback" not in done.stderr
    assert contents(folder) == before


@pytest.mark.slow
def test_busy_rank_is_called_off(earlier):
    file, folder = earlier
    counting = BUSY.replace("time.sleep(2)", "print('a block', flush=True), time.sleep(2)").replace(
        "[1]", "[2]"
    )
    done = execute(*sabotaged(FAILURES["memory"][0], counting), "run", file, "-o", folder, ranks=2)
    assert done.returncode == 1
    assert done.stdout.count("a block") <= 3


@pytest.mark.parametrize("ranks", [slow(1), 2])
def test_bad_input_is_reported_once_with_its_line(ranks, tmp_path):
    file = write_case(tmp_path / "case.yaml", probes={"P": [5, 5]})
    done = perfora_command("run", file, "-o", tmp_path / "out", ranks=ranks)
    line = next(i for i, text in enumerate(file.read_text().splitlines(), 1) if "P:" in text)
    assert done.returncode == 2
    boxed = MPI.get_vendor()[0] == "Open MPI"  # Its mpirun adds a box to a failure.
    said = done.stderr.split("-----")[0] if boxed else done.stderr
    assert said.startswith(f"Error: {file}:{line}: probes.P:") and said.count("\n") == 1


@pytest.mark.slow
def test_missed_tolerance_is_written_and_said(tmp_path):
    file = write_case(tmp_path / "case.yaml", online={"tolerance": 1e-9, "iterations": 1})
    done = perfora_command("run", file, "-o", tmp_path / "out", ranks=2)
    assert done.returncode == 3 and done.stdout.count("NOT CONVERGED") == 1
    assert not json.loads((tmp_path / "out" / "results.json").read_text())["cases"]["default"][
        "converged"
    ]


def test_unconverged_coarse_solve_is_an_error():
    with pytest.raises(perfora.PerforaError, match="coarse problem did not converge"):
        perfora.solve(make_case(petsc={"coarse_pc_type": "none", "coarse_ksp_max_it": 2}))


@pytest.mark.slow
@pytest.mark.parametrize("target", ["solution", slow("basis")])
def test_kill_while_writing_leaves_earlier_files_whole(target, earlier):
    file, folder = earlier
    before, basis = contents(folder), folder.parent / "basis.h5"
    die = sabotaged("os.pwrite = lambda *a: os.kill(os.getpid(), signal.SIGKILL)")
    options = ["--basis", basis] if target == "basis" else []
    assert execute(*die, "run", file, "-o", folder, *options, ranks=2).returncode != 0
    assert contents(folder) == before and not basis.exists()
    assert run_case(file, folder, *options)["blocks"] == 36
    assert not list(folder.parent.rglob("*partial*"))


@pytest.fixture(scope="module")
def two_results():
    return [perfora.solve(make_case(loads=[{"body": [0, load]}])) for load in (1, 2)]


@pytest.mark.parametrize("moves", range(1, 11))
def test_interrupted_swap_never_mixes_two_runs(moves, two_results, tmp_path, monkeypatch):
    old, new = two_results
    old.write(tmp_path)
    before, rename, count = contents(tmp_path), os.rename, iter(range(moves, -99, -1))

    def failing(source, target):
        if os.path.exists(source) and next(count) <= 0:  # noqa: PTH110
            raise OSError(5, "")
        rename(source, target)

    with monkeypatch.context() as patch, suppress(perfora.PerforaError):
        patch.setattr(os, "rename", failing)
        new.write(tmp_path)
    if "results.json" in (left := contents(tmp_path)):
        assert left == before or (len(left) == 4 and left["solution.h5"] != before["solution.h5"])
    Folder(tmp_path, new._solution.offline.solid.team)
    report = json.loads((tmp_path / "results.json").read_text())
    assert report["cases"]["default"]["strain_energy"] == new.cases["default"].strain_energy
    assert (
        len(contents(tmp_path)) == 4 and contents(tmp_path)["solution.h5"] != before["solution.h5"]
    )


@pytest.mark.slow
def test_two_runs_cannot_share_a_folder(earlier):
    file, folder = earlier
    first = start(*sabotaged("pass", BUSY), "run", file, "-o", folder)
    try:
        assert "Meshing" in first.stdout.readline()
        second = perfora_command("run", file, "-o", folder, ranks=2)
    finally:
        os.killpg(first.pid, signal.SIGKILL)
        first.communicate()
    assert second.returncode == 2 and "another run" in second.stderr


@pytest.mark.slow
@pytest.mark.parametrize("option", ["-o", slow("--basis")])
def test_unwritable_place_is_found_before_the_solve(option, earlier):
    file, folder = earlier
    done = perfora_command("run", file, "-o", folder, option, file / "below a file", ranks=2)
    assert done.returncode == 2 and str(file) in done.stderr
    assert "Meshing" not in done.stdout


@pytest.mark.slow
def test_results_never_replace_the_users_case(earlier):
    file, _ = earlier
    text = file.read_text()
    done = perfora_command("run", file, "-o", file.parent)
    assert done.returncode == 2 and file.read_text() == text


@pytest.mark.slow
def test_crashing_renderer_costs_only_the_pictures(earlier, tmp_path):
    file, folder = earlier
    (tmp_path / "pyvista.py").write_text("import os; os.abort()")
    pictures = "--set", "output.pictures=true"
    done = perfora_command(
        "run", file, "-o", folder, *pictures, ranks=2, env={"PYTHONPATH": str(tmp_path)}
    )
    assert done.returncode == 0 and "could not be drawn" in done.stdout
    assert json.loads((folder / "results.json").read_text())["blocks"] == 36
    assert not (folder / "stress.png").exists()


@pytest.mark.slow
def test_run_that_cannot_fit_is_refused_before_meshing(earlier):
    file, folder = earlier
    done = perfora_command("run", file, "-o", folder, env={"PERFORA_MEMORY_GB": "0.1"})
    assert done.returncode == 2 and "GB of memory" in done.stderr and "Meshing" not in done.stdout


@pytest.mark.slow
def test_a_run_goes_on_when_nobody_reads_its_output(tmp_path):
    file = write_case(tmp_path / "case.yaml")
    with start(sys.executable, "-m", "perfora", "run", file, "-o", tmp_path / "out") as process:
        process.stdout.close()
        assert process.wait(timeout=180) == 0
    assert (tmp_path / "out" / "results.json").exists()
