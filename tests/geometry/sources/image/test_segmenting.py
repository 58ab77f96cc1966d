"""The threshold and the crop."""

import numpy as np
import PIL.Image
import pytest
from support import DATA

import perfora
from perfora.case.schema import Image
from perfora.errors import InputError
from perfora.geometry.sources.image.pixels import solid_pixels

WHITE = np.random.default_rng(0).random((50, 60)) < 0.7
NOISE = np.random.default_rng(1).integers(-500, 500, WHITE.shape)


@pytest.fixture
def notices():
    return []


@pytest.fixture
def seen(tmp_path, notices):
    def seen(grey, **keys):
        PIL.Image.fromarray(np.uint16(grey)).save(path := tmp_path / "a.png")
        return solid_pixels(Image(file=path, **keys), notices.append)[::-1]

    return seen


def white_by_otsu(grey):
    """The split that leaves the least variance within its classes, by trying each."""

    def within(level):
        return sum(part.size * part.var() for part in (grey[grey > level], grey[grey <= level]))

    return grey > min(np.unique(grey)[:-1], key=within)


def test_the_default_threshold_is_otsus(seen, notices):
    grey = np.where(WHITE, 1500, 900) + NOISE
    white = white_by_otsu(grey)
    assert np.array_equal(seen(grey), white)
    assert f"{white.mean():.1%} of it" in notices[0]


def test_a_given_threshold(seen, notices):
    assert seen([[10, 90, 120, 210]], threshold=90).tolist() == [[False, False, True, True]]
    assert not notices
    for threshold in (0.5, 210):
        with pytest.raises(InputError, match=r"from 10 to 210, which geometry\.image\.threshold"):
            seen([[10, 90, 120, 210]], threshold=threshold)


def test_a_bright_grain_does_not_become_the_body(notices):
    image = Image(file=DATA / "faults" / "tif16_bright_grain" / "a.tif")
    assert solid_pixels(image, notices.append).sum() == 5768


@pytest.mark.parametrize("solid", ["white", "black"])
def test_specks_that_outweigh_the_phases_are_passed_over(seen, solid):
    grey = np.where(WHITE, 4000, 1000) + NOISE
    grey[0, :40] = 65535
    assert np.array_equal(seen(grey, solid=solid), (grey > 2500) == (solid == "white"))


@pytest.mark.parametrize("solid", ["white", "black"])
def test_one_small_hole_with_a_soft_rim_is_no_speck(seen, solid):
    distance = np.hypot(*(np.indices((100, 100)) - 50.3))
    share = np.clip((distance - 5) / 2 + 0.5, 0, 1)
    grey = np.uint8(255 * (share if solid == "white" else 1 - share))
    assert np.array_equal(seen(grey, solid=solid), white_by_otsu(grey) == (solid == "white"))


def test_noise_alone_is_doubted(seen, notices):
    seen(np.random.default_rng(2).normal(1000, 50, (50, 50)))
    assert "no two clear groups" in notices[0]


def test_a_crop_counts_from_the_top_left_and_comes_before_the_threshold(seen):
    grey = np.where(WHITE, 200, 100)
    grey[40:] = 60000
    assert np.array_equal(seen(grey, crop=[[5, 2], [60, 40]]), WHITE[2:40, 5:])


def test_a_crop_of_one_shade_keeps_its_meaning(seen):
    assert seen([[100, 100, 200]], crop=[[0, 0], [2, 1]], solid="black").tolist() == [[True, True]]


def test_a_crop_beyond_the_picture(seen):
    with pytest.raises(InputError, match=r"60 pixels wide and 50 high, but geometry\.image\.crop"):
        seen(WHITE, crop=[[0, 0], [50, 60]])


def dark_edge(crop):
    path = DATA / "faults" / "image_dark_edge" / "case.yaml"
    return perfora.load_case(path, [f"geometry.image={{file: a.png, crop: {crop}}}"])


@pytest.mark.parametrize("crop", ["[[0, 9], [9, 0]]", "[[-1, 0], [9, 9]]", "[[0, 0], [0.5, 1]]"])
def test_a_crop_is_two_corners_in_whole_pixels(crop):
    with pytest.raises(InputError, match=r"geometry\.image\.crop"):
        dark_edge(crop)


def test_cropping_a_dark_edge_gives_the_support_its_side_back():
    result = perfora.solve(dark_edge("[[1, 0], [120, 60]]")).cases["default"]
    # With its first column white, the beam holds 1.659e5. Here that goes as the cube of the length.
    assert result.strain_energy == pytest.approx(1.659e5 * (119 / 120) ** 3, rel=2e-3)
