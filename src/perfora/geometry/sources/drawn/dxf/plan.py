"""From all that a sheet shows to the regions of its body, with a word on each repair."""

import math
from dataclasses import dataclass

import numpy as np
import shapely
from scipy.spatial import KDTree

from perfora.case.schema import Geometry
from perfora.errors import InputError, format_point
from perfora.geometry.formats.listing import Notify, rows_by_label
from perfora.geometry.sources.drawn.dxf.frame import unframed
from perfora.geometry.sources.drawn.dxf.kerf import cut_along, in_material
from perfora.geometry.sources.drawn.dxf.network import Network
from perfora.geometry.sources.drawn.dxf.regions import Region, material, outlines, uses
from perfora.geometry.sources.drawn.dxf.sheet import PRECISION, Sheet, diagonal
from perfora.geometry.sources.drawn.dxf.strokes import Stroke, traces
from perfora.geometry.sources.drawn.dxf.words import layers_named, on_longest, some
from perfora.runtime.arrays import Floats, Mask

# As shares of the drawing's diagonal.
_WIDEST_GAP = 1e-3
_LONGEST_OVERSHOOT = 2e-2
_THINNEST_KERF, _WIDEST_KERF = 1e-5, 1e-1


@dataclass(frozen=True, eq=False)
class Plan:
    """Strokes that meet only at their ends, and the regions of material between them.

    `slots` are the shapes that were cut along open lines.
    """

    network: Network
    regions: list[Region]
    slots: np.ndarray


def plan_of(sheet: Sheet, geometry: Geometry, notify: Notify) -> Plan:
    figures = unframed(sheet, bool(geometry.layers), notify)
    size = diagonal(figures)
    precision, widest = PRECISION * size, _WIDEST_GAP * size
    if kerf := geometry.kerf:
        if not _THINNEST_KERF * size <= kerf <= _WIDEST_KERF * size:
            raise InputError(
                f"is {size:.4g} across, so geometry.kerf must lie between "
                f"{_THINNEST_KERF * size:.2g} and {_WIDEST_KERF * size:.2g}. Check its unit."
            )
        widest = min(widest, kerf / 2)  # A wider gap between two cuts holds the part together.
    closed = [figure for figure in figures if _is_closed(figure, precision)]
    rims = [stroke for figure in closed for stroke in figure]
    others = [
        stroke for figure in figures if not _is_closed(figure, precision) for stroke in figure
    ]

    rest, gaps = Network.of(others, precision).bridged(widest)
    lone = _lone(rest)
    stray = _stray(rest, lone, traces(rims), widest)
    shapes = outlines(closed, rest.only(~lone))
    network = Network.of([*rims, *rest.only(~stray).strokes], precision)
    network, more = network.cut_at_vertices(widest).bridged(widest)
    network = network.cut_at_crossings()
    for *_, point in network.crossings():
        raise InputError(
            f"has curves that graze each other at {format_point(point)}. Move them apart, or "
            "remove the one that is too many."
        )
    dangling = network.dangling()
    ends, network = network.only(dangling), network.only(~dangling)
    middles = shapely.line_interpolate_point(rest.lines[~lone], 0.5, normalized=True)
    regions = material(network, shapes, middles)
    used = uses(regions, len(network.ends))
    # What closes nothing: the last kind joins two outlines, or has no material beside it.
    kinds = [ends, rest.only(stray), network.only(used == 0)]
    cuts: list[Stroke] = []
    idle = []
    for lines in kinds:
        inside = in_material(lines, regions, widest)
        cuts += lines.only(inside).strokes
        idle.append(lines.only(~inside))
    uncut = idle if kerf else kinds
    _check_closed(uncut[0], uncut[1], network, regions, size)

    if gaps := gaps + more:
        width, place = max(gaps, key=lambda gap: gap[0])
        notify(f"closed {some(len(gaps), 'gap')}, of up to {width:.2g} at {format_point(place)}.")
    _report_unused(np.concatenate([idle[0].lines, idle[1].lines]), idle[2].lines, notify)
    _report_dividing(network.lines[used == 2], kerf, notify)
    _report_cuts(cuts, kerf, notify)
    if kerf and cuts:
        return Plan(*cut_along(cuts, network, regions, kerf, widest))
    return Plan(network, regions, np.empty(0, dtype=object))


def _report_unused(loose: np.ndarray, void: np.ndarray, notify: Notify) -> None:
    if len(loose):
        notify(f"left out {some(len(loose), 'loose line')}, as at {on_longest(loose)}.")
    if len(void):
        notify(
            f"has no material beside {some(len(void), 'line')}, as at {on_longest(void)}. Where "
            "shapes overlap, the smaller ones are cut from the largest."
        )


