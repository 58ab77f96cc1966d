"""The same voxels are the same body in every format, and what cannot be read is named."""

import numpy as np
import PIL.Image
import pytest
import pyvista
from support import DATA

import perfora
from perfora.case import with_values
from perfora.case.image import Image, dimension_of
from perfora.errors import InputError
from perfora.geometry.sources.checksums import checksums
from perfora.geometry.sources.scan.voxels import read_voxels

SOLID = np.random.default_rng(0).random((12, 5, 7)) < 0.7
GREY = np.uint8(255 * SOLID)


def stack(path, slices, **options):
    first, *others = map(PIL.Image.fromarray, slices)
    first.save(path, save_all=True, append_images=others, **options)
    return path


def folder(path, slices, name="s{}.png"):
    path.mkdir()
    for number, layer in enumerate(slices):
        PIL.Image.fromarray(layer).save(path / name.format(number))
    return path


def array(path, values):
    np.save(path, values) if path.suffix == ".npy" else np.savez_compressed(path, scan=values)
    return path


def grid(path, values, on_points=False, **placing):
    data = pyvista.ImageData(dimensions=np.add(values.shape[::-1], not on_points), **placing)
    (data.point_data if on_points else data.cell_data)["grey"] = values.ravel()
    data.save(path)
    return path


def read(path, notify=pytest.fail, origin=None, **keys):
    return read_voxels(Image(file=path, **keys), origin, notify)


def case_of(path, **more):
    supports = [{"at": "left", "displacement": [0, 0, 0]}]
    basics = {"material": {"young": 1, "poisson": 0.3}, "supports": supports}
    return perfora.case_from({"geometry": {"image": path}} | basics | more)


WRITERS = {
    "a.tif": stack,
    "slices": folder,
    "a.npy": array,
    "a.npz": array,
    "a.vtk": grid,
    "a.vti": grid,
}


@pytest.mark.parametrize("name", WRITERS)
def test_each_format_gives_the_voxels_by_their_indices(tmp_path, name):
    noise = np.random.default_rng(1).integers(0, 50, SOLID.shape)
    path, notices = WRITERS[name](tmp_path / name, np.uint16(1000 * SOLID + noise)), []
    assert np.array_equal(read(path, notices.append)[0], SOLID)
    assert f"{SOLID.mean():.1%}" in notices[0]
    keys = {"threshold": 500, "solid": "black", "crop": [[1, 0, 2], [7, 4, 11]], "pixel_size": 2}
    solid, extent = read(path, origin=(1, 2, 3), **keys)
    assert np.array_equal(solid, ~SOLID[2:11, :4, 1:])
    assert (extent.lower.tolist(), extent.size.tolist()) == ([1, 2, 3], [2, 2, 2])
    assert case_of(path, multiscale={"blocks": 2}).multiscale.blocks == (2, 2, 2)


@pytest.mark.parametrize("kind", ["?", "i1", ">u2", "i2", "i8", "f4"])
def test_arrays_of_any_real_type_and_layout(tmp_path, kind):
    values = np.asfortranarray(np.where(SOLID, 1, -1 if "i" in kind else 0).astype(kind))
    assert np.array_equal(read(array(tmp_path / "a.npy", values))[0], SOLID)


@pytest.mark.parametrize("mode", ["1", "RGB", "F"])
def test_compressed_stacks_of_other_kinds(tmp_path, mode):
    first, *others = (PIL.Image.fromarray(layer).convert(mode) for layer in GREY)
    first.save(
        path := tmp_path / "a.tif", save_all=True, append_images=others, compression="tiff_lzw"
    )
    assert np.array_equal(read(path)[0], SOLID)


def test_an_imagej_stack_that_runs_on_after_its_only_page(tmp_path):
    description = "ImageJ=1.54\nimages=12\nslices=12\nspacing=2.5\n"
    PIL.Image.fromarray(GREY[0]).save(path := tmp_path / "a.tif", description=description)
    with pytest.raises(InputError, match="12 slices that is cut short"):
        read(path, print)
    path.write_bytes(path.read_bytes() + GREY[1:].tobytes())
    notices = []
    assert np.array_equal(read(path, notices.append)[0], SOLID)
    assert "2.5 times as deep" in notices[0]


def test_a_truncated_stack_of_tifffile_is_no_picture(tmp_path):
    description = '{"shape": [12, 5, 7], "truncated": true}'
    PIL.Image.fromarray(GREY[0]).save(path := tmp_path / "a.tif", description=description)
    path.write_bytes(path.read_bytes() + GREY[1:].tobytes())
    assert dimension_of(path) == 3 and np.array_equal(read(path)[0], SOLID)
    colours = PIL.Image.fromarray(GREY[0]).convert("RGB")
    colours.save(path, description='{"shape": [1, 5, 7, 3]}')
    assert dimension_of(path) == 2


def test_a_slice_may_be_transparent_throughout(tmp_path):
    solid = SOLID & (np.arange(12) != 4)[:, None, None]
    slices = np.stack([np.full_like(GREY, 255), np.uint8(255 * solid)], axis=-1)
    assert np.array_equal(read(folder(tmp_path / "slices", slices))[0], solid)


def test_a_folder_owns_up_to_other_files_and_gaps(tmp_path):
    path, notices = folder(tmp_path / "slices", GREY), []
    (path / "scan.log").write_text("notes")
    (path / "._s1.png").write_text("what macOS leaves")
    (path / "s5.png").unlink()
    assert np.array_equal(read(path, notices.append)[0], np.delete(SOLID, 5, axis=0))
    assert "left out: scan.log." in notices[0] and "from s4.png to s6.png" in notices[1]


