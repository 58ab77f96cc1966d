"""The stages from a case to its basis, and what each depends on."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from perfora.case import Case
from perfora.case.identity import settings_of
from perfora.geometry.mesh.blocks import Body
from perfora.geometry.mesh.local_mesh import LocalMesh
from perfora.geometry.mesh.naming import digest, set_names
from perfora.multiscale.aggregation.smoothed_basis import SmoothedBasis
from perfora.multiscale.cem.condense import Auxiliary, condense
from perfora.multiscale.cem.functions import (
    Condensation,
    Functions,
    Recipe,
    keeps_responses,
    solve_patches,
)
from perfora.multiscale.cem.layers import MOST_LAYERS, offline_layers
from perfora.multiscale.cem.skeleton import Skeleton
from perfora.multiscale.cem.space import CondensedBasis
from perfora.parallel.grid import Counts, Grid
from perfora.parallel.team import working_on
from perfora.physics.problem.forms import forms
from perfora.physics.problem.solid import Solid
from perfora.pipeline.early_refusal import require_plausible
from perfora.pipeline.measures import Measures, measure
from perfora.pipeline.meshing import (
    conducting_solid,
    elastic_solid,
    mesh_case,
    open_case,
    plan_case,
)
from perfora.pipeline.stage_cache import Job, Stage
from perfora.planning.defaults import with_defaults
from perfora.planning.factoring import is_worth_factoring
from perfora.planning.indices import require_countable
from perfora.planning.memory import memory_needed, require_room


def _open(job: Job) -> Body:
    require_plausible(job.case, job.team)
    return open_case(job.case, job.team)


def _mesh(job: Job, body: Body) -> LocalMesh:
    earlier = job.outdated(MESH)
    kept = earlier.grid if earlier and _is_redesign(job, body, earlier.grid) else None
    case, plan = plan_case(job.case, body, job.team, kept)
    require_room(plan.describe(case), memory_needed(plan, case, job.team.size), job.team)
    require_countable(plan, case, job.team.size)
    return mesh_case(case, body, plan, job.team, earlier)


def _is_redesign(job: Job, body: Body, grid: Grid) -> bool:
    """Whether the geometry differs from that on offer, and only in its holes or its file."""
    same = grid.dimension == len(body.lower)
    if not (same and grid.equals(Grid.over(body.lower, body.upper, grid.counts))):
        return False
    old, new = job.offered_for, identity(job, grid.counts)
    changed = [k for k in old | new if k.startswith("geometry.") and old.get(k) != new.get(k)]
    holes = [k for k in changed if k.startswith("geometry.holes") or k in job.files]
    return bool(holes) and set(changed) <= {*holes, *["geometry.order"] * bool(job.case.accuracy)}


def identity(job: Job, counts: Counts) -> dict[str, Any]:
    """What decides the basis on some grid, with the files as they were when the job began."""
    return settings_of(with_defaults(job.case, counts)) | job.files


def _measure(job: Job, local_mesh: LocalMesh) -> Measures:
    return measure(local_mesh, job.case)


def _condense(physics: str, job: Job, solid: Solid) -> Condensation:
    team, auxiliary = job.team, Auxiliary.of(_filled(job, solid.grid).multiscale)
    marks = {
        block_class: solid.digest(block_class, auxiliary, job.case.petsc)
        for block_class in solid.block_classes
    }
    earlier = job.outdated(STAGES[physics].condensed)
    known = {int(earlier.marks[n]): block for n, block in earlier.blocks.items()} if earlier else {}
    with team.together():
        if team.rank == 0:  # The others then find the forms in the cache.
            forms(solid.physics, solid.local_mesh.element, solid.moduli.shape[1])
    with team.together():
        new = [
            (block_class, number)
            for block_class, number in solid.block_classes.items()
            if marks[block_class] not in known
        ]
        for block_class, number in team.each("Spectral problems", new):
            with working_on(solid.grid.describe(number)):
                known[marks[block_class]] = known.get(marks[block_class]) or condense(
                    solid, block_class, auxiliary
                )
    table = np.zeros(solid.grid.size, dtype=np.int64)
    for batch in solid.batches:
        table[batch.numbers] = marks[batch.block_class]
    blocks = {block.number: known[table[block.number]] for block in solid.local_mesh.blocks}
    return Condensation(blocks, team.reduce(table))


def _skeleton(job: Job, solid: Solid, condensed: Condensation) -> Skeleton:
    """With a halo as deep as the patches of both the offline and the online stage."""
    case, most = _filled(job, solid.grid), MOST_LAYERS[solid.grid.dimension]
    depths = [most if case.multiscale.layers == "auto" else np.max(case.multiscale.layers or 1)]
    if (layers := case.online.enrichment_layers) is not None:
        depths.append(1 + (most if layers == "auto" else layers))
    depth = min(int(max(*depths, solid.local_mesh.reach)), max(solid.grid.shape))
    return Skeleton(solid, condensed.blocks, depth)


def _functions(physics: str, job: Job, condensed: Condensation, skeleton: Skeleton) -> Functions:
    grid = skeleton.grid
    settings = _filled(job, grid).multiscale
    constrained = settings.basis == "constrained"
    if settings.layers == "auto":
        layers = offline_layers(skeleton, settings.stabilize, constrained)
    else:
        layers = np.broadcast_to(np.array(settings.layers), grid.size)
    responses = keeps_responses(grid.dimension, int(layers.max()))
    recipe = Recipe(constrained, settings.stabilize, responses)
    # A patch is as it was if each of its blocks is, and was to be solved for the same functions.
    marks = set_names(
        np.column_stack([condensed.marks, np.full(grid.size, digest(recipe, grid.shape))])
    )
    functions, earlier = Functions(layers, marks, {}), job.outdated(STAGES[physics].functions)
    known = functions.unchanged(earlier, skeleton) if earlier else {}
    return replace(functions, solutions=solve_patches(skeleton, layers, recipe, known))


def _basis(_: Job, solid: Solid, skeleton: Skeleton, functions: Functions) -> CondensedBasis:
    return CondensedBasis(solid, skeleton, functions)


def _smoothed(job: Job, solid: Solid) -> SmoothedBasis:
    return SmoothedBasis(solid, factored=is_worth_factoring(job.case, solid))


def _filled(job: Job, grid: Grid) -> Case:
    return with_defaults(job.case, grid.counts)


_SHAPE = "case.geometry", "files", "requirements", "case.periodic", "case.margins"
_ISLANDS = "case.supports", "anchors", "case.is_a_sample"
_MESH = *_SHAPE, *_ISLANDS, "case.multiscale.blocks", "large_blocks", "revision"
_AUXILIARY = "case.multiscale.modes", "case.multiscale.threshold", "case.multiscale.penalty"
_HALO = "case.multiscale.layers", "case.online.enrichment_layers"

BODY = Stage(_open, (), _SHAPE, "mesh")
MESH = Stage(_mesh, (BODY,), _MESH, "mesh")
MEASURES = Stage(_measure, (MESH,), _MESH, "offline")


class BasisStages:
    """The stages from the mesh to a basis. They are the same for any physics, but for the first.

    Args:
        pose: gives the solid of a case on a mesh.
        conditions: what that depends on, beyond the mesh and the materials.
    """

    def __init__(
        self, physics: str, pose: Callable[[Case, LocalMesh], Solid], *conditions: str
    ) -> None:
        body = *_MESH, "case.material", "case.physics", *conditions
        modes = *body, "case.petsc", *_AUXILIARY
        functions = *modes, "case.multiscale"
        self.pose, clock = pose, "offline"
        self.solid = solid = Stage(lambda job, mesh: pose(job.case, mesh), (MESH,), body, clock)
        self.condensed = Stage(partial(_condense, physics), (solid,), modes, clock)
        self.skeleton = Stage(_skeleton, (solid, self.condensed), (*modes, *_HALO), clock)
        needs: tuple[Stage, ...] = self.condensed, self.skeleton
        self.functions = Stage(partial(_functions, physics), needs, functions, clock)
        needs = solid, self.skeleton, self.functions
        self.cem = Stage(_basis, needs, (*functions, *_HALO), clock)
        self.smoothed = Stage(_smoothed, (solid,), (*body, "case.petsc"), clock)

    def basis(self, case: Case) -> Stage[Any]:
        """The last stage, for a case that has chosen its basis."""
        return self.smoothed if case.multiscale.basis == "smoothed" else self.cem


STAGES: dict[str, BasisStages] = {
    "elasticity": BasisStages("elasticity", elastic_solid),
    "conduction": BasisStages("conduction", conducting_solid, "case.conduction"),
}


def stages_for(case: Case) -> dict[str, BasisStages]:
    """Those of each physics that is solved on the whole body, with the leading one first."""
    used = [case.physics, "conduction"] if case.conduction else [case.physics]
    return {physics: STAGES[physics] for physics in used}
