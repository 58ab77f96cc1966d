"""The mesh of one tile."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from perfora.geometry.mesh.naming import stirred
from perfora.geometry.mesh.simplices import exposed_facets
from perfora.runtime.arrays import Floats, Ints, Mask

INSIDE = -1


@dataclass(frozen=True, eq=False)
class Triangulation:
    """The solid in a tile, and what is needed to join it to its neighbours.

    Attributes:
        points: from the tile's lower corner, in the body's units.
        border: the nodes on the tile's faces.
        places: (border, d), along each axis 0 on the lower face, 2 on the upper, 1 between.
        slots: tell apart the border nodes of one vertex, edge or face, alike from every side.
        facets, facet_cells: all exposed facets, and the cell behind each.
        faces: for each facet, ``2 * axis + upper`` if it is on a face, or else `INSIDE`.
        rim: which facets have a hole in front of them.
        seals: for each face, a checksum of the facets that must meet a neighbour's.
    """

    points: Floats
    cells: Ints
    border: Ints
    places: Ints
    slots: Ints
    facets: Ints
    facet_cells: Ints
    faces: Ints
    rim: Mask
    seals: Ints

    @classmethod
    def of(
        cls, shares: Floats, cells: Ints, slots: Ints, is_open: Callable[[Ints], Mask], size: Floats
    ) -> Self:
        """Complete a mesh of the unit box and stretch it to `size`.

        `slots` has an entry for each node; `is_open` says which facets on the faces look
        into a hole.
        """
        places = 1 + (shares == 1).astype(np.int8) - (shares == 0)
        border = np.flatnonzero((places != 1).any(axis=1))
        facets, facet_cells = exposed_facets(cells)
        on_face = (places[facets][..., None] == [0, 2]).all(axis=1).reshape(len(facets), -1)
        faces = np.where(on_face.any(axis=1), on_face.argmax(axis=1), INSIDE)
        rim = faces == INSIDE
        rim[~rim] = is_open(facets[~rim])
        seals = np.zeros(on_face.shape[1], dtype=np.uint64)
        np.add.at(seals, faces[~rim], _fingerprints(shares[facets[~rim]], faces[~rim] // 2))
        return cls(
            shares * size,
            cells,
            border,
            places[border],
            slots[border],
            facets,
            facet_cells,
            faces,
            rim,
            seals.view(np.int64),
        )


def _fingerprints(corners: Floats, axes: Ints) -> np.ndarray:
    """A number for each facet (facets, nodes, d), the same from both sides of the face it is on."""
    corners[np.arange(len(axes)), :, axes] = 0
    nodes: np.ndarray = np.zeros(corners.shape[:2], dtype=np.uint64)
    for coordinates in np.moveaxis(np.round(corners * 2**40).astype(np.uint64), 2, 0):
        nodes = stirred(nodes + coordinates)
    return stirred(nodes.sum(axis=1))
