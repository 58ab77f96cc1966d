"""A block's finer space: the same cells one order higher, and on the true shape.

A solution that is prolonged to this space leaves a residual there, from which its error is found.
"""

from dataclasses import dataclass, replace

import numpy as np

from perfora.estimation.hierarchical.parts import Part
from perfora.estimation.hierarchical.stars import degree_of
from perfora.fem.block_classes import BlockClass
from perfora.fem.constraints import prescribed
from perfora.geometry.mesh.blocks import BlockMesh
from perfora.geometry.mesh.elements import Element
from perfora.geometry.mesh.naming import matches, set_names
from perfora.geometry.mesh.orders import curved_facet_nodes, raised
from perfora.physics.problem.loads import LoadVectors
from perfora.physics.problem.solid import Solid
from perfora.physics.protocol import InitialStrain
from perfora.runtime.arrays import Floats, Ints, Mask

_LEAST_JACOBIAN = 0.1  # Of that before a cell is bent to the exact boundary.
_HALVINGS = 3


@dataclass(frozen=True, eq=False)
class ProlongedSolution:
    """A solution on an enriched space. Arrays are (nodes, d, k) unless noted.

    Attributes:
        start: the solution, continued to the true shape.
        lift: what the supports prescribe beyond that.
        forces: the loads.
        plain, plain_forces: the solution and the loads on the mesh's own shape.
        thermal_strain: on the true shape, if there is a temperature.
        surplus: (k,), twice the energy of the thermal strain that the mesh's shape adds.
    """

    start: Floats
    lift: Floats
    forces: Floats
    plain: Floats
    plain_forces: Floats
    thermal_strain: InitialStrain | None
    surplus: Floats

    @property
    def nodal(self) -> tuple[Floats, ...]:
        return self.start, self.lift, self.forces, self.plain, self.plain_forces


class EnrichedSpace:
    """That of a part of the blocks of one kind.

    Attributes:
        mesh, plain: on the true shape, and on that of the block's own mesh.
        bent: the cells in which they differ.
        short: the cells that cannot reach the true shape without folding.
        fixed, shared: the unknowns that supports hold, and the nodes that other cells hold too.
    """

    def __init__(self, solid: Solid, block_class: BlockClass, cells: Ints) -> None:
        self._solid, self.part = solid, Part.of(block_class.mesh, cells)
        self.materials = block_class.materials[cells]
        self.moduli, own = solid.moduli[self.materials], self.part.mesh
        self.anisotropy = solid.anisotropy[self.materials, None]
        self.plain = plain = raised(own, own.element.order + 1)
        offsets, self.short = _to_exact_boundary(plain)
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

        marks = np.zeros((len(block_class.mesh.points), base.dimension + 1), dtype=bool)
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

    def carried(self, displacement: Floats) -> tuple[Floats, Floats]:
        """A block's displacement (unknowns, k) as `ProlongedSolution.plain` and `start`."""
        shape = *self.mesh.points.shape, displacement.shape[1]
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
        forces, thermal, thermal_strain = true = self._loaded(place, self.mesh, loads)
        own = self._loaded(place, self.plain, loads) if len(self.bent) else true
        return ProlongedSolution(
            start, lift, forces, plain, own[0], thermal_strain, own[1] - thermal
        )

    def _loaded(
        self, place: int, mesh: BlockMesh, loads: LoadVectors
    ) -> tuple[Floats, Floats, InitialStrain | None]:
        """All the forces, twice the energy of the thermal strain, and that strain."""
        forces = loads.on(place, mesh, self.part.cells, self.part.facets)
        if not loads.thermal_loads:
            return forces, np.zeros(loads.columns), None
        thermal_strain = loads.thermal_loads.on(place, mesh, self.part.cells)
        thermal, moments = thermal_strain.forces(mesh.points, mesh.cells, degree_of(mesh.element))
        return forces + thermal, moments[2], thermal_strain


def caution(element: Element, points: Floats, cells: Ints) -> Floats:
    """A factor for the change of the stress in each of some cells of an enriched space.

    On a curved wall, an enriched space's tetrahedra can be as far from the truth as from the mesh.
    """
    if element.dimension == 2:
        return np.ones(len(cells))
    points = points[cells]
    bows = np.abs(points - element.barycentric @ points[:, : element.corners]).max(axis=(1, 2))
    return np.where(bows > 1e-6 * np.ptp(points, axis=1).max(axis=1), 2.0, 1.0)


def _to_exact_boundary(mesh: BlockMesh) -> tuple[Floats, Ints]:
    """How far each node moves towards the exact boundary, and the cells that are held back."""
    offsets, element = np.zeros(mesh.points.shape), mesh.element
    if mesh.exact_boundary is None or not len(mesh.exact_boundary.corners):
        return offsets, np.zeros(0, dtype=int)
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
    short: Mask = np.zeros(len(rows), dtype=bool)
    factors = iter([0.5] * _HALVINGS)
    while True:
        folded = (element.determinants(mesh.points + offsets, cells, element.nodes) < least).any(1)
        if not (folded := folded & offsets[cells].any(axis=(1, 2))).any():
            return offsets, rows[short]
        short |= folded
        offsets[np.unique(cells[folded])] *= next(factors, 0)
