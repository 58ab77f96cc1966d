"""Cuts a body along the lines of its drawing that close nothing."""

import math
from collections.abc import Sequence

import numpy as np
import shapely

from perfora.errors import InputError, format_point
from perfora.geometry.formats.listing import rows_by_label
from perfora.geometry.sources.drawn.dxf.network import Network
from perfora.geometry.sources.drawn.dxf.regions import Region, regions_where, uses
from perfora.geometry.sources.drawn.dxf.slots import finely_sampled, slot_outlines
from perfora.geometry.sources.drawn.dxf.strokes import SAG, Stroke
from perfora.runtime.arrays import Floats, Mask

_LEAST_SINE = 0.05  # Of the angle at which a cut runs out through an edge.


def in_material(lines: Network, regions: Sequence[Region], least: float) -> Mask:
    """The strokes that run through the body, unless their chain does so for under `least`.

    A chain that is larger than the body, and mostly outside it, is an outline that was left open.
    """
    if not lines.strokes:
        return np.zeros(0, dtype=bool)
    body = shapely.union_all([region.shape for region in regions]).buffer(-10 * lines.precision)
    shapely.prepare(body)
    whole = shapely.contains(body, lines.lines)
    inside = np.where(whole, shapely.length(lines.lines), 0)
    partly = ~whole & shapely.intersects(body, lines.lines)
    inside[partly] = shapely.length(shapely.intersection(body, lines.lines[partly]))
    found = inside > 0
    for members in rows_by_label(lines.chains[lines.ends[:, 0]]).values():
        chain, length = shapely.multilinestrings(lines.lines[members]), inside[members].sum()
        if length < least or (length < chain.length / 2 and chain.convex_hull.area >= body.area):
            found[members] = False
    return found


def cut_along(
    cuts: Sequence[Stroke], network: Network, regions: list[Region], width: float, reach: float
) -> tuple[Network, list[Region], np.ndarray]:
    """The body less a slot along each cut, and the shapes of the slots, joined where they meet.

    A cut that ends within `reach` of an edge opens it.
    """
    precision, used = network.precision, uses(regions, len(network.ends))
    lines = _run_out(Network.of(cuts, precision), network.only(used == 1), width, reach)
    outlines = slot_outlines(lines, width)
    slots = shapely.STRtree(_areas(outlines))

    edges = network.only(used > 0)
    near = slots.query(edges.lines, "dwithin", width + SAG * shapely.length(edges.lines))[0]
    is_near = np.isin(np.arange(len(edges.lines)), near)
    strokes = [
        piece
        for stroke, split in zip(edges.strokes, is_near, strict=True)
        for piece in (finely_sampled(stroke, width) if split else [stroke])
    ]
    strokes += [stroke for outline in outlines for stroke in outline]
    result = Network.of(strokes, precision).cut_at_vertices(precision).cut_at_crossings()
    for *_, point in result.crossings():
        raise _uncuttable(point)

    body = shapely.union_all([region.shape for region in regions])
    shapely.prepare(body)

    def is_material(spots: np.ndarray) -> Mask:
        is_cut = np.isin(np.arange(len(spots)), slots.query(spots, "intersects")[0])
        return shapely.contains(body, spots) & ~is_cut

    joined = shapely.get_parts(shapely.union_all(slots.geometries))
    return result, regions_where(result, is_material), joined


def on_slots(network: Network, slots: np.ndarray, width: float) -> Mask:
    """The strokes that are the sides and the ends of slots."""
    middles = shapely.line_interpolate_point(network.lines, 0.5, normalized=True)
    rows = shapely.STRtree(middles).query(slots, "dwithin", width / 10)[1]
    return np.isin(np.arange(len(middles)), rows)


def strip_width(slots: np.ndarray) -> float:
    """How much material each of several slots usually has between itself and the next."""
    gaps = shapely.STRtree(slots).query_nearest(slots, return_distance=True, exclusive=True)[1]
    return float(np.median(gaps))


def _uncuttable(point: Floats) -> InputError:
    return InputError(
        f"has a cut that grazes another curve at {format_point(point)}, or bends more tightly than "
        "its width allows. Change geometry.kerf a little, or draw the cut as a closed outline."
    )


def _areas(outlines: Sequence[Sequence[Stroke]]) -> np.ndarray:
    rings = [np.vstack([stroke.samples[:-1] for stroke in outline]) for outline in outlines]
    return shapely.make_valid([shapely.Polygon(ring) for ring in rings], method="structure")


def _run_out(cuts: Network, edges: Network, width: float, reach: float) -> Network:
    """With each cut that ends on an edge carried on, until all of its width is through."""
    strokes = list(cuts.strokes)
    numbers, sides = np.nonzero(cuts.degrees[cuts.ends] == 1)
    tips = cuts.points[cuts.ends[numbers, sides]]
    reaches = reach + SAG * shapely.length(edges.lines)
    rows, near = shapely.STRtree(shapely.points(tips)).query(edges.lines, "dwithin", reaches)
    for tip, members in rows_by_label(near).items():
        number, side, point = numbers[tip], sides[tip], tips[tip]
        stroke = strokes[number]
        way = -(stroke.reversed() if side else stroke).heading
        sine = 0.0
        for edge in (edges.strokes[row] for row in rows[members]):
            foot, along = edge.at(edge.nearest(point))
            if math.dist(foot, point) <= reach:
                sine = max(sine, abs(way[0] * along[1] - way[1] * along[0]) / np.hypot(*along))
        if sine > _LEAST_SINE:
            beyond = point + way * (width / 2 + reach) / sine
            if stroke.degree == 1:
                ends = stroke.points.copy()
                ends[side] = beyond
                strokes[number] = Stroke.line(ends, stroke.layers)
            else:
                strokes.append(Stroke.line(np.array([point, beyond]), stroke.layers))
    return Network.of(strokes, cuts.precision)
