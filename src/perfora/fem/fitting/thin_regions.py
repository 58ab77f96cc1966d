"""Regions so thin that cutting can lose them: along the sides of cells, or hidden inside."""

from functools import cache

import numpy as np

from perfora.fem.selection import meets
from perfora.geometry.mesh.local_mesh import LocalMesh
from perfora.runtime.arrays import Floats, ranges

_SAMPLES, _FEWEST_IN_ONE, _MOST_IN_ONE = 200_000, 4, 2**14
_SHALLOWEST = 1e-7  # Of the way from a cell's side to its centre.
_CLEARLY = 0.1  # Curved cells misplace less than this of a region that they follow.


def lost(local_mesh: LocalMesh, condition: str) -> tuple[float, float]:
    """The volume on the wrong side, and its share of the region or of the rest. Collective.

    Both are 0 if that is little.
    """
    volumes = [block.mesh.volumes() for block in local_mesh.blocks]
    whole = float(local_mesh.team.reduce(sum(float(own.sum()) for own in volumes)))
    at, weights = _samples(local_mesh.grid.dimension)
    shapes, sums = local_mesh.element.values(at), np.zeros(3)
    for block, corner, sizes in zip(local_mesh.blocks, local_mesh.corners, volumes, strict=True):
        mesh = block.mesh
        counts = (_SAMPLES * sizes / whole).astype(int).clip(_FEWEST_IN_ONE, _MOST_IN_ONE)
        cells, numbers = ranges(counts)
        numbers = (numbers + _FEWEST_IN_ONE * cells) % _MOST_IN_ONE
        points = np.einsum("sn,sna->sa", shapes[numbers], mesh.points[mesh.cells[cells]])
        picked = meets(local_mesh.grid, condition, corner + mesh.centres())
        astray = meets(local_mesh.grid, condition, corner + points) != picked[cells]
        amounts = astray * weights[numbers] * (sizes / counts)[cells]
        sums += amounts.sum(), amounts @ ~np.isin(cells, mesh.facet_cells), sizes @ picked
    misplaced, inner, inside = local_mesh.team.reduce(sums).tolist()
    # A condition may be meant to end at the boundary. That leaves no rest to be lost.
    pairs = (misplaced, inside), (inner, whole - inside)
    part = max((wrong / (wrong + right) for wrong, right in pairs if wrong), default=0.0)
    return (misplaced, part) if part > _CLEARLY else (0.0, 0.0)


@cache
def _samples(dimension: int) -> tuple[Floats, Floats]:
    """Random points of a simplex, half of them crowded at its sides; and their weights."""
    random, decades = np.random.default_rng(0), -np.log(_SHALLOWEST)
    depths = random.uniform(size=_MOST_IN_ONE)
    depths[::2] = _SHALLOWEST ** depths[::2]
    density = (1 + (depths > _SHALLOWEST) / (decades * depths)) / 2
    inner = random.dirichlet(np.ones(dimension + 1), _MOST_IN_ONE)
    inner -= inner.min(axis=1, keepdims=True)
    on_side = inner / inner.sum(axis=1, keepdims=True)
    points = on_side + depths[:, None] * (1 / (dimension + 1) - on_side)
    return points[:, 1:], dimension * (1 - depths) ** (dimension - 1) / density
