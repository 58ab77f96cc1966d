"""Strokes that meet at their ends, and the repairs that make them do so."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from perfora.geometry.sources.drawn.dxf.strokes import SAG, Stroke, traces
from perfora.runtime.arrays import Floats, Ints, Mask


@dataclass(frozen=True, eq=False)
class Network:
    """Strokes, the (strokes, 2) vertices at their ends, and the points of those vertices.

    Points that are nearer than `precision` are the same.
    """

    strokes: Sequence[Stroke]
    ends: Ints
    points: Floats
    precision: float

    @classmethod
    def of(cls, strokes: Sequence[Stroke], precision: float) -> Self:
        """Without the strokes that have no length, and with one of each set of duplicates."""
        tips = np.reshape([stroke.points[[0, -1]] for stroke in strokes], (-1, 2))
        labels = _components(KDTree(tips).query_pairs(precision, output_type="ndarray"), len(tips))
        points, ends = tips[np.unique(labels, return_index=True)[1]], labels.reshape(-1, 2)
        moved = (points[labels] != tips).reshape(-1, 4).any(axis=1)
        kept: dict[int, Stroke] = {}
        between: defaultdict[tuple[int, int], list[int]] = defaultdict(list)
        for number, (stroke, (first, last)) in enumerate(zip(strokes, ends.tolist(), strict=True)):
            if first == last and stroke.length < 100 * precision:
                continue
            others = between[min(first, last), max(first, last)]
            duplicate = next((n for n in others if _coincide(kept[n], stroke, precision)), None)
            if duplicate is None:
                others.append(number)
                kept[number] = stroke.between(*points[[first, last]]) if moved[number] else stroke
            else:
                kept[duplicate] = replace(
                    kept[duplicate], layers=kept[duplicate].layers | stroke.layers
                )
        return cls(list(kept.values()), ends[list(kept)], points, precision)

    def only(self, chosen: Mask) -> Self:
        strokes = [self.strokes[number] for number in np.flatnonzero(chosen).tolist()]
        return replace(self, strokes=strokes, ends=self.ends[chosen])

    @cached_property
    def lines(self) -> np.ndarray:
        """For Shapely, with ends that agree to the last bit."""
        points, owners = shapely.get_coordinates(traces(self.strokes), return_index=True)
        points[np.diff(owners, prepend=-1) > 0] = self.points[self.ends[:, 0]]
        points[np.diff(owners, append=len(self.ends)) > 0] = self.points[self.ends[:, 1]]
        return shapely.linestrings(points, indices=owners) if len(points) else traces([])

    @cached_property
    def tree(self) -> shapely.STRtree:
        return shapely.STRtree(self.lines)

    @cached_property
    def degrees(self) -> Ints:
        """How many strokes end at each vertex."""
        return np.bincount(self.ends.ravel(), minlength=len(self.points))

    @cached_property
    def chains(self) -> Ints:
        """A label for each vertex, equal among those that strokes connect."""
        return _components(self.ends, len(self.points))

    def bridged(self, widest: float) -> tuple[Self, list[tuple[float, Floats]]]:
        """With loose ends moved onto vertices nearby; and the width and place of each gap."""
        used, loose = np.flatnonzero(self.degrees), np.flatnonzero(self.degrees == 1)
        lengths = np.bincount(self.chains[self.ends[:, 0]], shapely.length(self.lines))
        owner = {vertex: ends for ends in self.ends.tolist() for vertex in ends}
        offers = []
        nearby = KDTree(self.points[used]).query_ball_point(self.points[loose], widest)
        for vertex, rows in zip(loose, nearby, strict=True):
            for other in set(used[rows]) - set(owner[vertex]):
                width = float(np.hypot(*(self.points[other] - self.points[vertex])))
                if width < 0.1 * lengths[self.chains[vertex]]:
                    offers.append((self.degrees[other] > 1, width, vertex, other))
        targets, settled, gaps = np.arange(len(self.points)), set(), []
        for _, width, vertex, other in sorted(offers):
            if vertex not in settled and targets[other] == other:
                targets[vertex] = other
                settled |= {vertex, other}
                gaps.append((width, self.points[other]))
        if not gaps:
            return self, []
        strokes = list(self.strokes)
        for number in np.flatnonzero((targets[self.ends] != self.ends).any(axis=1)):
            strokes[number] = strokes[number].between(*self.points[targets[self.ends[number]]])
        return self.of(strokes, self.precision), gaps

    def cut_at_vertices(self, widest: float) -> Self:
        """Cut where a vertex lies on a stroke, or a loose end within `widest` of one."""
        used = np.flatnonzero(self.degrees)
        reach = widest + SAG * shapely.length(self.lines)
        vertices = shapely.STRtree(shapely.points(self.points[used]))
        numbers, rows = vertices.query(self.lines, "dwithin", reach)
        foreign = (self.ends[numbers] != used[rows, None]).all(axis=1)
        cuts = defaultdict(list)
        for number, vertex in zip(numbers[foreign], used[rows[foreign]], strict=True):
            stroke, point = self.strokes[number], self.points[vertex]
            parameter = stroke.nearest(point)
            foot = stroke.at(parameter)[0]
            allowed = widest if self.degrees[vertex] == 1 else self.precision
            if np.hypot(*(foot - point)) <= allowed and self._is_inner(number, foot):
                cuts[number].append(parameter)
        return self._cut(cuts)

    def crossings(self) -> Iterable[tuple[int, int, Floats]]:
        """Pairs of strokes that cross, with roughly where."""
        first, second = self.tree.query(self.lines, "crosses")
        first, second = first[first < second], second[first < second]
        shared = shapely.intersection(self.lines[first], self.lines[second])
        points, pairs = shapely.get_coordinates(shared, return_index=True)
        for one, other, point in zip(first[pairs], second[pairs], points, strict=True):
            if self._is_inner(one, point) or self._is_inner(other, point):
                yield one, other, point

    def cut_at_crossings(self) -> Self:
        cuts = defaultdict(list)
        for *pair, point in self.crossings():
            one, other = (self.strokes[number] for number in pair)
            places = np.array([one.nearest(point), other.nearest(point)])
            for _ in range(30):  # Newton's method, on the true curves
                (here, along), (there, across) = one.at(places[0]), other.at(places[1])
                if np.hypot(*(there - here)) < 1e-4 * self.precision:
                    break
                step = np.linalg.lstsq(np.column_stack([along, -across]), there - here)[0]
                places = np.clip(places + step, 0, 1)
            for number, place in zip(pair, places, strict=True):
                if np.hypot(*(there - here)) < self.precision and self._is_inner(number, here):
                    cuts[number].append(place)
        return self._cut(cuts)

    def dangling(self) -> Mask:
        """The strokes that lead to nothing but loose ends."""
        degrees, found = self.degrees.copy(), np.zeros(len(self.ends), dtype=bool)
        while (tips := ~found & (degrees[self.ends] == 1).any(axis=1)).any():
            found |= tips
            np.subtract.at(degrees, self.ends[tips].ravel(), 1)
        return found

    def _is_inner(self, number: int, point: Floats) -> bool:
        return bool(np.hypot(*(self.points[self.ends[number]] - point).T).min() > self.precision)

    def _cut(self, cuts: Mapping[int, list[float]]) -> Self:
        if not cuts:
            return self
        strokes = [
            piece
            for number, stroke in enumerate(self.strokes)
            for piece in (stroke.cut(sorted(cuts[number])) if number in cuts else [stroke])
        ]
        return self.of(strokes, self.precision)


def _components(pairs: Ints, count: int) -> Ints:
    return connected_components(coo_array((np.ones(len(pairs)), pairs.T), (count, count)))[1]


def _coincide(one: Stroke, other: Stroke, precision: float) -> bool:
    """Of two strokes with the same ends."""
    points = other.samples[len(other.samples) // 4 :: max(len(other.samples) // 4, 1)]
    if one.samples.shape == other.samples.shape and np.allclose(
        one.samples, other.samples, rtol=0, atol=precision
    ):
        return True
    near = 10 * precision + 1e-3 * one.length
    return abs(one.length - other.length) < 2 * near and all(
        np.hypot(*(one.at(one.nearest(point))[0] - point)) < near for point in points
    )
