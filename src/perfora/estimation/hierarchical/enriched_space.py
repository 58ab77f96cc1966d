"""A block's finer space: the same cells one order higher, and on the true shape.

A solution that is prolonged to this space leaves a residual there, from which its error is found.
"""

from dataclasses import dataclass, replace

import numpy as np

from perfora.estimation.hierarchical.parts import Part
from perfora.estimation.hierarchical.stars import degree_of
from perfora.fem.block_classes import BlockClass
from perfora.fem.constraints import prescribed
from perfora.fem.springs import spring_matrices
from perfora.geometry.mesh.blocks import BlockMesh
from perfora.geometry.mesh.naming import matches, set_names
from perfora.geometry.mesh.orders import curved_facet_nodes, raised
from perfora.physics.problem.loads import LoadVectors
from perfora.physics.problem.solid import Solid
from perfora.physics.protocol import InitialStrain
from perfora.runtime.arrays import Floats, Ints

_LEAST_JACOBIAN = 0.1  # Of that before a cell is bent to the exact boundary.
_HALVINGS = 3
_ALL = slice(None)


@dataclass(frozen=True, eq=False)
class ProlongedSolution:
    """A solution on an enriched space. Arrays are (nodes, c, k) unless noted.

    Attributes:
        start: the solution, continued to the true shape.
        lift: what the supports prescribe beyond that.
        forces: the loads.
        plain, plain_forces: the solution and the loads on the mesh's own shape.
        initial: the initial strain on the true shape, if there is one.
        surplus: (k,), twice the energy of initial strains and springs that the mesh's shape adds.
    """

    start: Floats
    lift: Floats
    forces: Floats
    plain: Floats
    plain_forces: Floats
    initial: InitialStrain | None
    surplus: Floats

    @property
    def nodal(self) -> tuple[Floats, ...]:
        return self.start, self.lift, self.forces, self.plain, self.plain_forces


