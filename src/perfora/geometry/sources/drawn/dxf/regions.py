"""Which of the faces that strokes enclose are material."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import shapely

from perfora.geometry.formats.listing import rows_by_label
from perfora.geometry.sources.drawn.dxf.network import Network
from perfora.geometry.sources.drawn.dxf.strokes import Stroke
from perfora.runtime.arrays import Ints, Mask

type Loop = list[tuple[int, bool]]
"""The numbers of strokes in order, each with whether it is followed forwards."""


@dataclass(frozen=True, eq=False)
class Region:
    """A face of material. Its outline comes first, and every loop runs anticlockwise."""

    shape: shapely.Polygon
    loops: list[Loop]


def outlines(closed: list[list[Stroke]], rest: Network) -> np.ndarray:
    """The shapes that the author drew: closed entities, and what the other strokes enclose."""
    rings = [np.vstack([stroke.samples[:-1] for stroke in figure]) for figure in closed]
    shapes = [shapely.Polygon(ring) for ring in rings if len(ring) > 2]
    rest = rest.only(~rest.dangling())
    labels = rest.chains[rest.ends[:, 0]]
    for members in rows_by_label(labels).values() if len(labels) else ():
        lines = rest.lines[members]
        if (rest.degrees[rest.ends[members]] > 2).any():
            lines = shapely.get_parts(shapely.union_all(lines))
        shapes.extend(_shells(_faces(lines)))
    valid = shapely.make_valid(np.array(shapes, dtype=object), method="structure")
    return valid[shapely.area(valid) > 0]


def material(network: Network, shapes: np.ndarray, bounding: np.ndarray) -> list[Region]:
    """A shape inside another is a hole in it, and one inside that is material again.

    A face in no shape is material if one of the `bounding` points lies on its outline, as when a
    lug is drawn onto a closed outline.
    """
    faces = shapely.orient_polygons(_faces(network.lines))
    spots = shapely.point_on_surface(faces)
    covered = shapely.STRtree(spots).query(shapes, "contains")[1]
    bare = _shells(np.delete(faces, covered))
    rims = shapely.get_exterior_ring(bare)
    lugs = shapely.STRtree(bounding).query(rims, "dwithin", 1e-3 * shapely.length(rims))[0]
    shapes = np.concatenate([shapes, bare[np.unique(lugs)]])

    holders, held = shapely.STRtree(spots).query(shapes, "contains")
    depths = np.full(len(faces), -1)
    np.maximum.at(depths, held, _depths(shapes)[holders])
    return _regions(network, faces[depths % 2 == 0])


def regions_where(network: Network, is_material: Callable[[np.ndarray], Mask]) -> list[Region]:
    """The faces that a function picks by a point inside each."""
    faces = shapely.orient_polygons(_faces(network.lines))
    return _regions(network, faces[is_material(shapely.point_on_surface(faces))])


def uses(regions: list[Region], count: int) -> Ints:
    """How many regions each stroke bounds."""
    numbers = [number for region in regions for loop in region.loops for number, _ in loop]
    return np.bincount(numbers, minlength=count)


def layers_of(region: Region, network: Network) -> frozenset[str]:
    """Those that outline all of it, or else those that outline any of it."""
    layers = [network.strokes[number].layers for number, _ in region.loops[0]]
    return frozenset.intersection(*layers) or frozenset.union(*layers)


def on_holes(regions: list[Region], network: Network) -> Mask:
    """The strokes on the rims of closed holes."""
    rims = network.only(exposed := uses(regions, len(network.ends)) == 1)
    body = shapely.coverage_union_all([region.shape for region in regions])
    outer = shapely.get_coordinates(shapely.get_exterior_ring(shapely.get_parts(body)))
    outside = set(map(tuple, outer.tolist()))
    exposed[exposed] = [not outside.issuperset(map(tuple, ends)) for ends in rims.points[rims.ends]]
    return exposed


def _regions(network: Network, faces: np.ndarray) -> list[Region]:
    starts = _starts(network)
    return [Region(face, [_loop(ring, starts) for ring in _anticlockwise(face)]) for face in faces]


def _faces(lines: np.ndarray) -> np.ndarray:
    return shapely.get_parts(shapely.polygonize(lines))


def _shells(faces: np.ndarray) -> np.ndarray:
    return shapely.polygons(shapely.get_exterior_ring(faces)) if len(faces) else faces


def _depths(shapes: np.ndarray) -> Ints:
    """How many shapes each lies in. One that cuts into an outermost shape counts as in it."""
    areas = shapely.area(shapes)
    ranks = np.argsort(np.argsort(-areas, kind="stable"))
    large, small = shapely.STRtree(shapes).query(shapes, "intersects")
    order = np.argsort(ranks[small], kind="stable")
    order = order[ranks[large[order]] < ranks[small[order]]]
    large, small = large[order], small[order]
    shapely.prepare(shapes)
    shares = np.ones(len(small))
    cut = ~shapely.covers(shapes[large], shapes[small])
    common = shapely.intersection(shapes[large[cut]], shapes[small[cut]])
    shares[cut] = shapely.area(common) / areas[small[cut]]
    depths = np.zeros(len(shapes), dtype=np.int64)
    for outer, inner, share in zip(large, small, shares, strict=True):
        if share > 0.99 and areas[inner] > 0.9999 * areas[outer]:  # drawn twice
            depths[inner] = max(depths[inner], depths[outer])
        elif share > 0.9999 or (share > 0.01 and depths[outer] == 0):
            depths[inner] = max(depths[inner], depths[outer] + 1)
    return depths


def _anticlockwise(face: shapely.Polygon) -> list[np.ndarray]:
    outer, *inner = map(shapely.get_coordinates, shapely.get_rings(face))
    return [outer, *(ring[::-1] for ring in inner)]


def _starts(network: Network) -> dict[bytes, tuple[int, bool]]:
    """Each stroke in each direction, by its first two samples."""
    starts = {}
    for number, samples in enumerate(map(shapely.get_coordinates, network.lines)):
        starts[(samples[:2] + 0.0).tobytes()] = number, True  # adding zero makes -0 into 0
        starts[(samples[:-3:-1] + 0.0).tobytes()] = number, False
    return starts


def _loop(ring: np.ndarray, starts: dict[bytes, tuple[int, bool]]) -> Loop:
    data = (ring + 0.0).tobytes()
    steps = (starts.get(data[at : at + 32]) for at in range(0, len(data) - 16, 16))
    return [step for step in steps if step]
