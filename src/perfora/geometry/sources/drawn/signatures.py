"""Recognises the curves and faces of an OpenCASCADE model after their tags have changed."""

from collections.abc import Sequence

import numpy as np

from perfora.geometry.sources.gmsh_session import gmsh
from perfora.runtime.arrays import Floats

type Entity = tuple[int, int]
"""A dimension and a tag."""


def signatures_of(entities: Sequence[Entity]) -> Floats:
    """(entities, 4): the centroid of each, and its length or the root of its area."""
    occ = gmsh.model.occ
    signatures = [[*occ.getCenterOfMass(*e), abs(occ.getMass(*e)) ** (1 / e[0])] for e in entities]
    return np.reshape(signatures, (-1, 4))


def moved(signatures: Floats, placement: Floats) -> Floats:
    """Those of entities that a 4 x 4 matrix has turned, scaled and shifted."""
    turn, shift = placement[:3, :3], placement[:3, 3]
    return np.column_stack(
        [signatures[:, :3] @ turn.T + shift, signatures[:, 3] * np.linalg.norm(turn[0])]
    )
