"""How many nodes the tiles will have, without meshing them."""

import numpy as np

from perfora.geometry.sources.box.tiles import Tiling
from perfora.runtime.arrays import Floats, Ints, ranges

_DENSITY = {2: 1.18, 3: 0.615}
"""Gmsh's nodes in a square or cube whose side is the size of the cells."""

_FACE_LAYERS = {2: 1.0, 3: 2.25}
"""The layers of nodes that a tile's two faces across an axis add to those of its volume."""

_SEAMS = {2: 1.04, 3: 1.06}
"""How many times more nodes a mesh has for being made in blocks."""

_SEEDED, _SEEDED_FACES = 1.9, 0.7
"""The layers of nodes that the surface of a hole adds in 3D, and its own `_FACE_LAYERS`."""

_LAG = {2: 0.85, 3: 1.0}  # Gmsh's cells grow more slowly than they are allowed to
_SAMPLES = 400_000
_SAMPLES_AT_ONCE = 2**16
_STRIDES = {2: 1.324717957244746 ** -np.arange(1, 3), 3: 1.220744084605760 ** -np.arange(1, 4)}
"""Multiples of these, modulo 1, spread evenly over a square or a cube."""


def nodes_by_tile(tiling: Tiling) -> Floats:
    """Those on each tile's faces included."""
    return _integrals(tiling, _FACE_LAYERS[tiling.grid.dimension])


def nodes_in_all(tiling: Tiling) -> int:
    """For the whole box, in blocks of a usual size rather than in these tiles."""
    dimension = tiling.grid.dimension
    outer = 1 if dimension == 2 else _FACE_LAYERS[3]
    return round(_SEAMS[dimension] * _integrals(tiling, np.divide(outer, tiling.grid.shape)).sum())


def share_outside_holes(tiling: Tiling) -> float:
    """Of the box, to about half a percent."""
    grid, counts = tiling.grid, np.diff(tiling.starts)
    count = int(np.clip(10 * _SAMPLES // max(counts.mean(), 1), 2**12, _SAMPLES_AT_ONCE))
    points = evenly_spread(np.arange(count), grid.dimension) * grid.shape
    tiles = grid.number(points.astype(int))
    sample, row = ranges(counts[tiles])
    holes = tiling.seen[tiling.starts[tiles][sample] + row]
    inside = holes.distances((points % 1 * tiling.extent)[sample, None])[:, 0] < 0
    return 1 - len(np.unique(sample[inside])) / count


def evenly_spread(numbers: Ints, dimension: int) -> Floats:
    """(..., d): points of a sequence that fills the unit square or cube."""
    return (0.5 + numbers[..., None] * _STRIDES[dimension]) % 1


def _integrals(tiling: Tiling, face_layers: Floats | float) -> Floats:
    """Of the density of nodes over each tile, sampled once for equal tiles."""
    examples = np.unique(tiling.labels, return_index=True)[1]
    sightings = np.diff(tiling.starts)[examples].sum()
    count = int(np.clip(_SAMPLES // max(sightings, 1), 16, 2**13))
    pieces = 1 + count * max(sightings, len(examples)) // _SAMPLES_AT_ONCE
    nodes = [
        _sampled(tiling, examples[labels], labels[:, None] * count + np.arange(count), face_layers)
        for labels in np.array_split(np.arange(len(examples)), min(pieces, len(examples)))
    ]
    return np.concatenate(nodes)[tiling.labels]


def _sampled(tiling: Tiling, tiles: Ints, steps: Ints, face_layers: Floats | float) -> Floats:
    """The nodes of some tiles, judged at the points (tiles, ·) of `evenly_spread`."""
    dimension, sizes = tiling.grid.dimension, tiling.sizes
    counts = tiling.starts[tiles + 1] - tiling.starts[tiles]
    tile, row = ranges(counts)
    holes = tiling.seen[tiling.starts[tiles][tile] + row].without_spare_forms()
    extents = (tiling.extent * tiling.grid.filled(tiles))[:, None]
    samples = evenly_spread(steps, dimension) * extents

    size = np.full(samples.shape[:2], sizes.bulk)
    solid, seeded = np.ones(samples.shape[:2]), np.zeros(samples.shape[:2])
    if len(holes):
        distances = holes.distances(samples[tile])
        coarsest = np.array([form.coarsest for form in holes.forms])
        rim = sizes.on_rim(coarsest[holes.kinds] * holes.radii)[:, None]
        graded = np.where(
            sizes.refines(rim),
            rim + _LAG[dimension] * sizes.grading * distances.clip(0),
            sizes.bulk,
        )
        holed, first = counts > 0, np.flatnonzero(row == 0)
        size[holed] = np.minimum(np.minimum.reduceat(graded, first), sizes.bulk)
        depths = np.minimum.reduceat(distances / rim, first)
        if dimension == 2:  # The nodes on a rim count as a layer of cells beyond it.
            solid[holed] = (depths + 1).clip(0, 1)
        else:
            solid[holed], seeded[holed] = depths > 0, _SEEDED * (np.abs(depths) < 0.5)
    across = extents / size[..., None]
    nodes = solid * (across + face_layers).prod(axis=2)
    nodes += seeded * (across + face_layers * _SEEDED_FACES / _FACE_LAYERS[3]).prod(axis=2)
    return _DENSITY[dimension] * nodes.mean(axis=1)
