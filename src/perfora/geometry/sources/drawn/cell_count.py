"""Refuses a Gmsh model whose mesh cannot fit in memory, long before it is meshed.

Sizes come from points, fields, options and transfinite curves, and only Gmsh can combine them. But
it can scale them all by one factor, so coarse meshes tell how many cells the true one will have.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from math import inf, log
from typing import NamedTuple, Self

import numpy as np

from perfora.geometry.formats.isolation import TooLarge
from perfora.geometry.sources.drawn.mesh_check import mesh_measure
from perfora.geometry.sources.drawn.model_mesh import ModelMesh, boundary_of
from perfora.geometry.sources.drawn.signatures import Entity
from perfora.geometry.sources.gmsh_session import gmsh
from perfora.parallel.meters import machine_memory

CELLS_PER_UNIT = {2: 2.3, 3: 4.7}
"""Gmsh's cells in a square or cube whose side is their size."""

_BYTES_OF_A_CELL = 450  # To mesh and read it on one rank: 600 were measured in 2D, and 430 in 3D.
_COARSEST = 2.0**32
_ACROSS = {2: 30, 3: 12}  # Cells along the diagonal, at least, so that a local field is met.
# A trial mesh must have this many cells to be extrapolated, and need not have more than that.
_FEWEST_TRIAL_CELLS, _MOST_TRIAL_CELLS = 10_000, 1_000_000
_MANY_LAYERS = 100
_TRIAL_OPTIONS = {
    "General.AbortOnError": 0,  # A coarse mesh may well fail.
    "Mesh.FlexibleTransfinite": 1,  # With this, the factor applies to transfinite curves too.
    "Mesh.LcIntegrationPrecision": 1e-3,
    "Mesh.ElementOrder": 1,
    "Mesh.Smoothing": 0,
    "Mesh.Optimize": 0,
    "Mesh.OptimizeNetgen": 0,
}


def require_room_for(cells: float, cause: str, remedy: str) -> None:
    """The message starts with `cause`, as what would make so many cells."""
    if (needed := _BYTES_OF_A_CELL * cells) > (available := machine_memory()):
        raise TooLarge(
            f"{cause} would make about {cells:.1e} cells, which need {needed / 1e9:,.1f} GB of "
            f"memory on one machine, and there are {available / 1e9:,.1f} GB. {remedy}"
        )


def require_room_for_refining(times: int) -> None:
    """For halving every edge of the current model's mesh so many times."""
    for dimension in (3, 2):
        cause = f"its {times} RefineMesh commands" if times > 1 else "its RefineMesh command"
        cells = _cell_count(dimension) * 2.0 ** min(dimension * times, 300)
        require_room_for(cells, cause, "Refine less often.")


def require_room_for_mesh(remedy: str) -> None:
    """This spoils the current model's mesh and options, so call it in a process of its own."""
    for name, value in _TRIAL_OPTIONS.items():
        gmsh.option.setNumber(name, value)
    dimension, asked = gmsh.model.getDimension(), _Scaling.current()
    require_room_for(_in_layers(dimension, asked), "its sizes and layers", remedy)
    for least, most in _extrapolated(dimension, asked):
        require_room_for(least, "its sizes", remedy)
        if _BYTES_OF_A_CELL * most < machine_memory():
            return
        require_room_for(sum(_from_edges(dimension, asked).values()), "its sizes", remedy)


class _Scaling(NamedTuple):
    """Gmsh multiplies every size by `factor`, once it has capped it at `largest`."""

    factor: float
    largest: float

    @classmethod
    def current(cls) -> Self:
        return cls(*(gmsh.option.getNumber(f"Mesh.MeshSize{name}") for name in ("Factor", "Max")))

    def coarsened(self, times: float, dimension: int) -> "_Scaling":
        """With cells so many times as large, as long as several still span the model."""
        low, high = np.reshape(gmsh.model.getBoundingBox(-1, -1), (2, 3))
        cap, factor = float(np.linalg.norm(high - low)) / _ACROSS[dimension], self.factor * times
        return _Scaling(factor, min(self.largest, cap / factor))

    def mesh(self, dimension: int) -> None:
        gmsh.option.setNumber("Mesh.MeshSizeFactor", self.factor)
        gmsh.option.setNumber("Mesh.MeshSizeMax", self.largest)
        gmsh.model.mesh.clear()
        gmsh.model.mesh.generate(dimension)


