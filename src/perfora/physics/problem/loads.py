"""Load vectors, for many load cases at once."""

from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, groupby
from operator import attrgetter

import numpy as np

from perfora.case.keyed import KeyedLoad, evaluate_at, keyed_loads
from perfora.case.schema import Load, Selector
from perfora.fem.block_classes import Field
from perfora.geometry.mesh.blocks import BlockMesh
from perfora.physics.elasticity.thermal_loads import ThermalLoads
from perfora.physics.problem.solid import Solid
from perfora.runtime.arrays import Floats, Ints, Mask
from perfora.runtime.compiled import compiled

_POINTS_AT_ONCE = 8_000


class LoadVectors:
    """The nodal forces of some load cases. Making one is collective.

    They come a batch at a time, as the parts of a `Field` or None for zero, so that many load
    cases on a large mesh never have to be stored. Iterate inside `Team.together`.

    Attributes:
        thermal_loads: the temperature loads, if there are any.
        forced: (k,), the load cases that have other loads.
    """

    def __init__(self, solid: Solid, cases: Mapping[str, Sequence[Load]]) -> None:
        self._solid, self.team, self.columns = solid, solid.team, len(cases)
        self.forced, warming = np.zeros(len(cases), dtype=bool), []
        places: dict[Selector, list[KeyedLoad]] = {}
        regions: dict[Selector | None, list[KeyedLoad]] = {}
        for term in keyed_loads(cases):
            self.forced[term.column] |= term.load.temperature is None
            if term.load.temperature is not None:
                warming.append(term)
            elif term.load.at is None:
                regions.setdefault(term.load.region, []).append(term)
            else:
                places.setdefault(term.load.at, []).append(term)
        self._on_facets = [
            (terms, solid.selection.facets(at, f"{terms[0].key}.at"))
            for at, terms in places.items()
        ]
        self._in_cells = [
            (terms, None if region is None else solid.selection.cells(region, f"{terms[0].key}.in"))
            for region, terms in regions.items()
        ]
        self.thermal_loads = ThermalLoads(solid, warming, self.columns) if warming else None
        self.has_surface = bool(places or warming)
        self.thermal = self.thermal_loads.forces() if self.thermal_loads else None
        """These forces are stored, since each online step needs them."""

    def total(self) -> Field:
        """All the forces. Collective."""
        with self._solid.team.together():
            return [
                sum((part for part in parts if part is not None), batch.zeros(self.columns))
                for batch, *parts in zip(
                    self._solid.batches, self.body(), self.surface(), strict=True
                )
            ]

    def resultants(self) -> tuple[Floats, Floats]:
        """The sum (k, d) of the nodal forces, and that (k,) of their sizes. Collective."""
        d = self._solid.grid.dimension
        sums = np.zeros((2, d, self.columns))
        with self.team.together():
            for part in chain(self.body(), self.surface()):
                if part is not None:
                    nodal = part.reshape(-1, d, *part.shape[1:])
                    sums += nodal.sum(axis=(0, 2)), np.abs(nodal).sum(axis=(0, 2))
        net, sizes = self.team.reduce(sums)
        return net.T, sizes.sum(axis=0)

    def check(self) -> None:
        """Raise InputError if a formula is not finite somewhere. Collective."""
        with self._solid.team.together():
            for terms, cells in self._in_cells:
                varying = [t for t in terms if any(isinstance(f, str) for f in t.load.body or ())]
                if varying:
                    in_one = [term._replace(column=0) for term in varying]
                    deque(_nodal_forces(self._solid, in_one, cells, 1), maxlen=0)
            deque(self.surface(), maxlen=0)

    def body(self) -> Iterator[Floats | None]:
        """The body forces are interpolated at the nodes, and then integrated exactly.

        Forces that are the same everywhere come as one member's, broadcast to the others.
        """
        terms = [term for own, cells in self._in_cells for term in own if cells is None]
        constant = not any(isinstance(f, str) for term in terms for f in term.load.body or ())
        if terms and constant and len(self._in_cells) == 1:
            return self._uniform(terms)
        return self._varying()

    def _uniform(self, terms: Sequence[KeyedLoad]) -> Iterator[Floats]:
        force = _body_forces(self._solid.grid.centre[None], slice(None), terms, self.columns)[
            ..., 0
        ]
        for block_class, batches in groupby(self._solid.batches, attrgetter("block_class")):
            masses = block_class.mesh.element.masses(
                block_class.mesh.points, block_class.mesh.cells
            ).sum(axis=2)
            nodal = (
                np.bincount(block_class.mesh.cells.ravel(), masses.ravel())[:, None, None] * force.T
            )
            for batch in batches:
                shape = block_class.mesh.points.size, len(batch.members), self.columns
                yield np.broadcast_to(nodal.reshape(-1, 1, self.columns), shape)

    def _varying(self) -> Iterator[Floats | None]:
        streams = [_nodal_forces(self._solid, *region, self.columns) for region in self._in_cells]
        for batch, *forces in zip(self._solid.batches, *streams, strict=True):
            if not forces:
                yield None
                continue
            mesh, vectors = batch.block_class.mesh, batch.zeros(self.columns)
            masses, nodes = mesh.element.masses(mesh.points, mesh.cells), len(mesh.points)
            for force, (_, cells) in zip(forces, self._in_cells, strict=True):
                if cells is None:
                    _integrate(mesh.cells, masses, force, vectors.reshape(nodes, -1))
                    continue
                for i, chosen in enumerate(cells[member] for member in batch.members):
                    own = force.reshape(vectors.shape)[:, i].reshape(nodes, -1).copy()
                    _integrate(mesh.cells[chosen], masses[chosen], own, total := np.zeros_like(own))
                    vectors[:, i] += total.reshape(len(vectors), -1)
            yield vectors

    def surface(self) -> Iterator[Floats | None]:
        """Tractions and pressures, and the thermal forces, which also press on each surface."""
        for index, batch in enumerate(self._solid.batches):
            mesh = batch.block_class.mesh
            vectors = self.thermal.field[index].copy() if self.thermal else None
            for i, member in enumerate(batch.members.tolist()):
                for terms, picked in self._on_facets:
                    if len(facets := picked[member]):
                        vectors = batch.zeros(self.columns) if vectors is None else vectors
                        corner = self._solid.local_mesh.corners[member]
                        forces = _facet_forces(mesh, corner, facets, terms, self.columns)
                        nodal = vectors.reshape(*mesh.points.shape, *vectors.shape[1:])[:, :, i]
                        np.add.at(nodal, mesh.facets[facets], forces)
            yield vectors

    def touch(self, places: Ints) -> Mask:
        """Which of some of the rank's blocks have a load on their boundary."""
        return np.array([any(len(on[place]) for _, on in self._on_facets) for place in places])

    def tractions(self, place: int, facets: Ints, points: Floats, inward: Floats) -> Floats:
        """(points, d, k): at a point on each of some facets of a block, given its unit normal."""
        total = np.zeros((*points.shape, self.columns))
        for terms, picked in self._on_facets:
            if (on := np.isin(facets, picked[place])).any():
                total[on] += _tractions(points[on], inward[on], terms, self.columns).T
        return total

    def on(self, place: int, mesh: BlockMesh, rows: Ints, facet_rows: Ints) -> Floats:
        """(nodes, d, k): all but heat, on some `rows` of a block's cells with other nodes."""
        corner, forces = (
            self._solid.local_mesh.corners[place],
            np.zeros((*mesh.points.shape, self.columns)),
        )
        for terms, picked in self._in_cells:
            if len(
                cells := mesh.cells if picked is None else mesh.cells[np.isin(rows, picked[place])]
            ):
                used = slice(None) if picked is None else np.unique(cells)
                values = _body_forces(corner + mesh.points, used, terms, self.columns)
                by_node = np.ascontiguousarray(values.T).reshape(len(forces), -1)
                masses = mesh.element.masses(mesh.points, cells)
                _integrate(cells, masses, by_node, forces.reshape(by_node.shape))
        for terms, picked_facets in self._on_facets:
            if len(facets := np.flatnonzero(np.isin(facet_rows, picked_facets[place]))):
                nodal = _facet_forces(mesh, corner, facets, terms, self.columns)
                np.add.at(forces, mesh.facets[facets], nodal)
        return forces


