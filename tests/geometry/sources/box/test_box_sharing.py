"""Equal blocks, equal meshes in other units or on other ranks, tiles, and estimates."""

import pickle
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import gmsh
import numpy as np
import pytest
from geometry.sources.box.box_checks import ALONE, blocks_of, box_of, glue, grid_of
from geometry.sources.box.box_samples import ball, cylinder, pattern, rectangle, scattered

from perfora.errors import InputError, PerforaError
from perfora.geometry.sources.box import mesher, triangles


def medium(dimension, unit=1):
    """The keys of a small irregular body, in some unit of length."""
    holes = [
        rectangle([0.3 * unit, 0.4 * unit], [0.3 * unit, 0.1 * unit], 25)
        if dimension == 2
        else cylinder([0.3 * unit] * 3, 0.2 * unit, [1, 2, 0], 0.4 * unit),
        scattered(5 if dimension == 2 else 1, [0.09 * unit, 0.14 * unit], 0.02 * unit),
    ]
    size = 0.05 if dimension == 2 else 0.2
    return {"box": [unit] * dimension, "mesh_size": size * unit, "holes": holes}


def assert_same(blocks, others, unit=1):
    assert [block.number for block in blocks] == [block.number for block in others]
    for block, other in zip(blocks, others, strict=True):
        assert np.array_equal(block.keys, other.keys)
        assert np.array_equal(block.mesh.cells, other.mesh.cells)
        error = np.abs(other.mesh.points / unit - block.mesh.points).max()
        assert error <= (0 if unit == 1 else 1e-14)


@pytest.mark.parametrize("shape", [(3, 3), (2, 1, 2)])
@pytest.mark.parametrize("unit", [1e-6, 1e3])
def test_other_units_give_the_same_mesh(shape, unit):
    scaled = blocks_of(box_of(**medium(len(shape), unit)), shape)
    assert_same(blocks_of(box_of(**medium(len(shape))), shape), scaled, unit)


@pytest.mark.parametrize("shape", [(3, 3), (2, 1, 2)])
def test_a_block_does_not_depend_on_what_was_meshed_before(shape, monkeypatch):
    keys = medium(len(shape))
    blocks = blocks_of(box_of(**keys), shape)
    for block in blocks[::-3]:
        box = box_of(**keys)
        grid = grid_of(box, shape)
        owners = np.where(np.arange(grid.size) == block.number, 0, 1)
        monkeypatch.setattr(mesher, "first_unsealed", lambda *_: None)  # rank 1 is imagined
        assert_same([block], box.mesh(grid, owners, ALONE))


ON_RANKS = """
import pickle, sys
import numpy as np
from mpi4py import MPI
from perfora.case.schema import Geometry
from perfora.geometry.sources.box.mesher import Box
from perfora.parallel.grid import Grid
from perfora.parallel.team import Team

team, meshed = Team(MPI.COMM_WORLD), []
for keys, shape in pickle.load(open(sys.argv[1], "rb")):
    box = Box(Geometry.model_validate(keys), team=team)
    grid = Grid.over(box.lower, box.upper, shape)
    meshed.append(team.comm.reduce(box.mesh(grid, 2 * (np.arange(grid.size) % 2), team)))
if team.rank == 0:
    pickle.dump(meshed, open(sys.argv[2], "wb"))
"""


@pytest.mark.slow
def test_three_ranks_give_the_same_mesh_though_one_owns_nothing(tmp_path):
    cases = [(medium(2), (3, 3)), (medium(3), (2, 1, 2))]
    asked, answer = tmp_path / "cases", tmp_path / "blocks"
    asked.write_bytes(pickle.dumps(cases))
    launcher = Path(sys.executable).with_name("mpirun")
    command = [launcher, "-n", "3", sys.executable, "-c", ON_RANKS, asked, answer]
    subprocess.run(command, check=True, timeout=120)
    for (keys, shape), blocks in zip(cases, pickle.loads(answer.read_bytes()), strict=True):
        blocks.sort(key=lambda block: block.number)
        assert_same(blocks_of(box_of(**keys), shape), blocks)


def test_a_large_pattern_with_defects_has_few_meshes():
    skip = [[4 * i + 3, 3 * i + 7] for i in range(20)]
    box = box_of(box=[1, 1], mesh_size=1 / 3000, holes=[pattern(0.01, 0.003, skip=skip)])
    blocks = blocks_of(box, (100, 100))
    assert len(blocks) == 10_000
    assert len({id(block.mesh.cells) for block in blocks}) == 2
    assert len({id(block.mesh) for block in blocks}) == 2 + 4 + 4
    assert "holes" not in blocks[703].mesh.facet_groups


