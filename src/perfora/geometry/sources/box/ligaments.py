"""Thin ligaments: where a hole comes close to another, or to a side of the box.

An arc of length h on a radius R leaves its chord by h²/8R. For a curved cell to fit a ligament of
width t, h must stay near √(R t). That is also the length over which the stress changes there.
The mesher also rounds near misses to hits, and must not close a ligament by doing so.

All lengths are in quanta, from the lower corner of the box.
"""

from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from perfora.geometry.sources.box.sizes import Sizes
from perfora.geometry.sources.holes.curves import CIRCLE, Outline
from perfora.geometry.sources.holes.table import Holes
from perfora.geometry.sources.holes.unit_shapes import Ball, Form, Rod
from perfora.runtime.arrays import Floats, Ints

type Pinch = tuple[int, int, int]
"""A place on a rim, from the hole's centre, and the size of the cells there: x, y and size."""

SNAP = {2: 0.005, 3: 0.02}
"""By dimension, the share of a cell that the mesher takes for no distance at all."""

GRAZING = 0.05
"""Of a radius. The cells at a line of the grid can bend to suit a narrower gap."""

_ROOM = 1.2
_THINNEST = 2e-4  # Of the radius: it sizes the cells where two rims touch or cross.
_TOUCHING = 32  # A narrower gap is rounding.
_MOST_PAIRS = 10_000_000


class Ligaments(NamedTuple):
    """For each: its hole, its width, and in 2D its place on the rim, from the hole's centre."""

    holes: Ints
    widths: Floats
    places: Floats


def pinched_size(radius: Floats | float, gap: Floats | float) -> Floats:
    """The longest edge for an arc that passes something at this distance, or cuts it this deep."""
    width = np.where(gap > _TOUCHING, gap, np.maximum(np.abs(gap), _THINNEST * radius))
    return _ROOM * np.sqrt(radius * width)


def find_ligaments(holes: Holes, box: Floats, sizes: Sizes) -> Ligaments:
    """The thin ones, among others. Flat facets only widen those between holes, and skip them."""
    found = [_at_the_sides(holes, box)]
    if sizes.curved and len(holes) > 1:
        found.append(_between_rims(holes, sizes) if len(box) == 2 else _between_walls(holes, sizes))
    return Ligaments(*map(np.concatenate, zip(*found, strict=True)))


def clearances_of(holes: Holes, ligaments: Ligaments, sizes: Sizes) -> Ints:
    """For each hole, its thinnest ligament if snapping could close that, and else 0."""
    least, open_ = np.full(len(holes), np.inf), ligaments.widths > _TOUCHING
    np.minimum.at(least, ligaments.holes[open_], ligaments.widths[open_])
    snapped = SNAP[holes.centers.shape[1]] * _rim_sizes(holes, sizes)
    return np.where(least < 2 * snapped, least, 0).astype(np.int64)


def pinches_of(holes: Holes, ligaments: Ligaments, sizes: Sizes) -> dict[int, tuple[Pinch, ...]]:
    """By hole, where curved cells on a plane rim must be shorter than usual."""
    own, widths, places = ligaments
    needed = pinched_size(_bends(holes)[own], widths)
    found: dict[int, list[Pinch]] = {}
    for row in np.flatnonzero(needed < sizes.on_rim(CIRCLE.coarsest * holes.radii[own])):
        found.setdefault(int(own[row]), []).append((*map(round, places[row]), round(needed[row])))
    return {hole: tuple(sorted(pinches)) for hole, pinches in found.items()}


def _at_the_sides(holes: Holes, box: Floats) -> Ligaments:
    d = len(box)
    extremes = np.reshape([_extremes(form) for form in holes.forms], (-1, 2, d, d))
    reaches = np.diagonal(extremes, 0, 2, 3)[holes.kinds] * holes.radii[:, None, None]
    widths = np.stack([holes.centers + reaches[:, 0], box - holes.centers - reaches[:, 1]], axis=1)
    own, end, axis = np.nonzero(
        (widths > _TOUCHING) & (widths < GRAZING * holes.radii[:, None, None])
    )
    places = extremes[holes.kinds[own], end, axis, :2] * holes.radii[own, None]
    return Ligaments(own, widths[own, end, axis], places)


def _extremes(form: Form) -> Floats:
    """(2, d, d): the lowest and the highest point along each axis, or just how far that is."""
    if isinstance(form, Outline):
        return form.extremes
    return np.array([np.diag(-form.reach), np.diag(form.reach)])


