"""What the mesh of a drawing must agree with: its true area, and the places of its layers."""

from collections import defaultdict

import numpy as np
import shapely
from scipy.spatial import KDTree

from perfora.errors import InputError, format_point
from perfora.geometry.formats.listing import Listing
from perfora.geometry.sources.drawn.dxf.plan import Plan
from perfora.geometry.sources.drawn.dxf.regions import layers_of
from perfora.geometry.sources.drawn.dxf.strokes import Stroke
from perfora.runtime.arrays import Floats, Ints

_OFF_THE_SAMPLES = 0.02  # Of a stroke's length: how far a point on it may be from them.


def true_area(plan: Plan) -> float:
    """That of the samples, which cut every bend short, with what they miss."""
    area = 0.0
    for region in plan.regions:
        area += region.shape.area
        for place, loop in enumerate(region.loops):
            missed = [_missed(plan.network.strokes[n]) * (1 if ahead else -1) for n, ahead in loop]
            area += -sum(missed) if place else sum(missed)
    return area


def _missed(stroke: Stroke) -> float:
    """The area between it and its samples, positive on their right: Archimedes' rule."""
    if stroke.degree == 1:
        return 0
    first, second = (stroke.samples[n::2][: len(stroke.samples) // 2] for n in (0, 1))
    one, other = second - first, stroke.samples[2::2] - first
    return float(one[:, 0] @ other[:, 1] - one[:, 1] @ other[:, 0]) / 6


def check_layers(plan: Plan, listing: Listing) -> None:
    """Each group must reach every vertex of its layer and no other, and its edges stay on it."""
    network = plan.network
    wanted: defaultdict[tuple[int, str], set[int]] = defaultdict(set)
    for region in plan.regions:
        numbers = [number for loop in region.loops for number, _ in loop]
        for name in layers_of(region, network):
            wanted[2, name].update(numbers)
        for number in numbers:
            for name in network.strokes[number].layers:
                wanted[1, name].add(number)

    tree = KDTree(listing.points[:, :2])
    gaps, nodes = tree.query(network.points)
    for (level, name), members in wanted.items():
        strokes, found = sorted(members), _nodes_in(listing, level, name)
        is_reached = (gaps < network.precision) & np.isin(nodes, found)
        is_own = np.isin(np.arange(len(nodes)), network.ends[strokes])
        faults = network.points[is_own != is_reached]
        if level == 1 and not len(faults):
            faults = _far_from(tree.data[found], network.lines[strokes])
        if len(faults):
            raise InputError(
                f"has a layer '{name}' that its mesh does not follow at {format_point(faults[0])}. "
                "Try another mesh_size, and look there for curves that nearly touch."
            )


def _nodes_in(listing: Listing, level: int, name: str) -> Ints:
    batches = [batch for batch in listing.elements if batch.shape.dimension == level]
    nodes = [batch.nodes[batch.groups[name]].ravel() for batch in batches if name in batch.groups]
    return np.unique(np.concatenate([np.zeros(0, dtype=int), *nodes]))


def _far_from(points: Floats, lines: np.ndarray) -> Floats:
    reaches = _OFF_THE_SAMPLES * shapely.length(lines)
    near = shapely.STRtree(shapely.points(points)).query(lines, "dwithin", reaches)[1]
    return np.delete(points, near, axis=0)
