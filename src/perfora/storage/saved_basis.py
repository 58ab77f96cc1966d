"""A saved basis as the records of some stages, so that loading it is like any other reuse."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from perfora.analysis.adaptivity import OnMesh, refitted
from perfora.analysis.records import Solution
from perfora.analysis.solve import solve
from perfora.case import Case, check_dimension
from perfora.case.identity import require_match
from perfora.errors import InputError
from perfora.geometry.mesh.local_mesh import LocalMesh
from perfora.multiscale.cem.functions import Condensation, Functions
from perfora.parallel.grid import partition
from perfora.parallel.team import Team
from perfora.pipeline.offline import Offline, begin, build
from perfora.pipeline.stage_cache import Job
from perfora.pipeline.stages import MESH, STAGES, identity
from perfora.planning.choice import needs_condensing
from perfora.planning.defaults import with_basis
from perfora.planning.memory import require_room
from perfora.storage.basis_file import Header, read_blocks, read_header, write_basis
from perfora.storage.files import require_shared


def load_or_build(
    case: Case,
    team: Team,
    file: Path | None,
    like: Offline | Path | None,
    on_mesh: OnMesh | None = None,
) -> tuple[Offline, Solution | None]:
    """The basis in `file` if that exists; else a new one, which is saved there. Collective.

    A basis for an ``accuracy`` is worth saving only once it is refined, which solves the case.
    """
    earlier = like if isinstance(like, Offline) else None
    job = begin(case, team, earlier)
    if file and team.on_root(file.exists):
        with job.stopwatch.stage("offline"):
            job = _loaded(job, file)
        return build(refitted(job, job.case), earlier), None
    if file:
        require_shared(file.parent, file, team)
    if isinstance(like, Path):
        with job.stopwatch.stage("offline"):
            _offer(job, like, team.on_root(lambda: _header_to_borrow_from(like)), suits=False)
    offline, solution = build(job, earlier, saved=bool(file or isinstance(like, Path))), None
    if file:
        if case.accuracy:
            solution = solve(offline, offline.case, on_mesh)
            offline = solution.offline
        with (solution or job).stopwatch.stage("output"):
            save(offline, file, replace=False)
    return offline, solution


def save(offline: Offline, file: Path, replace: bool) -> None:
    """The mesh, and the basis of the physics that leads. Collective.

    Without `replace`, a file that has appeared meanwhile stays.
    """
    job, computed = offline.job, None
    require_shared(file.parent, file, job.team)
    settings = identity(job, offline.solid.grid.counts)
    # The smoothed basis is made again faster than it is read, and a sample has several bases.
    if offline.case.multiscale.basis != "smoothed" and not offline.case.is_a_sample:
        computed = job.get(offline.stages.condensed), job.get(offline.stages.functions)
        settings["chosen_layers"] = computed[1].layers.tolist()
    notices = job.team.comm.bcast(list(job.stage_cache[MESH].notices))
    write_basis(file, job.get(MESH), computed, settings, notices, replace)
    job.team.progress.say(f"Saved the basis to {file}")


def _loaded(job: Job, file: Path) -> Job:
    """The job with what a file holds on offer. A file that is for another case is refused."""
    team, case = job.team, job.case
    header = team.on_root(lambda: read_header(file))
    if case.multiscale.basis == "auto":
        stored = header.settings["multiscale.basis"]
        condensing = needs_condensing(case) and not case.periodic
        case = with_basis(case, "relaxed" if condensing else stored)
        job = replace(job, case=case)
    if case.accuracy:  # The order only says where to start, and the file's has come further.
        order = max(header.settings["geometry.order"], case.geometry.order or 1)
        geometry = case.geometry.model_copy(update={"order": order})
        job = replace(job, case=case.model_copy(update={"geometry": geometry}), revision=1)
    blocks = case.multiscale.blocks
    wanted = identity(job, header.grid.counts if blocks == "auto" else blocks)
    team.on_root(lambda: require_match(file, header.settings, wanted))
    check_dimension(case, header.grid.dimension)
    for line in header.notices:
        team.progress.say(line)
    _offer(job, file, header, suits=True)
    team.progress.say(f"Loaded the basis from {file}")
    return job


def _header_to_borrow_from(file: Path) -> Header:
    if not file.is_file():
        raise InputError(f"{file}: there is no such basis. Save one first, with --basis.")
    return read_header(file)


def _offer(job: Job, file: Path, header: Header, suits: bool) -> None:
    team, grid = job.team, header.grid
    require_room(f"{file}: its contents", team.on_root(file.stat).st_size, team)
    owners = partition(grid, header.on_grid(header.work, 0), team.size)
    with team.together():
        own, condensed, solutions = read_blocks(file, header, owners == team.rank)
    marks = np.array(header.marks or np.zeros((2, grid.size)), dtype=np.int64)
    if header.marks is None and not suits:
        team.progress.say(f"{file} is from an earlier Perfora, so only its grid can be reused.")
    job.offered.clear()  # Other records may be for another division among the ranks.
    job.offered_for.update(header.settings)
    job.offer(MESH, LocalMesh(team, grid, owners, own), header.notices, suits)
    if header.marks == []:  # It holds the mesh alone.
        return
    stages = STAGES[job.case.physics]
    job.offer(stages.condensed, Condensation(condensed, marks[0]), header.notices, suits)
    functions = Functions(header.on_grid(header.layers, 1), marks[1], solutions)
    job.offer(stages.functions, functions, header.notices, suits)
