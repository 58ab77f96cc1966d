"""Solving starts here: `solve` answers all that a case asks, on a body whose basis is built.

It hands the case to `adaptivity`, which refines the mesh if an accuracy asks for that, and on each
mesh calls `questions.answer`. That runs each analysis in turn.

A piece that no support holds may still bear load in a sample: through the faces of the box. So if
the mesh has lost such pieces, ``effective`` is answered apart, on a mesh that has them all.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from perfora.analysis import adaptivity
from perfora.analysis.records import Fields, Solution
from perfora.case import Case
from perfora.fem.block_classes import unknowns_of
from perfora.physics.problem.solid import Solid
from perfora.physics.problem.stability import has_lost_islands
from perfora.pipeline.meshing import as_sample
from perfora.pipeline.offline import Offline, build
from perfora.planning.defaults import with_defaults

_INTACT = "effective: the dropped pieces are part of the sample"


def solve(offline: Offline, case: Case, on_mesh: adaptivity.OnMesh | None = None) -> Solution:
    """Solve a case that differs from the offline one in its loads at most. Collective."""
    if not (case.effective and has_lost_islands(offline.facts["notices"])):
        return adaptivity.solve(offline, case, on_mesh)
    solution = adaptivity.solve(offline, case.model_copy(update={"effective": None}), on_mesh)

    def with_sample(sample: Solution) -> None:
        if on_mesh:
            answers = {**solution.answers, **sample.answers}
            on_mesh(replace(solution, stopwatch=sample.stopwatch, answers=answers))

    if case.accuracy:
        with_sample(solution)
    part, job = solution.offline.solid, replace(offline.job, stopwatch=solution.stopwatch)
    intact = build(job.next(as_sample(with_defaults(job.case, part.grid.counts))))
    sample = adaptivity.solve(intact, intact.case, with_sample)
    if case.accuracy or not intact.solid.grid.equals(part.grid):
        fields, temperatures = {}, {}
        notice = f"{_INTACT}, which has a mesh of its own. For its fields, ask for effective alone."
    else:
        fields, temperatures = (
            _restricted(own, part) for own in (sample.fields, sample.temperatures)
        )
        notice = f"{_INTACT}, though its fields do not show them."
    part.team.progress.say(notice)
    return replace(
        solution,
        case=solution.case.model_copy(update={"effective": case.effective}),
        stopwatch=sample.stopwatch,
        fields={**solution.fields, **fields},
        temperatures={**solution.temperatures, **temperatures},
        notices=[*solution.notices, notice, *sample.notices],
        answers={**solution.answers, **sample.answers},
    )


def _restricted(fields: Mapping[str, Fields], solid: Solid) -> dict[str, Fields]:
    """Fields of one physics, on a solid that has some of their cells on the same ranks."""
    if not fields:
        return {}
    whole = next(iter(fields.values())).solid
    part = solid.under(whole.physics)
    places = {block.number: place for place, block in enumerate(whole.local_mesh.blocks)}
    cells, sources = {}, []
    for batch in part.batches:
        mesh, members = batch.block_class.mesh, []
        for number in batch.numbers.tolist():
            full = whole.local_mesh.blocks[places[number]].mesh
            cells[number] = KDTree(full.centres()).query(mesh.centres())[1]
            nodes = np.empty(len(mesh.points), dtype=int)
            nodes[mesh.cells] = full.cells[cells[number]]
            unknowns = unknowns_of(nodes, part.components)
            members.append((unknowns, *whole.homes[places[number]]))
        sources.append(members)
    return {
        name: Fields(
            part,
            [
                np.stack([own.values[index][rows, i] for rows, index, i in members], axis=1)
                for members in sources
            ],
            idle={
                number: idle[cells[number]] for number, idle in own.idle.items() if number in cells
            },
        )
        for name, own in fields.items()
    }
