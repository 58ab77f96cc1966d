"""Load vectors, for many load cases at once."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, groupby
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from perfora.case.keyed import evaluate_at
from perfora.case.schema import Formula, Selector
from perfora.fem.block_classes import Field
from perfora.geometry.mesh.blocks import BlockMesh
from perfora.physics.problem.solid import Solid
from perfora.physics.protocol import InitialForces, InitialStrains
from perfora.runtime.arrays import Floats, Ints, Mask
from perfora.runtime.compiled import compiled

_POINTS_AT_ONCE = 8_000
_ROUNDING = 1e-13  # Of a spring's rest: a difference from the drift that stands for none.
_NEGLIGIBLE = 1e-10  # Of the energy of springs that are held. Rounding hides one that is far less.


class LoadTerm(NamedTuple):
    """A load in the cells of a `region`, or of the whole body; or else on the facets `at`.

    Attributes:
        column: its load case.
        key, name: its place in the case file and the name of its values there, for messages.
        values: for each component, per volume or per area.
        pressure: per area along the inward normal, where the components are the axes.
    """

    column: int
    key: str
    name: str
    values: tuple[Formula, ...] = ()
    pressure: Formula | None = None
    at: Selector | None = None
    region: Selector | None = None

    @property
    def varies(self) -> bool:
        return any(isinstance(value, str) for value in self.values)


class LoadVectors:
    """The nodal forces of some load cases. Making one is collective.

    They come a batch at a time, as the parts of a `Field` or None for zero, so that many load
    cases on a large mesh never have to be stored. Iterate inside `Team.together`.

    Args:
        pulled: whether the springs' pull is among them.

    Attributes:
        thermal_loads, thermal: the initial strains and their forces, if there are any.
        initial: those forces, and the pull of the springs towards their rests. They are stored,
            since each online step needs them.
        strained: (k,), the load cases that have some of the `initial` forces.
        forced: (k,), those with forces that need not balance one another.
    """

    def __init__(
        self,
        solid: Solid,
        columns: int,
        terms: Sequence[LoadTerm] = (),
        thermal_loads: InitialStrains | None = None,
        pulled: bool = True,
    ) -> None:
        self.solid, self.team, self.columns = solid, solid.team, columns
        places: dict[Selector, list[LoadTerm]] = {}
        regions: dict[Selector | None, list[LoadTerm]] = {}
        for term in terms:
            if term.at is None:
                regions.setdefault(term.region, []).append(term)
            else:
                places.setdefault(term.at, []).append(term)
        self._on_facets = [
            (own, solid.selection.facets(at, f"{own[0].key}.at")) for at, own in places.items()
        ]
        self._in_cells = [
            (own, None if region is None else solid.selection.cells(region, f"{own[0].key}.in"))
            for region, own in regions.items()
        ]
        self._shape, self.thermal_loads = (columns, solid.components), thermal_loads
        self.initial = self.thermal = thermal_loads.forces() if thermal_loads else None
        self.forced = np.isin(np.arange(columns), [term.column for term in terms])
        self.strained = thermal_loads.heated if thermal_loads else np.zeros(columns, dtype=bool)
        if pulled and solid.springs and (pull := _spring_forces(solid, columns)).held.any():
            self.initial = self.thermal + pull if self.thermal else pull
            self.forced = self.strained = np.ones(columns, dtype=bool)
        self.has_surface = bool(places or self.initial)

    def stored_energies(self, field: Iterable[Floats]) -> Floats:
        """(k,): the energy of a solution without its drift, beyond the initial strains and the
        springs' rests. Collective."""
        solid, total = self.solid, np.zeros(self.columns)
        with self.team.together():
            for batch, part in zip(solid.batches, field, strict=True):
                mesh, moduli = batch.block_class.mesh, solid.cell_moduli(batch.block_class)
                nodal = part.reshape(len(mesh.points), solid.components, -1)
                strain = self.thermal_loads.of(batch) if self.thermal_loads else None
                energies = solid.physics.energies(
                    mesh.element, mesh.points, mesh.cells, moduli, nodal, strain
                )
                total += energies.reshape(-1, self.columns).sum(axis=0)
                for contact, values in solid.contacts(batch, part):
                    stretch = values - (contact.rest - solid.drift_at(contact.points))[..., None]
                    total += np.einsum("fqc,fqck->k", contact.weights, stretch**2) / 2
        return self.team.reduce(total)

    def total(self) -> Field:
        """All the forces. Collective."""
        with self.solid.team.together():
            return [
                sum((part for part in parts if part is not None), batch.zeros(self.columns))
                for batch, *parts in zip(
                    self.solid.batches, self.body(), self.surface(), strict=True
                )
            ]

    def resultants(self) -> tuple[Floats, Floats]:
        """The sum (k, c) of the nodal forces, and that (k,) of their sizes. Collective."""
        c = self.solid.components
        sums = np.zeros((2, c, self.columns))
        with self.team.together():
            for part in chain(self.body(), self.surface()):
                if part is not None:
                    nodal = part.reshape(-1, c, *part.shape[1:])
                    sums += nodal.sum(axis=(0, 2)), np.abs(nodal).sum(axis=(0, 2))
        net, sizes = self.team.reduce(sums)
        return net.T, sizes.sum(axis=0)

    def check(self) -> None:
        """Raise InputError if a formula is not finite somewhere. Collective."""
        with self.solid.team.together():
            for terms, cells in self._in_cells:
                varying = [term for term in terms if term.varies]
                if varying:
                    in_one = [term._replace(column=0) for term in varying]
                    deque(_nodal_forces(self.solid, in_one, cells, 1), maxlen=0)
            deque(self.surface(), maxlen=0)

    def body(self) -> Iterator[Floats | None]:
        """The body forces are interpolated at the nodes, and then integrated exactly.

        Forces that are the same everywhere come as one member's, broadcast to the others.
        """
        terms = [term for own, cells in self._in_cells for term in own if cells is None]
        constant = not any(term.varies for term in terms)
        if terms and constant and len(self._in_cells) == 1:
            return self._uniform(terms)
        return self._varying()

    def _uniform(self, terms: Sequence[LoadTerm]) -> Iterator[Floats]:
        force = _body_forces(self.solid.grid.centre[None], slice(None), terms, self._shape)[..., 0]
        for block_class, batches in groupby(self.solid.batches, attrgetter("block_class")):
            mesh = block_class.mesh
            masses = mesh.element.masses(mesh.points, mesh.cells).sum(axis=2)
            nodal = np.bincount(mesh.cells.ravel(), masses.ravel())[:, None, None] * force.T
            for batch in batches:
                size = block_class.unknowns, len(batch.members), self.columns
                yield np.broadcast_to(nodal.reshape(-1, 1, self.columns), size)

    def _varying(self) -> Iterator[Floats | None]:
        streams = [_nodal_forces(self.solid, *region, self.columns) for region in self._in_cells]
        for batch, *forces in zip(self.solid.batches, *streams, strict=True):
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
        """The loads on facets, and the `initial` forces, which also act on each surface."""
        for index, batch in enumerate(self.solid.batches):
            mesh = batch.block_class.mesh
            vectors = self.initial.field[index].copy() if self.initial else None
            for i, member in enumerate(batch.members.tolist()):
                for terms, picked in self._on_facets:
                    if len(facets := picked[member]):
                        vectors = batch.zeros(self.columns) if vectors is None else vectors
                        corner = self.solid.local_mesh.corners[member]
                        forces = _facet_forces(mesh, corner, facets, terms, self._shape)
                        nodal = vectors.reshape(len(mesh.points), -1, *vectors.shape[1:])[:, :, i]
                        np.add.at(nodal, mesh.facets[facets], forces)
            yield vectors

    def touch(self, places: Ints) -> Mask:
        """Which of some of the rank's blocks have a load on their boundary."""
        return np.array([any(len(on[place]) for _, on in self._on_facets) for place in places])

    def tractions(self, place: int, facets: Ints, points: Floats, inward: Floats) -> Floats:
        """(points, c, k): at a point on each of some facets of a block, given its unit normal."""
        total = np.zeros((len(points), self.solid.components, self.columns))
        for terms, picked in self._on_facets:
            if (on := np.isin(facets, picked[place])).any():
                total[on] += _tractions(points[on], inward[on], terms, self._shape).T
        return total

    def on(self, place: int, mesh: BlockMesh, rows: Ints, facet_rows: Ints) -> Floats:
        """(nodes, c, k), on a mesh with some `rows` of a block's cells and some of its facets.

        It leaves out the initial strains. The springs pull towards their true rests, so these are
        the loads of a solution with its drift.
        """
        corner = self.solid.local_mesh.corners[place]
        forces = np.zeros((len(mesh.points), self.solid.components, 1))
        for contact in self.solid.springs.contacts(place, mesh, facet_rows):
            contact.add_forces(contact.rest, forces[:, :, 0])
        forces = forces.repeat(self.columns, axis=2)
        for terms, picked in self._in_cells:
            cells = mesh.cells if picked is None else mesh.cells[np.isin(rows, picked[place])]
            if len(cells):
                used = slice(None) if picked is None else np.unique(cells)
                values = _body_forces(corner + mesh.points, used, terms, self._shape)
                by_node = np.ascontiguousarray(values.T).reshape(len(forces), -1)
                masses = mesh.element.masses(mesh.points, cells)
                _integrate(cells, masses, by_node, forces.reshape(by_node.shape))
        for terms, picked_facets in self._on_facets:
            if len(facets := np.flatnonzero(np.isin(facet_rows, picked_facets[place]))):
                nodal = _facet_forces(mesh, corner, facets, terms, self._shape)
                np.add.at(forces, mesh.facets[facets], nodal)
        return forces


