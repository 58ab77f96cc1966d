"""How far the loads may rise before the displacements are too large for linear theory.

Linear theory drops the term ½ ∇uᵀ∇u of Green's strain. That fails where strains or rotations are
large. It fails much sooner in a thin body that is held at both ends, which must stretch to deflect,
and so stiffens by about twice the squared ratio of that term to the linear strain.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from math import ceil

import numpy as np
from mpi4py import MPI

from perfora.fem.block_classes import Batch
from perfora.geometry.mesh.blocks import BlockMesh
from perfora.physics.problem.solid import Solid
from perfora.runtime.arrays import Floats
from perfora.runtime.remembering import remembered

_LIMITS = {"strain": 0.05, "rotation": 0.1, "stretching": 0.2}
"""A strain, an angle in radians, and the ratio at which a held beam is 8% stiffer."""

_SPARED = 0.01  # The share of the volume that may exceed a limit, as it does at a singular point.
_SAMPLES = 2048
_LEVELS = np.append(0, 1.04 ** np.arange(-1000.5, 1000))  # No round number lies on one.
_SLENDER = 2  # Supports stretch a body if they are this many of its thicknesses apart.
_BESIDE = 0.25  # Of their distance: how far from the line between two supports the body is held.


@dataclass(frozen=True)
class LinearLimit:
    """The multiple of a load case at which linear theory ends, and the key of `_LIMITS` met."""

    factor: float
    cause: str


class GradientSurvey:
    """Samples the displacement gradients of some load cases. Making one is collective."""

    def __init__(self, solid: Solid, columns: int) -> None:
        self._solid, self._spans = solid, _held_spans(solid)
        # The volume at each level of strain and of rotation.
        self._histograms = np.zeros((2, columns, len(_LEVELS)))
        self._squared_strain = np.zeros(columns)
        # For each span, its volume and its integral of the dropped term along its axis.
        self._span_volumes = np.zeros(len(self._spans))
        self._stretches = np.zeros((len(self._spans), columns))

    def passing(self, field: Iterable[Floats]) -> Iterator[Floats]:
        """The parts of a field, each sampled on its way, since the whole may never be stored."""
        for batch, part in zip(self._solid.batches, field, strict=True):
            self._sample(batch, part)
            yield part

    def limits(self) -> list[LinearLimit | None]:
        """For each load case; None if nothing deforms. Collective."""
        team = self._solid.team
        below = team.reduce(self._histograms).cumsum(axis=2)
        strain, rotation = _LEVELS[(below < (1 - _SPARED) * below[..., -1:]).sum(axis=2)]
        volumes, stretches = team.reduce(self._span_volumes), team.reduce(self._stretches)
        norms = np.sqrt(np.outer(volumes, team.reduce(self._squared_strain)))
        stretching = np.linalg.norm(stretches / np.where(norms > 0, norms, np.inf), axis=0)
        # All three are in proportion to the loads.
        shares = np.column_stack([strain, rotation, stretching]) / list(_LIMITS.values())
        return [
            LinearLimit(float(f"{1 / own.max():.2g}"), list(_LIMITS)[own.argmax()])
            if own.max() > 0
            else None
            for own in shares
        ]

    def _sample(self, batch: Batch, part: Floats) -> None:
        mesh, grid = batch.block_class.mesh, self._solid.grid
        d, (members, columns) = grid.dimension, part.shape[1:]
        volumes, count = _rising_volumes(mesh), ceil(_SAMPLES / grid.size)
        steps = (np.arange(count) + 0.5) / count * volumes[-1]
        rows, hits = np.unique(np.searchsorted(volumes, steps), return_counts=True)
        cells, (at, shares) = mesh.cells[rows], mesh.element.quadrature(2 * mesh.element.order - 2)
        weights = np.outer(hits * volumes[-1] / count, shares / shares.sum()).ravel()

        slopes = mesh.element.gradients(mesh.points, cells, at)[0]
        nodal = part.reshape(len(mesh.points), -1)[cells]
        # The axes are the point, the direction, the component, the block and the load case.
        gradient = (slopes.swapaxes(2, 3) @ nodal[:, None]).reshape(-1, d, d, members, columns)
        strain = (gradient + gradient.swapaxes(1, 2)) / 2
        squares = [np.einsum("pabmk,pabmk->pmk", own, own) for own in (strain, gradient - strain)]
        self._squared_strain += weights @ squares[0].sum(axis=1)
        for histogram, own in zip(self._histograms, (squares[0], squares[1] / 2), strict=True):
            levels = np.searchsorted(_LEVELS[:-1], np.sqrt(own))
            np.add.at(histogram, (np.arange(columns), levels), weights[:, None, None])

        points = (mesh.element.values(at) @ mesh.points[cells]).reshape(-1, 1, d)
        points = points + self._solid.local_mesh.corners[batch.members]
        for row, (axis, lower, upper) in enumerate(self._spans):
            within = weights[:, None] * ((points >= lower) & (points <= upper)).all(axis=2)
            dropped = np.sum(gradient[:, axis] ** 2, axis=1) / 2
            self._span_volumes[row] += within.sum()
            self._stretches[row] += np.tensordot(within, dropped, 2)


@remembered
def _rising_volumes(mesh: BlockMesh) -> Floats:
    return mesh.linear.volumes().cumsum()


def _held_spans(solid: Solid) -> list[tuple[int, Floats, Floats]]:
    """Each axis along which the supports keep the body from shortening, with the box where."""
    d = solid.grid.dimension
    extremes = np.full((d, 2, d), np.inf)
    for block, corner in zip(solid.local_mesh.blocks, solid.local_mesh.corners, strict=True):
        for axis in range(d) if block.number in solid.held else ():
            points = corner + block.mesh.points[solid.held[block.number][:, axis] >= 0]
            signed = np.stack([points, -points]).min(axis=1, initial=np.inf)
            extremes[axis] = np.minimum(extremes[axis], signed)
    spans = []
    for axis, (lower, upper) in enumerate(solid.team.reduce(extremes, MPI.MIN) * [[1], [-1]]):
        if (length := upper[axis] - lower[axis]) > _SLENDER * solid.grid.extent.min():
            margin = _BESIDE * length * (np.arange(d) != axis)
            spans.append((axis, lower - margin, upper + margin))
    return spans
