"""A field and its recovered flux at points.

On linear cells, the gradient at a node is that of a quadratic fitted to the values around
it (Zhang and Naga's polynomial-preserving recovery), which stays second-order accurate on the rim
of a hole. Cells of a higher order give their own gradient.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import chain, combinations_with_replacement

import numpy as np

from perfora.errors import InputError, format_point
from perfora.parallel.sharing import join
from perfora.physics.problem.solid import Solid
from perfora.physics.protocol import InitialStrains
from perfora.runtime.arrays import Floats, Ints

_OUTSIDE = 0.2  # Of a cell's height. A point on a curved outline lies just outside the mesh.
_SURROUNDINGS = 5  # In sizes of the probe's cell.

type _Zones = Callable[[int], Ints] | None


@dataclass(frozen=True)
class _Location:
    depth: float  # See `Element.depth`.
    block: int
    names: Ints
    vertices: Floats
    at: Floats  # The point, in the reference cell.
    material: int
    zone: int
    home: tuple[int, int]  # The place of the block on its rank, and the row of the cell.


class Probe:
    """A point in the solid, and the weights that read it. Its methods are collective.

    Args:
        zones: labels the cells of a block. The gradient is recovered within one zone and material.

    Attributes:
        size: that of the cell that holds the point.
        cell: the place of its block and its row there, on the rank that has it.
    """

    def __init__(self, solid: Solid, name: str, point: Floats, zones: _Zones = None) -> None:
        self._team, own_places = solid.team, _locate(solid, point, zones)
        found = chain.from_iterable(solid.team.comm.allgather(own_places))
        place = max(found, key=lambda place: (round(place.depth, 9), -place.block), default=None)
        if place is None or place.depth < -_OUTSIDE:
            raise InputError(
                f"probes.{name}: {format_point(point)} lies in a hole or outside the body. "
                "Move it into the solid or onto its boundary."
            )
        self._physics, self._moduli = solid.physics, solid.moduli[place.material]
        self._own = [own for own in own_places if own.block == place.block]
        self.cell = self._own[0].home if self._own else None

        element, self.point = solid.local_mesh.element, point
        self.size = float(np.ptp(place.vertices, axis=0).max())
        reach = self.size * (_SURROUNDINGS if element.order == 1 else 1)
        self._sources, names, vertices = _surroundings(solid, point, reach, place, zones)
        self.batches = {batch for batch, _, _ in self._sources}
        start = solid.team.offset(len(vertices))[0]
        corners = np.concatenate(solid.team.comm.allgather(vertices)).reshape(-1, len(point))
        names = np.concatenate(solid.team.comm.allgather(names))
        names, first, cells = np.unique(names, return_index=True, return_inverse=True)
        nodes, cells = corners[first], cells.reshape(-1, len(place.names))

        value, gradient = np.zeros(len(corners)), np.zeros((len(corners), len(point)))
        cell, weights = np.searchsorted(names, place.names), element.values(place.at)[0]
        value[first[cell]] = weights
        if element.order == 1:
            for node, weight in zip(cell, weights, strict=True):
                gradient[first] += weight * _recovery(nodes, cells, node)
        else:
            gradient[first[cell]] = element.gradients(nodes, cell[None], place.at)[0][0, 0]
        own = slice(start * cells.shape[1], (start + len(vertices)) * cells.shape[1])
        self._weights = np.column_stack([value, gradient])[own]

    def read(
        self, field: Mapping[int, Floats], columns: int, thermal_loads: InitialStrains | None = None
    ) -> tuple[Floats, Floats]:
        """The value (columns, c) and the flux (columns, ·, 3), from a field's `batches`."""
        c = self._physics.components
        values = [np.zeros((0, c, columns))]
        for batch, member, nodes in self._sources:
            values.append(field[batch][:, member].reshape(-1, c, columns)[nodes])
        read = self._team.reduce(np.einsum("nak,nw->kaw", np.concatenate(values), self._weights))
        flux = self._physics.flux(read[:, :, 1:], self._moduli)
        if thermal_loads:
            reliefs = (
                thermal_loads.on(own.home[0])[[own.home[1]]].relief(own.at) for own in self._own
            )
            flux -= self._team.reduce(sum(reliefs, np.zeros((1, 1, *flux.shape))))[0, 0]
        return read[:, :, 0], flux


def _near(solid: Solid, point: Floats, distance: float) -> list[tuple[int, int, Floats]]:
    """The batch, the member and the cells' vertices of the blocks near a point."""
    near = []
    for index, batch in enumerate(solid.batches):
        mesh, corners = batch.block_class.mesh, solid.local_mesh.corners[batch.members]
        offsets = point - corners
        gaps = np.maximum(mesh.points.min(axis=0) - offsets, offsets - mesh.points.max(axis=0))
        for member in np.flatnonzero(gaps.max(axis=1) <= distance):
            near.append((index, int(member), corners[member] + mesh.points[mesh.cells]))
    return near


def _locate(solid: Solid, point: Floats, zones: _Zones) -> list[_Location]:
    """The cell that comes nearest to holding the point, in each block near it."""
    found, element = [], solid.local_mesh.element
    for index, member, vertices in _near(solid, point, _OUTSIDE * solid.grid.spacing.max()):
        batch, at = solid.batches[index], element.locate(vertices, point)
        depths = element.depth(at)
        cell = depths.round(9).argmax()  # Rounding must not choose among cells that share it.
        number, material = batch.numbers[member], batch.block_class.materials[cell]
        names = batch.node_names(batch.block_class.mesh.cells[cell], np.array([member]))[:, 0]
        home = int(batch.members[member]), int(cell)
        traits = at[[cell]], int(material), int(zones(home[0])[cell]) if zones else 0, home
        found.append(_Location(depths[cell], int(number), names, vertices[cell], *traits))
    return found


def _surroundings(
    solid: Solid, point: Floats, reach: float, place: _Location, zones: _Zones
) -> tuple[list, Ints, Floats]:
    """This rank's cells of one material around a point: where their nodes are kept, the names of
    those nodes, and their positions."""
    sources, names, found = [], [], [np.zeros((0, *solid.local_mesh.element.nodes.shape))]
    for index, member, vertices in _near(solid, point, reach):
        batch = solid.batches[index]
        close = np.abs(vertices - point).max(axis=2).min(axis=1) <= reach
        chosen = close & (batch.block_class.materials == place.material)
        if zones:
            chosen &= zones(batch.members[member]) == place.zone
        sources.append((index, member, nodes := batch.block_class.mesh.cells[chosen].ravel()))
        names.append(batch.node_names(nodes, np.array([member]))[:, 0])
        found.append(vertices[chosen])
    return sources, join(names), np.concatenate(found)


def _recovery(points: Floats, cells: Ints, node: int) -> Floats:
    """The weight (nodes, d) of each node's value in the gradient at `node`."""
    d, weights = points.shape[1], np.zeros(points.shape)
    nodes = np.array([node])
    for _ in range(3):
        nodes = np.unique(cells[np.isin(cells, nodes).any(axis=1)])
        offsets = points[nodes] - points[node]
        scale = np.abs(offsets).max()
        x = offsets / scale
        squares = [x[:, a] * x[:, b] for a, b in combinations_with_replacement(range(d), 2)]
        design = np.column_stack([np.ones(len(x)), x, *squares])
        if len(nodes) >= 1.5 * design.shape[1] and np.linalg.cond(design) < 200:
            break
    else:  # A ligament one cell wide cannot fix a quadratic.
        design = design[:, : d + 1]
    weights[nodes] = np.linalg.pinv(design)[1 : d + 1].T / scale
    return weights