def _spring_forces(solid: Solid, columns: int) -> InitialForces:
    """The pull of the springs on a body that is held at its drift. Collective."""
    field, held = [batch.zeros(1) for batch in solid.batches], 0.0
    with solid.team.together():
        for batch, part in zip(solid.batches, field, strict=True):
            forces = part.reshape(-1, solid.components, len(batch.members))
            for i, place in enumerate(batch.members.tolist()):
                for contact in solid.springs.contacts(place):
                    slack = contact.rest - solid.drift_at(contact.points)
                    slack[np.abs(slack) <= _ROUNDING * np.abs(contact.rest)] = 0
                    contact.add_forces(slack, forces[:, :, i])
                    held += float(np.sum(contact.weights * slack**2))
    energies = np.full(columns, solid.team.reduce(held))
    field = [part.repeat(columns, axis=2) for part in field]
    return InitialForces(field, energies, 0 * energies, _NEGLIGIBLE * energies)


def _body_forces(
    points: Floats, used: np.ndarray | slice, terms: Sequence[LoadTerm], shape: tuple[int, int]
) -> Floats:
    """(columns, c, points), zero but at those `used`. `shape` is the first two."""
    forces = np.zeros((*shape, len(points)))
    for term in terms:
        for axis, formula in enumerate(term.values):
            if formula != 0:
                values = evaluate_at(f"{term.key}.{term.name}", formula, points[used], term.region)
                forces[term.column, axis, used] += values
    return forces


