"""Smooth outlines of the solid pixels, with the same pieces and holes. Lengths are in pixels.

Blurring an image would close narrow gaps and cut thin ligaments. Here the outlines themselves
are smoothed, and no point moves more than an eighth of the way to the outline across from it.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import cast

import numpy as np
import shapely
from contourpy import contour_generator
from scipy.ndimage import gaussian_filter1d
from scipy.spatial import KDTree

from perfora.geometry.sources.image.wrapping import divided_alike
from perfora.runtime.arrays import Floats, Ints, Mask

GRADING = 0.35  # how much an edge may outgrow its neighbour

_SHORTEST_EDGE = 0.7
_EDGE_PER_CLEARANCE = 1.5
_FARTHEST_CLEARANCE = 12


@dataclass(frozen=True)
class Fineness:
    """The width of the smoothing, and the longest edges on the image's sides and on rims."""

    smoothing: float
    size: float
    rim_size: float


def outlines(solid: Mask, fineness: Fineness, periodic: bool = False) -> list[list[Floats]]:
    """For each piece its outer ring, then those of its holes. No ring repeats its first point."""
    pieces = _trace(solid, periodic)
    traced = [ring for piece in pieces for ring in piece]
    reach = np.clip(max(fineness.size, 3 * fineness.smoothing), 3, _FARTHEST_CLEARANCE)
    frame = np.array(solid.shape[::-1])
    rings = [
        _redraw(ring, clearance, frame, fineness, periodic)
        for ring, clearance in zip(traced, _clearances(traced, reach), strict=True)
    ]
    # The traced rings never meet, so going back to them settles any clash.
    while clashing := _clashing(rings):
        for index in clashing:
            rings[index] = traced[index]
    redrawn = iter(divided_alike(rings, frame) if periodic else rings)
    return [[next(redrawn) for _ in piece] for piece in pieces]


def _trace(solid: Mask, periodic: bool) -> list[list[Floats]]:
    """Rings through the middles of the pixel edges that part solid from void or from outside."""
    places = []
    for axis, count in enumerate(solid.shape):
        if periodic and (solid.take(0, axis) != solid.take(-1, axis)).any():
            # The cell then starts half a pixel on, so that both its ends cut the same pixels.
            places.append(np.arange(count + 1.0))
            solid = np.asarray(solid.take(np.r_[:count, 0], axis))
        else:
            places.append(np.r_[0, np.arange(count) + 0.5, count])
            solid = np.asarray(solid.take(np.r_[0, :count, -1], axis))
    contours = contour_generator(places[1], places[0], solid, fill_type="OuterOffset")
    # A level just above a half keeps apart the pixels that touch only by a corner.
    points, offsets = cast(tuple[list[Floats], list[Ints]], contours.filled(0.501, 2))
    return [
        [np.round(2 * piece[start : stop - 1]) / 2 for start, stop in pairwise(starts)]
        for piece, starts in zip(points, offsets, strict=True)
    ]


def _clearances(rings: list[Floats], reach: float) -> list[Floats]:
    """From each point to the nearest one across a ligament or a gap; infinite beyond `reach`."""
    counts = np.array([len(ring) for ring in rings])
    owners = np.repeat(np.arange(len(rings)), counts)
    points = np.vstack(rings)
    first, second = KDTree(points).query_pairs(reach, output_type="ndarray").T
    distances = np.linalg.norm(points[first] - points[second], axis=1)
    steps = np.minimum(second - first, counts[owners[first]] - (second - first))
    across = (owners[first] != owners[second]) | (steps > 2 * distances + 1)
    clearances = np.full(len(points), np.inf)
    for ends in (first, second):
        np.minimum.at(clearances, ends[across], distances[across])
    return np.split(clearances, np.cumsum(counts)[:-1])


