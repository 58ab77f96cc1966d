"""Periodic cells for the tests, and the checks that they all must pass."""

import numpy as np
from mpi4py import MPI
from scipy.spatial import KDTree

import perfora
from perfora.geometry.mesh.local_mesh import LocalMesh
from perfora.geometry.mesh.periodic import face_nodes, glued
from perfora.geometry.refine.bisection import bisected
from perfora.geometry.refine.curving import curved
from perfora.parallel.grid import Grid, partition
from perfora.parallel.team import Team
from perfora.pipeline.meshing import open_case


def cell(blocks, boundary="periodic", comm=MPI.COMM_SELF, **geometry):
    """The unglued share of a geometry."""
    material = {"young": 1, "poisson": 0.3}
    case = perfora.case_from(
        {"geometry": geometry, "material": material, "effective": {"boundary": boundary}}
    )
    team = Team(comm)
    body = open_case(case, team)
    grid = Grid.over(body.lower, body.upper, tuple(blocks))
    owners = partition(grid, np.ones(grid.size), team.size)
    local_mesh = LocalMesh(team, grid, owners, body.mesh(grid, owners, team))
    return curved(local_mesh, geometry.get("order", 1), case.periodic)


def volume(local_mesh):
    return float(
        local_mesh.team.reduce(float(sum(b.mesh.volumes().sum() for b in local_mesh.blocks)))
    )


def check_glue(local_mesh, within=1e-6):
    """Glue a local mesh, and see that it has one node for each place in the wrapped box."""
    joined, grid, comm = glued(local_mesh), local_mesh.grid, local_mesh.team.comm
    numbers, owned = joined.number_nodes()
    own = [
        (block.mesh.points + corner - grid.origin, ids, first)
        for block, corner, ids, first in zip(
            joined.blocks, joined.corners, numbers, owned, strict=True
        )
    ]
    every = [item for some in comm.allgather(own) for item in some]
    points, ids, first = map(np.concatenate, zip(*every, strict=True))
    points = np.where(np.abs(points - grid.extent) < within, 0, points)
    assert sorted(ids[first]) == list(range(joined.node_count))
    nodes = points[first][np.argsort(ids[first])]
    assert np.abs(points - nodes[ids]).max() < within
    assert not KDTree(nodes).query_pairs(within)
    for block, sides in zip(joined.blocks, face_nodes(joined), strict=True):
        assert not (local_mesh.element.simplicial and sides[block.mesh.facets].all(axis=1).any())
    return joined


def check_bisection(local_mesh, finest=0.02):
    """Refine towards a point in one face alone, then curve and glue."""
    point = (
        local_mesh.grid.origin + local_mesh.grid.extent * [0, 0.3, 0.1][: local_mesh.grid.dimension]
    )
    count = local_mesh.node_count
    for _ in range(2):
        sizes = {
            block.number: finest + np.linalg.norm(block.mesh.points + corner - point, axis=1)
            for block, corner in zip(local_mesh.blocks, local_mesh.corners, strict=True)
        }
        local_mesh = bisected(local_mesh, sizes, periodic=True)
    assert local_mesh.node_count > count
    assert not local_mesh.wraps
    return check_glue(curved(local_mesh, 2, periodic=True))


def shifted_holes(seed, box, count, radii):
    """Balls anywhere in a box, and the copies of those that cross its faces."""
    generator, d = np.random.default_rng(seed), len(box)
    shifts = (np.indices((3,) * d).reshape(d, -1).T - 1) * box
    holes = []
    for center in generator.random((count, d)) * box:
        radius = generator.uniform(*radii)
        holes += [
            {"circle" if d == 2 else "sphere": {"center": copy.tolist(), "radius": radius}}
            for copy in center + shifts
            if np.linalg.norm(copy - copy.clip(0, box)) < radius
        ]
    return holes
