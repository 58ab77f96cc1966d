"""Scans that come as pictures: the pages of a TIFF file, or the files of a folder."""

from collections.abc import Iterable, Iterator
from math import prod
from pathlib import Path
from typing import BinaryIO

import numpy as np
from PIL.ExifTags import Base as Tag

from perfora.case.tiff_pages import IMAGE_DEPTH, colours_are_slices, declared_slices, first_value
from perfora.errors import InputError
from perfora.geometry.formats.listing import Notify
from perfora.geometry.formats.readers import naming_in_errors, parsing
from perfora.geometry.sources.image.brightness import GreyValues, decoded, opened, read_grey_values
from perfora.geometry.sources.image.descriptions import Description, description_of
from perfora.geometry.sources.image.tiffs import Contents
from perfora.geometry.sources.scan.slice_names import check_series, slice_files, some
from perfora.parallel.meters import machine_memory

_SPATIAL = "XYZQI"  # tifffile calls an axis Q or I if it does not know what it is.


def require_space(shape: tuple[int, ...], itemsize: int) -> None:
    """Refuse a scan that could not be segmented, before it is decoded."""
    if (needed := prod(shape) * (itemsize + 2)) > (available := machine_memory()):
        raise InputError(
            f"has {' x '.join(map(str, shape[::-1]))} voxels, which take {needed / 1e9:,.1f} GB to "
            f"read, and there are {available / 1e9:,.1f} GB. Save a part of it, or bin its voxels."
        )


def read_folder(folder: Path, notify: Notify) -> GreyValues:
    files, others = slice_files(folder)
    if not files:
        raise InputError(
            "is a folder with no slices. They must be PNG, TIFF, JPEG, BMP, GIF or Netpbm files."
        )
    if others:
        notify(f"has {len(others)} item(s) that are no pictures, and left out: {some(others)}.")
    check_series(files, notify)
    remarks: dict[str, Path] = {}

    def slices() -> Iterator[tuple[str, GreyValues]]:
        for file in files:
            lines: list[str] = []
            with naming_in_errors(Path(file.name)), parsing(file):
                shades = read_grey_values(file, lines.append, is_slice=True)
            remarks.update({line: file for line in lines if line not in remarks})
            yield file.name, shades

    shades = _stacked(slices(), len(files))
    with opened(files[0], lambda _: None) as (_, tiff, _):  # Its remarks are known by now.
        described = description_of(tiff.page) if tiff else Description()
    _check_voxels(described, notify)
    for line, file in remarks.items():
        notify(f"{file.name} {line}")
    return shades


def read_stack(path: Path, notify: Notify) -> GreyValues:
    with opened(path, notify) as (file, tiff, remark):
        assert tiff is not None
        described = description_of(tiff.page)
        _check_stack(tiff, described, remark)
        _check_voxels(described, remark)
        if sorted(described.order) == list(tiff.stack):
            tiff = tiff._replace(stack={number: tiff.stack[number] for number in described.order})
        if (declared := declared_slices(tiff.page)) > len(tiff.stack):
            shades = _after_one_page(file, tiff, declared)
        else:
            names = (f"page {number + 1}" for number in tiff.stack)
            pages = zip(names, decoded(file, tiff, remark), strict=True)
            shades = _stacked(pages, len(tiff.stack))
    return _upright(shades, described)


def _upright(shades: GreyValues, described: Description) -> GreyValues:
    """With its axes as (z, y, x), in whatever order the file says that they are stored."""
    stored = (described.across or "Z") + described.within
    stored = "".join(axis if axis in "XY" else "Z" for axis in stored)
    order = [stored.index(axis) for axis in "ZYX"] if len(set(stored)) == 3 else [0, 1, 2]
    return GreyValues(shades.grey.transpose(order), shades.opaque.transpose(order))