def _redraw(
    ring: Floats, clearance: Floats, frame: Ints, fineness: Fineness, periodic: bool
) -> Floats:
    """One ring, smoothed and resampled. Where it runs along the frame it stays exactly there."""
    sides = np.hstack([ring == 0, ring == frame])
    along = sides & np.roll(sides, -1, axis=0)
    corners = np.flatnonzero((along != np.roll(along, 1, axis=0)).any(axis=1))
    # From here on the ring starts at a corner, if it has any, and ends with its first point.
    start = corners[0] if len(corners) else 0
    order = (start + np.arange(len(ring) + 1)) % len(ring)
    breaks = np.r_[corners - start, len(ring)] if len(corners) else np.array([0, len(ring)])
    points, clearance, straight = ring[order], clearance[order], along.any(axis=1)[order]

    to_frame = np.minimum(points, frame - points).min(axis=1)
    leeway = np.minimum(np.minimum(clearance / 8, to_frame / 3), fineness.smoothing / 2)
    wanted = np.minimum(_EDGE_PER_CLEARANCE * clearance, fineness.size)
    for first, last in pairwise(breaks):
        if not straight[first]:
            rim = slice(first, last + 1)
            points[rim] = _smoothed(points[rim], leeway[rim], fineness.smoothing, not len(corners))
            wanted[rim] = np.minimum(wanted[rim], _chords(points[rim], fineness.rim_size))

    arc = np.r_[0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1))]
    sizes = _graded(np.maximum(wanted, min(_SHORTEST_EDGE, fineness.rim_size)), arc)
    edges = np.r_[0, np.cumsum(np.diff(arc) * 2 / (sizes[1:] + sizes[:-1]))]
    counts = np.ceil(np.diff(edges[breaks]) - 1e-9).astype(int)
    if periodic:  # One edge would close a small notch in a side, and not in the opposite one.
        counts = np.maximum(counts, np.where(straight[breaks[:-1]], 1, 2))
    stops = np.hstack(
        [
            np.linspace(first, last, count, endpoint=False)
            for (first, last), count in zip(pairwise(edges[breaks]), counts, strict=True)
        ]
    )
    return np.column_stack([np.interp(stops, edges, coordinate) for coordinate in points.T])


def _smoothed(points: Floats, leeway: Floats, smoothing: float, closed: bool) -> Floats:
    """A curve without its staircase. A closed one ends with its first point."""
    # Wider smoothing would shrink a small hole, rather than round it.
    width = min(2 * smoothing, len(points) / (12 if closed else 6))
    if not width:
        return points
    # Less its chord and continued by point reflection, an open curve is periodic too.
    bulge = points - np.linspace(points[0], points[-1], len(points))
    period = bulge[:-1] if closed else np.vstack([bulge[:-1], -bulge[:0:-1]])
    # Taking the roughness twice over leaves arcs of circles where they are.
    for _ in range(2):
        period = period - gaussian_filter1d(period, width, axis=0, mode="wrap")
    shifts = -np.take(period, range(len(points)), axis=0, mode="wrap")
    lengths = np.linalg.norm(shifts, axis=1) + 1e-12
    return points + shifts * np.minimum(leeway / lengths, 1)[:, None]


def _chords(points: Floats, size: float) -> Floats:
    """At each point of a curve, the longest edge up to `size` that stays close to it."""
    steps = np.diff(points[:, 0] + 1j * points[:, 1])
    curvature = np.abs(np.angle(steps[1:] * steps[:-1].conj())) / np.abs(steps[1:])
    sag = max(0.08, size / 50)
    return np.minimum(size, np.sqrt(8 * sag / (np.pad(curvature, 1) + 1e-12)))


def _graded(sizes: Floats, arc: Floats) -> Floats:
    """The largest sizes within those given that change slowly around a ring."""
    rise = GRADING * np.hstack([arc - arc[-1], arc, arc + arc[-1]])
    laps = np.tile(sizes, 3)
    forward = np.minimum.accumulate(laps - rise) + rise
    backward = np.minimum.accumulate((laps + rise)[::-1])[::-1] - rise
    return np.minimum(forward, backward)[len(sizes) : -len(sizes)]


def _clashing(rings: list[Floats]) -> set[int]:
    """The rings that have collapsed, or meet themselves or another."""
    lines = [shapely.LineString(np.vstack([ring, ring[:1]])) for ring in rings]
    first, second = shapely.STRtree(lines).query(lines, predicate="intersects")
    faulty = ~shapely.is_simple(lines) | [len(ring) < 3 for ring in rings]
    return {*first[first != second].tolist(), *np.flatnonzero(faulty).tolist()}
