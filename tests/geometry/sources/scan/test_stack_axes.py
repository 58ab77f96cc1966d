"""What the pages of a stack are, in which order they come, and how large its voxels are."""

import json

import numpy as np
import PIL.Image
import pytest
import pyvista
from support import DATA

from perfora.case.schema import Image
from perfora.errors import InputError
from perfora.geometry.sources.image.pixels import solid_pixels
from perfora.geometry.sources.scan.voxels import read_voxels

SOLID = np.random.default_rng(3).random((6, 5, 7)) < 0.7
GREY = np.uint8(255 * SOLID)


def read(path):
    return read_voxels(Image(file=path), None, (notices := []).append)[0], notices


def stack(folder, description, slices=GREY, **options):
    first, *others = map(PIL.Image.fromarray, slices)
    options |= {"description": description.encode(), "append_images": others}
    first.save(folder / "a.tif", save_all=True, **options)
    return folder / "a.tif"


def ome(*images, inside=""):
    pixels = "".join(f"<Image><Pixels {own}>{inside}</Pixels></Image>" for own in images)
    return f'<?xml version="1.0"?><OME xmlns="urn:ome">{pixels}</OME>'


def series(folder, names):
    for name, layer in zip(names.split(), GREY, strict=True):
        PIL.Image.fromarray(layer).save(folder / f"{name}.png")
    return folder


@pytest.mark.parametrize(
    ("name", "shape", "notice"),
    [
        ("tiff_axes_xyz/s.tif", (4, 5, 6), None),
        ("ome_rgb_stack/s.ome.tif", (6, 8, 10), None),
        ("vti_resample_to_image/s.vti", (4, 5, 6), "on points"),
        ("ome_anisotropic/s.ome.tif", (6, 8, 10), "4 times as deep"),
        ("imagej_depth_one/s.tif", (6, 8, 10), "times as deep"),
    ],
)
def test_files_of_tifffile_and_vtk(name, shape, notice):
    solid, notices = read(DATA / "faults" / name)
    assert solid.shape == shape
    assert [notice in line for line in notices] == ([True] if notice else [])


def test_channels_that_tifffile_wrote():
    with pytest.raises(InputError, match="holds channels, and not slices"):
        read(DATA / "faults" / "ome_channels_as_z" / "s.ome.tif")


@pytest.mark.parametrize(
    ("description", "cause"),
    [
        (ome('SizeZ="1" SizeT="6"'), "holds times"),
        (ome('SizeZ="3" SizeC="2"'), "several channels"),
        (ome('SizeZ="3"', 'SizeZ="3"'), "2 separate images"),
        (ome('SizeZ="9"'), "6 of the 9 slices"),
        ("ImageJ=1.54\nimages=6\nframes=6", "holds times"),
        ("ImageJ=1.54\nimages=6\nchannels=6", "holds channels"),
        ('{"shape": [6, 5, 7], "axes": "TYX"}', "holds times"),
        ('{"shape": [6, 5, 7], "axes": "YXT"}', "holds times"),
        ('{"shape": [1, 6, 5, 7], "axes": "ZCYX"}', "holds channels"),
    ],
)
def test_pages_that_are_no_slices(tmp_path, description, cause):
    with pytest.raises(InputError, match=cause):
        read(stack(tmp_path, description))


@pytest.mark.parametrize("axes", ["ZYX", "ZXY", "YZX", "YXZ", "XZY", "XYZ"])
def test_stored_axes(tmp_path, axes):
    stored = np.ascontiguousarray(GREY.transpose(["ZYX".index(axis) for axis in axes]))
    description = json.dumps({"shape": [1, *stored.shape], "axes": f"T{axes}"})
    assert np.array_equal(read(stack(tmp_path, description, stored))[0], SOLID)


def test_a_short_axis_that_became_colours(tmp_path):
    path = stack(tmp_path, '{"shape": [6, 5, 3], "axes": "XYZ"}', [GREY[:, :, :3].copy()])
    with pytest.raises(InputError, match="minisblack"):
        read(path)


def test_pages_beyond_those_described(tmp_path):
    solid, (notice,) = read(stack(tmp_path, '{"shape": [3, 5, 7]}'))
    assert np.array_equal(solid, SOLID) and "all its 6 pages" in notice


