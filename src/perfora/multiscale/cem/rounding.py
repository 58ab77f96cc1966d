"""How large an error rounding can leave in a solution.

Rounding perturbs a(u, v) by about ε √(g(u) g(v)), where the diagonal energy g is that under the
diagonal of the fine stiffness matrix. The error that this causes in u is largest along the field
v of the highest *softness* g(v) / a(v, v), which need not resemble u: a pulled beam errs by
bending. In the blocks' frames, g counts only what is left after each block's rigid motion.
"""

import numpy as np

from perfora.linalg.dense import ratio
from perfora.multiscale.cem.coarse import ROUGH, CoarseSpace
from perfora.multiscale.cem.frames import Frames
from perfora.multiscale.cem.skeleton import Rest, Skeleton
from perfora.multiscale.online.error_estimate import ROUNDING
from perfora.runtime.arrays import Floats

_POWER_STEPS = 3
_MISJUDGED = 4.0  # The coarse matrix may be wrong by this factor, and still steer the steps.
_HOPELESS = 0.2 / ROUNDING  # At this softness, rounding can hold a part of the body still.


class Rounding:
    """The softness of a body. Making one is collective, as are its methods."""

    def __init__(self, skeleton: Skeleton, frames: Frames, coarse: CoarseSpace) -> None:
        self._skeleton, self._frames = skeleton, frames
        # Inverse iteration for two fields: the softest as it moves, and the softest in the frames.
        fields = np.repeat(np.modf(1e4 * np.sin(skeleton.names))[0][:, None] + 0.1, 2, axis=1)
        for _ in range(_POWER_STEPS):
            loads = self._pull(fields)
            loads *= np.sqrt(ratio(np.ones(2), skeleton.dot(loads, fields)))
            fields = coarse.solve(loads, ROUGH)
        energies = np.abs(skeleton.dot(fields, frames.energy(fields)))
        interiors = [frame.interior for frame in frames.of_batches]
        interior = max(skeleton.team.comm.allgather(max(interiors, default=0)))
        rigid, deformed = ratio(self._diagonal_energy(fields), energies)
        self._in_frames = max(*deformed, interior, 1)
        self._moving = max(*rigid, self._in_frames)
        # The coarse matrix still has its springs. Where they outweigh the body, the steps are too
        # short to show the error, and nothing is gained by the frames.
        believed = skeleton.dot(fields, loads)
        self._steered = bool(
            np.all((believed <= _MISJUDGED * energies) & (energies <= _MISJUDGED * believed))
        )

    def interior(self, load: Floats, rest: Rest) -> Floats:
        """A bound (k,) on the diagonal energy of what a load does inside the blocks."""
        skeleton, total = self._skeleton, np.zeros(load.shape[1])
        for batch, frame, part, inner in zip(
            skeleton.batches, self._frames.of_batches, skeleton.copies(load), rest, strict=True
        ):
            bubbles = part[len(batch.names) :].reshape(-1, len(batch.numbers), len(total))
            for values in [bubbles] if inner is None else [bubbles, inner]:
                total += frame.interior * np.einsum("ijk,ijk->k", values, values)
        return skeleton.team.reduce(total)

    def diagonal_energy(self, vector: Floats, interior: Floats, energy: Floats) -> Floats:
        """The diagonal energy (k,) that gives `Estimator` the floor of these solutions."""
        rigid, deformed = self._diagonal_energy(vector)
        own, softness = deformed + interior, self._in_frames
        if not self._steered:
            own, softness = own + rigid, self._moving
        if softness > _HOPELESS:
            return energy / ROUNDING
        own = np.maximum(own, np.sqrt(own) * np.sqrt(softness * energy))
        # Even with exact matrices, each displacement and each force is rounded.
        return own + energy * np.sqrt(np.maximum(ratio(rigid, energy), self._moving))

    def _diagonal_energy(self, vector: Floats) -> Floats:
        """(2, k): the diagonal energy of the blocks' rigid motions, and of what is left."""
        skeleton, frames, columns = self._skeleton, self._frames.of_batches, vector.shape[1]
        rank = skeleton.physics.null_dimension
        readings = [
            (frame.gauge @ part[: frame.gauge.shape[1]]).reshape(len(frame.gauge), -1, columns)
            for frame, part in zip(frames, skeleton.by_batch(skeleton.copy(vector)), strict=True)
        ]
        squares = np.zeros((0, columns))
        if readings:
            squares = np.square(np.concatenate(readings, axis=1)).sum(axis=1)
        return skeleton.team.reduce([squares[:rank].sum(axis=0), squares[rank:].sum(axis=0)])

    def _pull(self, fields: Floats) -> Floats:
        """The forces of the diagonal energy: all for one field, in the frames for the other."""
        skeleton, rank = self._skeleton, self._skeleton.physics.null_dimension
        broken = skeleton.copy(fields)
        for frame, part in zip(self._frames.of_batches, skeleton.by_batch(broken), strict=True):
            outer = frame.gauge.shape[1]
            readings = frame.gauge @ part[:outer]
            readings[:rank, 1::2] = 0
            part[:outer], part[outer:] = frame.gauge.T @ readings, 0
        return skeleton.assemble(broken)
