"""Importing this starts MPI for a command, unless the launcher belongs to another MPI."""

import os
import sys
import time
from importlib.util import find_spec
from pathlib import Path
from typing import NoReturn

import mpi4py

from perfora.errors import PerforaError
from perfora.runtime import launcher, network

# Seconds. Most launchers end all copies when the first has failed, and so only that one is heard.
_HEAD_START = 4

# Under a foreign launcher, starting MPI may abort the process before it can say why.
mpi4py.rc(initialize=False, finalize=True)
try:
    from mpi4py import MPI
except (ImportError, RuntimeError) as error:
    raise PerforaError(
        f"MPI cannot be loaded ({str(error).splitlines()[0]}). The bundled build needs Linux on "
        "x86-64; elsewhere, install with conda from environment.yml, or use the container."
    ) from error


def _start() -> None:
    if not MPI.Is_initialized():
        if launcher.is_open_mpi() and "MPICH" in MPI.get_vendor()[0]:
            _refuse("The launcher is Open MPI's")
        library = MPI.Get_library_version()
        if "MPICH configure:" in library and "--with-pmi" not in library:
            launcher.forget_inherited_pmix()
            if "PMIX_NAMESPACE" in os.environ:
                _refuse("The launcher speaks PMIx")
        launcher.forget_inherited_pmi()
        network.choose(library)
        MPI.Init_thread()
    if MPI.COMM_WORLD.size == 1 and (started := launcher.started()) > 1:
        _refuse(f"The launcher started {started} processes that cannot see each other")


def _is_bundled() -> bool:
    return find_spec("dolfinx_solver") is not None


def _refuse(symptom: str) -> NoReturn:
    if not launcher.is_first():
        time.sleep(_HEAD_START)
    remedy = "that MPI's own mpirun, or under Slurm a type that 'srun --mpi=list' shows"
    if _is_bundled():
        remedy = f"{Path(sys.executable).with_name('mpirun')}, or under Slurm 'srun --mpi=pmi2'"
    raise PerforaError(
        f"{symptom}: it does not suit the MPI that is loaded, {MPI.get_vendor()[0]}. Use {remedy}. "
        + launcher.TASK_FARM
    )


_start()