def _cell_count(dimension: int) -> int:
    return sum(map(len, gmsh.model.mesh.getElements(dimension)[1]))


def _in_layers(dimension: int, asked: _Scaling) -> float:
    """About the least cells of the bodies that are extruded in many layers.

    No factor reduces the layers, so even the coarsest trial mesh of such a body may be too large.
    Its two ends are meshed instead.
    """
    model, option = gmsh.model, gmsh.option.getNumber
    (coarsest := asked.coarsened(_COARSEST, dimension)).mesh(1)
    mesh = ModelMesh()
    many = max(_MANY_LAYERS, option("Mesh.MinimumCirclePoints"), option("Mesh.MinimumCurvePoints"))

    def segments(side: int) -> int:
        curves = boundary_of(2, side) if dimension == 3 else [side]
        return max((len(mesh.segments(curve)) for curve in curves), default=0)

    layers: dict[int, int] = {}  # By the tag of an end.
    for body in model.getEntities(dimension):
        counts = {side: segments(side) for side in boundary_of(*body)}
        if (most := max(counts.values(), default=0)) > many:
            layers |= {side: most for side, count in counts.items() if count <= many}
    if not layers:
        return 0
    if dimension == 2:
        asked.mesh(1)
        mesh = ModelMesh()
        return sum(count * len(mesh.segments(end)) for end, count in layers.items()) / 2
    with _meshing_only([(2, end) for end in layers]):
        coarsest.mesh(2)
    cells = _from_edges(2, asked)
    return sum(count * cells.get(end, 0) for end, count in layers.items()) / 2


@contextmanager
def _meshing_only(entities: list[Entity]) -> Iterator[None]:
    model, before = gmsh.model, gmsh.option.getNumber("Mesh.MeshOnlyVisible")
    visible = [one for one in model.getEntities() if model.getVisibility(*one)]
    model.setVisibility(visible, 0)
    model.setVisibility(entities, 1, recursive=True)
    gmsh.option.setNumber("Mesh.MeshOnlyVisible", 1)
    yield
    gmsh.option.setNumber("Mesh.MeshOnlyVisible", before)
    model.setVisibility(entities, 0, recursive=True)
    model.setVisibility(visible, 1)


def _extrapolated(dimension: int, asked: _Scaling) -> Iterator[tuple[float, float]]:
    """About the least and the most cells, extrapolated from ever finer meshes.

    Their count grows with a power of the factor, which rises to the dimension: a plate's is 2
    until its cells are smaller than it is thick.
    """
    coarser, step, last, growing = _COARSEST, 4.0, 0, False
    while coarser > 1 and last < _MOST_TRIAL_CELLS:
        asked.coarsened(coarser, dimension).mesh(dimension)
        cells = _cell_count(dimension)
        if gmsh.logger.getLastError():
            cells = 0
        # The step at which the count begins to grow says too little of its power.
        if growing and cells > _FEWEST_TRIAL_CELLS:
            power = min(log(cells / last, step), dimension)
            yield cells * coarser**power, cells * coarser**dimension
        growing = cells > 1.2 * last > 0
        step = (1.5 if cells > _FEWEST_TRIAL_CELLS else 2) if growing else 4
        coarser, last = coarser / step, cells


def _from_edges(dimension: int, asked: _Scaling) -> dict[int, float]:
    """The least cells of each body, if none is longer than the segments of its curves.

    That holds in a plate. The bodies are measured by the mesh that they have.
    """
    model = gmsh.model
    bodies = [one for one in model.getEntities(dimension) if len(model.mesh.getElementTypes(*one))]
    measures = [mesh_measure([body]) for body in bodies]
    asked.mesh(1)
    mesh, cells = ModelMesh(), {}
    # Otherwise the cells inside may be of any size up to the largest.
    graded = gmsh.option.getNumber("Mesh.MeshSizeExtendFromBoundary") == 1
    inner = 0 if graded else asked.factor * asked.largest
    for body, measure in zip(bodies, measures, strict=True):
        faces = model.getAdjacencies(*body)[1] if dimension == 3 else [body[1]]
        curves = {curve for face in faces for curve in model.getAdjacencies(2, face)[1].tolist()}
        longest = [mesh.lengths(mesh.segments(curve)).max(initial=inner) for curve in curves]
        size = max(longest, default=0) or inf
        cells[body[1]] = CELLS_PER_UNIT[dimension] * measure / size**dimension
    return cells
