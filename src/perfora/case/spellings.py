"""Other ways to write a shape, each as a conversion to the fields of its class."""

import math
from typing import Annotated, Any

from pydantic import BeforeValidator

from perfora.case.section import Spelling
from perfora.case.values import Number, Point2, Point3, Positive, Sizes2, as_row, in_order

Numbers = tuple[float, ...]


def _range(value: Any) -> list[Any]:
    if isinstance(value, int | float | str):
        return [value, value]
    return as_row(value, (2,), ", the least and the greatest")


def _direction(value: Any) -> list[Any]:
    if isinstance(value, str) and value.casefold() in ("x", "y", "z"):
        return [int(axis == value.casefold()) for axis in "xyz"]
    return as_row(value, (3,), ", or x, y or z")


_Pair = tuple[Positive, Positive]
Range = Annotated[_Pair, BeforeValidator(_range, json_schema_input_type=Positive | _Pair)]
Direction = Annotated[
    tuple[Number, ...], BeforeValidator(_direction, json_schema_input_type=str | Point3)
]


def _halves(sizes: Numbers) -> tuple[Numbers]:
    return (tuple(size / 2 for size in sizes),)


def _span(start: Numbers, end: Numbers) -> tuple[Numbers, Numbers]:
    """The midpoint, and the vector from start to end."""
    pairs = list(zip(start, end, strict=True))
    return tuple((a + b) / 2 for a, b in pairs), tuple(b - a for a, b in pairs)


def _rectangle_between(lower: Numbers, upper: Numbers) -> tuple[Numbers, Numbers]:
    return _span(*in_order((lower, upper)))


def _rectangle_from(corner: Numbers, size: Numbers) -> tuple[Numbers, Numbers]:
    return (corner[0] + size[0] / 2, corner[1] + size[1] / 2), size


def _slot_between(start: Numbers, end: Numbers, width: float) -> tuple[Any, ...]:
    center, (across, up) = _span(start, end)
    return center, math.hypot(across, up) + width, width, math.degrees(math.atan2(up, across))


def _cylinder_between(start: Numbers, end: Numbers) -> tuple[Any, ...]:
    if start == end:
        raise ValueError("must differ from 'end'.")
    center, axis = _span(start, end)
    length = math.hypot(*axis)
    return center, tuple(part / length for part in axis), length


ROUND = (Spelling({"diameter": Positive}, ("radius",), lambda diameter: (diameter / 2,)),)
RANDOM = (Spelling({"diameter": Range}, ("radius",), _halves),)
ELLIPSE = (
    Spelling({"a": Positive, "b": Positive}, ("radii",), lambda a, b: ((a, b),)),
    Spelling({"diameters": Sizes2}, ("radii",), _halves),
)
RECTANGLE = (
    Spelling({"width": Positive, "height": Positive}, ("size",), lambda *size: (size,)),
    Spelling({"min": Point2, "max": Point2}, ("center", "size"), _rectangle_between),
    Spelling({"corner": Point2, "size": Sizes2}, ("center", "size"), _rectangle_from),
)
SLOT = (
    Spelling({"radius": Positive}, ("width",), lambda radius: (2 * radius,)),
    Spelling(
        {"start": Point2, "end": Point2, "width": Positive},
        ("center", "length", "width", "angle"),
        _slot_between,
    ),
)
CYLINDER = (
    *ROUND,
    Spelling({"start": Point3, "end": Point3}, ("center", "axis", "length"), _cylinder_between),
)
