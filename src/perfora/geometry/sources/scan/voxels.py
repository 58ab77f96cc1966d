"""From the file of a scan to its solid voxels, and where they lie."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from perfora.case.image import ARRAY_SUFFIXES, VTK_SUFFIXES, Image
from perfora.geometry.formats.listing import Notify
from perfora.geometry.formats.readers import naming_in_errors, parsing
from perfora.geometry.sources.image.brightness import GreyValues
from perfora.geometry.sources.image.pixels import segmented
from perfora.geometry.sources.image.wrapping import check_wrap
from perfora.geometry.sources.scan.numpy_files import read_array
from perfora.geometry.sources.scan.stacks import read_folder, read_stack
from perfora.runtime.arrays import Floats, Ints, Mask


@dataclass(frozen=True, eq=False)
class Extent:
    """The box of voxels round the solid. Its arrays go by x, y, z.

    Attributes:
        size: the sides of a voxel.
        cut: (3, 2), whether the box's lower and upper sides are sides of the cropped scan too.
    """

    lower: Floats
    size: Floats
    counts: Ints
    cut: Mask


def read_voxels(
    image: Image,
    origin: Sequence[float] | None,
    notify: Notify,
    periodic: bool = False,
    margins: bool = False,
) -> tuple[Mask, Extent]:
    """Which voxels (z, y, x) of the extent are solid. Each coordinate grows with its index.

    With `margins`, the extent is the whole cropped scan.
    """
    path = image.file

    def say(line: str) -> None:
        notify(f"{path.name}: {line}")

    with naming_in_errors(path):
        shades, placing = (read_folder(path, say), None) if path.is_dir() else _read(path, say)
        solid = segmented(shades, image, say)

    size, lower = np.full(3, float(image.pixel_size or 1)), np.zeros(3)
    if placing:
        corner, spacing = placing
        if image.pixel_size is None:
            size = spacing
        elif np.ptp(spacing) > 0.005 * spacing.max():
            sides = " x ".join(f"{side:g}" for side in spacing)
            say(f"has voxels of {sides}, which pixel_size makes cubes. Remove it to keep them.")
        lower = size * (corner / spacing + (image.crop[0] if image.crop else 0))

    used = [np.flatnonzero(solid.any(axis=others)) for others in ((0, 1), (0, 2), (1, 2))]
    first, stop = np.array([(along[0], along[-1] + 1) for along in used]).T
    if margins:
        first, stop = 0 * first, np.array(solid.shape[::-1])
    cut = np.column_stack([first == 0, stop == solid.shape[::-1]])
    extent = Extent(size * first + (lower if origin is None else origin), size, stop - first, cut)
    if periodic:
        check_wrap(solid.T, extent.lower, size, say)
    return solid[tuple(map(slice, first, stop))[::-1]], extent


def _read(path: Path, notify: Notify) -> tuple[GreyValues, tuple[Floats, Floats] | None]:
    """The shades; and if the file has them, the first voxel's lower corner and its sides."""
    with parsing(path):
        if path.suffix.lower() in ARRAY_SUFFIXES:
            values = read_array(path, notify)
            return GreyValues.plain(values.view(np.uint8) if values.dtype == bool else values), None
        if path.suffix.lower() not in VTK_SUFFIXES:
            return read_stack(path, notify), None
        from perfora.geometry.sources.scan.vtk_voxels import (
            read_vtk_scan,  # VTK takes a while to import.
        )

        shades, corner, spacing, remarks = read_vtk_scan(path)
    for remark in remarks:
        notify(remark)
    return shades, (corner, spacing)
