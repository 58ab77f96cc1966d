"""Boxes in 3D. `glue` checks that the blocks conform, so each test adds what is special."""

from math import pi, sqrt

import numpy as np
import pytest
from geometry.sources.box.box_checks import blocks_of, box_of, clearance, glue, sampled_volume
from geometry.sources.box.box_samples import awkward_box, ball, cylinder, pattern, scattered

from perfora.errors import InputError

MIDDLE = [0.5, 0.5, 0.5]


def cube(*holes, mesh_size=0.12, **keys):
    return box_of(box=[1, 1, 1], mesh_size=mesh_size, holes=holes, **keys)


@pytest.mark.parametrize("shape", [(1, 1, 1), (3, 1, 2)])
def test_a_plain_box_has_six_sides_and_no_rims(shape):
    mesh = glue(box_of(box=[2, 1, 0.5], origin=[1, -2, 3], mesh_size=0.15), shape)
    assert mesh.volume == pytest.approx(1)
    assert set(mesh.groups) == {"left", "right", "bottom", "top", "back", "front", "outer"}
    assert mesh.qualities.min() > 0.1


@pytest.mark.parametrize(
    ("hole", "volume"),
    [
        (ball([0.45, 0.52, 0.6], 0.3), 0.036 * pi),
        (cylinder([0.45, 0.52, 7], 0.25, [0, 0, 1]), pi / 16),
        (cylinder(MIDDLE, 0.25, [1, 0.3, 0]), sqrt(1.09) * pi / 16),
        (cylinder(MIDDLE, 0.25, [1, 2, 3], length=0.5), pi / 32),
        (cylinder([0.5, 0.4, 0.75], 0.25, [0, 0, 1], length=0.5), pi / 32),
    ],
    ids=["sphere", "through", "oblique", "closed", "ending on faces"],
)
def test_each_shape_removes_its_volume_and_has_its_nodes_on_the_surface(hole, volume):
    box = cube(hole, hole_mesh_size=0.06)
    mesh = glue(box, (2, 1, 2))
    assert 1 - mesh.volume == pytest.approx(volume, rel=0.03)
    astray = np.abs(clearance(box, mesh.nodes_on("holes")))
    assert np.median(astray) < 1e-7
    assert astray.max() < 2e-3


def test_an_octant_is_refined_at_its_cavity():
    mesh = glue(cube(ball([0, 0, 0], 0.2), mesh_size=0.25, hole_mesh_size=0.02), (2, 2, 2))
    assert np.linalg.norm(mesh.nodes_on("holes"), axis=1) == pytest.approx(0.2, rel=2e-3)
    assert mesh.edges_on("holes").mean() == pytest.approx(0.02, rel=0.15)
    assert mesh.edges_on("right").mean() > 0.15
    assert mesh.qualities.min() > 0.05


@pytest.mark.parametrize("miss", [-1e-7, 4e-3])
@pytest.mark.parametrize(
    "holes",
    [
        lambda miss: [ball([0.27, 0.6, 0.5], 0.23 + miss)],
        lambda miss: [ball([0.4, 0.3, 0.3], 0.3 + miss)],
        lambda miss: [ball([0.3, 0.4, 0.4], 0.2), ball([0.7, 0.4, 0.4], 0.2 + miss)],
        lambda miss: [cylinder(MIDDLE, 0.2, [1, 0, 0]), cylinder(MIDDLE, 0.2 + miss, [0, 1, 0])],
    ],
    ids=["face", "vertex and outline", "each other", "cross-drilled"],
)
def test_holes_may_touch_or_nearly_touch(holes, miss):
    box = cube(*holes(miss), mesh_size=0.2)
    mesh = glue(box, (2, 2, 2))
    assert 0 < mesh.volume - sampled_volume(box) < 0.015
    assert mesh.pieces == 1
    assert mesh.qualities.min() > 1e-3


@pytest.mark.parametrize("shape", ["sphere", "cylinder"])
def test_ligaments_thinner_than_the_cells_hold(shape):
    box = cube(pattern(0.5, 0.2375, shape=shape), mesh_size=0.2)
    mesh = glue(box, (1, 1, 1))
    assert mesh.pieces == 1
    distances = np.linalg.norm(
        mesh.points[mesh.groups["holes"], None, :2] - box.holes.centers[:, :2], axis=3
    )
    assert (distances.max(axis=1).min(axis=1) < 0.241).all(), "a facet joins two holes"
    assert np.abs(mesh.nodes_on("holes")[:, :2] - 0.5).max() < 0.491


def test_blocks_inside_a_hole_do_not_exist():
    numbers = [
        block.number for block in blocks_of(cube(ball([0, 0, 0], 0.9), mesh_size=0.2), (2, 2, 2))
    ]
    assert numbers == list(range(1, 8))


def test_holes_that_remove_everything_are_refused():
    with pytest.raises(InputError, match="remove the whole box"):
        blocks_of(cube(ball(MIDDLE, 0.9)), (2, 1, 1))


def test_random_pores_give_good_cells():
    mesh = glue(cube(scattered(6, [0.1, 0.2], 0.03), mesh_size=0.09), (2, 2, 2))
    assert mesh.pieces == 1
    assert np.percentile(mesh.qualities, 1) > 0.2


def test_large_tiles_add_few_nodes_and_are_meshed_alike_each_time():
    whole, tiled, again = (
        blocks_of(cube(ball(MIDDLE, 0.2), mesh_size=0.045), (count, 1, 1)) for count in (1, 2, 2)
    )
    assert [block.mesh.digest for block in tiled] == [block.mesh.digest for block in again]
    shared = len(np.intersect1d(*(block.keys for block in tiled)))
    nodes = sum(len(block.mesh.points) for block in tiled) - shared
    assert nodes < 1.05 * len(whole[0].mesh.points)


@pytest.mark.parametrize("seed", [0, 1, 2, 133])
def test_awkward_boxes_conform_and_have_the_right_volume(seed):
    keys, shape = awkward_box(seed, 3)
    box = box_of(**keys)
    assert -0.003 < glue(box, shape).volume - sampled_volume(box) < 0.03
