"""Dirichlet conditions: which unknowns are held, and at what values."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from perfora.case.keyed import evaluate_at
from perfora.case.schema import Formula, Selector
from perfora.fem.selection import Selection
from perfora.geometry.mesh.blocks import Block
from perfora.geometry.mesh.local_mesh import LocalMesh
from perfora.runtime.arrays import Floats, Ints


@dataclass(frozen=True)
class Constraint:
    """A support, or a fixed temperature. A later one overrides an earlier where they overlap.

    Attributes:
        key: its place in the case file, for messages.
        values: what it prescribes for each component that it holds.
    """

    key: str
    name: str
    at: Selector
    values: Mapping[int, Formula]


def at_zero(components: int) -> Constraint:
    """The constraint that stands behind unknowns which are held at zero without a selector."""
    return Constraint("", "all", "all", dict.fromkeys(range(components), 0))


def find_held(
    selection: Selection, constraints: Sequence[Constraint], components: int
) -> dict[int, Ints]:
    """The last constraint that holds each unknown, or -1: (nodes, c) by block number. Collective.

    Blocks that none touches are left out.
    """
    local_mesh, held = selection.local_mesh, dict[int, Ints]()
    for index, constraint in enumerate(constraints):
        picked = selection.nodes(constraint.at, f"{constraint.key}.at")
        for block, nodes in zip(local_mesh.blocks, picked, strict=True):
            if len(nodes):
                table_of(held, block, components)[np.ix_(nodes, list(constraint.values))] = index
    return spread_held(local_mesh, held, components)


def spread_held(local_mesh: LocalMesh, held: dict[int, Ints], components: int) -> dict[int, Ints]:
    """Tell the other blocks that hold a node, perhaps with none of its facets. Collective."""
    borders = [
        held[block.number][block.mesh.border]
        if block.number in held
        else np.full((len(block.keys), components), -1, dtype=np.int32)
        for block in local_mesh.blocks
    ]
    agreed = local_mesh.seams.combine(borders, np.maximum, components)
    for block, border in zip(local_mesh.blocks, agreed, strict=True):
        if (border >= 0).any():
            table_of(held, block, components)[block.mesh.border] = border
    return held


def table_of(held: dict[int, Ints], block: Block, components: int) -> Ints:
    """A block's entry in `held`, which is added if there is none."""
    if block.number not in held:
        held[block.number] = np.full((len(block.mesh.points), components), -1, dtype=np.int32)
    return held[block.number]


def prescribed(constraints: Sequence[Constraint], held: Ints, points: Floats) -> Floats:
    """The values (nodes, c) that the constraints prescribe, zero where nothing is held."""
    values = np.zeros(held.shape)
    for index in np.unique(held[held >= 0]):
        for axis, formula in constraints[index].values.items():
            nodes = held[:, axis] == index
            values[nodes, axis] = evaluate_at(constraints[index].key, formula, points[nodes])
    return values
