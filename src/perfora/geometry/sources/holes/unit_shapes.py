"""The shapes of holes, at the origin and with radius 1."""

from dataclasses import dataclass
from math import inf, tau

import numpy as np

from perfora.geometry.sources.holes.curves import CIRCLE, Outline
from perfora.runtime.arrays import Floats

_SEGMENTS_IN_SPACE = 12


@dataclass(frozen=True)
class Ball:
    """A circle or a sphere."""

    dimension: int

    @property
    def reach(self) -> Floats:
        return np.ones(self.dimension)

    @property
    def coarsest(self) -> float:
        return CIRCLE.coarsest if self.dimension == 2 else tau / _SEGMENTS_IN_SPACE

    @property
    def finest(self) -> float:
        return self.coarsest

    def distance(self, points: Floats) -> Floats:
        return np.linalg.norm(points, axis=-1) - 1


@dataclass(frozen=True)
class Rod:
    """A cylinder along a unit vector."""

    axis: tuple[float, ...]
    half_length: float = inf

    coarsest = finest = tau / _SEGMENTS_IN_SPACE

    @property
    def reach(self) -> Floats:
        along = [abs(part) * self.half_length if part else 0 for part in self.axis]
        return along + np.sqrt(np.maximum(1 - np.square(self.axis), 0))

    def distance(self, points: Floats) -> Floats:
        along = points @ np.array(self.axis)
        across = np.linalg.norm(points - along[..., None] * self.axis, axis=-1)
        return np.maximum(across - 1, np.abs(along) - self.half_length)


type Form = Ball | Rod | Outline
"""Each has a `reach` along the axes, a signed `distance`, and bounds on its cells' sizes."""


def endless_axes(form: Form) -> list[int]:
    """The coordinate axes along which a form does not change."""
    if isinstance(form, Rod) and form.half_length == inf and np.count_nonzero(form.axis) == 1:
        return np.flatnonzero(form.axis).tolist()
    return []
