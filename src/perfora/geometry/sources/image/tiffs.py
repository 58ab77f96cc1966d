"""TIFF files: which of their pages is the picture, and what its samples mean."""

from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from itertools import accumulate, product
from typing import BinaryIO, NamedTuple

import numpy as np
from PIL import TiffImagePlugin
from PIL.ExifTags import Base as Tag
from PIL.TiffImagePlugin import ImageFileDirectory_v2 as Page

from perfora.case.tiff_pages import (
    MASK,
    candidates,
    first_value,
    is_stack,
    kind_of,
    main_pages,
    pages_of,
)
from perfora.errors import InputError
from perfora.geometry.formats.listing import Notify

_WHITE_IS_ZERO, _BLACK_IS_ZERO, _MASKING = 0, 1, 4
_FORMATS = {1: "unsigned", 2: "signed", 3: "floating-point", 5: "complex", 6: "complex"}
_COLOURS = {0: "grey", 1: "grey", 2: "RGB", 3: "palette", 5: "CMYK", 6: "YCbCr", 8: "L*a*b*"}
# By sample format and bits: Pillow's mode, how it is to unpack them, and what they really are.
_GREYS = {
    (2, 8): ("L", "L", np.int8),
    (1, 16): ("I;16", "I;16N", np.uint16),
    (2, 16): ("I;16", "I;16N", np.int16),
    (3, 16): ("I;16", "I;16N", np.float16),
    (1, 32): ("I", "I;32N", np.uint32),
    (2, 32): ("I", "I;32N", np.int32),
    (3, 32): ("F", "F;32NF", np.float32),
    (3, 64): ("F", "F;64NF", np.float32),
}
_OF_A_PLANE = (
    *(Tag.ImageWidth, Tag.ImageLength, Tag.Compression, Tag.FillOrder, Tag.Orientation),
    *(Tag.RowsPerStrip, Tag.Predictor, Tag.TileWidth, Tag.TileLength),
)


class Contents(NamedTuple):
    """The page that is the picture."""

    page: Page
    number: int
    mask: int | None  # the number of the page that says where it is transparent
    stack: dict[int, Page]  # of a scan, all its pages by number


def contents_of(file: BinaryIO, notify: Notify) -> Contents | None:
    """None if the file is no TIFF. Previews are passed over."""
    if not (pages := list(pages_of(file))):
        return None
    numbers, kinds = main_pages(pages), [kind_of(page) for page in pages]
    page = pages[numbers[0]]
    two_planes = (
        first_value(page, Tag.SamplesPerPixel) == first_value(page, Tag.PlanarConfiguration) == 2
    )
    if two_planes and first_value(page, Tag.ExtraSamples):
        raise InputError("keeps grey and alpha in separate planes. Save it as PNG.")
    if smaller := len(candidates(pages)) - len(numbers):
        notify(f"has {smaller} smaller page(s), which are taken for previews.")
    if Tag.PhotometricInterpretation not in page:
        notify("does not say whether 0 is black or white. Check which part became the solid.")
    mask = kinds.index(MASK) if MASK in kinds else None
    stack = {number: pages[number] for number in numbers} if is_stack(pages) else {}
    return Contents(page, numbers[0], mask, stack)


def unsupported(page: Page) -> InputError:
    """The refusal of a sound page that cannot be decoded."""
    bits, form = first_value(page, Tag.BitsPerSample), first_value(page, Tag.SampleFormat)
    channels = first_value(page, Tag.SamplesPerPixel)
    colours = page.get(Tag.PhotometricInterpretation, _WHITE_IS_ZERO)
    return InputError(
        f"is a kind of TIFF that cannot be read: {channels} channel(s) of "
        f"{bits}-bit {_FORMATS.get(form, 'untyped')} samples in "
        f"{_COLOURS.get(colours, f'photometric interpretation {colours}')}, with compression "
        f"{first_value(page, Tag.Compression)}. Save it as a grey PNG or TIFF of 8 or 16 bits."
    )


def deep_grey(page: Page, samples: np.ndarray) -> np.ndarray | None:
    """The brightness, if the page holds grey samples that Pillow only passes on."""
    layout = _GREYS.get((first_value(page, Tag.SampleFormat), first_value(page, Tag.BitsPerSample)))
    if layout is None or samples.ndim > 2:
        return None
    grey = samples.view(layout[2])
    if page.get(Tag.PhotometricInterpretation) != _WHITE_IS_ZERO:
        return grey
    return 1 - grey.astype(float) if grey.dtype.kind == "f" else ~grey


def planes_of(file: BinaryIO, page: Page) -> Iterator[BytesIO]:
    """Each channel of a page that keeps 16-bit ones apart, as a grey TIFF of its own."""
    starts = page.get(Tag.StripOffsets) or page[Tag.TileOffsets]
    sizes = page.get(Tag.StripByteCounts) or page[Tag.TileByteCounts]
    each = len(starts) // first_value(page, Tag.SamplesPerPixel)
    for first in range(0, len(starts), each):
        own, plane, grey = sizes[first : first + each], BytesIO(), Page(prefix=page.prefix)
        grey.update({tag: page[tag] for tag in _OF_A_PLANE if tag in page})
        grey[Tag.BitsPerSample], grey[Tag.PhotometricInterpretation] = 16, _BLACK_IS_ZERO
        # Pillow counts these from the end of what it saves. libtiff takes them for tiles too.
        grey[Tag.StripOffsets], grey[Tag.StripByteCounts] = (0, *accumulate(own[:-1])), own
        grey.save(plane)
        for start, size in zip(starts[first:], own, strict=False):
            file.seek(start)
            plane.write(file.read(size))
        yield plane


@contextmanager
def through_libtiff() -> Iterator[None]:
    """Have libtiff decode every TIFF, and tell Pillow that it returns the machine's byte order.

    Pillow's own decoder scrambles separate planes, subsampled colour and turned pictures.
    """
    former = TiffImagePlugin.READ_LIBTIFF, TiffImagePlugin.OPEN_INFO
    layouts = dict(TiffImagePlugin.OPEN_INFO)
    for order, fill in product((b"II", b"MM"), (1, 2)):
        layouts[order, _MASKING, (1,), fill, (1,), ()] = "1", "1"
        for zero, (form, bits) in product((_WHITE_IS_ZERO, _BLACK_IS_ZERO), _GREYS):
            layouts[order, zero, (form,), fill, (bits,), ()] = _GREYS[form, bits][:2]
    TiffImagePlugin.READ_LIBTIFF, TiffImagePlugin.OPEN_INFO = True, layouts
    try:
        yield
    finally:
        TiffImagePlugin.READ_LIBTIFF, TiffImagePlugin.OPEN_INFO = former
