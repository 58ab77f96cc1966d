"""Boxes in 2D. `glue` checks that the blocks conform, so each test adds what is special."""

from math import pi

import numpy as np
import pytest
from geometry.sources.box.box_checks import (
    ALONE,
    blocks_of,
    box_of,
    clearance,
    glue,
    sampled_volume,
)
from geometry.sources.box.box_samples import awkward_box, ball, pattern, rectangle, scattered

from perfora.errors import InputError


def square(*holes, mesh_size=0.04, **keys):
    return box_of(box=[1, 1], mesh_size=mesh_size, holes=holes, **keys)


@pytest.mark.parametrize("shape", [(1, 1), (7, 1), (3, 4)])
def test_a_plain_box_has_four_sides_and_no_rims(shape):
    mesh = glue(box_of(box=[2, 1], origin=[-1, 3], mesh_size=0.1), shape)
    assert mesh.volume == pytest.approx(2)
    assert set(mesh.groups) == {"left", "right", "bottom", "top", "outer"}
    assert mesh.qualities.min() > 0.6


ELL = [[0.2, 0.2], [0.2, 0.7], [0.4, 0.7], [0.4, 0.4], [0.8, 0.4], [0.8, 0.2]]
SLOT = {"center": [0.5, 0.5], "length": 0.7, "width": 0.2, "angle": 100}


@pytest.mark.parametrize(
    ("hole", "area"),
    [
        (ball([0.43, 0.52], 0.3), 0.09 * pi),
        (ball([0, 0], 0.4), 0.04 * pi),
        ({"ellipse": {"center": [0.5, 0.5], "radii": [0.1, 0.4], "angle": 30}}, 0.04 * pi),
        (rectangle([0.5, 0.5], [0.6, 0.2], 20), 0.12),
        ({"slot": SLOT}, 0.1 + 0.01 * pi),
        ({"polygon": {"points": ELL}}, 0.18),
    ],
)
def test_each_shape_removes_its_area_and_has_its_nodes_on_the_curve(hole, area):
    box = square(hole)
    mesh = glue(box, (3, 3))
    assert 1 - mesh.volume == pytest.approx(area, rel=0.01)
    assert np.abs(clearance(box, mesh.nodes_on("holes"))).max() < 5e-4
    assert mesh.edges_on("holes").max() < 0.041


def test_angles_turn_anticlockwise_and_go_with_the_first_radius():
    ellipse = {"ellipse": {"center": [0.5, 0.5], "radii": [0.05, 0.3], "angle": 30}}
    for hole, angle in [
        (ellipse, 120),
        ({"slot": SLOT}, 100),
        (rectangle([0.5, 0.5], [0.8, 0.01], 20), 20),
    ]:
        rim = glue(square(hole), (2, 2)).nodes_on("holes") @ [1, 1j] - (0.5 + 0.5j)
        assert np.angle(rim[abs(rim).argmax()], deg=True) % 180 == pytest.approx(angle, abs=4)


def test_rims_are_refined_and_the_mesh_grades_back():
    box = square(ball([0, 0], 0.1), mesh_size=0.08, hole_mesh_size=0.004)
    mesh = glue(box, (4, 4))
    assert np.linalg.norm(mesh.nodes_on("holes"), axis=1) == pytest.approx(0.1, rel=1e-6)
    assert mesh.edges_on("holes") == pytest.approx(0.004, rel=0.05)
    assert mesh.edges_on("left").min() < 0.005
    assert mesh.edges_on("right").min() > 0.06
    assert mesh.qualities.min() > 0.6


def test_a_hole_smaller_than_the_cells_is_still_round():
    mesh = glue(square(ball([0.3, 0.3], 0.001), mesh_size=0.1), (2, 2))
    assert len(mesh.groups["holes"]) == 16
    assert mesh.qualities.min() > 0.5


