"""The keys that describe the body."""

import math
from collections.abc import Iterator
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, ValidationInfo

from perfora.case import limits
from perfora.case.image import Image
from perfora.case.lattice import Lattice
from perfora.case.mistakes import Mistake, listed
from perfora.case.section import Section, several
from perfora.case.shapes import Hole, Pattern, Random
from perfora.case.values import (
    File,
    Name,
    Point,
    Positive,
    Setting,
    Sizes,
    as_list,
    as_vector,
    one_of,
    whole,
)

SCRIPT_SUFFIXES = ".geo", ".geo_unrolled"
DESIGN_SUFFIXES = *SCRIPT_SUFFIXES, ".dxf", ".step", ".stp", ".iges", ".igs", ".brep", ".brp"
"""Of the files that hold a shape rather than a mesh, and so take the sizes of a mesh."""

_NO_SIZE = "is missing. Add it: the edge length of the fine mesh. Or ask for an accuracy."


def _divisions(value: Any, info: ValidationInfo) -> list[Any]:
    dimension = Setting.of(info).dimension
    return [value] * dimension if dimension and isinstance(value, int) else as_vector(value, info)


def _bounded(counts: tuple[int, ...]) -> tuple[int, ...]:
    if math.prod(counts) > limits.BLOCKS:
        raise ValueError(f"{math.prod(counts):,} in all is over the limit of {limits.BLOCKS:,}.")
    return counts


Divisions = Annotated[
    tuple[Annotated[int, whole(1)], ...],
    BeforeValidator(_divisions, json_schema_input_type=int | list[int]),
    AfterValidator(_bounded),
]


def _layers(value: Any) -> list[Any]:
    names = [value] if isinstance(value, str | int | float) else as_list(value, "a list of names")
    if not names:
        raise ValueError("is empty. Name the layers of the part, or remove the key.")
    return names


Layers = Annotated[
    tuple[Name, ...], BeforeValidator(_layers, json_schema_input_type=Name | list[Name])
]


class Geometry(Section):
    """The body: one of box, mesh and image."""

    box: Sizes | None = None
    """The sides of a rectangle, or of a cuboid in 3D."""
    origin: Point | None = None
    """The lower corner of the box or the image; zero by default."""
    mesh: File | None = None
    """A mesh (.msh, .xdmf, .inp, ...), a drawing (.dxf), a CAD file (.step, ...) or a script."""
    facets: File | None = None
    """A second mesh file that holds the groups of facets."""
    layers: Layers | None = None
    """The layers of a drawing that are the part. Nothing on another layer is."""
    kerf: Positive | None = None
    """In a drawing, a line that closes nothing is a cut of this width."""
    image: Image | None = None
    """A picture of the body, or a scan of it."""
    mesh_size: Positive | None = None
    """The edge length of the fine mesh. A box needs it, unless it has a lattice or an accuracy."""
    hole_mesh_size: Positive | None = None
    """The edge length at the rims of the holes."""
    order: Annotated[int, whole(1, 3)] | None = None
    """The degree of the elements: 1 by default, 2 or 3."""
    lattice: Lattice | None = None
    """Sheets or struts that fill a 3D box."""
    holes: Annotated[tuple[Hole, ...], several(Hole)] = ()
    """The holes to cut from the box. They may overlap, and may cut the outline."""
    tiles: Divisions | None = None
    """Mesh on this grid, a multiple of the blocks, so that block grids share one fine mesh."""
    islands: Annotated[Literal["error", "drop"], one_of("error", "drop")] | None = None
    """What becomes of pieces that no support holds: error; drop for an image or a lattice."""

    def model_post_init(self, context: Any) -> None:
        if self.lattice and not self.islands:  # The corners of a box cut crumbs off most sheets.
            vars(self)["islands"] = "drop"

    @property
    def is_drawing(self) -> bool:
        return self.mesh is not None and self.mesh.suffix.lower() == ".dxf"

    def conflicts(self, given: set[str], setting: Setting) -> Iterator[Mistake]:
        match [kind for kind in ("box", "mesh", "image") if kind in given]:
            case []:
                yield Mistake((), "needs one of box, mesh and image.")
            case [kind]:
                yield from self._misplaced(kind, given, setting)
            case kinds:
                yield Mistake((), f"has {listed(kinds, 'and')}. Keep one of them.")
        if self.box and self.holes:
            yield from _crowded(self.holes, self.box)
        if self.box and self.lattice:
            yield from _unfilled(self.lattice, self.box)

    def _misplaced(self, kind: str, given: set[str], setting: Setting) -> Iterator[Mistake]:
        if kind == "box" and not given & {"mesh_size", "lattice"} and not setting.chooses_sizes:
            yield Mistake(("mesh_size",), _NO_SIZE)
        unused = set() if kind == "box" else {"holes", "lattice", "tiles"}
        if self.holes == ():
            unused.discard("holes")
        if kind == "mesh":
            unused.add("origin")
        else:
            unused.add("facets")
        if self.mesh and self.mesh.suffix.lower() not in DESIGN_SUFFIXES:
            unused |= {"mesh_size", "hole_mesh_size"}
        for key in sorted(given & unused):
            yield Mistake((key,), f"does not apply to this {kind}. Remove it.")
        if kind != "mesh" or (self.mesh and not self.is_drawing):
            for key in sorted(given & {"layers", "kerf"}):
                yield Mistake((key,), "applies only to a DXF drawing. Remove it.")


