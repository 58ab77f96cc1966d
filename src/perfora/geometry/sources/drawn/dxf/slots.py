"""The outlines of the slots that a cutter of some width leaves along open lines."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from perfora.geometry.sources.drawn.dxf.network import Network
from perfora.geometry.sources.drawn.dxf.strokes import Stroke, elliptic
from perfora.runtime.arrays import Floats

_MITRED = math.radians(30)  # A sharper corner is rounded on its outside.
# As shares of the width: how far the sides of a slot, and any samples, may be from the truth.
_SIDE_ERROR, _SAMPLE_ERROR = 2e-3, 5e-2

type Outline = list[Stroke]
"""Strokes that follow each other round an area."""


def slot_outlines(cuts: Network, width: float) -> list[Outline]:
    """Areas that may overlap, and together are the slots. These end square where the lines do."""
    leaving: defaultdict[int, list[Stroke]] = defaultdict(list)
    for stroke, (first, last) in zip(cuts.strokes, cuts.ends.tolist(), strict=True):
        leaving[first].append(stroke)
        leaving[last].append(stroke.reversed())
    outlines = []
    for run in _runs(cuts, {v for v, own in leaving.items() if _is_gentle(own, width)}):
        pieces = [piece for stroke in run for piece in _offsettable(stroke, width)]
        left, right = _side(pieces, width), _side([p.reversed() for p in pieces[::-1]], width)
        outlines.append([*left, _link(left[-1], right[0]), *right, _link(right[-1], left[0])])
    for strokes in leaving.values():
        if len(strokes) > 1 and not _is_gentle(strokes, width):
            outlines += _sector(strokes, width)
    return outlines


def finely_sampled(stroke: Stroke, width: float) -> list[Stroke]:
    """In pieces whose samples are true enough to find where they meet a slot."""
    middles = (stroke.samples[:-2] + stroke.samples[2:]) / 2 - stroke.samples[1:-1]
    chords = stroke.samples[2:] - stroke.samples[:-2]
    twice = np.abs(middles[:, 0] * chords[:, 1] - middles[:, 1] * chords[:, 0])
    sag = (twice / np.maximum(np.hypot(*chords.T), 1e-300)).max(initial=0) / 4
    if sag <= _SAMPLE_ERROR * width:
        return [stroke]
    return [piece for half in stroke.cut([0.5]) for piece in finely_sampled(half, width)]


def _turn(one: Floats, other: Floats) -> float:
    """The angle from one direction to another, anticlockwise."""
    return math.atan2(one[0] * other[1] - one[1] * other[0], one @ other)


def _is_gentle(strokes: Sequence[Stroke], width: float) -> bool:
    """Whether those that leave a vertex are two, whose sides can simply be made to meet."""
    if len(strokes) != 2:
        return False
    turn = abs(_turn(-strokes[0].heading, strokes[1].heading))
    return turn < _MITRED and width * math.tan(turn / 2) < min(one.length for one in strokes) / 2


def _runs(cuts: Network, gentle: set[int]) -> Iterator[list[Stroke]]:
    """Strokes in order, from one vertex that is not `gentle` to the next."""
    ends, left = cuts.ends.tolist(), set(range(len(cuts.ends)))
    at = defaultdict(list)
    for number, pair in enumerate(ends):
        for vertex in pair:
            at[vertex].append(number)
    for start in sorted(at, key=gentle.__contains__):
        while left.intersection(at[start]):
            run: list[Stroke] = []
            vertex = start
            while (onward := left.intersection(at[vertex])) and (not run or vertex in gentle):
                left.remove(number := min(onward))
                ahead = ends[number][0] == vertex
                run.append(cuts.strokes[number] if ahead else cuts.strokes[number].reversed())
                vertex = ends[number][ahead]
            yield run


def _offsettable(stroke: Stroke, width: float) -> list[Stroke]:
    """In pieces for which `_offset` is true enough on both sides."""

    def error(piece: Stroke) -> float:
        points = [_offset(piece, width / 2).at(place)[0] for place in (0.25, 0.5, 0.75)]
        return max(abs(math.dist(piece.at(piece.nearest(p))[0], p) - width / 2) for p in points)

    if stroke.degree == 1 or stroke.is_circular() or stroke.length < width / 2:
        return finely_sampled(stroke, width)
    if max(error(stroke), error(stroke.reversed())) < _SIDE_ERROR * width:
        return finely_sampled(stroke, width)
    return [piece for half in stroke.cut([0.5]) for piece in _offsettable(half, width)]


def _offset(stroke: Stroke, distance: float) -> Stroke:
    """To its left. Exact for a line or an arc; else a cubic that is exact at its ends."""
    points, headings = stroke.points, np.array([stroke.heading, -stroke.reversed().heading])
    shifts = distance * headings[:, ::-1] * (-1, 1)
    start, end = points[[0, -1]] + shifts
    if stroke.degree == 1:
        return Stroke.line(np.array([start, end]), stroke.layers)
    if stroke.is_circular():
        corner = points[1] + shifts.sum(axis=0) / (1 + headings[0] @ headings[1])
        weights = stroke.poles[:, 2:]
        return replace(stroke, poles=np.hstack([np.array([start, corner, end]) * weights, weights]))
    # With these handles, a cubic is nearest to an arc that turns as much.
    handle = math.dist(start, end) / (3 * math.cos(_turn(*headings) / 4) ** 2)
    poles = [start, start + handle * headings[0], end - handle * headings[1], end]
    return Stroke(np.column_stack([poles, np.ones(4)]), (0,) * 4 + (1,) * 4, stroke.layers)


def _side(pieces: Sequence[Stroke], width: float) -> list[Stroke]:
    """The left side of a run, with mitres where its pieces meet."""
    sides = [_offset(piece, width / 2) for piece in pieces]
    joints = [sides[0].points[0]]
    for before, after in pairwise(pieces):
        one, other = -before.reversed().heading, after.heading
        mitre = (one + other)[::-1] * (-1, 1) / (1 + one @ other)
        joints.append(after.points[0] + width / 2 * mitre)
    joints.append(sides[-1].points[-1])
    return [side.between(*ends) for side, ends in zip(sides, pairwise(joints), strict=True)]


def _link(before: Stroke, after: Stroke) -> Stroke:
    return Stroke.line(np.array([before.points[-1], after.points[0]]), before.layers)


def _sector(strokes: Sequence[Stroke], width: float) -> Iterator[Outline]:
    """What the square ends of the slots that leave a corner do not cover on its outside."""
    angles = sorted(math.atan2(*stroke.heading[::-1]) for stroke in strokes)
    centre, layers = strokes[0].points[0], strokes[0].layers
    for first, second in pairwise([*angles, angles[0] + math.tau]):
        if (sweep := second - first - math.pi) > 1e-6:
            arcs = elliptic(centre, width / 2 * np.eye(2), first + math.pi / 2, sweep, layers)
            inwards = Stroke.line(np.array([arcs[-1].points[-1], centre]), layers)
            yield [*arcs, inwards, _link(inwards, arcs[0])]
