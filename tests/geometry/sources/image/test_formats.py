"""What the specifications of PNG and TIFF allow, in files written byte by byte."""

import struct
import zlib

import numpy as np
import PIL.Image
import pytest
from support import DATA

from perfora.case.schema import Image
from perfora.errors import InputError
from perfora.geometry.sources.image.pixels import solid_pixels

WHITE = np.random.default_rng(0).random((9, 12)) < 0.7
GREY = np.uint8(255 * WHITE)
TOP = np.arange(9)[:, None] < np.full(12, 3)
KIND, BITS, COMPRESSION, COLOURS, TURN, PLANES, EXTRA = 254, 258, 259, 262, 274, 284, 338


def tiff(*pages, order="<"):
    """Each page is its samples, and the tags that differ from those of plain grey."""
    file = bytearray((b"II*\0" if order == "<" else b"MM\0*") + bytes(4))
    link = 4
    for samples, own in pages:
        planes = np.moveaxis(samples, 2, 0) if own.get(PLANES) == 2 else [samples]
        strips = [plane.astype(plane.dtype.newbyteorder(order)).tobytes() for plane in planes]
        strips = [zlib.compress(s) for s in strips] if own.get(COMPRESSION) == 8 else strips
        height, width, channels = np.atleast_3d(samples).shape
        sizes = list(map(len, strips))
        tags = {256: width, 257: height, BITS: 8 * samples.itemsize, COLOURS: 1, 277: channels}
        tags |= {273: len(file) + np.cumsum([0, *sizes[:-1]]), 279: sizes}
        tags |= {339: " uif".index(samples.dtype.kind)} | own
        file += b"".join(strips)
        entries = []
        for tag, value in sorted(tags.items()):
            values = np.ravel(value).astype(f"{order}u4").tobytes()
            field = values if len(values) == 4 else struct.pack(f"{order}I", len(file))
            entries.append(struct.pack(f"{order}HHI", tag, 4, len(values) // 4) + field)
            file += values
        struct.pack_into(f"{order}I", file, link, len(file))
        file += struct.pack(f"{order}H", len(entries)) + b"".join(entries) + bytes(4)
        link = len(file) - 4
    return bytes(file)


def png(samples, bits, clear=()):
    samples = np.atleast_3d(samples).astype(">u2")
    height, width, channels = samples.shape
    digits = np.unpackbits(samples.view(np.uint8)).reshape(-1, 16)[:, -bits:]
    rows = np.pad(np.packbits(digits.reshape(height, -1), axis=1), [(0, 0), (1, 0)])
    chunks = {
        b"IHDR": struct.pack(">IIBB3x", width, height, bits, (0, 4, 2, 6)[channels - 1]),
        **({b"tRNS": np.array(clear, ">u2").tobytes()} if clear else {}),
        b"IDAT": zlib.compress(rows.tobytes()),
        b"IEND": b"",
    }
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(data)) + name + data + struct.pack(">I", zlib.crc32(name + data))
        for name, data in chunks.items()
    )


@pytest.fixture
def seen(tmp_path):
    def seen(content, notify=pytest.fail, **keys):
        (path := tmp_path / "picture").write_bytes(content)
        return solid_pixels(Image(file=path, **keys), notify)[::-1].tolist()

    return seen


@pytest.mark.parametrize(
    ("name", "shape", "solid"),
    [
        ("tif16_white_is_zero", (60, 120), 5768),
        ("tif_thumbnail", (60, 120), 5768),
        ("tif_rotated", (30, 20), 550),
    ],
)
def test_files_that_were_misread(name, shape, solid):
    pixels = solid_pixels(Image(file=DATA / "faults" / name / "a.tif"), pytest.fail)
    assert (pixels.shape, pixels.sum()) == (shape, solid)


@pytest.mark.parametrize(
    ("kind", "low", "high"),
    [
        ("u1", 3, 200),
        ("i1", -5, 9),
        ("u2", 255, 256),
        ("i2", -300, 256),
        ("u4", 255, 2**31),
        ("i4", -5, 256),
        *[(kind, -0.3, 1.7) for kind in ("f2", "f4", "f8")],
    ],
)
@pytest.mark.parametrize("order", "<>")
def test_grey_samples_with_zero_for_black_or_white(seen, kind, low, high, order):
    samples = np.where(WHITE, high, low).astype(kind)
    for compression in (1, 8):
        for colours, white in ((1, WHITE), (0, ~WHITE)):
            page = samples, {COLOURS: colours, COMPRESSION: compression}
            assert seen(tiff(page, order=order)) == white.tolist()


