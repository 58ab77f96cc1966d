"""The one place that starts Gmsh."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager

from perfora.errors import InputError, PerforaError

try:
    import gmsh
except OSError as error:
    raise PerforaError(
        f"Gmsh cannot be loaded ({error}). It links to graphics libraries even with no display: on "
        "Debian or Ubuntu, 'sudo apt-get install libglu1-mesa libgl1 libgomp1 libxcursor1 libxft2 "
        "libxinerama1'."
    ) from error

_QUIET_AND_REPEATABLE = {
    "General.Terminal": 0,
    "General.AbortOnError": 2,  # raise, rather than log and go on
    "General.NumThreads": 1,
    "Mesh.MaxNumThreads1D": 1,
    "Mesh.MaxNumThreads2D": 1,
    "Mesh.MaxNumThreads3D": 1,
    "Mesh.RandomSeed": 1,
}


@contextmanager
def gmsh_model(options: Mapping[str, float] | None = None) -> Iterator[None]:
    """Make a fresh model current, with some numeric options set.

    If Gmsh is running already, for the user or in an outer call, it stays running and gets
    back its current model and the former values of these options.
    """
    with ExitStack() as undo:
        if not gmsh.isInitialized():
            gmsh.initialize(readConfigFiles=False, interruptible=False)
            undo.callback(gmsh.finalize)
        for name, value in {**_QUIET_AND_REPEATABLE, **(options or {})}.items():
            undo.callback(gmsh.option.setNumber, name, gmsh.option.getNumber(name))
            gmsh.option.setNumber(name, value)
        undo.callback(gmsh.model.setCurrent, gmsh.model.getCurrent())
        undo.callback(_keep_models, len(gmsh.model.list()))
        gmsh.model.add("perfora")
        yield


@contextmanager
def gmsh_errors(remedy: str) -> Iterator[None]:
    """Take Gmsh's errors as the fault of the file that it works on."""
    try:
        yield
    except Exception as error:
        if type(error) is not Exception:  # Gmsh raises nothing more specific
            raise
        raise InputError(f"Gmsh stopped with: {str(error).rstrip('. ')}. {remedy}") from None


def _keep_models(count: int) -> None:
    """Remove the later models. They go by position because opening a file renames one."""
    for name in gmsh.model.list()[count:][::-1]:
        gmsh.model.setCurrent(name)
        gmsh.model.remove()
