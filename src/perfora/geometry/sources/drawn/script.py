"""A Gmsh script, run with no effect but its model."""

from collections import defaultdict
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from perfora.case.schema import Geometry
from perfora.errors import InputError
from perfora.geometry.formats.isolation import confined, guarded
from perfora.geometry.formats.listing import Listing, Notify
from perfora.geometry.sources.drawn.cell_count import require_room_for_mesh
from perfora.geometry.sources.drawn.generation import SCRIPT_SIZES, mesh_model
from perfora.geometry.sources.drawn.geo_sanitizer import STOPPED
from perfora.geometry.sources.drawn.stand_ins import StandIns
from perfora.geometry.sources.gmsh_session import gmsh, gmsh_errors, gmsh_model

type _Parameters = dict[str, str]

_REMEDY = "Correct the script."
_COARSER = "The script meshes itself: raise its sizes, or remove its Mesh command."
_MOST_RUNS = 200
_MOST_SHOWN = 8


def read_script(path: Path, geometry: Geometry, notify: Notify, periodic: bool = False) -> Listing:
    with TemporaryDirectory() as folder:
        mesh = partial(mesh_model, geometry, periodic=periodic)
        return run_script(StandIns(path, Path(folder)), mesh, notify)


def run_script[T](stand_ins: StandIns, then: Callable[[Notify], T], notify: Notify) -> T:
    """Run it until it asks for no new file, and `then` go on in the same child process."""
    for _ in range(_MOST_RUNS):
        asked, results = confined(partial(_attempt, stand_ins.caller(), stand_ins, then), notify)
        if results:
            return results[0]
        stand_ins.learn(asked)
    raise InputError("computes new file names on every run. Write the names out.")


def _attempt[T](
    caller: Path, stand_ins: StandIns, then: Callable[[Notify], T], notify: Notify
) -> tuple[_Parameters, list[T]]:
    with gmsh_model(SCRIPT_SIZES):
        failure, stopped = None, False
        watched = stand_ins.meshes and not stand_ins.stops_at_mesh
        guard = guarded(partial(_require_room, stand_ins.files[0])) if watched else nullcontext()
        try:
            with guard, gmsh_errors(_REMEDY):
                gmsh.open(str(stand_ins.blank))  # which forgets the macros of earlier scripts
                gmsh.merge(str(caller))  # an error while opening would leave Gmsh locked
        except InputError as error:
            if not (stopped := STOPPED in str(error)):
                failure = InputError(stand_ins.unveiled(str(error)))
        parameters = _parameters(stand_ins)
        if stand_ins.unanswered(parameters):
            return parameters, []
        _announce(list(stand_ins.reached(parameters)), notify)
        if failure:
            raise failure
        with gmsh_errors(_REMEDY):
            return parameters, [_despite_stop(then, notify) if stopped else then(notify)]


def _require_room(path: Path) -> None:
    """For the mesh that a script asks for with its first Mesh command, if it comes to one."""
    with TemporaryDirectory() as folder:
        stand_ins = StandIns(path, Path(folder), stops_at_mesh=True)

        def judge(_: Notify) -> None:
            if "Mesh" in dict(stand_ins.reached(_parameters(stand_ins))):
                require_room_for_mesh(_COARSER)

        run_script(stand_ins, judge, lambda _: None)


def _parameters(stand_ins: StandIns) -> _Parameters:
    names = gmsh.onelab.getNames(f"{stand_ins.prefix}.*")
    return {name: "".join(gmsh.onelab.getString(name)) for name in names}


def _despite_stop[T](then: Callable[[Notify], T], notify: Notify) -> T:
    """After an error, Gmsh meshes only if it is told to go on after all errors."""
    gmsh.option.setNumber("General.AbortOnError", 0)
    result = then(notify)
    if (error := gmsh.logger.getLastError()) and STOPPED not in error:
        raise Exception(error)  # as Gmsh would have
    return result


def _announce(reached: list[tuple[str, str]], notify: Notify) -> None:
    places = defaultdict(list)
    for command, place in reached:
        places[command].append(place)
    passed = [
        f"{command} ({first}{f' and {len(more)} more' if more else ''})"
        for command, (first, *more) in places.items()
    ]
    if passed[_MOST_SHOWN:]:
        passed[_MOST_SHOWN:] = [f"and {len(passed) - _MOST_SHOWN} more"]
    if passed:
        notify(f"passed over, since a script may only define the body: {', '.join(passed)}.")
