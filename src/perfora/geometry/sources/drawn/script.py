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
from perfora.geometry.sources.drawn.cell_count import (
    require_room_for_mesh,
    require_room_for_refining,
)
from perfora.geometry.sources.drawn.generation import SCRIPT_SIZES, mesh_model
from perfora.geometry.sources.drawn.geo_sanitizer import STOPPED
from perfora.geometry.sources.drawn.sanitized_files import SanitizedFiles
from perfora.geometry.sources.gmsh_session import gmsh, gmsh_errors, gmsh_model

type _Parameters = dict[str, str]

_REMEDY = "Correct the script."
_COARSER = "The script meshes itself: raise its sizes, or remove its Mesh command."
_MOST_RUNS = 200
_MOST_SHOWN = 8


def read_script(path: Path, geometry: Geometry, notify: Notify, periodic: bool = False) -> Listing:
    with TemporaryDirectory() as folder:
        mesh = partial(mesh_model, geometry, periodic=periodic)
        return run_script(SanitizedFiles(path, Path(folder)), mesh, notify)


def run_script[T](copies: SanitizedFiles, then: Callable[[Notify], T], notify: Notify) -> T:
    """Run it until it asks for no new file, and `then` go on in the same child process."""
    for _ in range(_MOST_RUNS):
        asked, results = confined(partial(_attempt, copies.caller(), copies, then), notify)
        if results:
            return results[0]
        copies.learn(asked)
    raise InputError("computes new file names on every run. Write the names out.")


def _attempt[T](
    caller: Path, copies: SanitizedFiles, then: Callable[[Notify], T], notify: Notify
) -> tuple[_Parameters, list[T]]:
    with gmsh_model(SCRIPT_SIZES):
        failure, stopped = None, False
        is_trial = copies.stops_at_mesh or copies.counter
        watched = (copies.meshes or copies.refines) and not is_trial
        guard = guarded(partial(_require_room, copies.files[0])) if watched else nullcontext()
        try:
            with guard, gmsh_errors(_REMEDY):
                gmsh.open(str(copies.blank))  # which forgets the macros of earlier scripts
                gmsh.merge(str(caller))  # an error while opening would leave Gmsh locked
        except InputError as error:
            if not (stopped := STOPPED in str(error)):
                failure = InputError(copies.unveiled(str(error)))
        parameters = _parameters(copies)
        if copies.unanswered(parameters):
            return parameters, []
        _announce(list(copies.reached(parameters)), notify)
        if failure:
            raise failure
        with gmsh_errors(_REMEDY):
            return parameters, [_despite_stop(then, notify) if stopped else then(notify)]


def _require_room(path: Path) -> None:
    """For the mesh that a script makes itself."""
    if _require_room_at_first_mesh(path).refines:
        _require_room_after_refining(path)


def _require_room_at_first_mesh(path: Path) -> SanitizedFiles:
    with TemporaryDirectory() as folder:
        copies = SanitizedFiles(path, Path(folder), stops_at_mesh=True)

        def check(_: Notify) -> None:
            if "Mesh" in dict(copies.reached(_parameters(copies))):
                require_room_for_mesh(_COARSER)

        run_script(copies, check, lambda _: None)
    return copies


def _require_room_after_refining(path: Path) -> None:
    with TemporaryDirectory() as folder:
        copies = SanitizedFiles(path, Path(folder), counts_refinements=True)

        def check(_: Notify) -> None:
            require_room_for_refining(int(gmsh.parser.getNumber(copies.counter)[0]))

        run_script(copies, check, lambda _: None)


def _parameters(copies: SanitizedFiles) -> _Parameters:
    names = gmsh.onelab.getNames(f"{copies.prefix}.*")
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