def _unfilled(lattice: Lattice, box: tuple[float, ...]) -> Iterator[Mistake]:
    cells = math.prod(max(side / lattice.pitch, 1) for side in box)
    if len(box) != 3:
        yield Mistake(("lattice",), "needs a box of three sides. In 2D, use a pattern of holes.")
    elif lattice.pitch > 1.001 * max(box):
        yield Mistake(("lattice", "pitch"), "is longer than the box. Check the units.")
    elif cells > limits.BLOCKS:
        text = f"about {cells:.2g} cells is over the limit of {limits.BLOCKS:,}. Check the units."
        yield Mistake(("lattice", "pitch"), text)


def _crowded(holes: tuple[Hole, ...], box: tuple[float, ...]) -> Iterator[Mistake]:
    """Refuse what would take long to try: too many holes, or more than there is room for."""
    total = 0.0
    for index, hole in enumerate(holes):
        if hole.random and not _has_room(hole.random, _sides(hole.random, box)):
            text = "the holes cannot fit. Lower count, radius or gap."
            yield Mistake(("holes", index, "random"), text)
        if hole.pattern:
            total += _places(hole.pattern, _sides(hole.pattern, box))
        else:
            total += hole.random.count if hole.random else 1
    if total > limits.HOLES:
        text = f"about {total:.2g} holes is over the limit of {limits.HOLES:,}."
        yield Mistake(("holes",), f"{text} Check each pitch and count, and the units.")


def _sides(holes: Random | Pattern, box: tuple[float, ...]) -> tuple[float, ...]:
    return tuple(b - a for a, b in zip(*holes.region, strict=True)) if holes.region else box


def _has_room(random: Random, sides: tuple[float, ...]) -> bool:
    """False if even the smallest holes, each with half its gap, outsize the region."""
    across = 2 * random.radius[0] + random.gap
    ball = math.pi / 4 if len(sides) == 2 else math.pi / 6
    share = random.count * ball * math.prod(across / side for side in sides)
    return random.count == 0 or (share <= 1 and across <= min(sides))


def _places(pattern: Pattern, sides: tuple[float, ...]) -> float:
    rows = pattern.row_pitch or pattern.pitch * (1 if pattern.lattice == "square" else 0.75**0.5)
    pitches = (pattern.pitch, rows, math.inf if pattern.shape == "cylinder" else pattern.pitch)
    return math.prod(max(side / pitch, 1) for side, pitch in zip(sides, pitches, strict=False))
