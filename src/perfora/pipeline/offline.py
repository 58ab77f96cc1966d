"""A body with its basis: all that does not depend on the loads."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from threadpoolctl import threadpool_limits

from perfora.case import Case
from perfora.geometry.mesh.local_mesh import LocalMesh
from perfora.geometry.refine.curving import elevated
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
from perfora.pipeline.stages import BODY, MEASURES, MESH, BasisStages, identity, stages_for
from perfora.planning.defaults import with_defaults
from perfora.runtime.stack import PETSc


@dataclass(frozen=True, eq=False)
class Offline:
    """What the stages gave.

    Attributes:
        case: with its defaults, and what ``auto`` chose.
        job: with the case as it was asked for, and the record of each stage.
        solid, probes, references, stages: those of the physics that leads.
        facts: the keys of results.json that describe the model.
        others: the same for each further physics, by its name.
        higher: the same cells one order higher, as `one_order_higher` last gave them. They may be
            those of an earlier mesh, whose unchanged blocks then serve again.
    """

    case: Case
    job: Job
    solid: Solid
    measures: Measures
    probes: Mapping[str, Probe]
    facts: Mapping[str, Any]
    references: References
    stages: BasisStages
    others: Mapping[str, "Offline"] = field(default_factory=dict)
    higher: "HigherOrder | None" = None

    @property
    def basis(self) -> Basis:
        """A case that `is_a_sample` has none: each boundary of the sample needs its own."""
        return self.job.get(self.stages.basis(self.job.case))

    @property
    def conduction(self) -> "Offline":
        """The same body with the solid, the probes and the basis of ``conduction``."""
        other = self.others.get("conduction")
        return replace(other, job=self.job) if other else self

    def timed(self, stopwatch: Stopwatch) -> "Offline":
        """With further work counted by this stopwatch."""
        return replace(self, job=replace(self.job, stopwatch=stopwatch))


@dataclass(frozen=True, eq=False)
class HigherOrder:
    """An offline stage, and the mesh of one order less that it was made from."""

    offline: Offline
    source: LocalMesh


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
    stages = stages_for(job.case)
    leading = stages[job.case.physics]
    last: Stage[Any] = leading.solid if job.case.is_a_sample else leading.basis(job.case)
    with settings(job.case):
        solids = {physics: job.get(own.solid) for physics, own in stages.items()}
        with job.stopwatch.stage("offline"):
            probes = inspect_case(job.case, solids)
        measures, basis = job.get(MEASURES), job.get(last)
        for own in list(stages.values())[1:]:
            job.get(own.basis(job.case))
    solid = solids[job.case.physics]
    case = with_defaults(job.case, solid.grid.counts)
    if case.multiscale.layers == "auto" and last is leading.cem:
        layers = tuple(job.get(leading.functions).layers.tolist())
        chosen = case.multiscale.model_copy(update={"layers": layers})
        case = case.model_copy(update={"multiscale": chosen})
    notices = job.stage_cache[last].notices + job.stage_cache[MEASURES].notices
    is_plane = solid.grid.dimension == 2 and case.material[0].is_elastic
    facts = {
        "unknowns": solid.unknowns,
        "blocks": int(job.team.reduce(len(solid.local_mesh.blocks))),
        "order": solid.local_mesh.element.order,
        **measures.facts(),
        "plane": case.material[0].plane if is_plane else None,
        "notices": job.team.comm.bcast(list(dict.fromkeys(notices))),
        "multiscale": {
            "basis": case.multiscale.basis,
            **({} if case.is_a_sample else basis.facts()),
        },
    }
    done = replace(job, offered={}, offered_for={}, stage_cache=job.finish(case))

    def offline(physics: str, before: Offline | None) -> Offline:
        subject = physics, case.geometry, job.files, case.material, case.supports, job.anchors
        references = References(subject, before.references if before else None)
        parts = solids[physics], measures, probes[physics], facts, references, stages[physics]
        return Offline(case, done, *parts)

    others = {
        physics: offline(physics, earlier.others.get(physics) if earlier else None)
        for physics in list(stages)[1:]
    }
    return replace(
        offline(case.physics, earlier), others=others, higher=earlier.higher if earlier else None
    )


def one_order_higher(offline: Offline) -> HigherOrder:
    """The same body and the same kind of basis, with more nodes in each cell. Collective."""
    source, earlier = offline.job.get(MESH), offline.higher
    geometry = offline.job.case.geometry.model_copy(update={"order": source.element.order + 1})
    case = offline.job.case.model_copy(update={"geometry": geometry})
    job = replace(offline.job, case=case, offered={}, stage_cache={})
    same = bool(earlier and earlier.source is source)
    for stage, cached in earlier.offline.job.stage_cache.items() if earlier else ():
        job.offered[stage] = cached if same else replace(cached, stamps=())
    with job.stopwatch.stage("mesh_error"):
        mesh = job.offered[MESH].record if same else elevated(source, case.periodic)
    job.offer(MESH, mesh, ())
    return HigherOrder(build(job, earlier.offline if earlier else None), source)


@contextmanager
def settings(case: Case) -> Iterator[None]:
    """Put the case's PETSc options in force, and keep to one thread."""
    # The matrices are too small for threads, and the other cores have ranks of their own.
    with threadpool_limits(1), options(case.petsc):
        yield
