"""A body with its basis: all that does not depend on the loads."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from threadpoolctl import threadpool_limits

from perfora.case import Case
from perfora.geometry.sources.checksums import checksums
from perfora.linalg.petsc import options
from perfora.multiscale.basis import Basis
from perfora.parallel.meters import Stopwatch
from perfora.parallel.team import Team
from perfora.physics.problem.probes import Probe
from perfora.physics.problem.reference import References
from perfora.physics.problem.solid import Solid
from perfora.pipeline.measures import Measures
from perfora.pipeline.meshing import chosen_basis, inspect_case
from perfora.pipeline.stage_cache import Job, Stage
from perfora.pipeline.stages import BASIS, BODY, FUNCTIONS, MEASURES, SMOOTHED, SOLID, identity
from perfora.planning.defaults import with_defaults
from perfora.runtime.stack import PETSc


@dataclass(frozen=True, eq=False)
class Offline:
    """What the stages gave.

    Attributes:
        case: with its defaults, and what ``auto`` chose.
        job: with the case as it was asked for, and the record of each stage.
        facts: the keys of results.json that describe the model.
    """

    case: Case
    job: Job
    solid: Solid
    measures: Measures
    probes: Mapping[str, Probe]
    facts: Mapping[str, Any]
    references: References

    @property
    def basis(self) -> Basis:
        """A case that `is_a_sample` has none: each boundary of the sample needs its own."""
        return self.job.get(basis_stage(self.job.case))


def basis_stage(case: Case) -> Stage[Any]:
    return SMOOTHED if case.multiscale.basis == "smoothed" else BASIS


def begin(case: Case, team: Team, earlier: Offline | None = None) -> Job:
    """A job that is offered all the work of an earlier one on the same team. Collective."""
    PETSc.garbage_cleanup(team.comm)  # Frees the solvers of models that are gone.
    team.bytes_sent = 0
    job = Job(case, team.on_root(lambda: checksums(case)), team, Stopwatch())
    if earlier:
        job.offered.update(earlier.job.stage_cache)
        job.offered_for.update(identity(earlier.job, earlier.solid.grid.counts))
    return job


def build(job: Job, earlier: Offline | None = None, saved: bool = False) -> Offline:
    """Run the stages that the job still lacks, for a basis that may be `saved`. Collective."""
    job = replace(job, case=chosen_basis(job.case, partial(job.get, BODY), saved))
    last: Stage[Any] = SOLID if job.case.is_a_sample else basis_stage(job.case)
    with settings(job.case):
        solid = job.get(SOLID)
        with job.stopwatch.stage("offline"):
            probes = inspect_case(job.case, solid)
        measures, basis = job.get(MEASURES), job.get(last)
    case = with_defaults(job.case, solid.grid.counts)
    if case.multiscale.layers == "auto" and last is BASIS:
        layers = tuple(job.get(FUNCTIONS).layers.tolist())
        chosen = case.multiscale.model_copy(update={"layers": layers})
        case = case.model_copy(update={"multiscale": chosen})
    notices = job.stage_cache[last].notices + job.stage_cache[MEASURES].notices
    facts = {
        "unknowns": solid.grid.dimension * solid.local_mesh.node_count,
        "blocks": int(job.team.reduce(len(solid.local_mesh.blocks))),
        "order": solid.local_mesh.element.order,
        **measures.facts(),
        "plane": case.material[0].plane if solid.grid.dimension == 2 else None,
        "notices": job.team.comm.bcast(list(dict.fromkeys(notices))),
        "multiscale": {"basis": case.multiscale.basis, **({} if last is SOLID else basis.facts())},
    }
    references = References(
        (case.geometry, job.files, case.material, case.supports),
        earlier.references if earlier else None,
    )
    done = replace(job, offered={}, offered_for={}, stage_cache=job.finish(case))
    return Offline(case, done, solid, measures, probes, facts, references)


@contextmanager
def settings(case: Case) -> Iterator[None]:
    """Put the case's PETSc options in force, and keep to one thread."""
    # The matrices are too small for threads, and the other cores have ranks of their own.
    with threadpool_limits(1), options(case.petsc):
        yield
