"""Mesh a box, glue its blocks by their keys, and check that the result is one sound mesh."""

from dataclasses import dataclass

import numpy as np
from mpi4py import MPI
from scipy.stats.qmc import Sobol

from perfora.case.schema import Geometry
from perfora.case.selectors import SIDES
from perfora.geometry.mesh.simplices import exposed_facets, rigid_parts, volumes
from perfora.geometry.sources.box.mesher import Box
from perfora.parallel.grid import Grid
from perfora.parallel.team import Team

ALONE = Team(MPI.COMM_SELF)


def box_of(**keys):
    return Box(Geometry.model_validate(keys))


def grid_of(box, shape):
    return Grid.over(box.lower, box.upper, tuple(shape))


def blocks_of(box, shape):
    grid = grid_of(box, shape)
    return box.mesh(grid, np.zeros(grid.size, dtype=int), ALONE)


def clearance(box, points):
    """The distance from points to the nearest hole, negative inside one."""
    each = np.broadcast_to(points, (len(box.holes), *points.shape))
    return box.holes.distances(each).min(axis=0)


@dataclass
class Glued:
    points: np.ndarray
    cells: np.ndarray
    groups: dict

    @property
    def volume(self):
        return volumes(self.points, self.cells).sum()

    @property
    def pieces(self):
        return rigid_parts(self.cells).max() + 1

    @property
    def qualities(self):
        """1 for a regular simplex, 0 for a flat one."""
        dimension = self.points.shape[1]
        first, second = np.triu_indices(dimension + 1, 1)
        edges = self.points[self.cells[:, first]] - self.points[self.cells[:, second]]
        regular = np.square(edges).sum(axis=2).mean(axis=1) ** (dimension / 2)
        return volumes(self.points, self.cells) / regular * {2: 4 / 3**0.5, 3: 72**0.5}[dimension]

    def nodes_on(self, name):
        return self.points[np.unique(self.groups[name])]

    def edges_on(self, name):
        corners = self.points[self.groups[name]]
        return np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2)


def glue(box, shape, clearance=clearance):
    """The blocks as one mesh, after checking all that `Body.mesh` promises."""
    grid, blocks = grid_of(box, shape), blocks_of(box, shape)
    assert [block.number for block in blocks] == sorted({block.number for block in blocks})
    names, points, count = [], [], 0
    for block in blocks:
        _check_block(block, grid)
        own = -1 - count - np.arange(len(block.mesh.points))
        own[block.mesh.border] = block.keys
        names.append(own)
        points.append(block.mesh.points + grid.corner(block.number))
        count += len(own)
    _, first, numbers = np.unique(np.concatenate(names), return_index=True, return_inverse=True)
    points = np.concatenate(points)
    scale = grid.spacing.max()
    assert np.abs(points[first][numbers] - points).max() < 1e-11 * scale, "one key, two places"
    points = points[first]
    assert len(np.unique(np.round(points / scale, 10), axis=0)) == len(points), "doubled nodes"

    cells, groups = [], {}
    starts = np.cumsum([len(own) for own in names])[:-1]
    for block, own in zip(blocks, np.split(numbers, starts), strict=True):
        cells.append(own[block.mesh.cells])
        for name, members in block.mesh.facet_groups.items():
            groups.setdefault(name, []).append(own[block.mesh.facets[members]])
    groups = {name: np.concatenate(facets) for name, facets in groups.items()}
    glued = Glued(points, np.concatenate(cells), groups)
    _check_boundary(glued, box, clearance)
    return glued


def _check_block(block, grid):
    mesh = block.mesh
    assert volumes(mesh.points, mesh.cells).min() > 0
    assert len(np.unique(mesh.cells)) == len(mesh.points)
    shares = mesh.points / grid.spacing
    assert shares.min() >= 0
    assert shares.max() <= 1 + 1e-14
    on_faces = (np.minimum(shares, 1 - shares) < 1e-14).any(axis=1)
    assert np.array_equal(mesh.border, np.flatnonzero(on_faces))
    assert block.keys.dtype == np.int64
    assert (block.keys >= 0).all()
    assert (mesh.facets[:, :, None] == mesh.cells[mesh.facet_cells, None]).any(axis=2).all()
    named = sum(len(mesh.facet_groups.get(name, ())) for name in ("outer", "holes"))
    assert named == len(mesh.facets)


def _check_boundary(glued, box, clearance):
    dimension = len(box.lower)
    none = np.empty((0, dimension), dtype=int)
    outer, rims = (glued.groups.get(name, none) for name in ("outer", "holes"))
    assert _rows(exposed_facets(glued.cells)[0]) == _rows(outer) | _rows(rims), "a crack"
    sides = set()
    for axis in range(dimension):
        for name, corner in zip(SIDES[axis], (box.lower, box.upper), strict=True):
            facets = glued.groups.get(name, none)
            error = np.abs(glued.points[facets, axis] - corner[axis]).max(initial=0)
            assert error <= 1e-12 * np.abs([box.lower, box.upper]).max()
            sides |= _rows(facets)
    assert sides == _rows(outer)
    if len(rims):
        astray = np.abs(clearance(box, glued.nodes_on("holes"))).max()
        assert astray < 0.3 * glued.edges_on("holes").max(), "a rim far from any hole"


def _rows(array):
    return set(map(tuple, np.sort(array, axis=1).tolist()))


def sampled_volume(box):
    """The volume of the true solid, by quasi-random points."""
    shares = Sobol(len(box.lower), seed=0).random_base2(14)
    lengths = box.upper - box.lower
    return lengths.prod() * (clearance(box, box.lower + shares * lengths) > 0).mean()