def test_pages_that_ome_puts_in_another_order(tmp_path):
    places = "".join(f'<TiffData FirstZ="{5 - page}" IFD="{page}"/>' for page in range(6))
    assert np.array_equal(read(stack(tmp_path, ome('SizeZ="6"', inside=places)))[0], SOLID[::-1])


@pytest.mark.parametrize(
    ("description", "notice"),
    [
        (ome('SizeZ="6" PhysicalSizeX="2" PhysicalSizeY="1"'), "0.5 times as tall"),
        (ome('SizeZ="6" PhysicalSizeX="2" PhysicalSizeZ="2" PhysicalSizeZUnit="nm"'), "0.001 t"),
        (ome('SizeZ="6" PhysicalSizeX="1" PhysicalSizeXUnit="µm" PhysicalSizeZ="1"'), None),
        ("ImageJ=1.54\nimages=6\nunit=mm", "4 times as deep"),
        ("ImageJ=1.54\nimages=6\nunit=mm\nspacing=-0.25", None),
        ("ImageJ=1.54\nimages=6\nunit=mm\nzunit=micron\nspacing=250", None),
        ('{"shape": [6, 5, 7], "spacing": [3, 1, 1]}', "3 times as deep"),
        ("<OME> is the name of my sample", None),
    ],
)
def test_oblong_voxels(tmp_path, description, notice):
    notices = read(stack(tmp_path, description, resolution=4))[1]
    assert [notice in line for line in notices] == ([True] if notice else [])


def test_oblong_pixels_of_a_picture(tmp_path):
    path = stack(tmp_path, ome('PhysicalSizeX="1" PhysicalSizeY="2"'), GREY[:1])
    solid_pixels(Image(file=path), (notices := []).append)
    assert notices == ["has pixels 2 times as tall as wide, taken as square."]


@pytest.mark.parametrize(
    "names",
    [
        "z_0.0 z_0.25 z_0.5 z_0.75 z_1.0 z_1.25",
        "0mm 0,25mm 0,5mm 0,75mm 1mm 1,25mm",
        "z-1.0 z-0.5 z0.0 z0.5 z1.0 z1.5",
        "z_-6 z_-5 z_-4 z_-3 z_-2 z_-1",
        "z0.00 z0.33 z0.67 z1.00 z1.33 z1.67",
        "s-8 s-9 s-10 s-11 s-12 s-13",
        "v1.7 v1.8 v1.9 v1.10 v1.11 v1.12",
        "1.2.8 1.2.9 1.2.10 1.2.11 1.2.12 1.2.13",
        "s1_z2.5 s2_z2 s3_z1.5 s4_z1 s5_z0.5 s6_z0",
        "a b c d e f",
    ],
)
def test_slices_go_by_the_values_in_their_names(tmp_path, names):
    solid, notices = read(series(tmp_path, names))
    assert np.array_equal(solid, SOLID) and not notices


@pytest.mark.parametrize(
    "names", ["c0_z0 c0_z1 c0_z2 c1_z0 c1_z1 c1_z2", "0_z0t0 1_z0t1 2_z1t0 3_z1t1 4_z2t0 5_z2t1"]
)
def test_names_in_which_two_numbers_vary(tmp_path, names):
    with pytest.raises(InputError, match="numbers vary"):
        read(series(tmp_path, names))


def test_names_that_may_count_times(tmp_path):
    assert "channels or times" in read(series(tmp_path, "a_t1 a_t2 a_t3 a_t4 a_t5 a_t6"))[1][0]


@pytest.mark.parametrize("has_values", [True, False])
def test_what_was_resampled_is_void_outside_its_mask(tmp_path, has_values):
    data = pyvista.ImageData(dimensions=SOLID.shape[::-1])
    data["vtkValidPointMask"] = np.int8(SOLID).ravel()
    data["vtkGhostType"] = np.uint8(2 * ~SOLID).ravel()
    data.cell_data["vtkGhostType"] = np.full(data.n_cells, 32, dtype=np.uint8)
    if has_values:
        data["grey"] = np.where(SOLID, 7, 900).ravel()
    data.save(tmp_path / "a.vti")
    solid, notices = read(tmp_path / "a.vti")
    assert np.array_equal(solid, SOLID) and "are void" in notices[-1]