def _between_rims(holes: Holes, sizes: Sizes) -> Ligaments:
    widest = sizes.on_rim(CIRCLE.coarsest * holes.radii) ** 2 / holes.radii / _ROOM**2
    own, other, widths, places = _near_pairs(holes, widest)
    shaped = np.array([isinstance(form, Outline) for form in holes.forms])[holes.kinds]
    if len(rows := np.flatnonzero(shaped[own] | shaped[other])):
        lines = shapely.shortest_line(_rims(holes, own[rows]), _rims(holes, other[rows]))
        places[rows] = shapely.get_coordinates(lines)[::2] - holes.centers[own[rows]]
        widths[rows] = np.where(shapely.length(lines) > 0, shapely.length(lines), np.inf)
    return Ligaments(own, widths, places)


def _between_walls(holes: Holes, sizes: Sizes) -> Ligaments:
    """A cylinder counts as endless here, which can only make the mesher more careful."""
    axes = np.array([form.axis if isinstance(form, Rod) else (0, 0, 0) for form in holes.forms])
    is_ball = np.array([isinstance(form, Ball) for form in holes.forms])[holes.kinds]
    balls, rods = np.flatnonzero(is_ball), np.flatnonzero(~is_ball)
    widest = 2 * SNAP[3] * _rim_sizes(holes, sizes)
    own, _, widths, _ = _near_pairs(holes[balls], widest[balls])
    found = [(balls[own], widths)]
    for rod in rods if len(rods) * len(holes) < _MOST_PAIRS else ():
        axis, chords = axes[holes.kinds[rod]], holes.centers - holes.centers[rod]
        chords -= np.outer(chords @ axis, axis)
        others = axes[holes.kinds] - np.outer(axes[holes.kinds] @ axis, axis)
        shares = np.sum(chords * others, axis=1) / np.maximum(np.sum(others**2, axis=1), 1e-12)
        widths = np.linalg.norm(chords - shares[:, None] * others, axis=1)
        widths -= holes.radii + holes.radii[rod]
        near = np.flatnonzero((widths > 0) & (widths < np.maximum(widest, widest[rod])))
        found += [(near, widths[near]), (np.full(len(near), rod), widths[near])]
    own, widths = map(np.concatenate, zip(*found, strict=True))
    return Ligaments(own, widths, np.zeros((len(own), 2)))


def _near_pairs(holes: Holes, widest: Floats) -> tuple[Ints, Ints, Floats, Floats]:
    """Each pair of balls round the holes that comes closer than `widest`, both ways round.

    Returns:
        The first holes, the second ones, their gaps, and the nearest points of the first.
    """
    # Each pair is found from its larger hole.
    reach = 2 * holes.radii + widest.max(initial=0)
    near = KDTree(holes.centers).query_ball_point(holes.centers, reach)
    firsts = np.repeat(np.arange(len(near)), list(map(len, near)))
    pairs = np.column_stack([firsts, np.hstack([firsts[:0], *near])]).astype(np.int64)
    own, other = np.unique(np.vstack([pairs, pairs[:, ::-1]]), axis=0).T
    chords = holes.centers[other] - holes.centers[own]
    lengths = np.linalg.norm(chords, axis=1)
    gaps = lengths - holes.radii[own] - holes.radii[other]
    close = (lengths > 0) & (gaps < widest[own])
    places = chords[close] * (holes.radii[own[close]] / lengths[close])[:, None]
    return own[close], other[close], gaps[close], places


def _rim_sizes(holes: Holes, sizes: Sizes) -> Floats:
    coarsest = np.array([form.coarsest for form in holes.forms])
    return sizes.on_rim(coarsest[holes.kinds] * holes.radii)


def _bends(holes: Holes) -> Floats:
    """The radius of each plane hole's arcs, roughly; infinite if it has none."""

    def bend(form: Form) -> float:
        arcs = [p for p in (form if isinstance(form, Outline) else CIRCLE).pieces if p.sweep]
        return min((min(np.hypot(*p.u), np.hypot(*p.v)) for p in arcs), default=np.inf)

    return np.array([bend(form) for form in holes.forms])[holes.kinds] * holes.radii


def _rims(holes: Holes, rows: Ints) -> list[shapely.LinearRing]:
    rings = {}
    for row in set(rows.tolist()):
        form = holes.forms[holes.kinds[row]]
        outline = form if isinstance(form, Outline) else CIRCLE
        steps = [np.arange(0, 1, 1 / 128 if piece.sweep else 1) for piece in outline.pieces]
        unit = outline.at(np.concatenate([i + t for i, t in enumerate(steps)]))
        rings[row] = shapely.LinearRing(holes.centers[row] + holes.radii[row] * unit)
    return [rings[row] for row in rows.tolist()]