def _check_stack(tiff: Contents, described: Description, notify: Notify) -> None:
    """Refuse pages that are not the slices of one scan."""
    if len(described.across) > 1:
        raise InputError("is a stack with several channels or times. Save one of them alone.")
    if colours_are_slices(tiff.page):
        raise InputError(
            "keeps one axis of its scan as the colours of a picture, as tifffile does with a "
            "length of 3 or 4. Save it with photometric='minisblack'."
        )
    if axis := next((a for a in described.across + described.within if a not in _SPATIAL), None):
        kind = {"C": "channels", "T": "times"}.get(axis, f"an axis {axis}")
        raise InputError(
            f"says that it holds {kind}, and not slices. Save the one that you want. If they "
            "are slices, say so: in ImageJ under Image > Properties, or in tifffile with "
            "metadata={'axes': 'ZYX'}."
        )
    if tiff.mask is not None or first_value(tiff.page, IMAGE_DEPTH) > 1:
        raise InputError(
            "is a stack with mask pages, or with several slices to a page. "
            "Save it with one plain page for each slice."
        )
    planes, pages = described.planes, len(tiff.stack)
    if planes and planes[0] > pages:
        raise InputError(
            f"holds {pages} of the {planes[0]} slices that it describes. Export it as one file."
        )
    images = len(planes) if planes and planes[0] < pages else 1
    if images > 1 and max(planes) > 1:
        raise InputError(f"holds {images} separate images. Save the scan alone.")
    if images > 1:
        notify(f"holds {images} separate pictures, which are taken as slices.")
    elif 1 < (first := declared_slices(tiff.page)) < pages:
        notify(f"describes a stack of {first} slices, but all its {pages} pages are taken as one.")


def _check_voxels(described: Description, notify: Notify) -> None:
    for axis, word in (("Y", "tall"), ("Z", "deep")):
        if ratio := described.stretch(axis):
            notify(
                f"has voxels {ratio:.4g} times as {word} as wide, taken as cubes. Warning: the "
                "body is distorted by that factor. Resample the scan to cubes, or save it as "
                ".vti, whose spacing is used."
            )


def _after_one_page(file: BinaryIO, tiff: Contents, count: int) -> GreyValues:
    """A large stack as ImageJ keeps it: plain samples that run on after those of the only page."""
    page = tiff.page
    bits, form = first_value(page, Tag.BitsPerSample), first_value(page, Tag.SampleFormat)
    plain = (Tag.Compression, Tag.SamplesPerPixel, Tag.PhotometricInterpretation, Tag.Orientation)
    shape = count, page[Tag.ImageLength], page[Tag.ImageWidth]
    start = first_value(page, Tag.StripOffsets)
    if len(tiff.stack) > 1 or file.seek(0, 2) < start + prod(shape) * bits // 8:
        raise InputError(f"is a stack of {count} slices that is cut short. Export it again.")
    if bits % 8 or any(first_value(page, tag) != 1 for tag in plain):
        raise InputError("is a stack on one page, and not in plain grey. Save it as a sequence.")
    kind = f"{'<' if page.prefix == b'II' else '>'}{' uif'[form]}{bits // 8}"
    return GreyValues.plain(np.memmap(file, kind, "r", start, shape))


def _stacked(slices: Iterable[tuple[str, GreyValues]], count: int) -> GreyValues:
    grey = opaque = None
    for index, (name, shades) in enumerate(slices):
        if grey is None:
            require_space((count, *shades.grey.shape), shades.grey.itemsize)
            grey = np.empty((count, *shades.grey.shape), shades.grey.dtype)
            first = name, _described(shades.grey)
        if _described(shades.grey) != first[1]:
            raise InputError(
                f"{name} has {_described(shades.grey)}, but {first[0]} has {first[1]}. "
                "Give all slices the same size and depth."
            )
        grey[index] = shades.grey
        if not shades.opaque.all():
            opaque = np.ones(grey.shape, dtype=bool) if opaque is None else opaque
            opaque[index] = shades.opaque
    assert grey is not None
    return GreyValues.plain(grey) if opaque is None else GreyValues(grey, opaque).shown()


def _described(grey: np.ndarray) -> str:
    return f"{grey.shape[1]} x {grey.shape[0]} pixels of type {grey.dtype.name}"
