"""The arrays behind each picture, gathered on rank 0 while the model is at hand."""

from collections.abc import Sequence

import numpy as np

from perfora.analysis.records import Solution
from perfora.case.keyed import evaluate_at
from perfora.geometry.mesh.blocks import BlockMesh
from perfora.multiscale.cem.condense import Auxiliary, analyse
from perfora.physics.problem.solid import Solid
from perfora.pipeline.offline import Offline
from perfora.runtime.arrays import Floats
from perfora.study.store import Sample

_MOST_MODES = 8
_MIDDLE = 0.13  # How far from the centre, as a share of the side, all blocks are as good.


def take_sample(picture: str, solution: Solution) -> Sample:
    """Collective. Fields are those of the first load case; a 3D body gives only its grid."""
    offline = solution.offline
    solid, grid = offline.solid, offline.solid.grid
    frame = {"origin": grid.origin, "spacing": grid.spacing, "shape": np.array(grid.shape)}
    if grid.dimension != 2:
        return frame
    match picture:
        case "modes":
            return frame | _modes(offline)
        case "decay":
            return frame | _decay(offline)
        case "solutions":
            fields = next(iter(solution.fields.values()))
            extra = _nodal(solid, displacement=fields.values)
            extra |= _nodal(solid, reference=fields.reference) if fields.reference else {}
        case "sources":
            extra = _sources(offline)
        case "marked":
            marked = np.zeros((len(solution.marked), grid.size), dtype=bool)
            for step, numbers in zip(marked, solution.marked, strict=True):
                step[numbers] = True
            extra = {"marked": marked}
        case "layers":
            extra = {"layers": offline.job.get(offline.stages.functions).layers}
        case _:
            extra = {}
    return frame | _mesh(solid) | extra


def _gathered(solid: Solid, parts: Sequence[np.ndarray]) -> list[np.ndarray]:
    return [part for some in solid.team.comm.gather(parts) or () for part in some]


def _joined(solid: Solid, parts: Sequence[Floats]) -> Floats:
    return np.concatenate(_gathered(solid, parts) or [np.zeros(0)]).astype(np.float32)


def _mesh(solid: Solid) -> dict[str, np.ndarray]:
    """Block after block, in the order of the batches; each has its own copy of shared nodes."""
    points = [own for batch in solid.batches for own in solid.points(batch).swapaxes(0, 1)]
    cells = [_triangles(batch.block_class.mesh) for batch in solid.batches for _ in batch.members]
    points, cells = _gathered(solid, points), _gathered(solid, cells)
    if not points:
        return {}
    starts = np.cumsum([0, *map(len, points[:-1])])
    numbered = np.concatenate([own + start for own, start in zip(cells, starts, strict=True)])
    return {"points": np.concatenate(points), "cells": numbered.astype(np.int32)}


def _triangles(mesh: BlockMesh) -> np.ndarray:
    return mesh.cells[:, mesh.element.pieces].reshape(-1, 3)


def _nodal(solid: Solid, **fields: Sequence[Floats]) -> dict[str, np.ndarray]:
    """The first column of each field, as (points, 2)."""
    return {
        name: _joined(solid, [part[:, :, 0].T.reshape(-1, 2) for part in field])
        for name, field in fields.items()
    }


def _sources(offline: Offline) -> dict[str, np.ndarray]:
    """The body force in each cell."""
    solid, loads = offline.solid, next(iter(offline.case.load_cases.values()))
    blocks = zip(solid.local_mesh.blocks, solid.local_mesh.corners, strict=True)
    centres = [corner + b.mesh.piece_centres() for b, corner in blocks]
    forces = [np.zeros_like(own) for own in centres]
    pieces = np.arange(count := len(solid.local_mesh.element.pieces))
    for load in (load for load in loads if load.body):
        picked = None if load.region is None else solid.selection.cells(load.region, "in")
        with solid.team.together():
            for place, (own, force) in enumerate(zip(centres, forces, strict=True)):
                cells = (
                    slice(None)
                    if picked is None
                    else np.add.outer(count * picked[place], pieces).ravel()
                )
                for axis, formula in enumerate(load.body or ()):
                    force[cells, axis] += evaluate_at("body", formula, own[cells])
    return {"force": _joined(solid, [forces[m] for batch in solid.batches for m in batch.members])}


def _chosen_block(solid: Solid) -> int:
    """A block near the middle, in one piece, with both much rim and much solid."""
    grid, own = solid.grid, []
    for block in solid.local_mesh.blocks:
        distance = float(np.abs((grid.index(block.number) + 0.5) / grid.shape - 0.5).max())
        interest = len(block.mesh.facet_groups.get("holes", ())) * len(block.mesh.cells) ** 2
        own.append((-max(distance, _MIDDLE), not block.mesh.parts.any(), interest, block.number))
    return max(entry for some in solid.team.comm.allgather(own) for entry in some)[-1]


def _modes(offline: Offline) -> dict[str, np.ndarray]:
    solid, settings, sample = offline.solid, offline.case.multiscale, {}
    number = _chosen_block(solid)
    auxiliary = Auxiliary.of(settings)
    with solid.team.together():
        for block_class in (
            batch.block_class for batch in solid.batches if number in batch.numbers
        ):
            spectrum = analyse(solid, block_class, auxiliary)[3]
            sample = {
                "points": block_class.mesh.points,
                "cells": _triangles(block_class.mesh),
                "modes": spectrum.modes[:, :_MOST_MODES].T.reshape(
                    -1, *block_class.mesh.points.shape
                ),
                "eigenvalues": spectrum.eigenvalues[:_MOST_MODES],
                "block": solid.grid.index(number),
            }
    return solid.team.comm.bcast(sample, root=int(solid.local_mesh.owners[number]))


def _decay(offline: Offline) -> dict[str, np.ndarray]:
    """The basis function of a block's first mode."""
    solid, space = offline.solid, offline.job.get(offline.stages.cem)
    number = _chosen_block(solid)
    first = [family.slots[0] for family in space.families if family.anchor == number]
    coefficients = np.isin(space.coarse.slots, first).astype(float)[:, None]
    field = space.skeleton.expand(space.coarse.prolong(coefficients), [None] * len(solid.batches))
    place = {"block": solid.grid.index(number), "layers": space.layers[number]}
    return _mesh(solid) | _nodal(solid, function=field) | place
