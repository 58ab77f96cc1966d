"""Importing this starts MPI for a command, unless the launcher belongs to another MPI."""

import os
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import NoReturn

import mpi4py

from perfora.errors import PerforaError

# Under a foreign launcher, starting MPI may abort the process before it can say why.
mpi4py.rc(initialize=False, finalize=True)
try:
    from mpi4py import MPI
except (ImportError, RuntimeError) as error:
    raise PerforaError(
        f"MPI cannot be loaded ({str(error).splitlines()[0]}). The bundled build needs Linux on "
        "x86-64; elsewhere, install with conda from environment.yml, or use the container."
    ) from error

# Slurm comes last, because an mpirun inside a job starts its own helpers as a step.
_SIZES = "OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS"
_RANKS = "OMPI_COMM_WORLD_RANK", "PMI_RANK", "MV2_COMM_WORLD_RANK", "PMIX_RANK", "SLURM_PROCID"


def _start() -> None:
    if not MPI.Is_initialized():
        if "OMPI_COMM_WORLD_SIZE" in os.environ and "MPICH" in MPI.get_vendor()[0]:
            _refuse("The launcher is Open MPI's")
        if "PMIX_NAMESPACE" in os.environ and _is_bundled():
            _refuse("The launcher speaks PMIx")
        MPI.Init_thread()
    # The shell of 'srun --pty' inherits the size of its step, and yet runs alone.
    sizes = _SIZES[:-1] if "SLURM_PTY_PORT" in os.environ else _SIZES
    if MPI.COMM_WORLD.size == 1 and (started := _first_number(sizes)) > 1:
        _refuse(f"The launcher started {started} processes that cannot see each other")


def _is_bundled() -> bool:
    return find_spec("dolfinx_solver") is not None


def _first_number(names: tuple[str, ...]) -> int:
    values = (os.environ.get(name, "") for name in names)
    return next((int(value) for value in values if value.isdecimal()), 0)


def _refuse(symptom: str) -> NoReturn:
    if _first_number(_RANKS) > 0:
        sys.exit(0)  # A failure here would have the first copy killed before it has spoken.
    remedy = "that MPI's own mpirun, or under Slurm a type that 'srun --mpi=list' shows"
    if _is_bundled():
        remedy = f"{Path(sys.executable).with_name('mpirun')}, or under Slurm 'srun --mpi=pmi2'"
    raise PerforaError(
        f"{symptom}: it does not suit the MPI that is loaded, {MPI.get_vendor()[0]}. Use {remedy}."
    )


_start()