def _report_dividing(lines: np.ndarray, kerf: float | None, notify: Notify) -> None:
    if len(lines):
        uncut = " What closes a region is not cut by geometry.kerf." if kerf else ""
        notify(
            f"has material on both sides of {some(len(lines), 'line')}, as at "
            f"{on_longest(lines)}.{uncut}"
        )


def _report_cuts(cuts: list[Stroke], kerf: float | None, notify: Notify) -> None:
    if not cuts:
        if kerf:
            notify("has no open line in the material, so geometry.kerf changes nothing.")
        return
    lines, layers = traces(cuts), layers_named(name for cut in cuts for name in cut.layers)
    count = len(shapely.get_parts(shapely.line_merge(shapely.multilinestrings(lines))))
    where = f"in the material, on {layers}, as at {on_longest(lines)}"
    if kerf:
        notify(f"cut {some(count, 'open line')} {where}, to the geometry.kerf of {kerf:g}.")
    else:
        notify(
            f"warning: left out {some(count, 'loose line')} {where}. If such a line is a cut, the "
            "body is too stiff without it: give its width as geometry.kerf."
        )


def _is_closed(figure: list[Stroke], precision: float) -> bool:
    return math.dist(figure[0].samples[0], figure[-1].samples[-1]) <= precision


def _lone(network: Network) -> Mask:
    """The straight lines that join no other stroke at either end."""
    straight = np.array([stroke.degree == 1 for stroke in network.strokes], dtype=bool)
    return straight & (network.degrees[network.ends] == 1).all(axis=1)


def _stray(rest: Network, lone: Mask, rims: np.ndarray, widest: float) -> Mask:
    """Lone lines that end in the open, and on which no outline ends: centre lines, leaders."""
    tips = shapely.points(rest.points[rest.ends].reshape(-1, 2))
    tip, line = shapely.STRtree([*rest.lines, *rims]).query(tips, "dwithin", widest)
    tip, line = tip[tip // 2 != line], line[tip // 2 != line]
    landed = np.isin(np.arange(len(tips)), tip).reshape(-1, 2).all(axis=1)
    is_loose = rest.degrees[rest.ends.ravel()[tip]] == 1
    needed = np.isin(np.arange(len(lone)), line[is_loose & (~lone | landed)[tip // 2]])
    return lone & ~landed & ~needed


def _check_closed(
    ends: Network, stray: Network, network: Network, regions: list[Region], size: float
) -> None:
    """What leads nowhere may be an overshoot, or a mark beside the part. Else it is an outline."""
    if not regions and not len(ends.ends) + len(stray.ends):
        raise InputError("has no closed outline. Draw the part in continuous lines that meet.")
    body = shapely.MultiPolygon([region.shape for region in regions])
    chains = ends.chains[ends.ends[:, 0]]
    unfinished = np.zeros(len(chains), dtype=bool)
    for members in rows_by_label(chains).values() if len(chains) else ():
        lines = shapely.multilinestrings(ends.lines[members])
        if network.degrees[ends.ends[members]].any():
            unfinished[members] = lines.length > _LONGEST_OVERSHOOT * size
        else:
            hull = lines.convex_hull
            unfinished[members] = hull.area >= body.area or hull.intersects(body)
    if unfinished.any():
        ends = ends.only(unfinished)
        tips = ends.degrees == 1
        free = tips & (network.degrees == 0)
        raise _open(ends, free if free.any() else tips)
    # If no corner of the outline is closed, all that remains of the part is its holes.
    around = shapely.MultiLineString(list(stray.lines)).convex_hull
    dwarfed = not regions or (around.contains(body) and around.area > 2 * body.area)
    if dwarfed and not any(region.loops[1:] for region in regions):
        raise _open(stray, stray.degrees == 1)


def _open(piece: Network, tips: Mask) -> InputError:
    layers = layers_named(name for stroke in piece.strokes for name in stroke.layers)
    return InputError(
        f"has an outline on {layers} that is open {_gap(piece.points[tips])}. Close it there. If "
        "it is no outline, leave its layer out of geometry.layers; and if it is a cut in the "
        "material, give its width as geometry.kerf."
    )


def _gap(tips: Floats) -> str:
    """At the two loose ends that are nearest to each other."""
    if len(tips) < 2:
        return f"at {_place(tips[0])}"
    distances, others = KDTree(tips).query(tips, 2)
    first = distances[:, 1].argmin()
    return f"between {_place(tips[first])} and {_place(tips[others[first, 1]])}"


def _place(point: Floats) -> str:
    return f"({point[0]:.7g}, {point[1]:.7g})"
