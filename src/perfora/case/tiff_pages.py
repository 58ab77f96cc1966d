"""The pages of a TIFF file. They tell a picture from a scan, and so a 2D case from a 3D one."""

import re
from collections.abc import Iterator, Sequence
from math import prod
from typing import BinaryIO

import numpy as np
from PIL.ExifTags import Base as Tag
from PIL.TiffImagePlugin import PREFIXES
from PIL.TiffImagePlugin import ImageFileDirectory_v2 as Page

from perfora.errors import InputError

REDUCED, MASK = 1, 4  # bits of NewSubfileType
IMAGE_DEPTH = 32997


def pages_of(file: BinaryIO) -> Iterator[Page]:
    """None at all if the file is no TIFF."""
    header = file.read(16)
    if header[:4] == b"MM\0+":
        raise InputError("is a big-endian BigTIFF, which cannot be read. Save it as plain TIFF.")
    if header[:4] not in PREFIXES:
        return
    header = header if header[2:3] == b"+" else header[:8]
    offset, seen = Page(header).next, set()
    while offset and offset not in seen:
        seen.add(offset)
        file.seek(offset)
        page = Page(header)
        page.next = 0
        page.load(file)
        if not _area(page) or not page.keys() & {Tag.StripOffsets, Tag.TileOffsets}:
            raise ValueError(f"page {len(seen)} is incomplete")
        yield page
        offset = page.next


def candidates(pages: Sequence[Page]) -> list[int]:
    """The numbers of the pages that are not marked as previews or masks."""
    full = [number for number, page in enumerate(pages) if not kind_of(page) & (REDUCED | MASK)]
    if not full and Tag.SubIFDs in pages[0]:
        raise InputError("keeps its picture in a sub-image, as cameras do. Save it as PNG.")
    # A level that was cut out of a pyramid may still be marked as reduced.
    return full or list(range(len(pages)))


def main_pages(pages: Sequence[Page]) -> list[int]:
    """Those of the `candidates` that are too large to be previews."""
    numbers = candidates(pages)
    largest = max(_area(pages[number]) for number in numbers)
    return [number for number in numbers if 2 * _area(pages[number]) > largest]


def is_stack(pages: Sequence[Page]) -> bool:
    first, *others = main_pages(pages)
    return bool(others) or declared_slices(pages[first]) > 1 or colours_are_slices(pages[first])


def colours_are_slices(page: Page) -> bool:
    """Whether tifffile has taken a short axis of a scan for red, green and blue."""
    is_scan = re.match(r'\{.*"axes": "(?i:[XYZ]{3})"', str(page.get(Tag.ImageDescription)))
    return bool(is_scan) and first_value(page, Tag.SamplesPerPixel) > 1


def declared_slices(page: Page) -> int:
    """ImageJ and tifffile may give a stack a single page, and its size in the description."""
    if described := re.match(r"(?s)ImageJ=.*\bimages=(\d+)", str(page.get(Tag.ImageDescription))):
        return int(described[1])
    return max(prod(leading_axes(page)), first_value(page, IMAGE_DEPTH))


def leading_axes(page: Page) -> list[int]:
    """Of the array that tifffile describes, the lengths above 1 of the axes across its pages."""
    shape = re.match(r'\{.*"shape": \[(\d+(, \d+)*)\]', str(page.get(Tag.ImageDescription)))
    lengths = [length for length in map(int, shape[1].split(",")) if length > 1] if shape else []
    own = (Tag.ImageWidth, Tag.ImageLength, Tag.SamplesPerPixel)
    return lengths[: max(len(lengths) - sum(first_value(page, tag) > 1 for tag in own), 0)]


def kind_of(page: Page) -> int:
    return page.get(Tag.NewSubfileType, REDUCED * (page.get(Tag.SubfileType) == 2))


def first_value(page: Page, tag: int) -> int:
    """The value for the first channel, of a tag whose default is 1."""
    return int(np.ravel(page.get(tag, 1))[0])


def _area(page: Page) -> int:
    return page.get(Tag.ImageWidth, 0) * page.get(Tag.ImageLength, 0)
