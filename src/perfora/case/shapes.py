"""The holes that can be cut from a box."""

import math
from collections.abc import Iterator
from itertools import groupby
from typing import Annotated, Literal

import shapely
from pydantic import AfterValidator, BeforeValidator

from perfora.case import limits
from perfora.case.cautions import caution
from perfora.case.lists.hole_files import read_hole_list
from perfora.case.mistakes import Mistake, listed
from perfora.case.section import Section
from perfora.case.spellings import (
    CYLINDER,
    ELLIPSE,
    RANDOM,
    RECTANGLE,
    ROUND,
    SLOT,
    Direction,
    Range,
)
from perfora.case.values import (
    Count,
    File,
    NotNegative,
    Number,
    Point2,
    Point3,
    Positive,
    Setting,
    Sizes2,
    Window,
    as_row,
    list_of,
    one_of,
    whole,
)
from perfora.errors import InputError


class Shape(Section):
    synonyms = Section.synonyms | {"centre": "center", "r": "radius", "rotation": "angle"}


class Circle(Shape):
    spellings = ROUND

    center: Point2
    """The centre, [x, y]."""
    radius: Positive
    """The radius; or give diameter."""


class Sphere(Shape):
    spellings = ROUND

    center: Point3
    """The centre, [x, y, z]."""
    radius: Positive
    """The radius; or give diameter."""


class Ellipse(Shape):
    synonyms = Shape.synonyms | {"semi_axes": "radii", "axes": "radii", "radius": "radii"}
    spellings = ELLIPSE

    center: Point2
    """The centre, [x, y]."""
    radii: Sizes2
    """The two semi-axes, along x and y before turning."""
    angle: Number = 0
    """Degrees anticlockwise, about the centre."""


class Rectangle(Shape):
    synonyms = Shape.synonyms | {"origin": "corner", "lower": "min", "upper": "max"}
    spellings = RECTANGLE

    center: Point2
    """The centre, [x, y]; or give corner, or min and max."""
    size: Sizes2
    """The sides, [width, height], before turning."""
    angle: Number = 0
    """Degrees anticlockwise, about the centre."""


class Slot(Shape):
    synonyms = Shape.synonyms | {"diameter": "width", "from": "start", "to": "end"}
    spellings = SLOT

    center: Point2
    """The centre, [x, y]; or give start and end, the centres of the round ends."""
    length: Positive
    """The overall length, round ends included."""
    width: Positive
    """The width; or give radius."""
    angle: Number = 0
    """Degrees anticlockwise from the x axis."""

    def conflicts(self, given: set[str], setting: Setting) -> Iterator[Mistake]:
        if self.length and self.width and self.length < self.width:
            yield Mistake(("length",), "includes the round ends, so it must be at least the width.")


def _simple(points: tuple[tuple[float, ...], ...]) -> tuple[tuple[float, ...], ...]:
    """The corners without repeats, if they enclose an area and no two edges meet."""
    corners = [point for point, _ in groupby(points)]
    if len(corners) > 1 and corners[0] == corners[-1]:
        corners.pop()
    if len(corners) < 3:
        raise ValueError("a polygon needs at least 3 different points.")
    extent = max(abs(x) for corner in corners for x in corner)
    polygon = shapely.Polygon([(x / extent, y / extent) for x, y in corners])
    if polygon.convex_hull.area <= 1e-12 * polygon.length**2:
        raise ValueError("the points lie on one line. Give a polygon with an area.")
    if not polygon.is_valid:
        raise ValueError("the outline crosses or touches itself. List the points in order.")
    return tuple(corners)


class Polygon(Section):
    synonyms = Section.synonyms | {"vertices": "points", "corners": "points"}
    shorthand = "points"

    points: Annotated[tuple[Point2, ...], list_of("points"), AfterValidator(_simple)]
    """The corners, [[x, y], ...], in order around the outline."""


class Cylinder(Shape):
    synonyms = Shape.synonyms | {
        "height": "length",
        "direction": "axis",
        "from": "start",
        "to": "end",
    }
    spellings = CYLINDER

    center: Point3
    """The middle of the axis, [x, y, z]; or give start and end."""
    radius: Positive
    """The radius; or give diameter."""
    axis: Direction = (0, 0, 1)
    """The direction of the axis: x, y, z or a vector."""
    length: Positive | None = None
    """The length along the axis. Without it the hole goes right through."""

    def conflicts(self, given: set[str], setting: Setting) -> Iterator[Mistake]:
        if self.axis and not any(self.axis):
            yield Mistake(("axis",), "is zero. Give a direction: x, y, z or a vector.")


