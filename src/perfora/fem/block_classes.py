"""Blocks sorted into block classes and batches, and the arrays of nodal values on those."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import batched
from typing import Any, Protocol

import numpy as np

from perfora.geometry.mesh.blocks import BlockMesh
from perfora.geometry.mesh.local_mesh import LocalMesh
from perfora.geometry.mesh.naming import matches
from perfora.runtime.arrays import Floats, Ints, Mask

_BATCH_UNKNOWNS, _BATCH_MEMBERS = 100_000, 24

Field = list[Floats]
"""Nodal vectors, block by block: (unknowns of a block, members, load cases) for each batch."""


class Parts(Protocol):
    """A `Field` of which only some batches' parts will be read."""

    def __getitem__(self, batch: int, /) -> Floats: ...


@dataclass(frozen=True, eq=False)
class BlockClass:
    """Blocks that are equal in mesh, material, supports and the way they meet their neighbours.

    Attributes:
        materials: the material of each cell.
        interface: the nodes that are shared or supported.
        fixed: (interface, c), the supported unknowns, of the c components at a node.
        holders: how many blocks hold each interface node.
        span: (interface, 2, d), the lowest and highest of those blocks, relative to this one.
        springs: (facets, c), the stiffness of the springs or films on each facet; None for none.
    """

    mesh: BlockMesh
    materials: Ints
    interface: Ints
    fixed: Mask
    holders: Ints
    span: Ints
    springs: Floats | None = None

    @property
    def components(self) -> int:
        return self.fixed.shape[1]

    @property
    def unknowns(self) -> int:
        return self.components * len(self.mesh.points)


@dataclass(frozen=True, eq=False)
class Batch:
    """Some blocks of one block class, which are worked on together.

    Attributes:
        members: their places among the rank's blocks.
        numbers: their numbers in the grid.
        names: (interface unknowns, members), equal in all blocks that share the unknown.
    """

    block_class: BlockClass
    members: Ints
    numbers: Ints
    names: Ints

    def zeros(self, columns: int) -> Floats:
        """This batch's part of a `Field`."""
        return np.zeros((self.block_class.unknowns, len(self.members), columns))

    def node_names(self, nodes: Ints, members: Ints) -> Ints:
        """(..., members): equal for a node in two blocks, and not for the two sides of a crack."""
        places = matches(self.block_class.interface, nodes)
        names = -1 - first_name(self.numbers[members]) - nodes[..., None].astype(np.int64)
        rows = self.block_class.components * places[places >= 0]
        names[places >= 0] = self.names[rows[:, None], members]
        return names


def first_name(block: Any) -> Any:
    """An unknown is named by its lowest block's first name, plus its place in that block."""
    return block << 24


def unknowns_of(nodes: Ints, components: int) -> Ints:
    """The rows of some nodes in a nodal vector."""
    return (components * nodes[:, None] + np.arange(components)).ravel()


def sorted_into_batches(
    local_mesh: LocalMesh,
    components: int,
    materials: list[Ints],
    held: Mapping[int, Ints],
    springs: Callable[[int], Floats | None],
) -> list[Batch]:
    """Classify the blocks, name the interface unknowns, and batch each class. Collective.

    Args:
        springs: gives `BlockClass.springs` for the place of a block.
    """
    d = local_mesh.grid.dimension
    numbers = np.array([block.number for block in local_mesh.blocks], dtype=np.int64)
    signed = np.hstack([local_mesh.grid.index(numbers), -local_mesh.grid.index(numbers)])
    given = [np.tile(at, (len(b.keys), 1)) for at, b in zip(signed, local_mesh.blocks, strict=True)]
    extremes, holders = local_mesh.seams.combine(given, np.minimum, 2 * d), local_mesh.holders

    known: dict[tuple, BlockClass] = {}
    block_classes = []
    for place, block in enumerate(local_mesh.blocks):
        span = (extremes[place] - signed[place]).astype(np.int16).reshape(-1, 2, d)
        fixed = held[block.number] >= 0 if block.number in held else None
        traits = materials[place], holders[place], span, fixed, springs(place)
        key = (block.mesh, *(trait is not None and trait.tobytes() for trait in traits))
        if key not in known:
            known[key] = _block_class(block.mesh, components, *traits)
        block_classes.append(known[key])

    names = [
        first_name(number) + components * np.arange(len(block_class.interface))
        for number, block_class in zip(numbers, block_classes, strict=True)
    ]
    shared = {block_class: _shared(block_class) for block_class in known.values()}
    offered = [np.zeros_like(block.keys) for block in local_mesh.blocks]
    for block_class, own, offer in zip(block_classes, names, offered, strict=True):
        offer[shared[block_class][0]] = own[shared[block_class][1]]
    agreed = local_mesh.seams.combine(offered, np.minimum)
    members: dict[BlockClass, list[int]] = {}
    for place, block_class in enumerate(block_classes):
        names[place][shared[block_class][1]] = agreed[place][shared[block_class][0], 0]
        names[place] = (names[place][:, None] + np.arange(components)).ravel()
        members.setdefault(block_class, []).append(place)
    return [
        Batch(
            block_class, np.array(some), numbers[list(some)], np.stack([names[i] for i in some], 1)
        )
        for block_class, places in members.items()
        for some in batched(places, _batch_size(block_class, len(places)))
    ]


def _batch_size(block_class: BlockClass, blocks: int) -> int:
    """Few enough to stay in the cache; but of many large blocks, enough to repay their matrices."""
    return max(1, _BATCH_UNKNOWNS // block_class.unknowns, min(blocks // 16, _BATCH_MEMBERS))


def _block_class(
    mesh: BlockMesh,
    components: int,
    materials: Ints,
    holders: Ints,
    span: Ints,
    fixed: Mask | None,
    springs: Floats | None,
) -> BlockClass:
    nodes, d = mesh.points.shape
    fixed = np.zeros((nodes, components), dtype=bool) if fixed is None else fixed
    all_holders, spans = np.ones(nodes, dtype=np.int16), np.zeros((nodes, 2, d), dtype=np.int16)
    all_holders[mesh.border], spans[mesh.border] = holders, span * np.array([[1], [-1]])
    interface = np.flatnonzero((all_holders > 1) | fixed.any(axis=1))
    return BlockClass(
        mesh,
        materials,
        interface,
        fixed[interface],
        all_holders[interface],
        spans[interface],
        springs,
    )


def _shared(block_class: BlockClass) -> tuple[Ints, Ints]:
    """The places of the shared nodes in the border, and in the interface."""
    places = np.flatnonzero(block_class.holders > 1)
    return np.searchsorted(block_class.mesh.border, block_class.interface[places]), places
