"""Random circles and spheres that keep their distance."""

from collections.abc import Iterator
from math import pi

import numpy as np
from scipy.spatial import KDTree

from perfora.case.schema import Random
from perfora.errors import InputError
from perfora.geometry.sources.holes.table import Holes
from perfora.geometry.sources.holes.unit_shapes import Ball, Form, endless_axes
from perfora.runtime.arrays import Floats, Mask

_TRIES_PER_HOLE, _SPARE_TRIES = 200, 200_000
_REMEDY = "Lower the count, the radius or the gap."


class _Obstacles:
    """Holes of one form and about one size, indexed by position."""

    def __init__(self, form: Form, centers: Floats, radii: Floats) -> None:
        self.form, self.centers, self.radii = form, centers, radii
        self.axes = np.delete(np.arange(centers.shape[1]), endless_axes(form))
        self.tree = KDTree(centers[:, self.axes])
        bound = 1 if isinstance(form, Ball) else np.linalg.norm(form.reach[self.axes])
        self.bound = bound * radii.max()

    def clear_of(self, points: Floats, margins: Floats) -> Mask:
        """Which points are at least their margin away from every hole."""
        pairs = self.tree.sparse_distance_matrix(
            KDTree(points[:, self.axes], balanced_tree=False),
            self.bound + margins.max(initial=0),
            output_type="ndarray",
        )
        hole, point = pairs["i"], pairs["j"]
        local = (points[point] - self.centers[hole]) / self.radii[hole, None]
        hit = self.radii[hole] * self.form.distance(local) < margins[point]
        return np.bincount(point[hit], minlength=len(points)) == 0


def scatter(request: Random, earlier: Holes, lower: Floats, upper: Floats) -> Holes:
    """Throw darts between two corners, for the largest holes first, which are hardest to fit."""
    ball = Ball(len(lower))
    generator = np.random.default_rng(request.seed)
    radii = np.sort(generator.uniform(*request.radius, request.count))[::-1]
    _check_room(radii, request.gap, upper - lower)

    placed: list[Holes] = []
    for batch in _batches(radii):
        obstacles = list(_indexed(Holes.join([earlier, *placed], ball.dimension)))
        budget, tries = _SPARE_TRIES + _TRIES_PER_HOLE * len(batch), 1
        while len(batch):
            if budget < 0:
                done = sum(map(len, placed))
                raise InputError(f"only {done:,} of {request.count:,} holes fit. {_REMEDY}")
            hole = np.repeat(np.arange(len(batch)), tries)
            margins = batch[hole, None] + request.gap
            shares = generator.random((len(hole), ball.dimension))
            darts = lower + margins + shares * (upper - lower - 2 * margins)
            budget -= len(darts)
            for obstacle in obstacles:
                clear = obstacle.clear_of(darts, batch[hole] + request.gap)
                hole, darts = hole[clear], darts[clear]
            hole, first = np.unique(hole, return_index=True)
            apart = _apart(darts[first], batch[hole], request.gap)
            hole, centers = hole[apart], darts[first][apart]
            if len(hole):
                placed.append(Holes.of(ball, centers, batch[hole]))
                obstacles.append(_Obstacles(ball, centers, batch[hole]))
            if 2 * len(hole) < len(batch):
                tries = min(2 * tries, 1 + 50_000 // len(batch))
            batch = np.delete(batch, hole)
    return Holes.join(placed, ball.dimension)


def _check_room(radii: Floats, gap: float, lengths: Floats) -> None:
    if 2 * (radii.max(initial=0) + gap) > lengths.min():
        raise InputError(
            f"a hole of radius {radii.max(initial=0):.3g} and its gap do not fit in a region "
            f"{lengths.min():.3g} across. Lower the radius or the gap."
        )
    unit_volume = pi if len(lengths) == 2 else 4 * pi / 3
    share = unit_volume * ((radii + gap / 2) ** len(lengths)).sum() / lengths.prod()
    if share > 0.9:
        raise InputError(f"the holes and their gaps would fill {share:.0%} of the room. {_REMEDY}")


def _batches(radii: Floats) -> Iterator[Floats]:
    """Runs of falling radii that are alike enough to be placed in any order."""
    while len(radii):
        alike = int(np.count_nonzero(radii >= 0.9 * radii[0]))
        yield radii[:alike]
        radii = radii[alike:]


def _indexed(holes: Holes) -> Iterator[_Obstacles]:
    for form, rows in holes.by_form():
        octaves = np.floor(np.log2(holes.radii[rows]))
        for octave in np.unique(octaves):
            alike = holes[rows[octaves == octave]]
            yield _Obstacles(form, alike.centers, alike.radii)


def _apart(centers: Floats, radii: Floats, gap: float) -> Mask:
    """Which balls keep the gap from all before them."""
    reach = 2 * radii.max(initial=0) + gap
    first, second = KDTree(centers).query_pairs(reach, output_type="ndarray").T
    spans = np.linalg.norm(centers[first] - centers[second], axis=1)
    clash = spans < radii[first] + radii[second] + gap
    return np.bincount(second[clash], minlength=len(centers)) == 0
