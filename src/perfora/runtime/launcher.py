"""What mpirun and srun say of this process. It can be asked without starting MPI."""

import os

from perfora.errors import PerforaError

# Slurm comes last, because an mpirun inside a job starts its own helpers as a step.
_SIZES = "OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS"
_RANKS = "OMPI_COMM_WORLD_RANK", "PMI_RANK", "MV2_COMM_WORLD_RANK", "PMIX_RANK", "SLURM_PROCID"
_ON_THIS_NODE = "MPI_LOCALNRANKS"  # Set by MPICH's mpirun alone.
_OF_LAUNCHERS = "OMPI_COMM_", "OMPI_MCA_ess", "PMI_", "PMIX_", "MV2_COMM_", "MPI_LOCAL", "SLURM_"

TASK_FARM = "To run each process by itself, as in a task farm, set PERFORA_ALONE=1."


def detach_if_asked() -> None:
    """With PERFORA_ALONE, drop all that a launcher has said, so that MPI too starts alone."""
    if os.environ.get("PERFORA_ALONE", "0") not in ("", "0"):
        _forget(_OF_LAUNCHERS)


def has_the_turn() -> bool:
    """Whether this process does the work of a command that needs no MPI, and is done once.

    A later task that srun started without MPI may have a command of its own, so it is refused.
    """
    if _first_number(_RANKS[:-1]):
        return False
    if not (is_first() or _is_under_a_shell()):
        raise PerforaError(
            f"This is task {_first_number(_RANKS)} of a Slurm step, and the command is for a "
            f"single process. {TASK_FARM}"
        )
    return True


def is_first() -> bool:
    """Whether this is the first of the processes that were started together, or is alone."""
    return _first_number(_RANKS) == 0


def is_open_mpi() -> bool:
    """Whether Open MPI's mpirun started this process."""
    return "OMPI_COMM_WORLD_SIZE" in os.environ


def started() -> int:
    """How many processes were started together; 0 if no launcher says."""
    return _first_number(_SIZES[:-1] if _is_under_a_shell() else _SIZES)


def spans_nodes() -> bool:
    """Whether MPICH's mpirun or srun started those on several nodes."""
    if _ON_THIS_NODE in os.environ:
        return _first_number((_ON_THIS_NODE,)) < started()
    return started() > 1 and _first_number(("SLURM_STEP_NUM_NODES",)) > 1


def forget_inherited_pmix() -> None:
    """Drop the PMIx variables of an 'srun --pty' shell, which did not start this process."""
    if _is_under_a_shell() or "PMI_SIZE" in os.environ:
        _forget("PMIX_")


def forget_inherited_pmi() -> None:
    """Drop such a shell's line to srun, which serves one start of MPI by all the step's tasks."""
    inherited = _is_under_a_shell() and _ON_THIS_NODE not in os.environ
    if inherited and (os.environ.get("PMI_SIZE") == "1" or _was_typed()):
        _forget("PMI_")


def _is_under_a_shell() -> bool:
    """That of 'srun --pty' hands on the variables of its step, and yet runs alone."""
    return "SLURM_PTY_PORT" in os.environ and os.environ.get("SLURM_TASK_PID") != str(os.getpid())


def _was_typed() -> bool:
    """Whether a shell with a terminal made this a job. The wrapper of a task does not."""
    try:
        os.close(os.open("/dev/tty", os.O_RDONLY))
    except OSError:
        return False
    return os.getpgrp() != os.getsid(0)


def _forget(prefix: str | tuple[str, ...]) -> None:
    for name in [name for name in os.environ if name.startswith(prefix)]:
        del os.environ[name]


def _first_number(names: tuple[str, ...]) -> int:
    values = (os.environ.get(name, "") for name in names)
    return next((int(value) for value in values if value.isdecimal()), 0)
