import numpy as np
import PIL.Image
import pytest

from perfora.case import limits
from perfora.case.schema import Geometry, Image
from perfora.errors import InputError
from perfora.geometry.sources.image.pixels import solid_pixels
from perfora.geometry.sources.image.tracing import mesh_image

WHITE = np.random.default_rng(0).random((9, 12)) < 0.7


def shaded(dark, light, dtype=np.uint8):
    shades = np.array([dark, light], dtype=dtype)
    return PIL.Image.fromarray(shades[WHITE.astype(int)])


def with_palette():
    picture = shaded(1, 0)
    picture.putpalette([255, 255, 0, 0, 0, 90])
    return picture


PICTURES = {
    "1-bit": PIL.Image.fromarray(WHITE),
    "grey": shaded(0, 255),
    "labels": shaded(0, 1),
    "16-bit": shaded(300, 60000, np.uint16),
    "palette": with_palette(),
    "RGB": shaded([0, 0, 0], [1, 1, 1]),
    "RGBA": shaded([0, 0, 0, 255], [255, 255, 255, 255]),
}


@pytest.mark.parametrize("name", ["scan é.PNG", "scan.tif"])
@pytest.mark.parametrize("kind", PICTURES)
def test_every_kind_of_image_gives_the_same_solid(tmp_path, kind, name):
    PICTURES[kind].save(path := tmp_path / name)
    assert np.array_equal(solid_pixels(Image(file=path), pytest.fail), WHITE[::-1])
    assert np.array_equal(solid_pixels(Image(file=path, solid="black"), pytest.fail), ~WHITE[::-1])


def test_transparent_pixels_are_void(tmp_path):
    shaded([0, 0, 0, 0], [0, 0, 0, 255]).save(path := tmp_path / "a.png")
    assert np.array_equal(solid_pixels(Image(file=path, solid="black"), pytest.fail), WHITE[::-1])


def refusal(path):
    image = Image(file=path)
    with pytest.raises(InputError) as caught:
        mesh_image(image, Geometry(image=image), pytest.fail)
    assert str(caught.value).startswith(f"{path}: ")
    return str(caught.value)


def test_refusals(tmp_path, monkeypatch):
    path = tmp_path / "a.tif"
    assert "No such file" in refusal(path)
    path.write_text("not an image")
    assert "not a readable image" in refusal(path)
    shaded(0, 0).save(path)
    assert "solid: black" in refusal(path)
    shaded(0, 1).save(path, save_all=True, append_images=[shaded(0, 1)])
    assert "several pages" in refusal(path)
    monkeypatch.setattr(limits, "IMAGE_PIXELS", 100)
    assert "more than 100 pixels" in refusal(path)


@pytest.mark.parametrize(
    ("name", "options"), [("a.png", {}), ("a.tif", {}), ("a.tif", {"compression": "tiff_lzw"})]
)
def test_a_truncated_image_is_refused_quietly(tmp_path, name, options, capfd):
    shaded(0, 255).save(path := tmp_path / name, **options)
    whole = path.read_bytes()
    for length in range(1, len(whole) - 30, 3):
        path.write_bytes(whole[:length])
        assert refusal(path)
    assert capfd.readouterr() == ("", "")