class Random(Shape):
    """Circles or spheres at random places, none touching another."""

    synonyms = Shape.synonyms | {"radii": "radius"}
    spellings = RANDOM

    count: Annotated[int, whole(0, limits.HOLES)]
    """The number of holes."""
    radius: Range
    """One radius, or [least, greatest]; or give diameter."""
    gap: NotNegative = 0
    """The least distance between holes, and from a hole to the edge of the region."""
    seed: Annotated[int, whole(0, math.inf)] = 0
    """The same seed gives the same holes."""
    region: Window | None = None
    """The lower and the upper corner of the part to fill; the box by default."""

    def conflicts(self, given: set[str], setting: Setting) -> Iterator[Mistake]:
        if self.radius and self.radius[0] > self.radius[1]:
            yield Mistake(("radius",), "the least size must come first, as in [0.01, 0.02].")


_Place = Annotated[
    tuple[Count, ...], BeforeValidator(lambda value: as_row(value, (2, 3), ", as in [[3, 4]]"))
]


class Pattern(Shape):
    """Equal holes on a lattice. The first centre is half a pitch in."""

    spellings = ROUND

    lattice: Annotated[Literal["square", "staggered"], one_of("square", "staggered")] = "square"
    """A staggered lattice shifts every second row by half a pitch."""
    pitch: Positive
    """The distance between centres along a row."""
    radius: Positive
    """The radius; or give diameter."""
    row_pitch: Positive | None = None
    """The distance between rows: pitch if square, pitch * sqrt(3) / 2 if staggered."""
    skip: Annotated[tuple[_Place, ...], list_of("[column, row]")] = ()
    """The holes to leave out, each as [column, row] or [column, row, layer], from 0."""
    shape: Annotated[Literal["sphere", "cylinder"], one_of("sphere", "cylinder")] = "sphere"
    """In 3D only. Cylinders run along z."""
    region: Window | None = None
    """The lower and the upper corner of the part to fill; the box by default."""

    def conflicts(self, given: set[str], setting: Setting) -> Iterator[Mistake]:
        if setting.dimension != 2:
            return
        if self.shape == "cylinder":
            yield Mistake(("shape",), "applies in 3D only. Remove it.")
        for index, place in enumerate(self.skip or ()):
            if len(place) == 3:
                yield Mistake(("skip", index), "must be [column, row], since the body is 2D.")


_DIMENSIONS = dict.fromkeys(("circle", "ellipse", "rectangle", "slot", "polygon"), 2)
_DIMENSIONS |= {"sphere": 3, "cylinder": 3}


class Hole(Section):
    """Exactly one key is set."""

    circle: Circle | None = None
    """A round hole in 2D."""
    ellipse: Ellipse | None = None
    """An elliptic hole in 2D."""
    rectangle: Rectangle | None = None
    """A rectangular hole in 2D."""
    slot: Slot | None = None
    """A straight hole with round ends in 2D."""
    polygon: Polygon | None = None
    """A hole with straight edges in 2D."""
    sphere: Sphere | None = None
    """A round pore in 3D."""
    cylinder: Cylinder | None = None
    """A drilled hole in 3D."""
    random: Random | None = None
    """Circles or spheres at random places."""
    pattern: Pattern | None = None
    """Equal holes on a lattice."""
    file: File | None = None
    """A table of centres and sizes, as text or .xlsx; or an Excellon drill file."""

    def conflicts(self, given: set[str], setting: Setting) -> Iterator[Mistake]:
        if not given:
            yield Mistake((), f"needs a shape: {listed(Hole.model_fields)}.")
        if len(given) > 1:
            shapes = listed(sorted(given), "and")
            yield Mistake((), f"holds {shapes}. Start each shape with a '-' of its own.")
        if not (dimension := setting.dimension):
            return
        for shape in sorted(given):
            if _DIMENSIONS.get(shape, dimension) != dimension:
                fitting = listed(name for name, own in _DIMENSIONS.items() if own == dimension)
                yield Mistake((shape,), f"does not fit a {dimension}D body. Use {fitting}.")
        if self.file:
            try:
                remarks = read_hole_list(self.file, dimension).remarks
            except InputError as error:
                yield Mistake(("file",), str(error))
            else:
                # Without a folder the case is only being checked again, perhaps on every rank.
                for remark in remarks if setting.folder else ():
                    setting.warnings.append(caution(f"{self.file}: {remark}"))
