"""A launcher or a library that does not suit gets one clear message."""

import os
import shlex
import shutil
import sys
from importlib.util import find_spec

import pytest
from support import execute, perfora_command, slow, write_case

from perfora.runtime import launcher, network

OPEN_MPI = shutil.which("mpirun.openmpi")
bundled = pytest.mark.skipif(not find_spec("dolfinx_solver"), reason="needs the bundled build")


@pytest.fixture
def case(tmp_path):
    return write_case(tmp_path / "case.yaml")


def assert_refused(done, *phrases):
    assert done.returncode == 1
    assert done.stderr.count("Error:") == 1, done.stderr
    assert "Traceback" not in done.stderr
    assert all(phrase in done.stderr for phrase in phrases), done.stderr


def check_after(preparation, case, **options):
    """Run `perfora check` in a process that has first run some code."""
    code = f"import sys, types\n{preparation}\nfrom perfora.cli import main\nmain()"
    return execute(sys.executable, "-c", code, "check", case, **options)


@bundled
@pytest.mark.skipif(not OPEN_MPI, reason="Open MPI is not installed")
def test_open_mpis_launcher(case):
    mpirun = OPEN_MPI, "--allow-run-as-root", "--oversubscribe", "-n", 3
    done = execute(*mpirun, sys.executable, "-m", "perfora", "check", case)
    assert_refused(done, "Open MPI", "bin/mpirun")


@bundled
@pytest.mark.parametrize("extra", [{}, {"PMIX_NAMESPACE": "slurm.pmix.7.0"}])
def test_of_the_copies_that_srun_starts_apart_each_fails_aloud(case, extra):
    step = {"SLURM_STEP_NUM_TASKS": "4"} | extra
    first, third = (perfora_command("check", case, env=step | {"SLURM_PROCID": n}) for n in "02")
    assert_refused(first, "srun --mpi=pmi2")
    assert_refused(third, "srun --mpi=pmi2", "PERFORA_ALONE=1")


