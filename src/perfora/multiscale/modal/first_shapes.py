"""Where the search for modes starts: those of the multiscale space, and random fields.

Random numbers are drawn block by block, so they are the same on any number of ranks.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from perfora.fem.block_classes import BlockClass
from perfora.multiscale.basis import Lumped
from perfora.parallel.team import Team
from perfora.physics.problem.solid import Solid
from perfora.physics.problem.unassembled import UnassembledLayout, products
from perfora.runtime.arrays import Floats

_MOST_KRYLOV_STEPS = 10
_SETTLED = 0.03  # The change of the eigenvalues in a step. Lumping makes as large an error.
_INDEPENDENT = 1e-9  # The least part of its squared length by which a vector must be new.


def coarse_shapes(layout: UnassembledLayout, lumped: Lumped, motions: Floats, count: int) -> Floats:
    """Up to `count` of the lowest modes but the free `motions`, by block Lanczos. Collective."""
    team, drawn = layout.team, _noise(layout.solid, lumped.rows, count, 0)
    latest = np.concatenate([np.zeros((0, count)), *(part.reshape(-1, count) for part in drawn)])
    rigid = _orthonormal(team, lumped.rigid() @ motions, latest[:, :0])
    space, images, earlier = latest[:, :0], latest[:, :0], np.zeros(count)
    values, modes = earlier, np.zeros((0, 0))
    for _ in range(_MOST_KRYLOV_STEPS):
        latest = _orthonormal(team, latest, np.hstack([rigid, space]))
        if not latest.shape[1]:
            break
        space, latest = np.hstack([space, latest]), lumped.sag(latest)
        images = np.hstack([images, latest])
        flexibility = products(team, space, images)
        earlier, (values, modes) = values, np.linalg.eigh(flexibility + flexibility.T)
        if len(values) > count and np.allclose(earlier[-count:], values[-count:], _SETTLED, 0):
            break
    return lumped.shapes(space @ modes[:, ::-1][:, :count]) if modes.size else layout.zeros(0)


def random_fields(layout: UnassembledLayout, count: int, seed: int) -> Floats:
    """White noise, which differs between the copies of a node."""
    rows = {block_class: block_class.unknowns for block_class in layout.solid.block_classes}
    return layout.vector(
        (part.swapaxes(0, 1) for part in _noise(layout.solid, rows, count, seed)), count
    )


def independent(gram: Floats, lengths: Floats) -> Floats:
    """Combinations of some vectors that are orthonormal, from their products with one another.

    What is next to nothing against their squared `lengths` is left out.
    """
    scale = np.divide(1, np.sqrt(np.abs(lengths)), np.zeros_like(lengths), where=lengths > 0)
    values, vectors = np.linalg.eigh(scale[:, None] * gram * scale)
    kept = values > _INDEPENDENT
    return scale[:, None] * vectors[:, kept] / np.sqrt(values[kept])


def _orthonormal(team: Team, vectors: Floats, known: Floats) -> Floats:
    for _ in range(2):
        lengths = team.reduce(np.einsum("ik,ik->k", vectors, vectors))
        vectors = vectors - known @ products(team, known, vectors)
        vectors = vectors @ independent(products(team, vectors, vectors), lengths)
    return vectors


def _noise(solid: Solid, rows: Mapping[BlockClass, int], count: int, seed: int) -> Iterator[Floats]:
    """(members, rows, count) for each batch."""
    for batch in solid.batches:
        generators = (np.random.default_rng([seed, number]) for number in batch.numbers.tolist())
        yield np.stack([own.uniform(-1, 1, (rows[batch.block_class], count)) for own in generators])
