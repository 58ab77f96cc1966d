"""A body as a sample of a material: what its box's faces hold under each unit strain.

The displacement is the strain's linear field plus a *fluctuation*, which is periodic, or zero where
it is held.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from perfora.case.geometry import Geometry
from perfora.case.questions import Boundary
from perfora.case.schema import Material
from perfora.case.selectors import SIDES
from perfora.fem.constraints import spread_held
from perfora.geometry.mesh.blocks import BlockMesh
from perfora.geometry.mesh.local_mesh import LocalMesh
from perfora.geometry.mesh.periodic import face_nodes, glued
from perfora.geometry.mesh.sides import box_volume, coverage, uneven_face_nodes
from perfora.physics.problem.fragments import Fragments
from perfora.physics.problem.outline import Outline
from perfora.physics.problem.pins import pinned, still
from perfora.physics.problem.solid import Solid
from perfora.runtime.arrays import Floats, Ints, Mask

STRAINS = {2: ("xx", "yy", "xy"), 3: ("xx", "yy", "zz", "yz", "xz", "xy")}


def unit_strain(name: str, dimension: int) -> Floats:
    """The tensor (d, d) whose engineering component of this name is 1."""
    strain = np.outer(*np.eye(dimension)[["xyz".index(axis) for axis in name]])
    return (strain + strain.T) / 2


@dataclass(frozen=True, eq=False)
class VolumeElement:
    """The part of a body that bears load. Its methods are collective.

    Attributes:
        share: glued, if the boundary is periodic.
        volume: of the box.
        idle: by block number, the cells of the whole body that are left out.
        outline: by block number, nodes that are held like the faces, which the body does not fill.
        faces: for each of the share's blocks, as `face_nodes` gives them.
    """

    local_mesh: LocalMesh
    boundary: Boundary
    volume: float
    idle: dict[int, Mask]
    outline: dict[int, Mask]
    faces: list[Mask]
    notices: list[str]

    @classmethod
    def of(cls, whole: LocalMesh, boundary: Boundary, geometry: Geometry) -> "VolumeElement":
        local_mesh, faces = whole, _faces(whole, geometry)
        volume = box_volume(whole) if geometry.mesh else float(whole.grid.extent.prod())
        outline, notices = _outline(whole, faces, boundary, geometry, volume)
        if boundary == "periodic":
            local_mesh = glued(whole)
            faces = _faces(local_mesh, geometry)
        sample = cls(local_mesh, boundary, volume, {}, outline, faces, notices)
        fragments, bearing = sample._bearing()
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

    def trials(self, materials: Sequence[Material]) -> Iterator[tuple[tuple[str, ...], Solid]]:
        """Each set of strains that has the same unknowns held, with its solid."""
        d, faces = self.local_mesh.grid.dimension, self.faces
        names = STRAINS[d]
        if self.boundary == "periodic":
            yield names, pinned(self.local_mesh, materials, (), {}, faces)
            return
        sets = (
            [names[:d], *((name,) for name in names[d:])] if self.boundary == "mixed" else [names]
        )
        for strains in sets:
            holds = _mirrored(strains[0], d) if self.boundary == "mixed" else np.ones((d, d), bool)
            yield strains, pinned(self.local_mesh, materials, (still(d),), self._held(faces, holds))

    def nodes(self, number: int, mesh: BlockMesh) -> Ints:
        """Which nodes of one of the whole body's blocks are the sample's. Not collective."""
        if number not in self.idle:
            return np.arange(len(mesh.points))
        return np.unique(mesh.cells[~self.idle[number]])

    def _held(self, faces: Sequence[Mask], holds: Mask) -> dict[int, Ints]:
        """`holds` says which components (columns) the faces across each axis (rows) hold."""
        held: dict[int, Ints] = {}
        for block, sides in zip(self.local_mesh.blocks, faces, strict=True):
            fixed = sides.any(axis=2) @ holds
            if block.number in self.outline:
                fixed[self.outline[block.number]] = True
            if fixed.any():
                held[block.number] = np.where(fixed, 0, -1).astype(np.int32)
        return spread_held(self.local_mesh, held)

    def _bearing(self) -> tuple[Fragments, Mask]:
        """The pieces, and which of them some strain deforms."""
        local_mesh, faces, d = self.local_mesh, self.faces, self.local_mesh.grid.dimension
        if self.boundary == "periodic":
            fragments = Fragments(local_mesh, faces=faces)
            return fragments, np.isin(np.arange(fragments.count), list(fragments.windings))
        fragments = Fragments(local_mesh)
        if self.boundary == "displacement":
            free = fragments.free_motions(self._held(faces, np.ones((d, d), dtype=bool)))
            return fragments, np.array([not motions.size for motions in free])
        touches = np.zeros((fragments.count, d, 2), dtype=np.int32)
        for place, sides in enumerate(faces):
            for fragment, nodes, _ in fragments.among(place, sides.any(axis=(1, 2))):
                touches[fragment] |= sides[nodes].any(axis=0)
        return fragments, local_mesh.team.reduce(touches).all(axis=2).any(axis=1)


def _mirrored(strain: str, dimension: int) -> Mask:
    """Pahr and Zysset's conditions: what each face holds if the sample is mirrored in it.

    A face across which the strain is even holds its normal component, and else all the others.
    """
    odd = np.array([strain.count(axis) == 1 for axis in "xyz"[:dimension]])
    return np.eye(dimension, dtype=bool) ^ odd[:, None]


def _faces(local_mesh: LocalMesh, geometry: Geometry) -> list[Mask]:
    """The flat sides of a file's mesh may be a little off the faces."""
    return (
        uneven_face_nodes(local_mesh)
        if geometry.mesh and not local_mesh.wraps
        else face_nodes(local_mesh)
    )


def _outline(
    whole: LocalMesh, faces: list[Mask], boundary: Boundary, geometry: Geometry, volume: float
) -> tuple[dict[int, Mask], list[str]]:
    """What is held beside the faces, and the warnings of a body that does not fill them."""
    touched = coverage(whole, faces) > 0
    warnings: list[str] = []
    if geometry.mesh or geometry.image:  # Any other body was cut from its box.
        outline = Outline.of(whole, geometry, bool(touched.all()))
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
