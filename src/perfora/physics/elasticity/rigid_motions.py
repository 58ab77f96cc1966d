"""Rigid motions: the displacements that cost no energy."""

from itertools import combinations

import numpy as np
from scipy.linalg import null_space

from perfora.geometry.mesh.blocks import BlockMesh
from perfora.geometry.mesh.simplices import components
from perfora.runtime.arrays import Floats, Ints

# Nodes this near to a line, for the size of their piece, are a hinge. A file rounds its
# coordinates, and the energy of turning falls with the square of the distance from the line.
_STRAIGHT = 1e-5


def rigid_motions(points: Floats) -> Floats:
    """(nodes, d, r): the translations, then the rotations about the origin (in 3D: x, y, z)."""
    d = points.shape[1]
    planes = [(0, 1)] if d == 2 else [(1, 2), (2, 0), (0, 1)]
    motions = np.zeros((len(points), d, d + len(planes)))
    motions[:, :, :d] = np.eye(d)
    for column, (a, b) in enumerate(planes, start=d):
        motions[:, a, column], motions[:, b, column] = -points[:, b], points[:, a]
    return motions


def rigid_fit(points: Floats, weights: Floats) -> tuple[Floats, Floats, Floats]:
    """The weighted centre of some nodes, the rigid motions R (unknowns, r) about it, and F.

    R Fᵀ u is the rigid motion nearest to u, in the sum of squares with these nodal weights.
    """
    weights = weights / weights.max()
    centre = weights @ points / weights.sum()
    motions = rigid_motions(points - centre).reshape(points.size, -1)
    weighted = np.repeat(weights, points.shape[1])[:, None] * motions
    return centre, motions, weighted @ np.linalg.inv(motions.T @ weighted)


def null_motions(mesh: BlockMesh) -> tuple[Floats, Ints]:
    """A basis (unknowns, z) of the null space of a block's stiffness, and each column's rank.

    Each piece has its rigid motions, ranked from 0 with the translations first. Where its parts
    are only hinged together, it also has the motions of the hinges, with rank 0.
    """
    if mesh.parts.max() == 0:
        motions = _centred(mesh.points)
        return motions.reshape(mesh.points.size, -1), np.arange(motions.shape[2])

    parts = [np.unique(mesh.cells[mesh.parts == part]) for part in range(mesh.parts.max() + 1)]
    firsts = np.repeat([nodes[0] for nodes in parts], [len(nodes) for nodes in parts])
    pieces = components(len(mesh.points), firsts, np.concatenate(parts))
    columns, ranks = [], []
    for piece in range(pieces.max() + 1):
        inside = pieces == piece
        rigid = _centred(mesh.points[inside])
        hinged = [np.cumsum(inside)[nodes] - 1 for nodes in parts if inside[nodes[0]]]
        motions = np.concatenate([rigid, _hinge_motions(mesh.points[inside], hinged)], axis=2)
        columns.append(np.zeros((*mesh.points.shape, motions.shape[2])))
        columns[-1][inside] = motions
        ranks += [*range(rigid.shape[2]), *[0] * (motions.shape[2] - rigid.shape[2])]
    return np.concatenate(columns, axis=2).reshape(mesh.points.size, -1), np.array(ranks)


def _centred(points: Floats) -> Floats:
    offsets = points - points.mean(axis=0)
    return rigid_motions(offsets / np.abs(offsets).max())


def _hinge_motions(points: Floats, parts: list[Ints]) -> Floats:
    """The motions, rigid on each part, that keep the parts together and the largest at rest."""
    rigid = _centred(points)
    _, d, r = rigid.shape
    if len(parts) == 1:
        return rigid[:, :, :0]
    choose = np.eye(len(parts) * r).reshape(len(parts), r, -1)
    conditions = [choose[np.argmax([len(nodes) for nodes in parts])]]
    for a, b in combinations(range(len(parts)), 2):
        hinges = np.intersect1d(parts[a], parts[b], assume_unique=True)
        conditions.append(rigid[hinges].reshape(-1, r) @ (choose[a] - choose[b]))
    amounts = null_space(np.concatenate(conditions), rcond=_STRAIGHT)
    motions = np.zeros((len(points), d, amounts.shape[1]))
    for nodes, chosen in zip(parts, choose, strict=True):
        motions[nodes] = rigid[nodes] @ (chosen @ amounts)
    return motions
