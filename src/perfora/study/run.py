"""A study from its file to its folder."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from rich.console import Console

from perfora.case.mistakes import listed
from perfora.errors import InputError, did_you_mean
from perfora.parallel.team import Team
from perfora.storage.folder import locked
from perfora.storage.result import is_converged
from perfora.study.jobs import Job, plan_jobs
from perfora.study.layout import lay_out
from perfora.study.lines import find
from perfora.study.report import draw_figures, file_names, print_table, write_table
from perfora.study.solving import Solver
from perfora.study.store import Record, Store
from perfora.study.study_file import load_study
from perfora.study.tables import Table
from perfora.study.tiling import with_shared_meshes


@dataclass(frozen=True)
class Request:
    """What the command was asked.

    Attributes:
        only: the tables to make; all if it is empty.
        again: whether to solve even the rows that are stored.
    """

    file: Path
    folder: Path
    overrides: Sequence[str] = ()
    only: Sequence[str] = ()
    again: bool = False


def run_study(request: Request, team: Team, screen: Console) -> list[str]:
    """Solve, write and show a study. Return the rows that missed their tolerance. Collective."""
    tables, jobs = team.on_root(lambda: _plan(request, team))
    store = Store(request.folder)
    with locked(request.folder, team):
        team.on_root(lambda: store.claim(name for table in tables for name in file_names(table)))
        records = _solve(jobs, store, request.again, team)
        by_row = {row: job for job in jobs for row in job.rows}
        results = {row: records[job.key] for row, job in by_row.items()}
        findings = [find(table, results) for table in tables]
        for found in findings:
            team.on_root(partial(write_table, found, store))
        if team.rank == 0:
            team.progress.say("Drawing")
            for found in findings:
                for warning in draw_figures(found, by_row, store):
                    team.progress.say(warning)
    screen.print()
    for found in findings:
        print_table(screen, lay_out(found))
    return [job.title for job in jobs if not is_converged(records[job.key])]


def _plan(request: Request, team: Team) -> tuple[list[Table], list[Job]]:
    # The mesh is that of the whole study, so that a table made alone has the same numbers.
    tables, warnings = with_shared_meshes(load_study(request.file, request.overrides))
    names = [table.name for table in tables]
    for name in request.only:
        if name not in names:
            advice = did_you_mean(name, names) or f" It has {listed(names, 'and')}."
            raise InputError(f"--table {name}: the study has no such table.{advice}")
    for warning in dict.fromkeys(warnings):
        team.progress.say(warning)
    tables = [table for table in tables if table.name in (request.only or names)]
    return tables, plan_jobs(tables)


def _solve(jobs: Sequence[Job], store: Store, again: bool, team: Team) -> dict[str, Record]:
    stored = team.on_root(lambda: [None if again else store.find(job, team.size) for job in jobs])
    records = {job.key: record for job, record in zip(jobs, stored, strict=True) if record}
    if records:
        team.progress.say(f"{len(records)} of {len(jobs)} rows are stored already")
    # Reading the cases has shown their own warnings.
    solver, told = Solver(team), {line for job in jobs for line in job.case.warnings}
    for job in jobs:
        if job.key not in records:
            team.progress.say(f"Row {len(records) + 1} of {len(jobs)}, {job.title}")
            records[job.key], samples = solver.solve(job)
            team.on_root(partial(store.keep, job, records[job.key], samples))
        for notice in records[job.key]["notices"]:
            if notice not in told:
                team.progress.say(notice)
                told.add(notice)
    return records
