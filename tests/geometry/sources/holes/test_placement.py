"""Where random holes, patterns and lists put their holes."""

from math import sqrt

import numpy as np
import pytest
from geometry.sources.box.box_checks import box_of, clearance
from geometry.sources.box.box_samples import ball, cylinder, pattern, rectangle, scattered
from scipy.spatial import KDTree

from perfora.errors import InputError


def unit_box(*holes, dimension=2, **keys):
    return box_of(box=[1] * dimension, mesh_size=0.05, holes=holes, **keys)


@pytest.mark.parametrize(
    ("dimension", "count", "radius", "gap"),
    [
        (2, 250, (0.008, 0.02), 0.01),
        (2, 420, (0.008, 0.02), 0.01),
        (2, 20_000, (0.001, 0.002), 0.001),
        (3, 150, (0.04, 0.08), 0.02),
    ],
)
def test_random_holes_keep_their_gap(dimension, count, radius, gap):
    holes = unit_box(scattered(count, radius, gap), dimension=dimension).holes
    assert len(holes) == count
    assert radius[0] <= holes.radii.min() < holes.radii.max() <= radius[1]
    assert (np.minimum(holes.centers, 1 - holes.centers).min(axis=1) >= holes.radii + gap).all()
    pairs = KDTree(holes.centers).query_pairs(2 * radius[1] + gap, output_type="ndarray")
    spans = np.linalg.norm(np.diff(holes.centers[pairs], axis=1)[:, 0], axis=1)
    assert (spans - holes.radii[pairs].sum(axis=1) >= gap).all()


@pytest.mark.parametrize(
    ("dimension", "earlier"),
    [
        (2, [rectangle([0.5, 0.5], [0.9, 0.1], 30), ball([0.2, 0.8], 0.15)]),
        (3, [cylinder([0.3, 0.3, 9], 0.2, [0, 0, 1]), cylinder([0.7, 0.7, 0.5], 0.1, [1, 2, 3])]),
    ],
)
def test_random_holes_keep_off_earlier_ones(dimension, earlier):
    holes = unit_box(*earlier, scattered(80, [0.01, 0.03], 0.02), dimension=dimension).holes
    room = clearance(unit_box(*earlier, dimension=dimension), holes.centers[2:])
    assert (room >= holes.radii[2:] + 0.02).all()


def test_the_seed_and_the_region_decide_where_random_holes_go():
    first, again, other = (
        unit_box(scattered(9, 0.02, 0, seed=seed, region=[[0.5, 0], [1, 0.4]])).holes.centers
        for seed in (1, 1, 2)
    )
    assert np.array_equal(first, again)
    assert not np.isin(first, other).any()
    assert ((first >= [0.52, 0.02]) & (first <= [0.98, 0.38])).all()


@pytest.mark.parametrize("crowd", [scattered(90, 0.05, 0), scattered(3, [0.01, 3], 0.1)])
def test_random_holes_that_cannot_fit_are_refused(crowd):
    with pytest.raises(InputError, match=r"^geometry.holes\[1\].random: .*Lower the"):
        unit_box(ball([0, 0], 0.1), crowd)


def test_a_square_pattern_starts_half_a_pitch_in():
    box = unit_box(pattern(0.4, 0.1, skip=[[1, 0]]), origin=[10, 20])
    np.testing.assert_allclose(box.holes.centers, [[10.2, 20.2], [10.2, 20.6], [10.6, 20.6]])
    np.testing.assert_allclose(box.periods, [0.4, 0.4])


def test_a_staggered_pattern_shifts_its_odd_rows():
    box = unit_box(pattern(0.5, 0.1, lattice="staggered"))
    expected = [[0.25, 0.25], [0.5, 0.25 + sqrt(3) / 4], [0.75, 0.25]]
    np.testing.assert_allclose(box.holes.centers, expected)
    np.testing.assert_allclose(box.periods, [0.5, sqrt(3) / 2])


@pytest.mark.parametrize(("shape", "count", "period"), [("sphere", 63, 0.25), ("cylinder", 15, 0)])
def test_patterns_in_space(shape, count, period):
    skip = [[1, 2, 3] if shape == "sphere" else [1, 2]]
    box = unit_box(pattern(0.25, 0.1, shape=shape, skip=skip), dimension=3)
    assert len(box.holes) == count
    np.testing.assert_allclose(box.periods, [0.25, 0.25, period])


@pytest.mark.parametrize("skip", [[2, 0], [0, 2], [1, 1]])
def test_skipping_a_hole_that_is_not_there_is_refused(skip):
    with pytest.raises(InputError, match=r"^geometry.holes\[0\].pattern: there is no hole"):
        unit_box(pattern(0.5, 0.1, lattice="staggered", skip=[skip]))


def test_the_period_of_a_regular_list_is_found(tmp_path):
    centers = [(0.05 + 0.1 * i, 0.1 + 0.2 * j) for i in range(10) for j in range(5)]
    path = tmp_path / "holes.csv"
    path.write_text("".join(f"{x:.2f}, {y:.2f}, 0.03\n" for x, y in centers[:7] + centers[8:]))
    box = unit_box({"file": str(path)})
    assert len(box.holes) == 49
    np.testing.assert_allclose(box.periods, [0.1, 0.2])


def test_irregular_holes_have_no_period():
    assert not unit_box(scattered(50, 0.02, 0.01)).periods.any()
    assert not unit_box().periods.any()
