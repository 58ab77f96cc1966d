"""Solves the jobs one after another, each on what the last one left."""

from dataclasses import replace

from perfora.analysis.solve import solve
from perfora.case.schema import Output
from perfora.case.writing import plain
from perfora.errors import InputError, PerforaError
from perfora.parallel.team import Team
from perfora.pipeline.offline import Offline, begin, build
from perfora.pipeline.stages import BODY
from perfora.planning.defaults import with_basis
from perfora.storage.result import report
from perfora.study.jobs import Job
from perfora.study.keys import OF_THE_BASIS
from perfora.study.samples import take_sample
from perfora.study.store import Record, Sample


class Solver:
    """Its methods are collective."""

    def __init__(self, team: Team) -> None:
        self._team = Team(team.comm)  # Without the progress of each row.
        self._last: Offline | None = None

    def solve(self, job: Job) -> tuple[Record, dict[str, Sample]]:
        """The job's result, and on rank 0 the samples for its pictures."""
        try:
            if job.timed and self._last is None:
                self._solve(job)  # The first solve of a process also loads the compiled code.
            return self._solve(job)
        except PerforaError as error:
            message = str(error)
            if isinstance(error, InputError):
                message = job.rows[0].source.locate(message)
            where = f"This was in the row '{job.title}'. The rows before it are kept."
            raise type(error)(f"{message}\n{where}") from error

    def _solve(self, job: Job) -> tuple[Record, dict[str, Sample]]:
        if job.timed:
            self._last = None
        earlier, output = self._last, Output(fields="solutions" in job.pictures)
        case = job.case.model_copy(update={"output": output})
        work = begin(case, self._team, earlier)
        undecided = case.multiscale.basis == "auto" and job.pictures & OF_THE_BASIS
        if undecided and len(work.get(BODY).lower) == 2:
            work = replace(work, case=with_basis(case, "relaxed"))
        offline = build(work, earlier)
        solution = solve(offline, offline.case)
        self._last = solution.offline
        record, solid = report(solution), solution.offline.solid
        record |= {"H": float(solid.grid.spacing.max()), "case": plain(solution.case)}
        if earlier:
            # A stage that took over any work has no time that could be compared.
            shared = ["offline"] if solid is earlier.solid else []
            record["seconds"] |= dict.fromkeys(["mesh", "reference", "total", *shared])
        return record, {name: take_sample(name, solution) for name in sorted(job.pictures)}