def _body_forces(
    points: Floats, used: np.ndarray | slice, terms: Sequence[KeyedLoad], columns: int
) -> Floats:
    """(columns, d, points), zero but at those `used`."""
    forces = np.zeros((columns, *points.shape[::-1]))
    for column, key, load in terms:
        for axis, formula in enumerate(load.body or ()):
            if formula != 0:
                values = evaluate_at(f"{key}.body", formula, points[used], load.region)
                forces[column, axis, used] += values
    return forces


def _nodal_forces(
    solid: Solid, terms: Sequence[KeyedLoad], cells: list[Ints] | None, columns: int
) -> Iterator[Floats]:
    """For each batch, (nodes, d × members × columns). Small batches are evaluated together."""
    d, waiting, inside = solid.grid.dimension, [], []
    for batch in solid.batches:
        waiting.append(solid.points(batch))
        if cells is not None:  # A formula need not make sense outside its region.
            inside.append(np.zeros(waiting[-1].shape[:2], dtype=bool))
            for i, member in enumerate(batch.members):
                inside[-1][batch.block_class.mesh.cells[cells[member]], i] = True
        if sum(p.size for p in waiting) < d * _POINTS_AT_ONCE and batch is not solid.batches[-1]:
            continue
        points = np.asfortranarray(np.concatenate([p.reshape(-1, d) for p in waiting]))
        used = np.concatenate(inside, axis=None) if inside else slice(None)
        forces = _body_forces(points, used, terms, columns)
        ends = np.cumsum([p.size // d for p in waiting])
        for p, part in zip(waiting, np.split(forces, ends[:-1], axis=2), strict=True):
            by_node = part.reshape(columns, d, *p.shape[:2]).transpose(2, 1, 3, 0)
            yield np.ascontiguousarray(by_node).reshape(len(p), -1)
        waiting, inside = [], []


@compiled
def _integrate(cells: Ints, masses: Floats, force: Floats, vector: Floats) -> None:
    """Add the mass matrix of the cells times `force` to `vector`."""
    for cell in range(len(cells)):
        for row in range(cells.shape[1]):
            target = vector[cells[cell, row]]
            for column in range(cells.shape[1]):
                mass, source = masses[cell, row, column], force[cells[cell, column]]
                for j in range(len(source)):
                    target[j] += mass * source[j]


def _facet_forces(
    mesh: BlockMesh, corner: Floats, picked: Ints, terms: Sequence[KeyedLoad], columns: int
) -> Floats:
    """The force (facets, nodes, d, columns) that each facet puts on each of its nodes."""
    d, facet = len(corner), mesh.element.facet
    at, weights = facet.quadrature(2 * facet.order)
    values = facet.values(at)
    points = (corner + values @ mesh.points[mesh.facets[picked]]).reshape(-1, d)
    forces = _tractions(points, mesh.inward_normals(picked, at).reshape(-1, d), terms, columns)
    nodal = forces.reshape(columns, d, -1, len(at)) @ (weights[:, None] * values)
    return nodal.transpose(2, 3, 1, 0)


def _tractions(points: Floats, inward: Floats, terms: Sequence[KeyedLoad], columns: int) -> Floats:
    """(columns, d, points): the force per area, times the length of the normals."""
    tractions, pressures = np.zeros((columns, *points.T.shape)), np.zeros((columns, len(points)))
    for column, key, load in terms:
        if load.pressure is not None:
            pressures[column] += evaluate_at(f"{key}.pressure", load.pressure, points)
        for axis, formula in enumerate(load.traction or ()):
            tractions[column, axis] += evaluate_at(f"{key}.traction", formula, points)
    lengths = np.linalg.norm(inward, axis=1)
    # Else a pressure on a roller would leave a load, and a solution, of rounding alone.
    inward = np.where(np.abs(inward.T) < 1e-10 * lengths, 0, inward.T)
    return tractions * lengths + pressures[:, None] * inward
