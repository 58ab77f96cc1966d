"""Pieces: patches of a block's nodes a few cells across, each with its null vectors."""

from collections.abc import Mapping

import numpy as np

from perfora.fem.block_classes import BlockClass
from perfora.linalg.nodal_matrix import NodalMatrix
from perfora.linalg.vector_kernels import Size, size
from perfora.parallel.sharing import join
from perfora.physics.problem.null_space import null_coefficients
from perfora.physics.problem.unassembled import UnassembledLayout
from perfora.runtime.arrays import Floats, Ints, Mask
from perfora.runtime.compiled import compiled

_CONTRAST = 8  # Materials that differ by more than this never share a piece.


def cut(block_class: BlockClass, matrix: NodalMatrix, moduli: Floats, width: int) -> Ints:
    """A label from 0 for each node: the nearest of some seeds that lie `width` cells apart.

    Distances run through the solid. So no piece bridges a hole, and a thin strut, which bends
    easily, gets as many pieces along its length as a thick one. A node between two materials goes
    with the stiffer.
    """
    starts = matrix.starts.astype(np.int64)
    stiffest = moduli[starts[:-1]]
    strong = np.ones(len(moduli), dtype=bool)
    if np.ptp(block_class.materials) and moduli.max() > _CONTRAST * moduli.min():
        ends = np.maximum(np.repeat(stiffest, np.diff(starts)), stiffest[matrix.columns])
        strong = _CONTRAST * moduli >= ends
    # Seeds pack closely when they are tried in a sweep. Those on a seam would get half a piece.
    points = block_class.mesh.points
    seam = np.zeros(len(points), dtype=bool)
    seam[block_class.interface] = True
    order = np.lexsort((points @ [1, 0.03, 0.001][: points.shape[1]], seam))
    return _nearest_seeds(matrix.starts, matrix.columns, strong, order, width)


class Pieces:
    """A rank's pieces, and their null vectors before smoothing. Making one is collective.

    A node that several blocks hold is in a piece of each, which count by the blocks' `shares` of
    its stiffness. The functions thus sum to the null vectors, wherever the body is not held.

    Attributes:
        first, total: the number of pieces on the lower ranks, and on all.
        labels: each copy's piece, from 0 on each rank.
        centres: (pieces, d).
        counts: how many a block of each class has.
    """

    def __init__(
        self, layout: UnassembledLayout, labels: Mapping[BlockClass, Ints], shares: Floats
    ) -> None:
        self._layout, self._shares, solid = layout, shares, layout.solid
        self._physics, self.modes, d = (
            solid.physics,
            solid.physics.null_dimension,
            solid.grid.dimension,
        )
        affine = np.pad(null_coefficients(solid.physics), ((0, 3 - d), (0, 0), (0, 0)))
        self._affine = affine.swapaxes(0, 1).reshape(-1, self.modes)
        """(c × 4, modes): each null vector's components, in terms of 1, x, y and z."""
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
        """(chosen, c, modes): the functions of their own pieces at some copies, split."""
        weights = self._shares[chosen, None] * free[chosen]
        return self._physics.null_space(self._arms[chosen]) * weights[:, :, None]

    def inertia(self, masses: Floats) -> Floats:
        """(pieces, modes): the mass and the moments of inertia of each, from the copies' masses."""
        inertia = np.zeros((self.count, self.modes))
        for terms in self._affine.reshape(-1, 4, self.modes):
            for mode in np.flatnonzero(terms.any(axis=0)):
                values = terms[0, mode] + self._arms @ terms[1 : 1 + self._arms.shape[1], mode]
                inertia[:, mode] += np.bincount(self.labels, masses * values**2, self.count)
        return inertia

    def motions(self, centre: Floats) -> Floats:
        """(pieces, modes, modes): the amounts that make the body's null vectors about a point."""
        # Each piece moves with its centre, and all turn alike.
        motions = np.tile(np.eye(self.modes), (self.count, 1, 1))
        motions[:, : self._physics.components] = self._physics.null_space(self.centres - centre)
        return motions

    def restrict(self, forces: np.ndarray) -> Floats:
        """(pieces, modes, k): the work of split forces, which it overwrites. Collective."""
        forces[self._layout.fixed] = 0
        moments = np.zeros((self.count, forces.shape[2], len(self._affine)))
        whole = self._layout.total(forces)
        _restrict(self.labels, self._shares, self._arms, whole, moments, size(len(forces)))
        work = moments.reshape(-1, len(self._affine)) @ self._affine
        return work.reshape(*moments.shape[:2], self.modes).swapaxes(1, 2)

    def prolong(self, amounts: Floats, result: np.ndarray) -> np.ndarray:
        """Set `result` to the sum of the functions in these amounts. Collective."""
        terms = amounts.swapaxes(1, 2).reshape(-1, self.modes) @ self._affine.T
        terms = terms.reshape(self.count, amounts.shape[2], len(self._affine))
        _prolong(self.labels, self._shares, self._arms, terms, result, size(len(result)))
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
def _restrict(
    labels: Ints, shares: Floats, arms: Floats, forces: Floats, moments: Floats, components: Size
) -> None:
    """Sum each component of the forces times 1, x, y and z over each piece."""
    for i in range(forces.shape[1]):
        piece, x, y, z = labels[i], arms[i, 0], arms[i, 1], arms[i, arms.shape[1] - 1]
        for k in range(forces.shape[2]):
            for a in range(len(components)):
                force = shares[i] * forces[a, i, k]
                moments[piece, k, 4 * a] += force
                moments[piece, k, 4 * a + 1] += force * x
                moments[piece, k, 4 * a + 2] += force * y
                moments[piece, k, 4 * a + 3] += force * z


@compiled
def _prolong(
    labels: Ints, shares: Floats, arms: Floats, terms: Floats, result: Floats, components: Size
) -> None:
    """The transpose of `_restrict`."""
    for i in range(result.shape[1]):
        piece, x, y, z = labels[i], arms[i, 0], arms[i, 1], arms[i, arms.shape[1] - 1]
        for k in range(result.shape[2]):
            for a in range(len(components)):
                value = terms[piece, k, 4 * a] + terms[piece, k, 4 * a + 1] * x
                value += terms[piece, k, 4 * a + 2] * y + terms[piece, k, 4 * a + 3] * z
                result[a, i, k] = shares[i] * value
