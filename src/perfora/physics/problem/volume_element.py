"""A body as a volume element of a material: what its box's faces hold under each unit gradient.

The solution is the gradient's linear field plus a *fluctuation*, which is periodic, or zero where
it is held.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from perfora.case.geometry import Geometry
from perfora.case.questions import Boundary
from perfora.case.selectors import SIDES
from perfora.fem.constraints import at_zero, spread_held
from perfora.geometry.mesh.blocks import BlockMesh
from perfora.geometry.mesh.local_mesh import LocalMesh
from perfora.geometry.mesh.periodic import face_nodes, glued
from perfora.geometry.mesh.sides import box_volume, coverage, uneven_face_nodes
from perfora.physics.problem.fragments import Fragments
from perfora.physics.problem.outline import Outline
from perfora.physics.problem.pins import pinned
from perfora.physics.problem.solid import Solid
from perfora.physics.protocol import Physics
from perfora.runtime.arrays import Ints, Mask


@dataclass(frozen=True, eq=False)
class VolumeElement:
    """The part of a body that bears load. Its methods are collective.

    Attributes:
        local_mesh: glued, if the boundary is periodic.
        volume: of the box.
        idle: by block number, the cells of the whole body that are left out.
        outline: by block number, nodes that are held like the faces, which the body does not fill.
        faces: for each of the rank's blocks, as `face_nodes` gives them.
    """

    local_mesh: LocalMesh
    boundary: Boundary
    volume: float
    idle: dict[int, Mask]
    outline: dict[int, Mask]
    faces: list[Mask]
    notices: list[str]

    @classmethod
    def of(
        cls, whole: LocalMesh, physics: Physics, boundary: Boundary, geometry: Geometry
    ) -> "VolumeElement":
        """The `physics` decides which pieces a boundary of linear values holds."""
        local_mesh, faces = whole, _faces(whole, geometry)
        volume = box_volume(whole) if geometry.mesh else float(whole.grid.extent.prod())
        outline, notices = _outline(whole, physics, faces, boundary, geometry, volume)
        if boundary == "periodic":
            local_mesh = glued(whole)
            faces = _faces(local_mesh, geometry)
        sample = cls(local_mesh, boundary, volume, {}, outline, faces, notices)
        fragments, bearing = sample._bearing(physics)
        bearing[fragments.sizes.argmax()] |= not bearing.any()
        if bearing.all():
            return sample
        count, part = np.sum(~bearing), fragments.sizes[~bearing].sum() / fragments.sizes.sum()
        notices.append(
            f"effective: {count:,} loose piece{'s' * int(count > 1)}, {part:.2%} of the solid, "
            f"bear{'s' * int(count == 1)} no load. The solid fraction includes that."
        )
        kept = [bearing[fragments.of_cells(place)] for place in range(len(whole.blocks))]
        idle = {b.number: ~own for b, own in zip(whole.blocks, kept, strict=True) if not own.all()}
        local_mesh = local_mesh.keeping(kept)
        sample = replace(
            sample, local_mesh=local_mesh, faces=_faces(local_mesh, geometry), idle=idle
        )
        meshes = {block.number: block.mesh for block in whole.blocks}
        return replace(
            sample, outline={n: own[sample.nodes(n, meshes[n])] for n, own in outline.items()}
        )

    def solids(self, physics: Physics) -> Iterator[tuple[tuple[str, ...], Solid]]:
        """Each set of unit gradients that has the same unknowns held, with its solid."""
        if self.boundary == "periodic":
            yield (
                tuple(physics.unit_gradients),
                pinned(self.local_mesh, physics, (), {}, self.faces),
            )
            return

        def holds(name: str) -> list[list[bool]]:
            return (physics.mirrored(name) | (self.boundary != "mixed")).tolist()

        for table, names in groupby(physics.unit_gradients, holds):
            supports, held = [at_zero(physics.components)], self._held(np.array(table))
            yield tuple(names), pinned(self.local_mesh, physics, supports, held)

    def nodes(self, number: int, mesh: BlockMesh) -> Ints:
        """Which nodes of one of the whole body's blocks are the sample's. Not collective."""
        if number not in self.idle:
            return np.arange(len(mesh.points))
        return np.unique(mesh.cells[~self.idle[number]])

    def _held(self, holds: Mask) -> dict[int, Ints]:
        """`holds` says which components (columns) the faces across each axis (rows) hold."""
        held: dict[int, Ints] = {}
        for block, sides in zip(self.local_mesh.blocks, self.faces, strict=True):
            fixed = (sides[:, :, 0] | sides[:, :, 1]) @ holds
            if block.number in self.outline:
                fixed[self.outline[block.number]] = True
            if fixed.any():
                held[block.number] = np.where(fixed, 0, -1).astype(np.int32)
        return spread_held(self.local_mesh, held, holds.shape[1])

    def _bearing(self, physics: Physics) -> tuple[Fragments, Mask]:
        """The pieces, and which of them some gradient loads."""
        local_mesh, faces, d = self.local_mesh, self.faces, self.local_mesh.grid.dimension
        if self.boundary == "periodic":
            fragments = Fragments(local_mesh, physics, faces)
            return fragments, np.isin(np.arange(fragments.count), list(fragments.windings))
        fragments = Fragments(local_mesh, physics)
        if self.boundary == "displacement":
            free = fragments.free_motions(self._held(np.ones((d, physics.components), dtype=bool)))
            return fragments, np.array([not motions.size for motions in free])
        touches = np.zeros((fragments.count, d, 2), dtype=np.int32)
        for place, sides in enumerate(faces):
            for fragment, nodes, _ in fragments.among(place, sides.any(axis=(1, 2))):
                touches[fragment] |= sides[nodes].any(axis=0)
        return fragments, local_mesh.team.reduce(touches).all(axis=2).any(axis=1)


def _faces(local_mesh: LocalMesh, geometry: Geometry) -> list[Mask]:
    """The flat sides of a file's mesh may be a little off the faces."""
    return (
        uneven_face_nodes(local_mesh)
        if geometry.mesh and not local_mesh.wraps
        else face_nodes(local_mesh)
    )


def _outline(
    whole: LocalMesh,
    physics: Physics,
    faces: list[Mask],
    boundary: Boundary,
    geometry: Geometry,
    volume: float,
) -> tuple[dict[int, Mask], list[str]]:
    """What is held beside the faces, and the warnings of a body that does not fill them."""
    touched = coverage(whole, faces) > 0
    warnings: list[str] = []
    if geometry.mesh or geometry.image:  # Any other body was cut from its box.
        outline = Outline.of(whole, physics, geometry, bool(touched.all()))
        warnings += filter(None, [outline.warning(boundary, volume)])
        if outline.kind in ("hull", "outer"):
            return outline.nodes if boundary == "displacement" else {}, warnings
    if not touched.all():
        side = np.array(SIDES[: len(touched)])[~touched][0]
        warnings.append(
            f"Warning: effective: the {side} side of the box has no facet of the body. "
            "It holds little, and the stiffness is that of the whole box."
        )
    return {}, warnings