@pytest.mark.parametrize(
    ("keys", "shape", "kinds"),
    [
        ({"box": [0.7, 0.7], "holes": [pattern(0.1, 0.04, skip=[[3, 3]])]}, (7, 7), 2),
        ({"box": [0.3] * 3, "holes": [pattern(0.1, 0.03)]}, (3, 3, 3), 1),
        ({"box": [0.3] * 3, "holes": [pattern(0.1, 0.03, shape="cylinder")]}, (3, 3, 4), 1),
    ],
)
def test_the_census_labels_the_blocks_that_share_cells(keys, shape, kinds):
    box = box_of(mesh_size=0.018, origin=[0.1] * len(shape), **keys)
    labels = box.census(grid_of(box, shape), ALONE)[1].tolist()
    cells = [id(block.mesh.cells) for block in blocks_of(box, shape)]
    assert len(set(labels)) == len(set(cells)) == len(set(zip(labels, cells, strict=True))) == kinds
    assert glue(box, shape).pieces == 1


def test_a_hole_next_door_counts_when_its_refinement_reaches_over():
    box = box_of(box=[4, 1], mesh_size=0.1, hole_mesh_size=0.01, holes=[ball([0.8, 0.5], 0.15)])
    labels = box.census(grid_of(box, (4, 1)), ALONE)[1]
    assert labels[1] != labels[2] == labels[3]


@pytest.mark.parametrize(
    ("keys", "shape"),
    [
        ({"mesh_size": 0.015, "holes": [scattered(30, [0.01, 0.05], 0.01)]}, (4, 4)),
        ({"mesh_size": 0.05, "hole_mesh_size": 0.002, "holes": [ball([0, 0], 0.1)]}, (2, 2)),
        ({"mesh_size": 0.05, "holes": [pattern(0.25, 0.1)]}, (4, 4, 4)),
    ],
)
def test_nodes_are_foreseen(keys, shape):
    box = box_of(box=[1] * len(shape), **keys)
    by_block = [len(block.mesh.points) for block in blocks_of(box, shape)]
    assert box.census(grid_of(box, shape), ALONE)[0] == pytest.approx(by_block, rel=0.25)
    assert box.nodes == pytest.approx(len(glue(box, shape).points), rel=0.2)


@pytest.mark.parametrize("shapes", [[(6, 6), (3, 2), (1, 1)], [(2, 2, 2), (1, 2, 1)]])
def test_block_grids_on_the_same_tiles_share_one_fine_mesh(shapes, monkeypatch):
    box = box_of(**medium(len(shapes[0])), tiles=shapes[0])

    def middles(shape):
        mesh = glue(box, shape)
        return np.sort(mesh.points[mesh.cells].mean(axis=1), axis=0)

    finest = middles(shapes[0])
    monkeypatch.delattr(gmsh.model.mesh, "generate")
    for shape in shapes[1:]:
        np.testing.assert_allclose(middles(shape), finest, atol=1e-14)


def test_tiles_must_divide_the_blocks():
    with pytest.raises(InputError, match=r"^geometry.tiles: \[6, 6\] must be a multiple"):
        blocks_of(box_of(**medium(2), tiles=[6, 6]), (4, 3))


def test_blocks_that_do_not_meet_are_an_error(monkeypatch):
    honest = triangles.triangulate

    def finer_near_holes(tile, size):
        sizes = replace(tile.sizes, bulk=tile.sizes.bulk / (1 + len(tile.cuts)))
        return honest(replace(tile, sizes=sizes), size)

    monkeypatch.setattr(triangles, "triangulate", finer_near_holes)
    with pytest.raises(PerforaError, match=r"^block \(1, 0\): its mesh does not meet"):
        blocks_of(box_of(box=[2, 1], mesh_size=0.1, holes=[ball([0.4, 0.5], 0.3)]), (2, 1))


def test_a_failure_of_gmsh_names_the_block_and_a_remedy(monkeypatch):
    def refuse(dimension):
        raise Exception("no luck")

    monkeypatch.setattr(gmsh.model.mesh, "generate", refuse)
    with pytest.raises(PerforaError, match=r"^block \(0, 0\): Gmsh failed: no luck. Change"):
        blocks_of(box_of(box=[1, 1], mesh_size=0.5), (1, 1))
    assert not gmsh.isInitialized()


@pytest.mark.parametrize("shape", [(2, 2), (2, 1, 1)])
def test_a_users_own_gmsh_is_neither_felt_nor_disturbed(shape):
    blocks = blocks_of(box_of(**medium(len(shape))), shape)
    options = {"Mesh.ElementOrder": 2, "Mesh.RecombineAll": 1, "Mesh.MeshSizeFactor": 3}
    options |= {"Mesh.Algorithm": 8, "Mesh.OptimizeThreshold": 0.5, "Mesh.FirstNodeTag": 7}
    gmsh.initialize(interruptible=False)
    try:
        gmsh.model.add("mine")
        gmsh.model.addDiscreteEntity(0, 5)
        for name, value in options.items():
            gmsh.option.setNumber(name, value)
        assert_same(blocks, blocks_of(box_of(**medium(len(shape))), shape))
        assert (gmsh.model.getCurrent(), gmsh.model.getEntities()) == ("mine", [(0, 5)])
        assert {name: gmsh.option.getNumber(name) for name in options} == options
    finally:
        gmsh.finalize()
