"""The fine problem without its loads: a meshed body with its materials and supports."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from scipy.sparse import bsr_array, csr_array

from perfora.case.schema import Material, Support
from perfora.errors import InputError, format_point
from perfora.fem.block_classes import Batch, BlockClass, sorted_into_batches
from perfora.fem.constraints import find_held, held_components, prescribed
from perfora.fem.selection import Selection
from perfora.geometry.mesh.local_mesh import LocalMesh
from perfora.geometry.mesh.naming import digest
from perfora.physics.elasticity.materials import SHORT, anisotropy, moduli_of
from perfora.physics.elasticity.rigid_motions import rigid_motions
from perfora.physics.problem.forms import forms
from perfora.runtime.arrays import Floats, Ints, Mask


class Solid:
    """A meshed and supported body. Making one is collective.

    Args:
        held: as `find_held` gives it, if that is not to follow from the supports' selectors.
    """

    def __init__(
        self,
        local_mesh: LocalMesh,
        materials: Sequence[Material],
        supports: Sequence[Support],
        held: Mapping[int, Ints] | None = None,
    ) -> None:
        self.local_mesh, self.team, self.grid = local_mesh, local_mesh.team, local_mesh.grid
        self.materials, self.supports = materials, supports
        self.selection = Selection(local_mesh)
        self.held = find_held(local_mesh, self.selection, supports) if held is None else held

        self.moduli = moduli_of(materials, self.grid.dimension)
        """A row for each material, as `perfora.physics.elasticity.materials` describes it."""
        self.anisotropy = anisotropy(self.moduli, self.grid.dimension)

        self.batches = sorted_into_batches(local_mesh, self._assign(materials), self.held)
        self.block_classes = {
            batch.block_class: int(batch.numbers[0]) for batch in reversed(self.batches)
        }
        """Each block class, with its first block."""

        self.drift, self.lifts = self._prescribe()
        """The supports' common rigid motion, and what they prescribe beyond it: (interface
        unknowns, members) for each batch. We solve without the drift, which strains nothing and
        would drown a small deformation in rounding."""

    def matrices(self, block_class: BlockClass, weighted: bool) -> tuple[bsr_array, csr_array]:
        """A block's stiffness and scalar mass matrices; `weighted` gives the mass of s."""
        spacing = self.grid.spacing if weighted else None
        return forms(block_class.mesh.element).assemble(
            block_class.mesh, self.cell_moduli(block_class), spacing
        )

    def cell_moduli(self, block_class: BlockClass) -> Floats:
        """A row for each cell; a short one if the block's own materials are all isotropic."""
        return self._table(block_class).take(block_class.materials, axis=0)

    def _table(self, block_class: BlockClass) -> Floats:
        orthotropic = np.array([bool(material.orthotropy) for material in self.materials])
        wide = orthotropic.any() and orthotropic[block_class.materials].any()
        return self.moduli if wide else self.moduli[:, :SHORT]

    def digest(self, block_class: BlockClass, *settings: object) -> int:
        """Equal for classes, of any solid, that give the same matrices and interface."""
        used = np.unique(block_class.materials)
        moduli = self._table(block_class)[used]
        traits = (
            block_class.materials,
            used,
            moduli,
            block_class.interface,
            block_class.fixed,
            block_class.holders,
        )
        return digest(
            block_class.mesh.digest, *traits, block_class.span, self.grid.spacing, *settings
        )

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
        """(restraints, 2): each support with each direction that it holds."""
        held = (held_components(support, self.grid.dimension) for support in self.supports)
        pairs = [(index, axis) for index, axes in enumerate(held) for axis in axes]
        return np.array(pairs, dtype=int).reshape(-1, 2)

    def unit_lifts(self, batch: Batch) -> Mask:
        """(interface unknowns, members × restraints): what a unit motion of each prescribes."""
        supports, axes = self.restraints.T
        along = (np.arange(len(batch.names)) % self.grid.dimension)[:, None, None] == axes
        moved = along & (self.held_by(batch)[:, :, None] == supports)
        return moved.reshape(len(moved), len(batch.members) * len(supports))

    def moved(self, batch: Batch, part: Floats) -> Floats:
        """A batch's part of a solution, with the `drift` put back."""
        if not self.drift.any():
            return part
        motions = rigid_motions(
            self.points(batch).reshape(-1, self.grid.dimension) - self.grid.centre
        )
        moved = (motions @ self.drift).reshape(
            len(batch.block_class.mesh.points), len(batch.members), -1
        )
        return part + moved.swapaxes(1, 2).reshape(-1, len(batch.members), 1)

    def _prescribe(self) -> tuple[Floats, list[Floats]]:
        """Split the prescribed displacements into the nearest rigid motion and the rest."""
        d = self.grid.dimension
        lifts = [np.zeros(batch.names.shape) for batch in self.batches]
        found, rows = [], [np.zeros((0, 3 * d - 2))]
        with self.team.together():
            for batch, lift in zip(self.batches, lifts, strict=True):
                nodes, fixed = batch.block_class.interface, batch.block_class.fixed
                for i, number in enumerate(batch.numbers if fixed.any() else ()):
                    points = batch.block_class.mesh.points[nodes] + self.grid.corner(number)
                    values = prescribed(self.supports, self.held[number][nodes], points)[fixed]
                    motions = rigid_motions(points - self.grid.centre)[fixed]
                    found.append((lift[:, i], fixed.ravel(), values, motions))
                    rows.append(np.linalg.qr(np.column_stack([motions, values]), mode="r"))
        system = np.vstack(self.team.comm.allgather(np.vstack(rows)))
        scales = np.linalg.norm(system, axis=0)
        if not scales[-1]:
            return np.zeros(3 * d - 3), lifts
        drift = np.linalg.lstsq(system[:, :-1] / scales[:-1], system[:, -1])[0] / scales[:-1]
        if np.linalg.norm(system[:, :-1] @ drift - system[:, -1]) > 1e-14 * scales[-1]:
            for lift, fixed, values, motions in found:
                lift[fixed] = values - motions @ drift
        return drift, lifts

    def owned_values(self, field: Sequence[Floats]) -> tuple[Floats, Floats]:
        """The nodes (n, d) that this rank owns, and a field there (n, d × k). Collective."""
        d, owned = self.grid.dimension, self.local_mesh.number_nodes()[1]
        points, values = [np.zeros((0, d))], []
        for batch, part in zip(self.batches, field, strict=True):
            own = np.stack([owned[member] for member in batch.members], axis=1)
            points.append(self.points(batch)[own])
            by_node = part.reshape(len(own), d, *part.shape[1:]).swapaxes(1, 2)
            values.append(by_node[own].reshape(-1, d * part.shape[2]))
        return np.concatenate(points), np.concatenate(values or points)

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
