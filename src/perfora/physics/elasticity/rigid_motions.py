"""Rigid motions: the displacements that cost no energy."""

import numpy as np

from perfora.runtime.arrays import Floats


def rigid_motions(points: Floats) -> Floats:
    """(nodes, d, r): the translations, then the rotations about the origin (in 3D: x, y, z)."""
    d = points.shape[1]
    planes = [(0, 1)] if d == 2 else [(1, 2), (2, 0), (0, 1)]
    motions = np.zeros((len(points), d, d + len(planes)))
    motions[:, :, :d] = np.eye(d)
    for column, (a, b) in enumerate(planes, start=d):
        motions[:, a, column], motions[:, b, column] = -points[:, b], points[:, a]
    return motions
