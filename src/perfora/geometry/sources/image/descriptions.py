"""What ImageJ, OME and tifffile say of a TIFF file, in the description of its first page."""

import json
import re
from contextlib import suppress
from dataclasses import dataclass, field
from math import isclose, isfinite
from typing import Any
from xml.etree import ElementTree

from PIL.ExifTags import Base as Tag
from PIL.TiffImagePlugin import ImageFileDirectory_v2 as Page

from perfora.case.tiff_pages import first_value, leading_axes

_METRES = {"pm": 1e-12, "å": 1e-10, "nm": 1e-9, "mm": 1e-3, "cm": 1e-2, "m": 1.0}
_METRES |= dict.fromkeys(["um", "μm", "\\u00b5m", "micron", "microns"], 1e-6)
_METRES |= dict.fromkeys(["in", "inch"], 0.0254)


@dataclass(frozen=True)
class Description:
    """Axes have OME's letters: X, Y and Z, C for channels and T for times; Q is one without a name.

    Attributes:
        across: the letters of the axes longer than 1 along which the pages follow each other.
        within: the letters of the axes along which a page's row and its column are counted.
        sides: of a voxel by axis, in any one unit, as far as they are stated.
        planes: for each image in the file, the number of its pages, if that is stated.
        order: the numbers of the pages from the first slice to the last, if that is stated.
    """

    across: str = ""
    within: str = "YX"
    sides: dict[str, float] = field(default_factory=dict)
    planes: tuple[int, ...] = ()
    order: tuple[int, ...] = ()

    def stretch(self, axis: str) -> float | None:
        """A voxel's side along an axis over its width, if they differ."""
        side, width = abs(self.sides.get(axis, 0)), abs(self.sides.get("X", 0))
        if not (side and width and isfinite(side / width)):
            return None
        return None if isclose(side, width, rel_tol=0.005) else side / width


def description_of(page: Page) -> Description:
    """Any other text in that place says nothing."""
    text = str(page.get(Tag.ImageDescription, ""))
    with suppress(UnicodeError):  # Pillow takes every text for Latin-1.
        text = text.encode("latin-1").decode()
    if text.startswith("ImageJ="):
        return _imagej(dict(re.findall(r"(?m)^(\w+)=(.*)$", text)), page)
    with suppress(json.JSONDecodeError, ElementTree.ParseError):
        if text.startswith("{") and '"shape"' in text:
            return _tifffile(json.loads(text), page)
        if re.search(r"<(\w+:)?OME\b", text):
            return _ome(ElementTree.fromstring(text.strip("\0 \n")), page)
    return Description()


def _imagej(keys: dict[str, str], page: Page) -> Description:
    axes = {"T": "frames", "Z": "slices", "C": "channels"}
    across = "".join(axis for axis, key in axes.items() if _number(keys.get(key)) > 1)
    unit = keys.get("unit", "")
    sides = {"X": _metres(unit) / _resolution(page)}
    # ImageJ leaves out a spacing of 1, and has none for a lone slice.
    if "spacing" in keys or _number(keys.get("images")) > 1:
        sides["Z"] = _number(keys.get("spacing", 1)) * _metres(keys.get("zunit", unit))
    return Description(across, sides=sides)


def _ome(root: ElementTree.Element, page: Page) -> Description:
    images = root.findall("{*}Image/{*}Pixels")
    if not images:
        return Description()
    pixels, samples = images[0], first_value(page, Tag.SamplesPerPixel)

    def lengths(image: ElementTree.Element) -> dict[str, int]:
        """The colours of one page count among the channels."""
        sizes = {axis: int(_number(image.get(f"Size{axis}"))) or 1 for axis in "TZC"}
        return sizes | {"C": max(sizes["C"] // samples, 1)}

    places = sorted(
        (int(_number(data.get("FirstZ"))), int(_number(data.get("IFD"))))
        for data in pixels.findall("{*}TiffData")
    )
    return Description(
        across="".join(axis for axis, length in lengths(pixels).items() if length > 1),
        sides=_physical_sizes(pixels.attrib),
        planes=tuple(own["T"] * own["Z"] * own["C"] for own in map(lengths, images)),
        order=tuple(number for _, number in places),
    )


def _tifffile(keys: dict[str, Any], page: Page) -> Description:
    """It keeps the shape of the array, and whatever else it was given as metadata."""
    shape, axes, count = keys.get("shape"), str(keys.get("axes", "")), len(leading_axes(page))
    letters = "Q" * count
    if isinstance(shape, list) and len(shape) == len(axes):
        letters = "".join(a for a, length in zip(axes.upper(), shape, strict=True) if length != 1)
    across, within, sides = letters[:count], letters[count:], _physical_sizes(keys)
    if first_value(page, Tag.SamplesPerPixel) > 1:
        within = within[1:] if first_value(page, Tag.PlanarConfiguration) == 2 else within[:-1]
    if isinstance(spacing := keys.get("spacing"), list) and len(spacing) == len(across + within):
        sides = dict(zip(across + within, map(_number, spacing), strict=True))
    elif isinstance(spacing, list) and len(spacing) == 3:
        sides = dict(zip("ZYX", map(_number, spacing), strict=True))
    elif spacing:
        sides = {"X": 1 / _resolution(page), "Z": _number(spacing)}
    return Description(across, within if len(within) == 2 else "YX", sides)


def _physical_sizes(keys: dict[str, Any]) -> dict[str, float]:
    """The sides of a voxel, under OME's names."""
    return {
        axis: _number(keys.get(f"PhysicalSize{axis}"))
        * _metres(str(keys.get(f"PhysicalSize{axis}Unit", "um")))
        for axis in "XYZ"
    }


def _resolution(page: Page) -> float:
    """Pixels in a unit of length."""
    return _number(page.get(Tag.XResolution)) or 1


def _metres(unit: str) -> float:
    """An unknown unit counts as 1, which is right as long as all axes share it."""
    return _METRES.get(unit.strip().casefold(), 1.0)


def _number(value: Any) -> float:
    """0 for what is missing, or is no finite number."""
    try:
        return float(value) if isfinite(float(value)) else 0
    except (TypeError, ValueError):
        return 0
