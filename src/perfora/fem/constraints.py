"""Which unknowns the supports hold, and at what values."""

from collections.abc import Sequence

import numpy as np

from perfora.case.keyed import evaluate_at
from perfora.case.schema import Formula, Support
from perfora.case.selectors import terms_of
from perfora.fem.selection import Selection
from perfora.geometry.mesh.blocks import Block
from perfora.geometry.mesh.local_mesh import LocalMesh
from perfora.runtime.arrays import Floats, Ints


def held_components(support: Support, dimension: int) -> dict[int, Formula]:
    """The prescribed value of each component that the support holds."""
    given = support.displacement or (support.ux, support.uy, support.uz)[:dimension]
    return {axis: value for axis, value in enumerate(given) if value is not None}


def support_names(supports: Sequence[Support]) -> list[str]:
    """A distinct name for each support: its own, or else its ``at``."""
    places = (terms_of(s.at) for s in supports)
    names = [s.name or ", ".join(map(str, at)) for s, at in zip(supports, places, strict=True)]
    return [f"{name} [{i}]" if name in names[:i] else name for i, name in enumerate(names)]


def find_held(
    local_mesh: LocalMesh, selection: Selection, supports: Sequence[Support]
) -> dict[int, Ints]:
    """The last support that holds each unknown, or -1: (nodes, d) by block number. Collective.

    Blocks that no support touches are left out.
    """
    d = local_mesh.grid.dimension
    held: dict[int, Ints] = {}
    for index, support in enumerate(supports):
        picked = selection.nodes(support.at, f"supports[{index}].at")
        for block, nodes in zip(local_mesh.blocks, picked, strict=True):
            if len(nodes):
                axes = list(held_components(support, d))
                _table(held, block)[np.ix_(nodes, axes)] = index
    return spread_held(local_mesh, held)


def spread_held(local_mesh: LocalMesh, held: dict[int, Ints]) -> dict[int, Ints]:
    """Tell the other blocks that hold a node, perhaps with none of its facets. Collective."""
    d = local_mesh.grid.dimension
    borders = [
        held[block.number][block.mesh.border]
        if block.number in held
        else np.full((len(block.keys), d), -1, dtype=np.int32)
        for block in local_mesh.blocks
    ]
    for block, border in zip(
        local_mesh.blocks, local_mesh.seams.combine(borders, np.maximum, d), strict=True
    ):
        if (border >= 0).any():
            _table(held, block)[block.mesh.border] = border
    return held


def _table(held: dict[int, Ints], block: Block) -> Ints:
    return held.setdefault(block.number, np.full(block.mesh.points.shape, -1, dtype=np.int32))


def prescribed(supports: Sequence[Support], held: Ints, points: Floats) -> Floats:
    """The displacements (nodes, d) that the supports prescribe, zero where nothing is held."""
    values = np.zeros(held.shape)
    for index in np.unique(held[held >= 0]):
        for axis, formula in held_components(supports[index], held.shape[1]).items():
            nodes = held[:, axis] == index
            values[nodes, axis] = evaluate_at(f"supports[{index}]", formula, points[nodes])
    return values