@pytest.mark.parametrize("miss", [0, -1e-8, 1e-6, 3e-4, -2e-3])
@pytest.mark.parametrize(
    "holes",
    [
        lambda miss: [ball([0.5, 0.375], 0.125 + miss)],
        lambda miss: [ball([0.4, 0.45], 0.25 + miss)],
        lambda miss: [ball([0.5 + miss, 0.5], 0.1)],
        lambda miss: [ball([0.4, 0.2], 0.2 + miss)],
        lambda miss: [ball([0.4, 0.6], 0.1), ball([0.6, 0.6], 0.1 + miss)],
        lambda miss: [rectangle([0.5, 0.375], [0.5 + miss, 0.25 + miss])],
    ],
    ids=["edges", "vertex", "centred", "outline", "each other", "sides"],
)
def test_holes_may_touch_or_nearly_touch(holes, miss):
    box = square(*holes(miss))
    mesh = glue(box, (4, 4))
    assert mesh.volume == pytest.approx(sampled_volume(box), abs=4e-3)
    assert mesh.pieces == 1
    assert mesh.qualities.min() > 1e-3


def test_rectangles_that_abut_leave_nothing_between_them():
    offset = 0.1 * np.array([np.cos(0.3), np.sin(0.3)])
    holes = [rectangle(list(0.5 + way * offset), [0.2, 0.3], np.degrees(0.3)) for way in (-1, 1)]
    mesh = glue(square(*holes), (3, 3))
    assert mesh.edges_on("holes").sum() / 2 == pytest.approx(1.4, rel=1e-5)
    assert mesh.qualities.min() > 0.01


def test_a_slit_along_a_block_edge_stays_open():
    mesh = glue(square(rectangle([0.5, 0.5], [0.4, 1e-4])), (2, 2))
    assert 1 - mesh.volume == pytest.approx(4e-5, rel=0.01)


def test_blocks_inside_a_hole_do_not_exist():
    box = square(rectangle([0.5, 0.5], [0.5, 0.5]))
    assert {block.number for block in blocks_of(box, (4, 4))} == set(range(16)) - {5, 6, 9, 10}
    assert glue(box, (4, 4)).edges_on("holes").sum() / 2 == pytest.approx(2)


@pytest.mark.parametrize("lattice", ["square", "staggered"])
@pytest.mark.parametrize("shape", [(5, 5), (3, 4)])
def test_ligaments_thinner_than_the_cells_hold(lattice, shape):
    box = square(pattern(0.2, 0.095, lattice=lattice, region=[[0, 0], [1, 0.9]]), mesh_size=0.1)
    mesh = glue(box, shape)
    assert mesh.pieces == 1
    rings = len(mesh.cells) - len(mesh.groups["holes"]) - len(mesh.groups["outer"])
    assert len(mesh.points) - len(mesh.cells) + rings / 2 == 1 - len(box.holes)  # Euler


@pytest.mark.parametrize("radius", [0.71, 1e6])
def test_holes_that_remove_everything_are_refused(radius):
    with pytest.raises(InputError, match=r"^geometry.holes: they remove the whole box"):
        blocks_of(square(ball([0.5, 0.5], radius)), (2, 2))


def test_holes_that_miss_the_box_are_mentioned():
    blocks_of(square(ball([0.5, 0.5], 0.1), ball([50, 50], 10)), (1, 1))
    assert ALONE.notices[-1] == "geometry.holes: 1 of 2 lie outside the box."


def test_many_random_holes_give_good_cells():
    mesh = glue(square(scattered(60, [0.01, 0.04], 0.01), mesh_size=0.015), (6, 6))
    assert mesh.pieces == 1
    assert np.percentile(mesh.qualities, 1) > 0.6


@pytest.mark.parametrize("seed", [*range(8), 514])
def test_awkward_boxes_conform_and_have_the_right_area(seed):
    keys, shape = awkward_box(seed, 2)
    box = box_of(**keys)
    assert -0.003 < glue(box, shape).volume - sampled_volume(box) < 0.015
