"""Loads MPI, PETSc, SLEPc and DOLFINx in the order they need, and checks that they suit."""

import os
from importlib.metadata import version
from importlib.util import find_spec

from mpi4py import MPI

from perfora.errors import PerforaError

if find_spec("dolfinx_solver"):
    import dolfinx_solver  # noqa: F401

try:
    import dolfinx
    from petsc4py import PETSc as _PETSc
    from slepc4py import SLEPc as _SLEPc
except ImportError as error:
    raise PerforaError(
        f"DOLFINx, PETSc or SLEPc cannot be loaded ({error}). The bundled build needs Linux on "
        "x86-64; elsewhere, install them with conda from environment.yml, or use the container."
    ) from error

from typing import Any

import numpy as np

# Their stub files are too far from their behaviour to check against.
PETSc: Any = _PETSc
SLEPc: Any = _SLEPc

SUPPORTED_DOLFINX = "0.11"
_LAUNCHER_SIZES = (
    "OMPI_COMM_WORLD_SIZE",
    "PMI_SIZE",
    "MV2_COMM_WORLD_SIZE",
    "SLURM_STEP_NUM_TASKS",
)


def check() -> None:
    """Refuse libraries that would give wrong answers or obscure failures."""
    if dolfinx.__version__.split(".")[:2] != SUPPORTED_DOLFINX.split("."):
        raise PerforaError(
            f"DOLFINx {dolfinx.__version__} is not supported. Install DOLFINx {SUPPORTED_DOLFINX}."
        )
    if np.dtype(PETSc.ScalarType) != np.float64:
        raise PerforaError(
            f"This PETSc computes with {np.dtype(PETSc.ScalarType)} numbers. Perfora needs a real, "
            "double-precision build: with conda, install 'petsc=*=real*'."
        )


def check_launcher() -> None:
    """Refuse to be one of several copies that each believe they are alone."""
    started = max((os.environ.get(name, "") for name in _LAUNCHER_SIZES), key=_count)
    if MPI.COMM_WORLD.size == 1 and _count(started) > 1:
        raise PerforaError(
            f"The launcher started {started} processes, but they cannot see each other: it belongs "
            f"to another MPI than the one loaded ({MPI.get_vendor()[0]}). Use the mpirun that lies "
            "beside the perfora command, or under Slurm try 'srun --mpi=pmi2'."
        )


def _count(text: str) -> int:
    return int(text) if text.isdecimal() else 0


def versions() -> dict[str, str]:
    """The versions of all that bears on a result."""
    return {
        **{name: version(name) for name in ("perfora", "numpy", "scipy", "numba")},
        "dolfinx": dolfinx.__version__,
        "petsc": ".".join(map(str, PETSc.Sys.getVersion())),
        "slepc": ".".join(map(str, SLEPc.Sys.getVersion())),
        "mpi": "{} {}.{}.{}".format(MPI.get_vendor()[0], *MPI.get_vendor()[1]),
    }
