"""The keys of a case file."""

from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

Point = tuple[float, ...]
Formula = float | str
Selector = str | int | tuple[str | int, ...]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, populate_by_name=True)


class Circle(Section):
    center: Point
    radius: float


class Sphere(Section):
    center: Point
    radius: float


class Ellipse(Section):
    center: Point
    radii: tuple[float, float]
    angle: float = 0  # degrees, anticlockwise


class Rectangle(Section):
    center: Point
    size: tuple[float, float]
    angle: float = 0


class Slot(Section):
    center: Point
    length: float  # overall, round ends included
    width: float
    angle: float = 0


class Polygon(Section):
    points: tuple[Point, ...]


class Cylinder(Section):
    center: Point  # three numbers
    radius: float
    axis: Point = (0, 0, 1)
    length: float | None = None  # None goes right through


class Random(Section):
    count: int
    radius: tuple[float, float]
    gap: float = 0  # between holes, and from a hole to the edge of the region
    seed: int = 0
    region: tuple[Point, Point] | None = None  # lower and upper corner; the box by default


class Pattern(Section):
    lattice: Literal["square", "staggered"] = "square"
    pitch: float
    radius: float
    row_pitch: float | None = None  # pitch if square, pitch * sqrt(3) / 2 if staggered
    skip: tuple[tuple[int, ...], ...] = ()  # (column, row[, layer]), from 0
    shape: Literal["sphere", "cylinder"] = "sphere"  # 3D only; cylinders run along z
    region: tuple[Point, Point] | None = None


class Hole(Section):
    """Exactly one key is set."""

    circle: Circle | None = None
    ellipse: Ellipse | None = None
    rectangle: Rectangle | None = None
    slot: Slot | None = None
    polygon: Polygon | None = None
    sphere: Sphere | None = None
    cylinder: Cylinder | None = None
    random: Random | None = None
    pattern: Pattern | None = None
    file: Path | None = None


class Image(Section):
    file: Path
    solid: Literal["white", "black"] = "white"
    pixel_size: float = 1
    smoothing: float = 1  # in pixels


class Geometry(Section):
    box: Point | None = None
    origin: Point | None = None
    mesh: Path | None = None
    image: Image | None = None
    mesh_size: float | None = None
    hole_mesh_size: float | None = None
    holes: tuple[Hole, ...] = ()
    tiles: tuple[int, ...] | None = None  # mesh on this grid, a multiple of the blocks
    islands: Literal["error", "drop"] | None = None


class Material(Section):
    young: float | None = None
    poisson: float | None = None
    lame_lambda: float | None = Field(None, alias="lambda")
    mu: float | None = None
    plane: Literal["strain", "stress"] = "strain"
    region: Selector | None = Field(None, alias="in")


class Support(Section):
    at: Selector
    name: str | None = None
    displacement: tuple[Formula, ...] | None = None
    ux: Formula | None = None
    uy: Formula | None = None
    uz: Formula | None = None


class Load(Section):
    body: tuple[Formula, ...] | None = None
    region: Selector | None = Field(None, alias="in")
    at: Selector | None = None
    traction: tuple[Formula, ...] | None = None
    pressure: Formula | None = None


class Multiscale(Section):
    blocks: Literal["auto"] | tuple[int, ...] = "auto"
    modes: Literal["auto"] | int | None = None  # None: the default for the dimension
    threshold: float | None = None  # modes with a smaller eigenvalue are kept too
    layers: Literal["auto"] | int | tuple[int, ...] | None = None  # None: 1, raised if needed
    basis: Literal["relaxed", "constrained"] = "relaxed"
    penalty: float = 2
    stabilize: bool = True


class Online(Section):
    method: Literal["correct", "enrich", "none"] = "correct"
    tolerance: float = 1e-4
    iterations: int = 30
    layers: Literal["auto"] | int = 2
    bulk: float = 1
    hats: Literal["complete", "interior"] = "complete"


class Output(Section):
    fields: bool = True
    pictures: bool = False
    region: tuple[Point, Point] | None = None  # lower and upper corner


class Case(Section):
    geometry: Geometry
    material: tuple[Material, ...]  # a single map in the file becomes a tuple of one
    supports: tuple[Support, ...]
    loads: tuple[Load, ...] | None = None
    cases: dict[str, tuple[Load, ...]] | None = None
    probes: dict[str, Point] = {}
    multiscale: Multiscale = Multiscale()
    online: Online = Online()
    reference: bool = False
    output: Output = Output()
    petsc: dict[str, str | int | float | bool | None] = {}

    @property
    def load_cases(self) -> dict[str, tuple[Load, ...]]:
        """The loads by name; a plain list is the case named ``default``."""
        return self.cases if self.cases is not None else {"default": self.loads or ()}