class EnrichedSpace:
    """That of a part of the blocks of one kind.

    Attributes:
        mesh, plain: on the true shape, and on that of the block's own mesh.
        bent: the cells in which they differ.
        fixed, shared: the unknowns that supports hold, and the nodes that other cells hold too.
    """

    def __init__(self, solid: Solid, block_class: BlockClass, cells: Ints) -> None:
        self._solid, self.part = solid, Part.of(block_class.mesh, cells)
        self.materials = block_class.materials[cells]
        self.physics, own = solid.physics, self.part.mesh
        self.moduli = solid.physics.table(self.materials)[self.materials]
        springs = block_class.springs
        self._springs = None if springs is None else springs[self.part.facets]
        self.anisotropy = solid.anisotropy[self.materials, None]
        self.plain = plain = raised(own, own.element.order + 1)
        offsets = _to_exact_boundary(plain)
        self.mesh = replace(plain, points=plain.points + offsets)
        self.bent = np.flatnonzero(offsets.any(axis=1)[plain.cells].any(axis=1))

        # Each node of the enriched space is a combination of the nodes of one cell.
        cell, node = np.divmod(
            matches(plain.cells.ravel(), np.arange(len(offsets))), plain.cells.shape[1]
        )
        base, at = own.element, plain.element.nodes
        self._sources, self._weights = self.part.nodes[own.cells[cell]], base.values(at)[node]
        self._moved = moved = np.flatnonzero(offsets.any(axis=1))
        slopes = base.slopes(at)[node[moved]]
        jacobians = block_class.mesh.points[self._sources[moved]].swapaxes(1, 2) @ slopes
        self._onward = (slopes @ np.linalg.solve(jacobians, offsets[moved, :, None]))[:, :, 0]
        if self._springs is not None:
            self._onward /= 1 + self._biot_numbers(self._springs)[moved, None]

        marks = np.zeros((len(block_class.mesh.points), solid.components + 1), dtype=bool)
        marks[block_class.interface] = np.column_stack([block_class.fixed, block_class.holders > 1])
        if own is not block_class.mesh:
            marks[np.delete(block_class.mesh.cells, cells, axis=0), -1] = True
        bits = marks @ 2 ** np.arange(marks.shape[1])
        common = np.bitwise_and.reduce(
            np.where(np.abs(self._weights) > 1e-9, bits[self._sources], -1), axis=1
        )
        marks = common[:, None] & 2 ** np.arange(marks.shape[1]) > 0
        self.fixed, self.shared = marks[:, :-1], marks[:, -1]
        # An edge between two shared corners may yet run through the part's inside.
        sides = plain.cells[:, plain.element.facets].reshape(-1, len(plain.element.facet.nodes))
        sides = sides[self.shared[sides].sum(axis=1) > base.dimension - 1]
        names = set_names(sides[:, : base.dimension])
        _, side, counts = np.unique(names, return_inverse=True, return_counts=True)
        outermost = np.arange(len(offsets)) < len(own.linear.points)
        outermost[sides[counts[side] == 1]] = True
        self.shared = self.shared & outermost

    def _biot_numbers(self, springs: Floats) -> Floats:
        """(nodes,): how stiff the springs are beside their cells.

        A stiff one acts as a support, whose values hold on the true shape as they are.
        """
        mesh, numbers = self.plain, np.zeros(len(self.plain.points))
        compliances = mesh.longest_edges() / self.physics.typical_moduli[self.materials]
        on_facets = springs.max(axis=1) * compliances[mesh.facet_cells]
        np.maximum.at(numbers, mesh.facets, on_facets[:, None])
        return numbers

    def matrices(self, mesh: BlockMesh, rows: Ints | slice = _ALL) -> Floats:
        """(cells, unknowns, unknowns): the stiffness of the cells of `mesh` or `plain`."""
        given = mesh.points, mesh.cells[rows], self.moduli[rows]
        return self.physics.cell_matrices(mesh.element, *given, degree_of(mesh.element))

    def spring_matrices(self) -> Floats | None:
        """What the springs on their facets add to the `matrices` of all cells, if there are any."""
        if self._springs is None:
            return None
        mesh, c = self.mesh, self.physics.components
        nodes, matrices = spring_matrices(mesh, self._springs)
        cells = mesh.facet_cells[self._springs.any(axis=1)]
        places = (mesh.cells[cells, None] == nodes[:, :, None]).argmax(axis=2)
        unknowns = c * places[:, :, None] + np.arange(c)
        added = np.zeros((len(mesh.cells), *[c * mesh.cells.shape[1]] * 2))
        np.add.at(
            added, (cells[:, None, None, None], unknowns[:, :, None], unknowns[:, None]), matrices
        )
        return added

    def carried(self, displacement: Floats) -> tuple[Floats, Floats]:
        """A block's displacement (unknowns, k) as `ProlongedSolution.plain` and `start`."""
        shape = *self.fixed.shape, displacement.shape[1]
        nodal = displacement.reshape(-1, shape[1] * shape[2])
        plain = np.einsum("ns,nsw->nw", self._weights, nodal[self._sources])
        start = plain.copy()
        start[self._moved] += np.einsum(
            "ns,nsw->nw", self._onward, nodal[self._sources[self._moved]]
        )
        return plain.reshape(shape), start.reshape(shape)

    def prolonged(self, place: int, displacement: Floats, loads: LoadVectors) -> ProlongedSolution:
        """For one of the rank's blocks, and its displacement (unknowns, k)."""
        local_mesh, (plain, start) = self._solid.local_mesh, self.carried(displacement)
        lift = np.zeros_like(start)
        if len(nodes := np.flatnonzero(self.fixed.any(axis=1))):
            nearest = self._sources[nodes, self._weights[nodes].argmax(axis=1)]
            fixed = self.fixed[nodes]
            held = np.where(fixed, self._solid.held[local_mesh.blocks[place].number][nearest], -1)
            here, there = (
                prescribed(
                    self._solid.supports, held, local_mesh.corners[place] + mesh.points[nodes]
                )
                for mesh in (self.plain, self.mesh)
            )
            lift[nodes] = fixed[:, :, None] * (here[:, :, None] - plain[nodes])
            moved = plain[nodes] + (there - here)[:, :, None]
            start[nodes] = np.where(fixed[:, :, None], moved, start[nodes])
        forces, energies, initial = true = self._loaded(place, self.mesh, start, loads)
        own = self._loaded(place, self.plain, plain, loads) if len(self.bent) else true
        return ProlongedSolution(start, lift, forces, plain, own[0], initial, own[1] - energies)

    def _loaded(
        self, place: int, mesh: BlockMesh, nodal: Floats, loads: LoadVectors
    ) -> tuple[Floats, Floats, InitialStrain | None]:
        """All the forces; the rest of twice the potential energy; and any initial strain.

        The work of the loads counts from the drift. Else a shape that changes their sum would
        seem more wrong in kelvins than in degrees Celsius.
        """
        solid, forces = self._solid, loads.on(place, mesh, self.part.cells, self.part.facets)
        drift = solid.drift_at(solid.local_mesh.corners[place] + mesh.points)
        energies = 2 * np.tensordot(drift, forces, 2)
        for contact in solid.springs.contacts(place, mesh, self.part.facets):
            pull = contact.rest * (contact.rest - 2 * solid.drift_at(contact.points))
            squares = contact.values(nodal) ** 2 + pull[..., None]
            energies += np.tensordot(contact.weights, squares, 3)
        if not loads.thermal_loads:
            return forces, energies, None
        initial = loads.thermal_loads.on(place, mesh, self.part.cells)
        thermal, moments = initial.forces(mesh.points, mesh.cells, degree_of(mesh.element))
        return forces + thermal, energies + moments[2], initial


def _to_exact_boundary(mesh: BlockMesh) -> Floats:
    """How far each node moves towards the exact boundary, without folding a cell."""
    offsets, element = np.zeros(mesh.points.shape), mesh.element
    if mesh.exact_boundary is None or not len(mesh.exact_boundary.corners):
        return offsets
    nodes = curved_facet_nodes(mesh)
    wanted = mesh.exact_boundary.at(element.facet) - mesh.points[nodes]
    wanted[np.abs(wanted).max(axis=2) < 1e-12 * np.ptp(mesh.points)] = 0
    offsets[nodes] = wanted
    rows = np.flatnonzero(offsets.any(axis=1)[mesh.cells].any(axis=1))
    cells = mesh.cells[rows]
    offsets[cells] = element.blend @ offsets[cells]
    offsets[nodes] = wanted
    offsets[cells] = element.interior_blend @ offsets[cells]

    least = _LEAST_JACOBIAN * element.determinants(mesh.points, cells, element.nodes)
    factors = iter([0.5] * _HALVINGS)
    while True:
        folded = (element.determinants(mesh.points + offsets, cells, element.nodes) < least).any(1)
        if not (folded := folded & offsets[cells].any(axis=(1, 2))).any():
            return offsets
        offsets[np.unique(cells[folded])] *= next(factors, 0)
