"""The keys that describe a picture of the body."""

import warnings
from itertools import islice
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, WithJsonSchema

from perfora.case.section import Section, adapter
from perfora.case.values import (
    Count,
    FileOrFolder,
    NotNegative,
    Number,
    Positive,
    as_corners,
    as_vector,
    in_order,
    one_of,
)

ARRAY_SUFFIXES, VTK_SUFFIXES = (".npy", ".npz"), (".vtk", ".vti")

_PAGES_TO_TELL = 64  # A picture has fewer previews than this.

_Pixel = Annotated[tuple[Count, ...], BeforeValidator(as_vector)]
_TwoPixels = tuple[_Pixel, _Pixel]
_Crop = Annotated[
    _TwoPixels,
    BeforeValidator(as_corners, json_schema_input_type=_TwoPixels | dict[str, _Pixel]),
    AfterValidator(in_order),
]


class Image(Section):
    """A picture of the body, or a scan of it."""

    shorthand = "file"

    file: FileOrFolder
    """A picture; or a scan: a TIFF stack, a folder of slices, .npy, .npz, .vtk or .vti."""
    solid: Annotated[Literal["white", "black"], one_of("white", "black")] = "white"
    """The colour of the material."""
    pixel_size: Annotated[Positive | None, WithJsonSchema(adapter(Positive).json_schema())] = 1
    """The side of a pixel, in the case's unit of length. A VTK file has its own."""
    smoothing: NotNegative = 1
    """The width, in pixels, over which outlines are smoothed."""
    threshold: Number | None = None
    """Pixels brighter than this count as white. By default it is found by Otsu's method."""
    crop: _Crop | None = None
    """The pixels to keep, as [[left, top], [right, bottom]]; of a scan, [[x, y, z], [x, y, z]]."""

    def model_post_init(self, context: Any) -> None:
        # A VTK file has a spacing of its own, which the default must not overrule.
        is_vtk = self.file and self.file.suffix.lower() in VTK_SUFFIXES
        if is_vtk and "pixel_size" not in self.model_fields_set:
            vars(self)["pixel_size"] = None


def dimension_of(path: Path) -> int | None:
    """3 for a scan and 2 for a picture; None for a faulty TIFF, whose reader will say more."""
    if path.is_dir() or path.suffix.lower() in ARRAY_SUFFIXES + VTK_SUFFIXES:
        return 3
    from perfora.case.tiff_pages import is_stack, pages_of  # Most cases need no Pillow.

    try:
        with warnings.catch_warnings(action="ignore"), path.open("rb") as file:
            pages = list(islice(pages_of(file), _PAGES_TO_TELL))
            return 3 if pages and is_stack(pages) else 2
    except Exception:
        return None
