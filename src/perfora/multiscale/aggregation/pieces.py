"""Pieces: patches of a block's nodes a few cells across, each with its rigid motions."""

from collections.abc import Mapping

import numpy as np

from perfora.fem.block_classes import BlockClass
from perfora.parallel.sharing import join
from perfora.physics.elasticity.rigid_motions import rigid_motions
from perfora.physics.problem.stiffness import Stiffness
from perfora.physics.problem.unassembled import UnassembledLayout
from perfora.runtime.arrays import Floats, Ints, Mask
from perfora.runtime.compiled import compiled

_CONTRAST = 8  # Materials that differ by more than this never share a piece.


def cut(block_class: BlockClass, matrix: Stiffness, shears: Floats, width: int) -> Ints:
    """A label from 0 for each node: the nearest of some seeds that lie `width` cells apart.

    Distances run through the solid. So no piece bridges a hole, and a thin strut, which bends
    easily, gets as many pieces along its length as a thick one. A node between two materials goes
    with the stiffer.
    """
    starts = matrix.starts.astype(np.int64)
    stiffest = shears[starts[:-1]]
    strong = np.ones(len(shears), dtype=bool)
    if shears.max() > _CONTRAST * shears.min():
        ends = np.maximum(np.repeat(stiffest, np.diff(starts)), stiffest[matrix.columns])
        strong = _CONTRAST * shears >= ends
    # Seeds pack closely when they are tried in a sweep. Those on a seam would get half a piece.
    points = block_class.mesh.points
    seam = np.zeros(len(points), dtype=bool)
    seam[block_class.interface] = True
    order = np.lexsort((points @ [1, 0.03, 0.001][: points.shape[1]], seam))
    return _nearest_seeds(matrix.starts, matrix.columns, strong, order, width)


class Pieces:
    """A rank's pieces, and their rigid motions before smoothing. Making one is collective.

    A node that several blocks hold is in a piece of each, which count by the blocks' `shares` of
    its stiffness. The functions thus sum to the rigid motions, wherever the body is not held.

    Attributes:
        first, total: the number of pieces on the lower ranks, and on all.
        labels: each copy's piece, from 0 on each rank.
        centres: (pieces, d).
        counts: how many a block of each kind has.
    """

    def __init__(
        self, layout: UnassembledLayout, labels: Mapping[BlockClass, Ints], shares: Floats
    ) -> None:
        self._layout, self._shares, solid, d = layout, shares, layout.solid, layout.dimension
        self.modes = 3 * d - 3
        middles, arms = {}, {}
        for block_class, label in labels.items():
            sums = [np.bincount(label, along) for along in block_class.mesh.points.T]
            middles[block_class] = np.stack(sums, axis=1) / np.bincount(label)[:, None]
            arms[block_class] = block_class.mesh.points - middles[block_class][label]
        self.counts = {block_class: len(own) for block_class, own in middles.items()}
        self._arms = layout.by_class(arms, (d,))

        numbers, centres, self.count = [], [], 0
        for batch in solid.batches:
            each, members = len(middles[batch.block_class]), len(batch.members)
            numbers.append(
                labels[batch.block_class][:, None] + self.count + each * np.arange(members)
            )
            centres.append(
                (solid.local_mesh.corners[batch.members, None] + middles[batch.block_class]).ravel()
            )
            self.count += each * members
        self.labels = join([part.ravel() for part in numbers]).astype(np.uint32)
        self.centres = join(centres, float).reshape(-1, d)
        self.first, self.total = layout.team.offset(self.count)

    def values(self, chosen: Ints, free: Mask) -> Floats:
        """(chosen, d, modes): the functions of their own pieces at some copies, split."""
        weights = self._shares[chosen, None] * free[chosen]
        return rigid_motions(self._arms[chosen]) * weights[:, :, None]

    def inertia(self, masses: Floats) -> Floats:
        """(pieces, modes): the mass and the moments of inertia of each, from the copies' masses."""
        squares = np.square(self._arms)
        about = [squares.sum(axis=1)] if self.modes == 3 else squares.sum(axis=1) - squares.T
        weights = [*[masses] * self._layout.dimension, *(masses * arm for arm in about)]
        return np.stack([np.bincount(self.labels, w, self.count) for w in weights], axis=1)

    def motions(self, centre: Floats) -> Floats:
        """(pieces, modes, modes): the amounts that make the body's rigid motions about a point."""
        # Each piece moves with its centre, and all turn alike.
        motions = np.tile(np.eye(self.modes), (self.count, 1, 1))
        motions[:, : len(centre)] = rigid_motions(self.centres - centre)
        return motions

    def restrict(self, forces: np.ndarray) -> Floats:
        """(pieces, modes, k): the work of split forces, which it overwrites. Collective."""
        forces[self._layout.fixed] = 0
        work = np.zeros((self.count, self.modes, forces.shape[2]))
        _restrict(self.labels, self._shares, self._arms, self._layout.total(forces), work)
        return work

    def prolong(self, amounts: Floats, result: np.ndarray) -> np.ndarray:
        """Set `result` to the sum of the functions in these amounts. Collective."""
        _prolong(self.labels, self._shares, self._arms, amounts, result)
        result[self._layout.fixed] = 0
        return self._layout.total(result)


@compiled
def _nearest_seeds(starts: Ints, columns: Ints, strong: Mask, order: Ints, width: int) -> Ints:
    """A node that is `width` links from all seeds becomes one, and takes the nodes nearer to it."""
    count = len(order)
    labels, distances = np.empty(count, np.int64), np.full(count, width, np.int64)
    queue, seeds = np.empty(count, np.int64), 0
    for seed in order:
        if distances[seed] < width:
            continue
        queue[0], labels[seed], distances[seed] = seed, seeds, 0
        done, found = 0, 1
        while done < found:
            node = queue[done]
            for link in range(starts[node], starts[node + 1]):
                other = columns[link]
                if strong[link] and distances[node] + 1 < distances[other]:
                    queue[found], labels[other], distances[other] = (
                        other,
                        seeds,
                        distances[node] + 1,
                    )
                    found += 1
            done += 1
        seeds += 1
    return labels


@compiled
def _restrict(labels: Ints, shares: Floats, arms: Floats, forces: Floats, work: Floats) -> None:
    d, count, columns = forces.shape
    for i in range(count):
        piece, x, y, z = labels[i], arms[i, 0], arms[i, 1], arms[i, d - 1]
        for k in range(columns):
            f, g = shares[i] * forces[0, i, k], shares[i] * forces[1, i, k]
            work[piece, 0, k] += f
            work[piece, 1, k] += g
            work[piece, -1, k] += x * g - y * f
            if d == 3:
                h = shares[i] * forces[2, i, k]
                work[piece, 2, k] += h
                work[piece, 3, k] += y * h - z * g
                work[piece, 4, k] += z * f - x * h


@compiled
def _prolong(labels: Ints, shares: Floats, arms: Floats, amounts: Floats, result: Floats) -> None:
    d, count, columns = result.shape
    for i in range(count):
        piece, x, y, z = labels[i], arms[i, 0], arms[i, 1], arms[i, d - 1]
        for k in range(columns):
            about_z = amounts[piece, -1, k]
            u, v = amounts[piece, 0, k] - about_z * y, amounts[piece, 1, k] + about_z * x
            if d == 3:
                about_x, about_y = amounts[piece, 3, k], amounts[piece, 4, k]
                u, v = u + about_y * z, v - about_x * z
                result[2, i, k] = shares[i] * (amounts[piece, 2, k] + about_x * y - about_y * x)
            result[0, i, k], result[1, i, k] = shares[i] * u, shares[i] * v