def _nodal_forces(
    solid: Solid, terms: Sequence[LoadTerm], cells: list[Ints] | None, columns: int
) -> Iterator[Floats]:
    """For each batch, (nodes, c × members × columns). Small batches are evaluated together."""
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
        forces = _body_forces(points, used, terms, (columns, solid.components))
        ends = np.cumsum([p.size // d for p in waiting])
        for p, part in zip(waiting, np.split(forces, ends[:-1], axis=2), strict=True):
            by_node = part.reshape(columns, -1, *p.shape[:2]).transpose(2, 1, 3, 0)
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
    mesh: BlockMesh, corner: Floats, picked: Ints, terms: Sequence[LoadTerm], shape: tuple[int, int]
) -> Floats:
    """The force (facets, nodes, c, columns) that each facet puts on each of its nodes."""
    d, facet = len(corner), mesh.element.facet
    at, weights = facet.quadrature(2 * facet.order)
    values = facet.values(at)
    points = (corner + values @ mesh.points[mesh.facets[picked]]).reshape(-1, d)
    forces = _tractions(points, mesh.inward_normals(picked, at).reshape(-1, d), terms, shape)
    nodal = forces.reshape(*shape, -1, len(at)) @ (weights[:, None] * values)
    return nodal.transpose(2, 3, 1, 0)


def _tractions(
    points: Floats, inward: Floats, terms: Sequence[LoadTerm], shape: tuple[int, int]
) -> Floats:
    """(columns, c, points): the force per area, times the length of the normals."""
    tractions, lengths = np.zeros((*shape, len(points))), np.linalg.norm(inward, axis=1)
    # Else a pressure on a roller would leave a load, and a solution, of rounding alone.
    normals = np.where(np.abs(inward.T) < 1e-10 * lengths, 0, inward.T)
    for term in terms:
        key = f"{term.key}.{term.name}"
        if term.pressure is not None:
            tractions[term.column] += evaluate_at(key, term.pressure, points) * normals
        for axis, formula in enumerate(term.values):
            tractions[term.column, axis] += evaluate_at(key, formula, points) * lengths
    return tractions
