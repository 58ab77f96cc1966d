import numpy as np
import pytest
from geometry.formats.specimens import lattice_listing
from scipy.ndimage import binary_fill_holes

from perfora.geometry.formats.tidy import tidy


def faces(filled):
    """How many faces part the true entries from the others and from the outside."""
    return sum(np.diff(np.pad(filled, 1), axis=axis).sum() for axis in range(filled.ndim))


def outer_and_holes(filled):
    groups = tidy(lattice_listing(filled), lambda _: None).facet_groups
    return [len(groups.get(name, ())) / (filled.ndim - 1) for name in ("outer", "holes")]


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize(("shape", "share"), [((14, 14), 0.5), ((14, 14), 0.7), ((6, 6, 6), 0.7)])
def test_outer_is_what_a_flood_from_outside_reaches(shape, share, seed):
    """Random cells make pieces and voids that touch at corners and along edges."""
    filled = np.random.default_rng(seed).random(shape) < share
    outer = faces(binary_fill_holes(filled))
    assert outer_and_holes(filled) == [outer, faces(filled) - outer]


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_piece_inside_a_hole_is_not_outermost(dimension):
    nested = np.pad(np.pad(np.ones((1,) * dimension, dtype=bool), 1), 1, constant_values=True)
    cube = 2 * dimension * np.array([5, 3, 1]) ** (dimension - 1)
    assert outer_and_holes(nested) == [cube[0], cube[1] + cube[2]]
