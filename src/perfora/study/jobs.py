"""The distinct cases of a study, in the order in which each profits most from the one before."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from importlib.metadata import version

from perfora.case import Case
from perfora.case.identity import settings_of
from perfora.case.writing import plain
from perfora.geometry.sources.checksums import checksums
from perfora.study.tables import Row, Table


@dataclass(frozen=True, eq=False)
class Job:
    """A case that some rows share.

    Attributes:
        key: changes with anything that could change the result.
        timed: whether a table shows its seconds, so that it may reuse nothing.
        pictures: those that need samples of its fields.
    """

    key: str
    title: str
    rows: tuple[Row, ...] = ()
    timed: bool = False
    pictures: frozenset[str] = frozenset()

    @property
    def case(self) -> Case:
        return self.rows[0].case


def plan_jobs(tables: Sequence[Table]) -> list[Job]:
    jobs: dict[str, Job] = {}
    for table in tables:
        for row in table.rows:
            key, title = _key(row.case), f"{table.name}: {table.describe(row)}".removesuffix(": ")
            job = jobs.get(key) or Job(key, title)
            pictures = {name for name in table.keys.pictures if row in table.pictured(name)}
            jobs[key] = replace(
                job,
                rows=(*job.rows, row),
                timed=job.timed or table.timed,
                pictures=job.pictures | pictures,
            )
    return sorted(jobs.values(), key=_costliest_first)


def _key(case: Case) -> str:
    """A digest of the whole case, in which a file counts by its contents."""
    values = {key: value for key, value in plain(case).items() if key not in ("geometry", "output")}
    whole = json.dumps([version("perfora"), settings_of(case) | checksums(case), values])
    return hashlib.sha256(whole.encode()).hexdigest()[:20]


def _costliest_first(job: Job) -> tuple:
    """Sorts by what is dearest to change, so that it changes least often."""
    case, settings = job.case, job.case.multiscale
    spectral = settings.modes, settings.threshold, settings.penalty, case.petsc
    body = case.geometry, case.supports, case.conduction, case.material
    parts = *body, settings.blocks, spectral, settings
    # A basis with the deep halo of enrichment serves the other online methods too.
    depth = 0 if case.online.method != "enrich" else case.online.layers
    shallowness = -float("inf") if depth == "auto" else -depth
    return job.timed, *map(repr, parts), repr(case.load_cases), shallowness