@pytest.mark.parametrize("kind", ["u1", "u2"])
def test_the_eight_orientations(seen, kind):
    upright = [WHITE, WHITE[:, ::-1], WHITE[::-1, ::-1], WHITE[::-1]]
    for turn, shown in enumerate([*upright, *(upright[i].T for i in (0, 3, 2, 1))], 1):
        assert seen(tiff((GREY.astype(kind), {TURN: turn}))) == shown.tolist()


@pytest.mark.parametrize(("light", "planes"), [(1, 1), (65535, 2), (1, 2)])
def test_deep_colour_with_alpha(seen, light, planes):
    samples = np.dstack([light * WHITE] * 3 + [65535 * ~TOP]).astype("u2")
    page = samples, {COLOURS: 2, EXTRA: 2, PLANES: planes}
    assert seen(tiff(page)) == seen(tiff(page, order=">")) == (WHITE & ~TOP).tolist()


def test_previews_are_passed_over(seen):
    preview = GREY[::3, ::3]
    assert seen(tiff((preview, {KIND: 1}), (GREY, {}))) == WHITE.tolist()
    notices = []
    assert seen(tiff((GREY, {}), (preview, {})), notices.append) == WHITE.tolist()
    assert "taken for previews" in notices[0]


def test_a_mask_page(seen):
    mask = np.packbits(~TOP, axis=1), {KIND: 4, COLOURS: 4, BITS: 1, 256: 12}
    assert seen(tiff((GREY, {}), mask)) == (WHITE & ~TOP).tolist()


@pytest.mark.parametrize(
    ("page", "cause"),
    [
        ((GREY.astype("i8"), {}), "64-bit signed"),
        ((np.dstack([GREY] * 3).astype("f4"), {COLOURS: 2}), "floating-point samples in RGB"),
        ((np.dstack([GREY] * 2), {EXTRA: 2, PLANES: 2}), "separate planes"),
        ((GREY, {KIND: 1, 330: 8}), "sub-image"),
        ((GREY, {32997: 5}), "stack"),
        ((np.uint8([[[255, 0, 0], [0, 130, 0]]]), {COLOURS: 2}), "equally bright"),
    ],
)
def test_what_cannot_be_read_is_named(seen, page, cause):
    with pytest.raises(InputError, match=cause):
        seen(tiff(page))


def test_an_imagej_stack_on_one_page(tmp_path):
    path = tmp_path / "a.tif"
    PIL.Image.fromarray(GREY).save(path, description="ImageJ=1.54\nimages=40\nslices=40\n")
    with pytest.raises(InputError, match="stack"):
        solid_pixels(Image(file=path), pytest.fail)


@pytest.mark.parametrize(("bits", "channels"), [(2, 1), (4, 1), (8, 1), (16, 1), (8, 3), (16, 3)])
def test_a_transparent_colour(seen, bits, channels):
    samples = np.dstack([np.where(TOP, 2, WHITE)] * channels)
    assert seen(png(samples, bits, [2] * channels)) == (WHITE & ~TOP).tolist()


@pytest.mark.parametrize("channels", [1, 3])
def test_a_threshold_in_sixteen_bits_with_alpha(seen, channels):
    samples = np.dstack([1000 + WHITE] * channels + [65535 * ~TOP])
    assert seen(png(samples, 16), threshold=1000) == (WHITE & ~TOP).tolist()


@pytest.mark.parametrize("suffix", ["png", "tif", "bmp", "jpg"])
def test_pixels_that_are_not_square_are_mentioned(tmp_path, suffix):
    PIL.Image.fromarray(GREY).save(path := tmp_path / f"a.{suffix}", dpi=(200, 100), quality=100)
    notices = []
    assert np.array_equal(solid_pixels(Image(file=path, threshold=99), notices.append), WHITE[::-1])
    assert notices == ["has pixels 2 times as tall as wide, taken as square."]


@pytest.mark.parametrize("suffix", ["gif", "pgm", "mpo"])
def test_other_formats(tmp_path, suffix):
    picture = PIL.Image.fromarray(GREY)
    preview = {"save_all": True, "append_images": [picture.reduce(3)]} if suffix == "mpo" else {}
    picture.save(path := tmp_path / f"a.{suffix}", quality=100, **preview)
    assert np.array_equal(solid_pixels(Image(file=path, threshold=99), pytest.fail), WHITE[::-1])


@pytest.mark.parametrize(
    "first", [b"P4 9 2\n" + bytes(4), b"P5 2 2 999\n" + bytes(range(1, 4)) * 2 + b"\0\0"]
)
def test_a_second_netpbm_picture_is_not_passed_over(tmp_path, first):
    (file := tmp_path / "two.pnm").write_bytes(first + b"P5 1 1 255\n\0")
    with pytest.raises(InputError, match="holds several pictures"):
        solid_pixels(Image(file=file), print)
