"""The fields of zero energy in a block: rigid motions in elasticity, constants in conduction."""

from itertools import combinations

import numpy as np
from scipy.linalg import null_space

from perfora.geometry.mesh.blocks import BlockMesh
from perfora.geometry.mesh.simplices import components
from perfora.physics.protocol import Physics
from perfora.runtime.arrays import Floats, Ints

# Nodes this near to a line, for the size of their piece, are a hinge. A file rounds its
# coordinates, and the energy of turning falls with the square of the distance from the line.
_STRAIGHT = 1e-5


def null_vectors(physics: Physics, points: Floats) -> Floats:
    """`Physics.null_space` with a row for each unknown: (points × c, r)."""
    return physics.null_space(points).reshape(-1, physics.null_dimension)


def null_coefficients(physics: Physics) -> Floats:
    """(d + 1, c, r): the null space at the origin, and then its slope along each axis."""
    d = physics.dimension
    values = physics.null_space(np.eye(d + 1, d, -1))
    values[1:] -= values[0]
    return values


def null_fit(physics: Physics, points: Floats, weights: Floats) -> tuple[Floats, Floats, Floats]:
    """The weighted centre of some nodes, the null vectors R (unknowns, r) about it, and F.

    R Fᵀ u is the null vector nearest to u, in the sum of squares with these nodal weights.
    """
    weights = weights / weights.max()
    centre = weights @ points / weights.sum()
    motions = null_vectors(physics, points - centre)
    weighted = np.repeat(weights, physics.components)[:, None] * motions
    return centre, motions, weighted @ np.linalg.inv(motions.T @ weighted)


def block_null_space(physics: Physics, mesh: BlockMesh) -> tuple[Floats, Ints]:
    """A basis (unknowns, z) of the null space of the form a on a block, and each column's rank.

    Each piece has its own null vectors, ranked from 0 with the constants first. Where its parts
    are only hinged together, it also has the motions of the hinges, with rank 0.
    """
    unknowns = physics.components * len(mesh.points)
    if mesh.parts.max() == 0:
        motions = _centred(physics, mesh.points)
        return motions.reshape(unknowns, -1), np.arange(motions.shape[2])

    parts = [np.unique(mesh.cells[mesh.parts == part]) for part in range(mesh.parts.max() + 1)]
    firsts = np.repeat([nodes[0] for nodes in parts], [len(nodes) for nodes in parts])
    pieces = components(len(mesh.points), firsts, np.concatenate(parts))
    columns, ranks = [], []
    for piece in range(pieces.max() + 1):
        inside = pieces == piece
        rigid = _centred(physics, mesh.points[inside])
        hinged = [np.cumsum(inside)[nodes] - 1 for nodes in parts if inside[nodes[0]]]
        motions = np.concatenate([rigid, _hinge_motions(rigid, hinged)], axis=2)
        columns.append(np.zeros((len(mesh.points), *motions.shape[1:])))
        columns[-1][inside] = motions
        ranks += [*range(rigid.shape[2]), *[0] * (motions.shape[2] - rigid.shape[2])]
    return np.concatenate(columns, axis=2).reshape(unknowns, -1), np.array(ranks)


def _centred(physics: Physics, points: Floats) -> Floats:
    offsets = points - points.mean(axis=0)
    return physics.null_space(offsets / np.abs(offsets).max())


def _hinge_motions(rigid: Floats, parts: list[Ints]) -> Floats:
    """The motions, `rigid` on each part, that keep the parts together and the largest at rest."""
    nodes_in_all, c, r = rigid.shape
    if len(parts) == 1:
        return rigid[:, :, :0]
    choose = np.eye(len(parts) * r).reshape(len(parts), r, -1)
    conditions = [choose[np.argmax([len(nodes) for nodes in parts])]]
    for a, b in combinations(range(len(parts)), 2):
        hinges = np.intersect1d(parts[a], parts[b], assume_unique=True)
        conditions.append(rigid[hinges].reshape(-1, r) @ (choose[a] - choose[b]))
    amounts = null_space(np.concatenate(conditions), rcond=_STRAIGHT)
    motions = np.zeros((nodes_in_all, c, amounts.shape[1]))
    for nodes, chosen in zip(parts, choose, strict=True):
        motions[nodes] = rigid[nodes] @ (chosen @ amounts)
    return motions
