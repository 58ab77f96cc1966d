"""From a picture file to the brightness and the opacity of its pixels, as a viewer shows them."""

import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from math import isclose
from pathlib import Path
from typing import BinaryIO

import numpy as np
import PIL.Image
from PIL.ExifTags import Base as Tag
from PIL.ImageFile import ImageFile
from PIL.ImageOps import exif_transpose

from perfora.case import limits
from perfora.errors import InputError
from perfora.geometry.formats.listing import Notify
from perfora.geometry.sources.image import tiffs
from perfora.geometry.sources.image.descriptions import description_of
from perfora.runtime.arrays import Mask

_FORMATS = ["PNG", "TIFF", "BMP", "GIF", "JPEG", "PPM"]
_LUMA = [0.299, 0.587, 0.114]
# Of 16-bit colour Pillow keeps the high bytes. Told the other byte order, it keeps the low ones.
_OTHER_ORDER = {"B": "L", "L": "B", "N": "B" if sys.byteorder == "little" else "L"}
_STRETCH = {"L;2": 85, "L;4": 17}  # from grey of few bits to 8
_OBLONG = "has pixels {:.3g} times as tall as wide, taken as square."


@dataclass(frozen=True, eq=False)
class GreyValues:
    """Arrays (rows, columns), with row 0 at the top; of a scan, (slices, rows, columns)."""

    grey: np.ndarray
    opaque: Mask

    @classmethod
    def plain(cls, grey: np.ndarray) -> "GreyValues":
        """With nothing transparent."""
        return cls(grey, np.broadcast_to(True, grey.shape))

    def shown(self) -> "GreyValues":
        """Some programs write a channel of zeros where they mean no transparency at all."""
        return self if self.opaque.any() else GreyValues.plain(self.grey)


def read_grey_values(path: Path, notify: Notify, is_slice: bool = False) -> GreyValues:
    """The picture in a file. Its header is checked before any pixel is decoded.

    Args:
        is_slice: whether it is part of a scan, and so may well be transparent throughout.
    """
    with opened(path, notify) as (file, tiff, remark):
        shades = next(decoded(file, tiff, remark))
        if tiff and tiff.stack:
            raise InputError("is a stack of several pages. Name it alone as geometry.image.file.")
        if tiff and not is_slice and (stretched := description_of(tiff.page).stretch("Y")):
            remark(_OBLONG.format(stretched))
        shades = shades if is_slice else shades.shown()
        if tiff and tiff.mask is not None:
            mask = _open(file, tiff._replace(number=tiff.mask)).resize(shades.grey.shape[::-1])
            shades = replace(shades, opaque=shades.opaque & (np.asarray(mask) != 0))
    return shades


@contextmanager
def opened(path: Path, notify: Notify) -> Iterator[tuple[BinaryIO, tiffs.Contents | None, Notify]]:
    """The file, what it holds if it is a TIFF, and where to remark on it."""
    remarks: list[str] = []
    with _muted(), tiffs.through_libtiff(), path.open("rb") as file:
        yield file, tiffs.contents_of(file, remarks.append), remarks.append
    for remark in dict.fromkeys(remarks):  # Only now, since a muted remark would be lost.
        notify(remark)


def decoded(file: BinaryIO, tiff: tiffs.Contents | None, notify: Notify) -> Iterator[GreyValues]:
    """The picture of an `opened` file, or each page of its stack."""
    picture, again = _open(file, tiff), _open(file, tiff)
    if stretched := _stretched(picture):
        notify(_OBLONG.format(stretched))
    if tiff is None:
        yield _page(picture, again, file, None)
        return
    for number, page in (tiff.stack or {tiff.number: tiff.page}).items():
        picture.seek(number)
        yield _page(picture, again, file, page)


def _page(
    picture: ImageFile, again: ImageFile, file: BinaryIO, page: tiffs.Page | None
) -> GreyValues:
    unpacking = _unpacking(picture)
    if unpacking.startswith(("RGB", "LA")) and ";16" in unpacking:
        if page and page.get(Tag.PlanarConfiguration) == 2:
            planes = (PIL.Image.open(own, formats=["TIFF"]) for own in tiffs.planes_of(file, page))
            return _from_channels(picture, np.dstack([_samples(plane) for plane in planes]))
        again.seek(picture.tell())
        return _deep_colour(picture, again, unpacking)
    if page and (grey := tiffs.deep_grey(page, _samples(picture))) is not None:
        return GreyValues.plain(grey)
    return _shades(exif_transpose(picture), unpacking)