@pytest.mark.parametrize(
    ("name", "layer", "cause"),
    [
        ("s_preview.png", GREY[0], "not named like.*s_preview.png"),
        ("s3.tif", GREY[0], "twice, as s3.png and s3.tif"),
        ("s3.png", GREY[0, 1:], "s3.png has 7 x 4 pixels"),
        ("s3.png", np.uint16(GREY[0]), "s3.png has .* uint16, but s0.png has .* uint8"),
    ],
)
def test_a_slice_that_does_not_belong(tmp_path, name, layer, cause):
    PIL.Image.fromarray(layer).save(folder(tmp_path / "slices", GREY) / name)
    with pytest.raises(InputError, match=cause):
        read(tmp_path / "slices")


def test_the_checksum_of_a_folder_covers_its_slices_and_their_order(tmp_path):
    path = folder(tmp_path / "slices", GREY)
    found = [checksums(case_of(path))]
    assert checksums(case_of(folder(tmp_path / "copy", GREY, "{:03}.png"))) == found[0]
    (path / "s0.png").rename(path / "s12.png")
    found.append(checksums(case_of(path)))
    PIL.Image.fromarray(GREY[0]).save(path / "s7.png")
    assert found[0] != found[1] != checksums(case_of(path))


def test_a_vtk_file_gives_its_place_and_spacing_unless_the_case_does(tmp_path):
    placing = {"origin": (1, 2, 3), "spacing": (0.5, 0.5, 2)}
    path, notices = grid(tmp_path / "a.vti", GREY, **placing), []
    extent = read(path, crop=[[2, 0, 1], [7, 5, 12]])[1]
    assert (extent.lower.tolist(), extent.size.tolist()) == ([2, 2, 5], [0.5, 0.5, 2])
    assert read(path, notices.append, pixel_size=1)[1].size.tolist() == [1, 1, 1]
    assert "makes cubes" in notices[0]
    assert with_values(case_of(path), {"reference": True}).geometry.image.pixel_size is None
    solid, extent = read(grid(tmp_path / "b.vtk", GREY, True, **placing), notices.append)
    assert np.array_equal(solid, SOLID) and extent.lower.tolist() == [0.75, 1.75, 2]


def test_the_voxels_that_were_solved_whole():
    path = DATA / "faults" / "vtk_voxels" / "m.vtk"
    assert perfora.solve(case_of(path)).to_dict()["volume"] == pytest.approx(48)
    with pytest.raises(InputError, match=r"voxel scan.*geometry\.image"):
        perfora.solve(case_of(path, geometry={"mesh": path}))


def _uneven(path):
    data = pyvista.RectilinearGrid([0, 1, 3], [0, 1], [0, 1])
    data["grey"] = [0, 1]
    data.save(path)


@pytest.mark.parametrize(
    ("name", "write", "cause"),
    [
        ("a.npy", lambda p: np.save(p, GREY[0]), r"shape \(5, 7\)"),
        ("a.npy", lambda p: np.save(p, GREY.astype(object)), "type object"),
        ("a.npy", lambda p: np.save(p, np.where(SOLID, 1, np.nan)), "not finite"),
        ("a.npy", lambda p: np.save(p, 0 * GREY), "solid: black"),
        ("a.npy", lambda p: p.write_bytes(array(p, GREY).read_bytes()[:-9]), "cut short"),
        ("a.npz", lambda p: np.savez(p, bone=GREY, mask=GREY), "2 arrays.*bone.*mask"),
        ("a.npz", lambda p: p.write_text("not an archive"), "damaged"),
        ("a.tif", lambda p: stack(p, [GREY[0], GREY[1, 1:]]), "page 2 has 7 x 4"),
        (
            "a.tif",
            lambda p: stack(p, GREY, description="ImageJ=1\nchannels=2\nslices=6"),
            "channels",
        ),
        ("a.tif", lambda p: stack(p, GREY, description='{"shape": [2, 6, 5, 7]}'), "channels"),
        ("a.tif", lambda p: stack(p, GREY, description="ImageJ=1\nimages=13"), "cut short"),
        ("a.vtk", _uneven, "not evenly spaced"),
        ("a.vtk", lambda p: pyvista.Cube().save(p), "geometry.mesh"),
        ("a.vti", lambda p: pyvista.ImageData(dimensions=(2, 2, 2)).save(p), "0 arrays"),
        ("slices", lambda p: p.mkdir(), "no slices"),
    ],
)
def test_what_cannot_be_read_is_named(tmp_path, name, write, cause):
    write(tmp_path / name)
    with pytest.raises(InputError, match=f"{name}: .*{cause}"):
        read(tmp_path / name)


def test_a_scan_too_large_to_read_or_too_small_for_its_crop(tmp_path, monkeypatch):
    path = array(tmp_path / "a.npz", GREY)
    with pytest.raises(InputError, match=r"7 pixels wide and 5 high, in 12 slices"):
        read(path, crop=[[0, 0, 0], [12, 5, 7]])
    monkeypatch.setenv("PERFORA_MEMORY_GB", "1e-6")
    with pytest.raises(InputError, match="7 x 5 x 12 voxels"):
        read(path)


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("accuracy", 0.01),
        ("geometry.order", 2),
        ("geometry.mesh_size", 2),
        ("geometry.image.smoothing", 3),
    ],
)
def test_what_would_change_the_mesh_is_refused(tmp_path, key, value):
    with pytest.raises(InputError, match=f"{key}: does not apply to a scan"):
        with_values(case_of(stack(tmp_path / "a.tif", GREY)), {key: value})
