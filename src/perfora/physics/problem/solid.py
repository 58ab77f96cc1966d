"""The fine problem without its loads: a mesh with its physics, supports and springs."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np
from scipy.sparse import bsr_array, csr_array

from perfora.case.schema import Material
from perfora.errors import InputError, format_point
from perfora.fem.block_classes import Batch, BlockClass, sorted_into_batches
from perfora.fem.constraints import Constraint, find_held, prescribed
from perfora.fem.selection import Selection
from perfora.fem.springs import Contact, Spring, Springs, spring_matrix
from perfora.geometry.mesh.local_mesh import LocalMesh
from perfora.geometry.mesh.naming import digest
from perfora.physics.problem.forms import forms
from perfora.physics.problem.null_space import null_vectors
from perfora.physics.protocol import Physics
from perfora.runtime.arrays import Floats, Ints, Mask


class Solid:
    """A meshed and supported body, under any physics. Making one is collective.

    Its words are those of mechanics. In conduction a support is a fixed temperature, a spring is a
    film, a force is a heat flow, and a motion is a change of temperature.

    Args:
        held: as `find_held` gives it, if that is not to follow from the supports' selectors.

    Attributes:
        components: the unknowns at a node, c.
        block_classes: each class, with its first block.
        drift, lifts: the null vector nearest to what the supports prescribe, and what they
            prescribe beyond it: (interface unknowns, members) for each batch. We solve without the
            drift, which causes no flux and would drown a small variation in rounding.
    """

    def __init__(
        self,
        local_mesh: LocalMesh,
        physics: Physics,
        supports: Sequence[Constraint] = (),
        held: Mapping[int, Ints] | None = None,
        springs: Sequence[Spring] = (),
    ) -> None:
        self.local_mesh, self.team, self.grid = local_mesh, local_mesh.team, local_mesh.grid
        self.physics, self.components, self.supports = physics, physics.components, supports
        self.materials, self.moduli = physics.materials, physics.moduli
        self.anisotropy = physics.anisotropy
        self.selection = Selection(local_mesh)
        self.held = find_held(self.selection, supports, self.components) if held is None else held
        self.springs = Springs(self.selection, springs)
        assigned = self._assign(self.materials)
        self.batches = sorted_into_batches(
            local_mesh, self.components, assigned, self.held, self.springs.stiffness
        )
        self.block_classes = {b.block_class: int(b.numbers[0]) for b in reversed(self.batches)}
        self.drift, self.lifts = self._prescribe()

    @property
    def unknowns(self) -> int:
        """Of the whole body. Collective."""
        return self.components * self.local_mesh.node_count

    def under(self, physics: Physics) -> "Solid":
        """A solid on the same mesh whose batches can hold fields of this physics. Collective."""
        return self if type(physics) is type(self.physics) else Solid(self.local_mesh, physics)

    def matrices(self, block_class: BlockClass, weighted: bool) -> tuple[bsr_array, csr_array]:
        """A block's matrix of a, without its springs; and a mass matrix for one component, which
        is that of s if `weighted`. DOLFINx assembles them."""
        mesh, moduli = block_class.mesh, self.cell_moduli(block_class)
        compiled = forms(self.physics, mesh.element, moduli.shape[1])
        return compiled.assemble(mesh, moduli, self.grid.spacing if weighted else None)

    def with_springs(self, block_class: BlockClass, matrix: bsr_array) -> bsr_array:
        """A block's whole stiffness, from its matrix of a."""
        if block_class.springs is None:
            return matrix
        return matrix + spring_matrix(block_class.mesh, block_class.springs)

    def stiffness(self, block_class: BlockClass) -> bsr_array:
        """A block's matrix of a, with its springs."""
        return self.with_springs(block_class, self.matrices(block_class, weighted=False)[0])

    def cell_moduli(self, block_class: BlockClass) -> Floats:
        """A row for each cell, as short as the block's own materials allow."""
        return self.physics.table(block_class.materials).take(block_class.materials, axis=0)

    def digest(self, block_class: BlockClass, *settings: object) -> int:
        """Equal for classes, of any solid, that give the same matrices and interface."""
        own, used = block_class, np.unique(block_class.materials)
        moduli = self.physics.table(used)[used]
        traits = own.materials, used, moduli, own.interface, own.fixed, own.holders, own.span
        if own.springs is not None:
            settings = *settings, own.mesh.facets, own.springs
        return digest(own.mesh.digest, *traits, self.grid.spacing, *settings)

    @cached_property
    def homes(self) -> dict[int, tuple[int, int]]:
        """For the place of each of the rank's blocks, its batch and its place in that."""
        return {
            m: (k, i) for k, batch in enumerate(self.batches) for i, m in enumerate(batch.members)
        }

    def points(self, batch: Batch) -> Floats:
        """(nodes, members, d)."""
        return batch.block_class.mesh.points[:, None] + self.local_mesh.corners[batch.members]

    def held_by(self, batch: Batch) -> Ints:
        """The support that holds each interface unknown, or -1: (interface unknowns, members)."""
        if not batch.block_class.fixed.any():
            return np.full(batch.names.shape, -1)
        return np.stack(
            [self.held[n][batch.block_class.interface].ravel() for n in batch.numbers], axis=1
        )

    @cached_property
    def restraints(self) -> Ints:
        """(restraints, 2): each support with each component that it holds."""
        pairs = [(index, axis) for index, own in enumerate(self.supports) for axis in own.values]
        return np.array(pairs, dtype=int).reshape(-1, 2)

    def unit_lifts(self, batch: Batch) -> Mask:
        """(interface unknowns, members × restraints): what a unit motion of each prescribes."""
        supports, axes = self.restraints.T
        along = (np.arange(len(batch.names)) % self.components)[:, None, None] == axes
        moved = along & (self.held_by(batch)[:, :, None] == supports)
        return moved.reshape(len(moved), len(batch.members) * len(supports))

    def drift_at(self, points: Floats) -> Floats:
        """(..., c), at points (..., d)."""
        offsets = points.reshape(-1, self.grid.dimension) - self.grid.centre
        return (self.physics.null_space(offsets) @ self.drift).reshape(*points.shape[:-1], -1)

    def moved(self, batch: Batch, part: Floats) -> Floats:
        """A batch's part of a solution, with the `drift` put back."""
        if not self.drift.any():
            return part
        drift = self.drift_at(self.points(batch))
        return part + drift.swapaxes(1, 2).reshape(-1, len(batch.members), 1)

    def contacts(self, batch: Batch, part: Floats) -> Iterator[tuple[Contact, Floats]]:
        """Each spring in each block of a batch, with the values (facets, q, c, k) there of the
        batch's part of a field."""
        if batch.block_class.springs is not None:
            for i, place in enumerate(batch.members.tolist()):
                nodal = part[:, i].reshape(-1, self.components, part.shape[2])
                for contact in self.springs.contacts(place):
                    yield contact, contact.values(nodal)

    def spring_resistance(self, field: Iterable[Floats], columns: int) -> Floats:
        """(c, k): ∫ h u, the part of the load that the springs bear. Collective."""
        total = np.zeros((self.components, columns))
        if not self.springs:
            return total
        for batch, part in zip(self.batches, field, strict=True):
            for contact, values in self.contacts(batch, part):
                total += np.einsum("fqc,fqck->ck", contact.weights, values)
        return self.team.reduce(total)

    def _prescribe(self) -> tuple[Floats, list[Floats]]:
        """Split the prescribed values into the nearest null vector and the rest.

        A body that has only springs drifts with their rests.
        """
        r, centre = self.physics.null_dimension, self.grid.centre
        lifts = [np.zeros(batch.names.shape) for batch in self.batches]
        found, rows = [], [np.zeros((0, r + 1))]
        with self.team.together():
            for batch, lift in zip(self.batches, lifts, strict=True):
                nodes, fixed = batch.block_class.interface, batch.block_class.fixed
                for i, number in enumerate(batch.numbers if fixed.any() else ()):
                    points = batch.block_class.mesh.points[nodes] + self.grid.corner(number)
                    values = prescribed(self.supports, self.held[number][nodes], points)[fixed]
                    motions = self.physics.null_space(points - centre)[fixed]
                    found.append((lift[:, i], fixed.ravel(), values, motions))
                    rows.append(np.linalg.qr(np.column_stack([motions, values]), mode="r"))
            for place in range(0 if self.supports else len(self.local_mesh.blocks)):
                for contact in self.springs.contacts(place):
                    points = contact.points.reshape(-1, len(centre))
                    pairs = null_vectors(self.physics, points - centre), contact.rest.ravel()
                    roots = np.sqrt(contact.weights).reshape(-1, 1)
                    rows.append(np.linalg.qr(roots * np.column_stack(pairs), mode="r"))
        system = np.vstack(self.team.comm.allgather(np.vstack(rows)))
        scales = np.linalg.norm(system, axis=0)
        if not scales[-1]:
            return np.zeros(r), lifts
        scales[scales == 0] = 1  # Springs may hold what no support does.
        drift = np.linalg.lstsq(system[:, :-1] / scales[:-1], system[:, -1])[0] / scales[:-1]
        if np.linalg.norm(system[:, :-1] @ drift - system[:, -1]) > 1e-14 * scales[-1]:
            for lift, fixed, values, motions in found:
                lift[fixed] = values - motions @ drift
        return drift, lifts

    def owned_values(self, field: Sequence[Floats]) -> tuple[Floats, Floats]:
        """The nodes (n, d) that this rank owns, and a field there (n, c × k). Collective."""
        c, owned = self.components, self.local_mesh.number_nodes()[1]
        points, values = [np.zeros((0, self.grid.dimension))], []
        for batch, part in zip(self.batches, field, strict=True):
            own = np.stack([owned[member] for member in batch.members], axis=1)
            points.append(self.points(batch)[own])
            by_node = part.reshape(len(own), c, *part.shape[1:]).swapaxes(1, 2)
            values.append(by_node[own].reshape(-1, c * part.shape[2]))
        return np.concatenate(points), np.concatenate(values or [np.zeros((0, c))])

    def _assign(self, materials: Sequence[Material]) -> list[Ints]:
        """The material of each cell of each block. One without a region is the background."""
        local_mesh = self.local_mesh
        background = max((i for i, m in enumerate(materials) if m.region is None), default=-1)
        plain = {mesh: np.full(len(mesh.cells), background, np.int16) for mesh in local_mesh.meshes}
        assigned: list[Ints] = [plain[block.mesh] for block in local_mesh.blocks]
        for index, material in enumerate(materials):
            if material.region is not None:
                picked = self.selection.cells(material.region, f"material[{index}].in")
                for place, cells in enumerate(picked):
                    if len(cells):
                        assigned[place] = assigned[place].copy()
                        assigned[place][cells] = index
        with self.team.together():
            for block, corner, chosen in zip(
                local_mesh.blocks, local_mesh.corners, assigned, strict=True
            ):
                if chosen.min() < 0:
                    point = corner + block.mesh.centres()[chosen.argmin()]
                    raise InputError(
                        f"material: none covers the cell at {format_point(point)}. "
                        "Add a material without 'in', which then fills the rest."
                    )
        return assigned
