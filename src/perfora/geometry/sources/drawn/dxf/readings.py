"""Says how a drawing was read, where it could be read in another way."""

import numpy as np
import shapely

from perfora.errors import format_point
from perfora.geometry.formats.listing import Notify
from perfora.geometry.sources.drawn.dxf.plan import Plan
from perfora.geometry.sources.drawn.dxf.regions import on_holes, uses
from perfora.geometry.sources.drawn.dxf.words import layers_named, some
from perfora.runtime.arrays import Mask


def report(plan: Plan, unit: str | None, notify: Notify) -> None:
    pieces = shapely.get_parts(shapely.coverage_union_all([one.shape for one in plan.regions]))
    low, high = shapely.total_bounds(pieces).reshape(2, 2)
    holes = int(shapely.get_num_interior_rings(pieces).sum())
    notify(
        f"the body is {high[0] - low[0]:.6g} x {high[1] - low[1]:.6g}"
        f"{f', in {len(pieces)} pieces' if len(pieces) > 1 else ''}, with "
        f"{some(holes, 'closed hole')}. Lengths are as drawn, and the file "
        f"{f'calls them {unit}' if unit else 'names no unit'}."
    )
    _report_layers(plan, notify)
    _report_nested(pieces, notify)


def _report_layers(plan: Plan, notify: Notify) -> None:
    def layers(chosen: Mask) -> set[str]:
        return {name for stroke in plan.network.only(chosen).strokes for name in stroke.layers}

    rims = on_holes(plan.regions, plan.network)
    outer, inner = layers((uses(plan.regions, len(rims)) == 1) & ~rims), layers(rims)
    holes = f", and its holes along {layers_named(inner)}" if inner else ""
    line = f"the outline is cut along {layers_named(outer)}{holes}."
    if len(outer | inner) > 1:
        line += (
            " If one is a frame, or is only marked on the part, name the others in geometry.layers."
        )
    notify(line)


def _report_nested(pieces: np.ndarray, notify: Notify) -> None:
    shells = shapely.polygons(shapely.get_exterior_ring(pieces))
    spots = shapely.point_on_surface(pieces)
    holders, held = shapely.STRtree(spots).query(shells, "contains")
    if len(nested := np.unique(held[holders != held])):
        notify(
            f"has {some(len(nested), 'outline')} inside a hole, as at "
            f"{format_point(spots[nested[0]].coords[0])}, taken for loose material. If the hole is "
            "a countersink or a pocket, leave its layer out of geometry.layers, or erase it."
        )
