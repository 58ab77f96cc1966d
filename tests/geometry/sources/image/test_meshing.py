import os
from pathlib import Path

import numpy as np
import PIL.Image
import pytest
from geometry.formats.specimens import extent, size
from pytest import approx
from scipy import ndimage

from perfora.case.schema import Geometry, Image
from perfora.errors import InputError
from perfora.geometry.mesh.simplices import rigid_parts, volumes
from perfora.geometry.sources.image.tracing import mesh_image


@pytest.fixture
def meshed(tmp_path):
    def mesh(white, pixel_size=1, smoothing=1, **keys):
        PIL.Image.fromarray(white).save(tmp_path / "scan.png")
        image = Image(file=tmp_path / "scan.png", pixel_size=pixel_size, smoothing=smoothing)
        return mesh_image(image, Geometry(image=image, **keys), pytest.fail)

    return mesh


def plate(row, column, radius):
    """60 rows and 80 columns, with a round hole."""
    rows, columns = np.mgrid[:60, :80] + 0.5
    return np.hypot(rows - row, columns - column) > radius


def smallest_angle(whole):
    corners = (whole.points @ [1, 1j])[whole.cells]
    turns = (np.roll(corners, 1, axis=1) - corners) / (np.roll(corners, -1, axis=1) - corners)
    return np.angle(turns, deg=True).min()


def test_a_round_hole_is_smooth_and_in_its_place(meshed):
    whole = meshed(plate(20, 30, 12), pixel_size=1e-6, origin=(1e-3, 0))
    rim = (whole.points[whole.facets[whole.facet_groups["holes"], 0]] - (1e-3, 0)) / 1e-6
    assert np.linalg.norm(rim - (30, 40), axis=1) == approx(12, abs=0.35)
    assert extent(whole, "holes") == approx(2 * np.pi * 12e-6, rel=0.01)
    assert extent(whole, "outer") == approx(280e-6)


def test_the_sides_stay_straight_where_a_hole_cuts_them(meshed):
    whole = meshed(plate(30, 3, 10), smoothing=3)
    lengths = [extent(whole, side) for side in ("left", "right", "bottom", "top", "outer")]
    assert lengths == approx([40, 60, 80, 80, 260])
    assert whole.points.min(axis=0).tolist() == [0, 0]


def test_a_specimen_within_a_margin_has_sides_too(meshed):
    whole = meshed(np.pad(np.ones((10, 20), dtype=bool), 5))
    assert (size(whole), extent(whole, "left")) == approx((200, 10))
    assert whole.points.min(axis=0).tolist() == [5, 5]
    assert "outer" not in whole.facet_groups


def test_sizes_are_lengths(meshed):
    whole = meshed(plate(30, 40, 10), pixel_size=0.1, mesh_size=1, hole_mesh_size=0.05)
    edges = [extent(whole, name) / len(whole.facet_groups[name]) for name in ("outer", "holes")]
    assert edges == approx([1, 0.05], rel=0.05)
    assert smallest_angle(whole) > 20
    with pytest.raises(InputError, match=r"geometry\.mesh_size: .* units of pixel_size"):
        meshed(plate(30, 40, 10), mesh_size=1e-6)


def test_a_ligament_of_one_pixel_keeps_its_width(meshed):
    white = np.ones((21, 40), dtype=bool)
    white[:10, 10:30] = white[11:, 10:30] = False
    whole = meshed(white, smoothing=3)
    assert rigid_parts(whole.cells).max() == 0
    assert np.ptp(whole.points[abs(whole.points[:, 0] - 20) < 2, 1]) == approx(1, abs=0.26)


@pytest.mark.parametrize("smoothing", [0, 1, 5])
@pytest.mark.parametrize("share", [0.3, 0.6, 0.9])
def test_noise_keeps_its_pieces_and_holes(meshed, share, smoothing):
    white = np.random.default_rng(smoothing).random((24, 30)) < share
    whole = meshed(white, smoothing=smoothing, mesh_size=10)
    pieces = ndimage.label(white)[1]
    holes = ndimage.label(np.pad(~white, 1, constant_values=True), np.ones((3, 3)))[1] - 1
    edges = (3 * len(whole.cells) + len(whole.facets)) // 2
    assert rigid_parts(whole.cells).max() + 1 == pieces
    assert len(whole.points) - edges + len(whole.cells) == pieces - holes
    assert smallest_angle(whole) > 10


@pytest.mark.skipif("PERFORA_SAMPLES" not in os.environ, reason="PERFORA_SAMPLES is not set")
def test_a_real_micrograph():
    image = Image(file=Path(os.environ["PERFORA_SAMPLES"], "micrograph.png"))
    whole = mesh_image(image, Geometry(image=image), pytest.fail)
    areas = np.bincount(rigid_parts(whole.cells), volumes(whole.points, whole.cells))
    assert len(areas) == 13
    assert areas.max() == approx(256**2 * 0.7825 * 0.99, rel=0.01)
    assert smallest_angle(whole) > 20