@pytest.mark.slow
def test_a_task_of_a_farm_runs_alone_if_told_to(case, tmp_path):
    task = {"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "2"}
    assert_refused(perfora_command("init", env=task, cwd=tmp_path), "PERFORA_ALONE=1")
    alone = task | {"PERFORA_ALONE": "1"}
    assert "Wrote" in perfora_command("init", env=alone, cwd=tmp_path).stdout
    assert "on 1 rank," in perfora_command("check", case, env=alone).stdout
    assert perfora_command("check", case, env=alone, ranks=2).stdout.count("on 1 rank,") == 2


@pytest.mark.slow
@pytest.mark.parametrize(
    "job",
    [
        {"SLURM_JOB_ID": "7", "SLURM_NTASKS": "16", "SLURM_PROCID": "0"},
        {"SLURM_STEP_NUM_TASKS": "16", "SLURM_PROCID": "0", "SLURM_PTY_PORT": "40000"},
    ],
    ids=["batch script", "interactive shell"],
)
def test_one_process_may_run_alone_in_a_larger_slurm_job(case, job):
    done = perfora_command("check", case, env=job)
    assert done.returncode == 0, done.stderr
    assert "is valid" in done.stdout


@pytest.mark.slow
@bundled
@pytest.mark.parametrize("ranks", [slow(1), 2])
def test_the_pmix_variables_of_an_interactive_shell_do_no_harm(case, ranks):
    shell = {"SLURM_PTY_PORT": "40000", "PMIX_NAMESPACE": "slurm.pmix.7.0", "PMIX_RANK": "0"}
    done = perfora_command("check", case, env=shell, ranks=ranks)
    assert done.returncode == 0, done.stderr


@pytest.mark.slow
@bundled
@pytest.mark.skipif(not shutil.which("script"), reason="needs a terminal")
def test_the_pmi_line_of_an_interactive_shell_is_not_used(case):
    shell = {"SLURM_PTY_PORT": "40000", "PMI_FD": "99", "PMI_RANK": "0", "PMI_SIZE": "2"}
    typed = shlex.join(["bash", "-mc", f"{sys.executable} -m perfora check '{case}'; exit $?"])
    done = execute("script", "-qec", typed, "/dev/null", env=shell, timeout=60)
    assert done.returncode == 0 and "is valid" in done.stdout, done.stdout


def test_a_step_that_is_started_from_an_interactive_shell_counts_its_tasks(monkeypatch):
    step = {"SLURM_PTY_PORT": 40000, "SLURM_STEP_NUM_TASKS": 4, "SLURM_STEP_NUM_NODES": 2}
    monkeypatch.setattr(os, "environ", {name: str(value) for name, value in step.items()})
    assert launcher.started() == 0 and not launcher.spans_nodes()
    os.environ["SLURM_TASK_PID"] = str(os.getpid())
    assert launcher.started() == 4 and launcher.spans_nodes()


ACROSS = {"PMI_SIZE": "4", "MPI_LOCALNRANKS": "2"}


@pytest.mark.parametrize(
    ("device", "job", "chosen"),
    [
        ("ch4:ucx ofi", ACROSS, "ofi"),
        ("ch4:ucx ofi", {"PMI_SIZE": "4", "SLURM_STEP_NUM_NODES": "2"}, "ofi"),
        ("ch4:ucx ofi", ACROSS | {"MPIR_CVAR_CH4_NETMOD": "ucx"}, "ucx"),
        ("ch4:ucx ofi", ACROSS | {"MPI_LOCALNRANKS": "4"}, None),
        ("ch4:ucx", ACROSS, None),
    ],
)
def test_libfabric_is_chosen_between_nodes_if_there_is_a_choice(device, job, chosen, monkeypatch):
    monkeypatch.setattr(os, "environ", dict(job))
    network.choose(f"MPICH Version: 5.0.2\nMPICH Device:       {device}\n")
    assert os.environ.get("MPIR_CVAR_CH4_NETMOD") == chosen


@bundled
@pytest.mark.slow
def test_a_script_on_several_nodes_is_warned_of_ucx():
    step = {"SLURM_STEP_NUM_TASKS": "4", "SLURM_STEP_NUM_NODES": "2"}
    done = execute(sys.executable, "-c", "import perfora; perfora.Model", env=step)
    assert done.returncode == 0 and "export MPIR_CVAR_CH4_NETMOD=ofi" in done.stderr


@pytest.mark.slow
def test_a_complex_petsc(case):
    preparation = (
        "import perfora.runtime.mpi, dolfinx, petsc4py.PETSc\npetsc4py.PETSc.ScalarType = complex"
    )
    assert_refused(check_after(preparation, case, ranks=2), "complex128", "real")


def test_a_rank_without_a_network_ends_the_job(case):
    preparation = """from perfora.runtime.mpi import MPI
class Severed(MPI.Intracomm):
    def Dup(self): raise MPI.Exception(MPI.ERR_INTERN)
if MPI.COMM_WORLD.rank: MPI.COMM_WORLD = Severed(MPI.COMM_WORLD)"""
    done = check_after(preparation, case, ranks=2, timeout=60)
    assert done.returncode != 0 and "cannot reach each other" in done.stderr


OLD_DOLFINX = "sys.modules['dolfinx'] = types.SimpleNamespace(__version__='0.5.2')"


def test_an_old_dolfinx_is_named_before_anything_is_taken_from_it(case):
    assert_refused(check_after(OLD_DOLFINX, case, ranks=2), "DOLFINx 0.5.2", "0.11")


def test_a_script_is_told_of_an_old_dolfinx_too():
    done = execute(
        sys.executable, "-c", f"import sys, types, perfora\n{OLD_DOLFINX}\nperfora.Model"
    )
    assert "PerforaError: DOLFINx 0.5.2 is not supported" in done.stderr.splitlines()[-1]


@pytest.mark.parametrize("module", ["mpi4py.MPI", "dolfinx", "slepc4py.SLEPc"])
def test_a_missing_library(case, module):
    assert_refused(check_after(f"sys.modules['{module}'] = None", case), module, "environment.yml")


@pytest.mark.slow
@bundled
def test_gmsh_without_its_graphics_library(case, tmp_path):
    (tmp_path / "libGLU.so.1").touch()
    environment = {"LD_LIBRARY_PATH": str(tmp_path)}
    done = perfora_command("run", case, "-o", tmp_path / "out", env=environment, ranks=2)
    assert_refused(done, "libGLU.so.1", "apt-get install libglu1-mesa")
