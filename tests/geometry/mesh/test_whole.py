import pickle
import subprocess
import sys
from pathlib import Path

import meshio
import numpy as np
import pytest
from geometry.formats.specimens import lattice
from mpi4py import MPI
from pytest import approx

from perfora.case.schema import Geometry
from perfora.geometry.mesh.simplices import volumes
from perfora.geometry.sources.body import open_body
from perfora.parallel.grid import Grid
from perfora.parallel.team import Team

ON_RANKS = """
import pickle, sys
import numpy as np
from mpi4py import MPI
from perfora.case.schema import Geometry
from perfora.errors import InputError
from perfora.geometry.sources.body import open_body
from perfora.parallel.grid import Grid
from perfora.parallel.team import Team

team, refused = Team(MPI.COMM_WORLD), False
try:
    open_body(Geometry(mesh="missing.msh"), team)
except InputError:
    refused = True
body = open_body(Geometry(mesh=sys.argv[1]), team)
grid = Grid.over(body.lower, body.upper, (3, 3))
blocks = body.mesh(grid, 1 + np.arange(9) % 2, team)
with open(f"{sys.argv[1]}.{team.rank}", "wb") as file:
    pickle.dump((refused, body.whole is None, body.census(grid, team)[0], blocks), file)
"""


def frame(folder, dimension):
    """A square or cube of side 6 from -1, with a void of side 2 in the middle."""
    points, cells = lattice(np.pad(np.zeros((2,) * dimension), 2, constant_values=1))
    meshio.Mesh(
        points - 1,
        [("quad" if dimension == 2 else "hexahedron", cells)],
        cell_data={"material": [np.where(points[cells, 0].max(axis=1) <= 3, 4, 5)]},
        point_data={"plane": (points[:, 0] == 2).astype(int)},
    ).write(folder / "frame.xdmf")
    return folder / "frame.xdmf"


def cut(path, count):
    team = Team(MPI.COMM_SELF)
    body = open_body(Geometry(mesh=path), team)
    grid = Grid.over(body.lower, body.upper, (count,) * len(body.lower))
    return body, grid, body.mesh(grid, np.zeros(grid.size, dtype=int), team)


@pytest.mark.parametrize("count", [1, 3, 7])
@pytest.mark.parametrize("dimension", [2, 3])
def test_the_blocks_make_up_the_whole(tmp_path, dimension, count):
    body, grid, blocks = cut(frame(tmp_path, dimension), count)
    whole = body.whole
    meshes = [block.mesh for block in blocks]
    total = sum(volumes(mesh.points, mesh.cells).sum() for mesh in meshes)
    assert total == approx(6**dimension - 2**dimension)
    keys, copies = np.unique(np.hstack([block.keys for block in blocks]), return_counts=True)
    assert (copies > 1).all()
    assert len(keys) + sum(len(mesh.points) - len(mesh.border) for mesh in meshes) == body.nodes
    for name, rows in whole.facet_groups.items():
        assert sum(len(mesh.facet_groups.get(name, ())) for mesh in meshes) == len(rows)

    for block, mesh in zip(blocks, meshes, strict=True):
        points = mesh.points + grid.corner(block.number)
        centroids = points[mesh.cells].mean(axis=1)
        assert np.allclose(points[mesh.border], whole.points[block.keys])
        assert (abs((centroids - grid.corner(block.number)) / grid.spacing - 0.5) < 0.501).all()
        assert (mesh.facets[:, :, None] == mesh.cells[mesh.facet_cells, None]).any(axis=2).all()
        assert np.allclose(points[mesh.facets[mesh.facet_groups.get("left", [])], 0], -1)
        assert np.array_equal(mesh.cell_groups.get("4", []), np.flatnonzero(centroids[:, 0] < 2))
        on_plane = np.flatnonzero(np.isclose(points[:, 0], 1))
        assert np.array_equal(mesh.node_groups.get("plane", []), on_plane)
        groups = (mesh.facet_groups, mesh.cell_groups, mesh.node_groups)
        assert all(len(rows) for group in groups for rows in group.values())


def test_a_block_without_cells_does_not_exist(tmp_path):
    body, grid, blocks = cut(frame(tmp_path, 2), 3)
    nodes, labels = body.census(grid, Team(MPI.COMM_SELF))
    assert [block.number for block in blocks] == [0, 1, 2, 3, 5, 6, 7, 8]
    assert (nodes[4], nodes.sum(), len(set(labels))) == approx((0, body.nodes, 9))
    assert (body.lower.tolist(), body.upper.tolist()) == ([-1, -1], [5, 5])
    assert not body.periods.any()


@pytest.mark.slow
def test_three_ranks_get_the_blocks_of_one(tmp_path):
    path = frame(tmp_path, 2)
    launcher = Path(sys.executable).with_name("mpirun")
    subprocess.run(
        [launcher, "-n", "3", sys.executable, "-c", ON_RANKS, path], check=True, timeout=60
    )
    results = [pickle.loads(Path(f"{path}.{rank}").read_bytes()) for rank in range(3)]
    refused, without_whole, nodes, hands = zip(*results, strict=True)
    assert all(refused)
    assert without_whole == (False, True, True)
    assert np.array_equal(nodes[0], nodes[2])
    assert [[block.number for block in hand] for hand in hands] == [[], [0, 2, 6, 8], [1, 3, 5, 7]]
    alone = {block.number: block for block in cut(path, 3)[2]}
    for block in hands[1] + hands[2]:
        np.testing.assert_equal(vars(block.mesh), vars(alone[block.number].mesh))
        np.testing.assert_equal(block.keys, alone[block.number].keys)
