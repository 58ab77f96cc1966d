"""Where a round rim comes close to another, and needs short edges there.

An arc of length h on a radius R leaves its chord by h²/8R. For a curved cell to fit a ligament of
width t, h must stay near √(R t). That is also the length over which the stress changes there.
"""

import numpy as np
import shapely
from scipy.spatial import KDTree

from perfora.geometry.sources.box.sizes import Sizes
from perfora.geometry.sources.holes.curves import CIRCLE, Outline
from perfora.geometry.sources.holes.table import Holes
from perfora.runtime.arrays import Floats, Ints

type Pinch = tuple[int, int, int]
"""A place on a rim, from the hole's centre, and the size of the cells there: x, y and size."""

_ROOM = 1.2
_THINNEST = 2e-4  # of the radius: nothing is gained below this


def pinched_size(radius: Floats | float, gap: Floats | float) -> Floats:
    """The longest edge for an arc that passes something at this distance, or cuts it this deep."""
    return _ROOM * np.sqrt(radius * np.maximum(np.abs(gap), _THINNEST * radius))


def find_pinches(holes: Holes, sizes: Sizes) -> dict[int, tuple[Pinch, ...]]:
    """By hole, for plane holes that are measured in quanta."""
    if len(holes) < 2:
        return {}
    widest = sizes.on_rim(CIRCLE.coarsest * holes.radii) ** 2 / holes.radii / _ROOM**2
    # Each pair is found from its larger hole.
    near = KDTree(holes.centers).query_ball_point(holes.centers, 2 * holes.radii + widest.max())
    pairs = np.column_stack(
        [np.repeat(np.arange(len(near)), list(map(len, near))), np.hstack(near)]
    )
    own, other = np.unique(np.vstack([pairs, pairs[:, ::-1]]), axis=0).T
    chords = holes.centers[other] - holes.centers[own]
    lengths = np.hypot(*chords.T)
    gaps = lengths - holes.radii[own] - holes.radii[other]
    close = (lengths > 0) & (gaps < widest[own])
    own, other, gaps = own[close], other[close], gaps[close]
    places = chords[close] * (holes.radii[own] / lengths[close])[:, None]

    shaped = np.array([isinstance(form, Outline) for form in holes.forms])[holes.kinds]
    if len(rows := np.flatnonzero(shaped[own] | shaped[other])):
        lines = shapely.shortest_line(_rims(holes, own[rows]), _rims(holes, other[rows]))
        places[rows] = shapely.get_coordinates(lines)[::2] - holes.centers[own[rows]]
        gaps[rows] = np.where(shapely.length(lines) > 0, shapely.length(lines), np.inf)
    bends = np.array([_bend(form) for form in holes.forms])[holes.kinds] * holes.radii
    needed = pinched_size(bends[own], gaps)
    found: dict[int, list[Pinch]] = {}
    for row in np.flatnonzero(needed < sizes.on_rim(CIRCLE.coarsest * holes.radii[own])):
        found.setdefault(int(own[row]), []).append((*map(round, places[row]), round(needed[row])))
    return {hole: tuple(sorted(pinches)) for hole, pinches in found.items()}


def _bend(form: object) -> float:
    """The radius of a unit shape's arcs, roughly; infinite if it has none."""
    pieces = form.pieces if isinstance(form, Outline) else CIRCLE.pieces
    return min((min(np.hypot(*p.u), np.hypot(*p.v)) for p in pieces if p.sweep), default=np.inf)


def _rims(holes: Holes, rows: Ints) -> list[shapely.LinearRing]:
    rings = {}
    for row in set(rows.tolist()):
        form = holes.forms[holes.kinds[row]]
        outline = form if isinstance(form, Outline) else CIRCLE
        steps = [np.arange(0, 1, 1 / 128 if piece.sweep else 1) for piece in outline.pieces]
        unit = outline.at(np.concatenate([i + t for i, t in enumerate(steps)]))
        rings[row] = shapely.LinearRing(holes.centers[row] + holes.radii[row] * unit)
    return [rings[row] for row in rows.tolist()]
