"""Where a sample from a file ends: at the faces of its box, or inside them, as a round core does.

A porous body that was cut by the box may fall short of the box's edges too, but its convex hull
then spans voids there. A core's hull lies on its cut surface, and has about the core's own share of
solid.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from perfora.case.geometry import Geometry
from perfora.case.questions import Boundary
from perfora.geometry.mesh.hull import Hull
from perfora.geometry.mesh.local_mesh import LocalMesh
from perfora.geometry.mesh.periodic import face_nodes
from perfora.physics.problem.fragments import Fragments
from perfora.physics.protocol import Physics
from perfora.runtime.arrays import Ints, Mask

_SPECK = 0.01  # Of the largest piece: noise in the air round a core must not widen its hull.
_FULL = 0.97  # Of the box: a hull that leaves no room for another outline.
_SHORT = 0.88  # Of the box's shadow: a hull's that is clearly smaller. An octagon has 0.83.
_BULGE = 0.04  # Of the box's shadow: what a round outline adds to that of the solid in the sides.
_CLEAR = 0.5  # As much of that as only a margin all round gives.
_BLUNT = 0.12  # From a corner of that shadow, along both sides together. A disc has 0.29.
_CUT = 0.6  # The solid's share of the hull's surface, over its share of the hull's volume.
_AROUND = 0.15  # What is covered across a second direction, over that across the first.
_DENSE = 0.7  # For a polygon: its hull's share of the box, and its own of the hull and its surface.
_UNBROKEN = 0.9  # Of the hull's surface: more solid than chance puts there.

_PER_BOX = "The stiffness is that of the whole box, of which the body's convex hull fills {:.0%}."
_CROP = "cut it to a box that it fills, as geometry.image.crop does"


@dataclass(frozen=True, eq=False)
class Outline:
    """The same on every rank, but for `nodes`.

    Attributes:
        kind: ``box`` if the faces are the boundary; ``hull`` if the convex hull is; ``outer`` if
            neither can be, and that group stands in; ``unclear`` if the faces may not be.
        volume: of the hull.
        nodes: by block number, those of the boundary that stands in for the faces.
    """

    kind: Literal["box", "hull", "outer", "unclear"]
    volume: float
    nodes: dict[int, Mask]

    @classmethod
    def of(
        cls, local_mesh: LocalMesh, physics: Physics, geometry: Geometry, touches: bool
    ) -> "Outline":
        """`touches` says whether each side of the box has a facet in it. Collective."""
        fragments = Fragments(local_mesh, physics)
        large = fragments.sizes >= _SPECK * fragments.sizes.max()
        facets = [
            np.flatnonzero(large[fragments.of_cells(place)[block.mesh.facet_cells]])
            for place, block in enumerate(local_mesh.blocks)
        ]
        surface = _nodes(local_mesh, facets)
        hull = Hull.of(local_mesh, surface)
        volume = hull.fill * float(local_mesh.grid.extent.prod())
        if hull.fill > _FULL and touches:
            return cls("box", volume, {})
        shadow, bulge, blunt = _shadow(local_mesh, hull, surface)
        short, bulges = shadow < _SHORT or bulge > _CLEAR, bulge > _BULGE
        pixel = (geometry.image and geometry.image.pixel_size) or 0
        on_hull, covered = hull.contact(local_mesh, facets, pixel, rough=bulges)
        density = fragments.sizes[large].sum() / volume
        cover = covered.trace() / hull.area if hull.area else 1.0
        cut = cover > _CUT * density
        # The flanks of strips or plates lie on the hull too, but all look along one line.
        second, first = np.linalg.eigvalsh(covered)[-2:]
        # So do struts from face to face. They do not bulge, and are told from a polygon by bulk.
        bulky = min(hull.fill, density, cover) > _DENSE
        closed = short and second > _AROUND * first and (bulges or bulky)
        closed &= blunt or bulge > _CLEAR
        # A mesh sets its own box, so a side that it meets only in points was not cut.
        pointed = bool(geometry.mesh) and not touches
        kind: Literal["hull", "outer"]
        if cut and (closed or pointed):
            kind, held = "hull", on_hull
        elif pointed:
            none = np.zeros(0, dtype=int)
            kind, held = (
                "outer",
                [b.mesh.facet_groups.get("outer", none) for b in local_mesh.blocks],
            )
        else:
            unclear = sum([short, bulges, cut]) > 1 or cover > _UNBROKEN
            return cls("unclear" if unclear else "box", volume, {})
        numbers = (block.number for block in local_mesh.blocks)
        return cls(kind, volume, dict(zip(numbers, _nodes(local_mesh, held), strict=True)))

    def warning(self, boundary: Boundary, box: float) -> str | None:
        """What to tell of it under this boundary, in a box of this volume, if anything."""
        per_box = _PER_BOX.format(self.volume / box)
        if self.kind == "box" or (self.kind == "unclear" and boundary == "periodic"):
            return None
        if self.kind == "unclear":
            return (
                "Warning: effective: only what lies in the faces of the box is held. That suits a "
                "cell or a crop of a larger body, but is too soft for a specimen with an outline "
                f"of its own: {_CROP}. {per_box}"
            )
        if boundary != "displacement":
            return (
                f"Warning: effective.boundary: {boundary} acts only on the faces of the box, and "
                "the body seems to have an outline of its own, like a round core or a hexagonal "
                f"cell. If so, the answer is too soft: use displacement, or {_CROP}. {per_box}"
            )
        if self.kind == "outer":
            return (
                "Warning: effective: the body fills neither its box nor its convex hull, so the "
                "strain is prescribed on all of 'outer'. That includes the walls of open pores, "
                f"and is too stiff if there are any: then {_CROP}. {per_box}"
            )
        return (
            "Warning: effective: the body does not fill its box, so the strain is prescribed where "
            f"it meets its convex hull. Pores and recesses stay free. {per_box} The specimen's own "
            "moduli are about these over that share."
        )


def _shadow(local_mesh: LocalMesh, hull: Hull, surface: list[Mask]) -> tuple[float, float, bool]:
    """Seen along its axis a core is round, and a crop all but square.

    Returns the hull's least share of the box's shadow along an axis; how much of that share lies
    beyond the solid in the sides; and whether it stays away from all four corners.
    """
    extent, faces = local_mesh.grid.extent, face_nodes(local_mesh)
    axes = range(3) if len(extent) == 3 else [2]
    across = {axis: np.arange(len(extent)) != axis for axis in axes}
    shares = {axis: hull.shadow(axis) / extent[others].prod() for axis, others in across.items()}
    axis = min(shares, key=lambda axis: round(shares[axis], 9))
    sides = [
        own & within[:, across[axis]].any(axis=(1, 2))
        for own, within in zip(surface, faces, strict=True)
    ]
    spanned = Hull.of(local_mesh, sides).shadow(axis) / extent[across[axis]].prod()
    seen = (hull.points / extent)[:, across[axis]]
    gaps = np.abs(seen[:, None] - [[0, 0], [0, 1], [1, 0], [1, 1]]).sum(axis=2)
    return shares[axis], shares[axis] - spanned, bool(gaps.min() > _BLUNT)


def _nodes(local_mesh: LocalMesh, facets: Sequence[Ints]) -> list[Mask]:
    """For each block, the nodes of some of its facets."""
    masks = [np.zeros(len(block.mesh.points), dtype=bool) for block in local_mesh.blocks]
    for block, rows, mask in zip(local_mesh.blocks, facets, masks, strict=True):
        mask[block.mesh.facets[rows]] = True
    return masks