def _open(file: BinaryIO, tiff: tiffs.Contents | None) -> ImageFile:
    too_large = InputError(f"has more than {limits.IMAGE_PIXELS:,} pixels. Crop it or shrink it.")
    try:
        picture = PIL.Image.open(file, formats=_FORMATS)
        if tiff:
            picture.seek(tiff.number)
    except PIL.Image.DecompressionBombError:
        raise too_large from None
    except (PIL.UnidentifiedImageError, SyntaxError):
        if tiff:
            raise tiffs.unsupported(tiff.page) from None
        raise InputError("is not a readable image. Save it as PNG or TIFF.") from None
    if picture.width * picture.height > limits.IMAGE_PIXELS:
        raise too_large
    # The further pictures in a JPEG are previews, or other views of the same scene.
    if picture.format in ("PNG", "GIF") and getattr(picture, "is_animated", False):
        raise InputError(
            "is an animation of several pages. Save the one that you want, or all as a TIFF stack."
        )
    if picture.format == "PPM" and _is_followed(picture, file):
        raise InputError("holds several pictures. Save the one that you want, or a folder of them.")
    return picture


def _is_followed(picture: ImageFile, file: BinaryIO) -> bool:
    """Whether another Netpbm header stands where the pixels end, at any of their depths."""
    samples = picture.width * picture.height * len(picture.getbands())
    for length in (-(-picture.width // 8) * picture.height, samples, 2 * samples):
        file.seek(picture.tile[0][2] + length)
        if re.match(rb"\s*P[1-6]\s+(#|\d+\s+\d+\s)", file.read(64)):
            return True
    return False


def _stretched(picture: ImageFile) -> float | None:
    """The height of a pixel over its width, if the file says that they differ."""
    keys = ("dpi", "resolution", "aspect", "jfif_density")
    across, down = map(float, next(filter(None, map(picture.info.get, keys)), (1, 1)))
    differ = across > 0 and down > 0 and not isclose(across, down, rel_tol=0.005)
    return across / down if differ else None


def _unpacking(picture: ImageFile) -> str:
    """Pillow's name for the layout of the samples in the file."""
    arguments = picture.tile[0].args if picture.tile else ""
    return str(arguments[0] if isinstance(arguments, tuple) else arguments)


def _samples(picture: ImageFile, unpacking: str | None = None) -> np.ndarray:
    if unpacking:
        (tile,) = picture.tile
        arguments = (unpacking, *tile.args[1:]) if isinstance(tile.args, tuple) else unpacking
        picture.tile = [tile._replace(args=arguments)]
    return np.asarray(exif_transpose(picture))


def _deep_colour(picture: ImageFile, again: ImageFile, unpacking: str) -> GreyValues:
    """Several channels of 16 bits."""
    if unpacking.startswith("LA"):
        samples = _samples(picture, "RGBA").view(">u2")
        return GreyValues(samples[..., 0].astype(np.uint16), _opaque(samples[..., 1]))
    unpacking = unpacking.replace("a", "A")  # Undoing a premultiplied alpha mixes the bytes.
    high = _samples(picture, unpacking).astype(np.uint16)
    low = _samples(again, unpacking[:-1] + _OTHER_ORDER[unpacking[-1]])
    return _from_channels(picture, high << 8 | low)


def _from_channels(picture: ImageFile, samples: np.ndarray) -> GreyValues:
    colours = samples[..., :3]
    if picture.mode == "RGBA":
        opaque = _opaque(samples[..., 3])
    else:
        opaque = (colours != picture.info.get("transparency", -1)).any(axis=2)
    return _told_apart(GreyValues((colours @ _LUMA).round().astype(np.uint16), opaque), colours)


def _shades(picture: PIL.Image.Image, unpacking: str) -> GreyValues:
    if picture.mode == "LAB":
        picture = picture.getchannel("L")
    if picture.mode == "L" or picture.mode.startswith(("I", "F")):
        grey, clear = np.asarray(picture), picture.info.get("transparency", np.nan)
        if unpacking in _STRETCH and clear * _STRETCH[unpacking] <= 255:
            clear *= _STRETCH[unpacking]
        return GreyValues(grey, _opaque(grey != clear))
    colours = (picture.convert("LA") if picture.mode == "La" else picture).convert("RGBA")
    grey, alpha = (np.asarray(band) for band in colours.convert("LA").split())
    return _told_apart(GreyValues(grey, _opaque(alpha)), np.asarray(colours)[..., :3])


def _opaque(alpha: np.ndarray) -> Mask:
    return alpha > alpha.max() / 2


def _told_apart(shades: GreyValues, colours: np.ndarray) -> GreyValues:
    shown = shades.shown().opaque
    if not np.ptp(shades.grey[shown]) and np.ptp(colours[shown], axis=0).any():
        raise InputError("has colours that are all equally bright. Save it in black and white.")
    return shades


@contextmanager
def _muted() -> Iterator[None]:
    """libtiff prints its complaints straight to the standard error, and Pillow raises anyway."""
    sys.stderr.flush()
    former, nowhere = os.dup(2), os.open(os.devnull, os.O_WRONLY)
    os.dup2(nowhere, 2)
    try:
        yield
    finally:
        os.dup2(former, 2)
        os.close(former)
        os.close(nowhere)
