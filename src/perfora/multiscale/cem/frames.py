"""Each block's stiffness, applied in a frame that moves with the block.

A stored stiffness matrix resists rigid motions slightly, by the rounding of its entries: it is
as if weak springs tied each node to the ground. A stiff inclusion at the end of a soft beam moves
so far, and has such large entries, that those springs carry part of the load. Taking each block's
rigid motion out before its matrices act changes nothing in exact arithmetic, and cuts the springs.

A block on true springs does resist those motions, so its frame stays at rest.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from perfora.fem.block_classes import BlockClass, unknowns_of
from perfora.linalg.dense import subtract_product
from perfora.multiscale.cem.condense import Condensed
from perfora.multiscale.cem.skeleton import Rest, Skeleton
from perfora.physics.problem.null_space import null_fit, null_vectors
from perfora.physics.problem.solid import Solid
from perfora.runtime.arrays import Floats
from perfora.runtime.remembering import remembered

_SAMPLES = 6  # Random fields that measure a diagonal energy to within a factor of about two.


@dataclass(frozen=True, eq=False)
class Frame:
    """What follows a block's rigid motion. A diagonal energy is under its fine diagonal alone.

    Attributes:
        centre: of its rotations.
        motions: (r, interface unknowns), the rigid motions.
        fit: (r, interface unknowns), the amount of each that leaves the least diagonal energy.
        gauge: (r + samples, interface unknowns). The squares of the first r products sum to the
            diagonal energy of that motion, and those of the others to about that of what is left.
        interior: about the largest ratio of diagonal to true energy, with the interface at rest.
    """

    centre: Floats
    motions: Floats
    fit: Floats
    gauge: Floats
    interior: float


class Frames:
    """The skeleton's products and its way to and from the fine mesh, with far less rounding.

    Its methods are collective, as is making one.

    Attributes:
        of_batches: the frame of each batch.
    """

    def __init__(self, solid: Solid, skeleton: Skeleton) -> None:
        self._skeleton, self._physics = skeleton, solid.physics
        with solid.team.together():
            self.of_batches = [_frame(b, solid, batch.block_class) for batch, b in skeleton.pairs()]

    def energy(self, vector: Floats) -> Floats:
        """The stiffness matrix times a vector."""
        skeleton = self._skeleton
        broken = skeleton.copy(vector)
        parts = zip(self.of_batches, skeleton.condensed, skeleton.by_batch(broken), strict=True)
        for frame, block, part in parts:
            _deflate(part, frame.fit, frame.motions)
            part[:] = block.reduced.energy @ part
            _deflate(part, frame.motions, frame.fit)
        return skeleton.assemble(broken)

    def reduce(
        self, loads: Iterable[Floats | None], columns: int, with_rest: bool = True
    ) -> tuple[Floats, Rest]:
        """Nodal loads, batch by batch, as a broken vector and the rest of their solution."""
        skeleton, rests = self._skeleton, []
        broken = skeleton.broken_zeros(columns)
        parts = zip(skeleton.pairs(), self.of_batches, skeleton.by_batch(broken), strict=True)
        with skeleton.team.together():
            for ((batch, block), frame, part), load in zip(parts, loads, strict=True):
                rest = None
                if load is not None:
                    alike = not load.strides[1]  # All members then share one rest.
                    nodal = load[:, 0].copy() if alike else load.reshape(len(load), -1)
                    reduced, rest = block.reduce(nodal, with_rest)
                    # Condensing keeps a load's force and moment, but for rounding.
                    outer = reduced[: len(batch.names)]
                    lost = self._motions(batch.block_class, frame).T @ nodal - frame.motions @ outer
                    outer += frame.fit.T @ lost
                    part[:] = np.tile(reduced, load.shape[1]) if alike else reduced
                    if rest is not None:
                        rest = rest.reshape(len(rest), 1 if alike else load.shape[1], columns)
                        rest = np.broadcast_to(rest, (len(rest), *load.shape[1:]))
                rests.append(rest)
        return broken, rests

    def expanding(self, vector: Floats, rests: Rest, moving: bool = True) -> Iterator[Floats]:
        """The nodal field of a vector and a rest, batch by batch; in the frames unless `moving`."""
        return (self.expand(vector, rest, index, moving) for index, rest in enumerate(rests))

    def expand(
        self, vector: Floats, rest: Floats | None, index: int, moving: bool = True
    ) -> Floats:
        """The same for one batch. Not collective."""
        skeleton, frame = self._skeleton, self.of_batches[index]
        batch, part = skeleton.batches[index], skeleton.part(vector, index)
        outer = part[: len(batch.names)].copy()
        amounts = _deflate(part, frame.fit, frame.motions)
        inner = rest if rest is None else rest.reshape(len(rest), part.shape[1])
        field = skeleton.condensed[index].expand(part, inner)
        if moving:
            subtract_product(field, self._motions(batch.block_class, frame), -amounts)
            field[unknowns_of(batch.block_class.interface, skeleton.components)] = outer
        return field.reshape(-1, len(batch.numbers), vector.shape[1])

    def _motions(self, block_class: BlockClass, frame: Frame) -> Floats:
        return null_vectors(self._physics, block_class.mesh.points - frame.centre)


@remembered
def _frame(block: Condensed, solid: Solid, block_class: BlockClass) -> Frame:
    points, c = block_class.mesh.points, solid.components
    weights = _diagonal(solid, block_class)
    centre, motions, fit = null_fit(solid.physics, points, weights)
    rank, motions = fit.shape[1], motions[unknowns_of(block_class.interface, c)]
    roots = np.sqrt(np.repeat(weights, c))[:, None]
    noise = np.random.default_rng(0).uniform(-1, 1, (block_class.unknowns, _SAMPLES))
    noise *= roots * np.sqrt(3 / _SAMPLES)
    scaled = fit / roots  # `normal` turns its amounts into ones of unit diagonal energy.
    normal = np.linalg.inv(np.linalg.cholesky(scaled.T @ scaled)).T
    loads = block.cholesky.forward(np.hstack([fit, noise]))
    inner, outer = np.split(loads, [len(block.bubbles)])
    fit, samples = outer[:, :rank], outer[:, rank:]
    if block_class.springs is not None:
        fit = np.zeros_like(fit)
    gauge = np.hstack([fit @ normal, samples - fit @ (motions.T @ samples)])
    inner[:, :rank] = inner[:, :rank] @ normal
    interior = float(np.linalg.eigvalsh(inner.T @ inner)[-1])
    return Frame(centre, motions.T.copy(), fit.T.copy(), gauge.T.copy(), interior)


def _diagonal(solid: Solid, block_class: BlockClass) -> Floats:
    """That of a block's fine stiffness matrix, as a mean over the components at each node."""
    mesh = block_class.mesh
    at, weights = mesh.element.quadrature(mesh.element.stiffness_degree)
    gradients, determinants = mesh.element.gradients(mesh.points, mesh.cells, at)
    moduli = solid.physics.diagonal_moduli[block_class.materials]
    squares = np.einsum("cqna,cqna->cqn", gradients, gradients)
    entries = np.einsum("cq,cqn->cn", np.abs(determinants) * weights * moduli[:, None], squares)
    return np.bincount(mesh.cells.ravel(), entries.ravel())


def _deflate(values: Floats, measures: Floats, shapes: Floats) -> Floats:
    """Take shapesᵀ (measures @ values) from the first rows of `values`; return the bracket."""
    head = values[: measures.shape[1]]
    amounts = measures @ head
    subtract_product(head, shapes, amounts, transposed=True)
    return amounts
