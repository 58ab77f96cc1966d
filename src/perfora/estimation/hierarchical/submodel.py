"""Submodels: the cells round a few sites, relaxed in the enriched space across the seams.

They get a few sweeps over their stars, with the cells beyond them held as they are.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from perfora.estimation.hierarchical.enriched_space import EnrichedSpace
from perfora.estimation.hierarchical.indicators import assembled, at_slow_corners, on_a_rim
from perfora.estimation.hierarchical.stars import relax
from perfora.estimation.singularities.zones import Singularities
from perfora.fem.block_classes import Parts
from perfora.geometry.mesh.elements import Element, diameters, even_points, simplex
from perfora.geometry.mesh.naming import node_names
from perfora.physics.problem.loads import LoadVectors
from perfora.physics.problem.solid import Solid
from perfora.physics.protocol import InitialStrain, Physics
from perfora.runtime.arrays import Floats, Ints, Mask

_SOLVED, _READ = 1.6, 0.6  # In sizes of a site: where stars are solved, and cells are read.
_SWEEPS = {2: 3, 3: 2}
_SAMPLES = {2: 10, 3: 5}  # Along an edge, at each of two levels.
_SEARCHED = 3  # The cells in which the second level looks.
_HALVINGS = 12  # In the search for the rim of a zone.


@dataclass(frozen=True)
class Site:
    """A place to look at in one load case, and the size of the cells there."""

    column: int
    point: tuple[float, ...]
    size: float


@dataclass(frozen=True, eq=False)
class Submodel:
    """The cells at a site, as in `CellIndicators`, and the highest stress among them.

    Attributes:
        homes: (cells, 2), the number of each cell's block and its row there.
        at: where the stress is highest.
    """

    homes: Ints
    maxima: Floats
    corrections: Floats
    at: Floats


@dataclass(frozen=True, eq=False)
class _Piece:
    """A block's cells round a site. Each has its own copy of its nodes: (cells, nodes, ...)."""

    homes: Ints
    names: Ints
    points: Floats
    materials: Ints
    matrices: Floats
    start: Floats
    lift: Floats
    forces: Floats
    fixed: Mask
    initial: InitialStrain | None

    @classmethod
    def joined(cls, pieces: list["_Piece"]) -> "_Piece":
        *parts, initials = zip(*(vars(piece).values() for piece in pieces), strict=True)
        values: list = [
            *map(np.concatenate, parts),
            initials[0] and initials[0].joined(initials),
        ]
        return cls(*values)


def solve_submodels(
    solid: Solid,
    sites: Sequence[Site],
    loads: LoadVectors,
    field: Parts,
    singularities: Singularities,
) -> list[Submodel]:
    """Collective."""
    team, (lower, upper) = solid.team, solid.local_mesh.bounds
    outgoing: dict[int, dict[int, list[_Piece]]] = {}
    with team.together():
        for number, site in enumerate(sites):
            gaps = np.maximum(lower - site.point, site.point - upper).max(axis=1, initial=-np.inf)
            for place in np.flatnonzero(gaps <= _SOLVED * site.size).tolist():
                if piece := _cut(solid, place, site, loads, field):
                    outgoing.setdefault(number % team.size, {}).setdefault(number, []).append(piece)
    pieces: dict[int, list[_Piece]] = {}
    for arrived in team.exchange(outgoing).values():
        for number, some in arrived.items():
            pieces.setdefault(number, []).extend(some)
    element = simplex(solid.grid.dimension, solid.local_mesh.element.order + 1)
    with team.together():
        own = {
            n: _solved(solid.physics, element, sites[n], some, singularities)
            for n, some in pieces.items()
        }
    submodels = {n: one for some in team.comm.allgather(own) for n, one in some.items()}
    return [submodels[number] for number in range(len(sites))]


def _cut(solid: Solid, place: int, site: Site, loads: LoadVectors, field: Parts) -> _Piece | None:
    (index, member), corner = solid.homes[place], solid.local_mesh.corners[place]
    batch = solid.batches[index]
    flat = batch.block_class.mesh.linear
    rows = np.flatnonzero(_within(corner + flat.points, site, _SOLVED)[flat.cells].any(axis=1))
    if not len(rows):
        return None
    space = EnrichedSpace(solid, batch.block_class, rows)
    solution, mesh = space.prolonged(place, field[index][:, member], loads), space.mesh
    cells, vertices = mesh.cells, batch.node_names(flat.cells[rows], np.array([member]))
    copies = np.bincount(cells.ravel())[cells][:, :, None]
    matrices, springs = space.matrices(mesh), space.spring_matrices()
    return _Piece(
        np.column_stack([np.full(len(rows), solid.local_mesh.blocks[place].number), rows]),
        node_names(vertices[:, :, 0], mesh.element),
        corner + mesh.points[cells],
        space.materials,
        matrices if springs is None else matrices + springs,
        solution.start[cells, :, site.column],
        solution.lift[cells, :, site.column],
        solution.forces[cells, :, site.column] / copies,
        space.fixed[cells],
        solution.initial
        and solution.initial.with_rises(solution.initial.rises[:, :, [site.column]]),
    )


def _solved(
    physics: Physics,
    element: Element,
    site: Site,
    pieces: list[_Piece],
    singularities: Singularities,
) -> Submodel:
    whole = _Piece.joined(sorted(pieces, key=lambda piece: piece.homes[0, 0]))
    d, apart = element.dimension, np.arange(whole.names.size).reshape(whole.names.shape)
    c, points, matrices = (
        physics.components,
        whole.points.reshape(-1, d) - site.point,
        whole.matrices,
    )
    start, lift, forces = (own.reshape(-1, c, 1) for own in (whole.start, whole.lift, whole.forces))
    _, first, cells = np.unique(whole.names, return_index=True, return_inverse=True)
    residual = np.zeros((len(first), c, 1))
    np.add.at(residual, cells.ravel(), forces - assembled(matrices, apart, start + lift))
    corners = whole.points[:, : element.corners]
    # A little short of the cut, which was made before the corners moved to the true shape.
    inner = cells[:, : element.corners][_within(corners, site, 0.95 * _SOLVED)]
    vertices = np.tile(inner[np.sort(np.unique(inner, return_index=True)[1])], _SWEEPS[d])
    free = ~whole.fixed.reshape(-1, c)[first]
    error = lift + relax(element, matrices, cells, free, residual, vertices)[cells.ravel()]

    located = element.locate(whole.points, np.array(site.point))
    depths = element.depth(located)
    holds = depths >= min(depths.max(), 0) - 1e-6
    read = np.flatnonzero(holds | _within(corners, site, _READ).any(axis=1))
    both = np.concatenate([start + error, error], axis=2)
    initial = whole.initial and whole.initial.beside(np.zeros_like(whole.initial.rises))

    def is_clear(places: Floats) -> Mask:
        return singularities.is_clear(places, site.column)

    def sampled(rows: Ints, at: Floats) -> tuple[Floats, Floats]:
        """The stresses (cells, q, 2) of the solution and of its change, and their places."""
        moduli = physics.table(whole.materials)[whole.materials[rows]]
        given = element, points, apart[rows], moduli, both, at, initial[rows] if initial else None
        squares = physics.squared_intensities(*given)
        places = element.values(at) @ whole.points[rows]
        return np.sqrt(squares) * is_clear(places)[:, :, None], places

    lattice = even_points(d, _SAMPLES[d])
    stresses, places = sampled(read, lattice)
    maxima, best = stresses[:, :, 0].max(axis=1), stresses[:, :, 0].argmax(axis=1)
    found = places[np.arange(len(read)), best]
    for row in np.argsort(-maxima)[:_SEARCHED]:
        at = lattice[best[row]] + (lattice - lattice[best[row]]) / 4
        closer, there = sampled(read[[row]], at)
        maxima[row], found[row] = closer[0, :, 0].max(), there[0, closer[0, :, 0].argmax()]
    corrections, ends = stresses[:, :, 1].max(axis=1), corners[read]
    sizes = diameters(ends)
    clear = is_clear(places)
    for row in np.flatnonzero(clear.any(axis=1) & ~clear.all(axis=1)):
        at = _on_the_rim(element, whole.points[read[row]], clear[row], is_clear)
        (on_rim,), (there,) = sampled(read[[row]], at)
        if on_rim[:, 0].max() > maxima[row]:
            maxima[row], found[row] = on_rim[:, 0].max(), there[on_rim[:, 0].argmax()]
        factor = on_a_rim(sizes[row], physics.anisotropy[whole.materials[read[row]]], singularities)
        corrections[row] = factor * max(corrections[row], on_rim[:, 1].max())
    corrections *= at_slow_corners(singularities, ends, sizes, element.order)
    return Submodel(whole.homes[read], maxima, corrections, found[maxima.argmax()])


def _on_the_rim(
    element: Element, nodes: Floats, clear: Mask, is_clear: Callable[[Floats], Mask]
) -> Floats:
    """Points of a cell just outside a zone, between neighbours of the lattice of which one is."""
    lattice = even_points(element.dimension, _SAMPLES[element.dimension])
    outer, inner = lattice[clear], lattice[~clear]
    steps = np.abs(outer[:, None] - inner).max(axis=2) * _SAMPLES[element.dimension]
    pairs = np.nonzero(steps < 1.5)
    outer, inner = outer[pairs[0]], inner[pairs[1]]
    for _ in range(_HALVINGS):
        middle = (outer + inner) / 2
        outside = is_clear(element.values(middle) @ nodes)[:, None]
        outer, inner = np.where(outside, middle, outer), np.where(outside, inner, middle)
    return outer


def _within(points: Floats, site: Site, sizes: float) -> Mask:
    return np.linalg.norm(points - site.point, axis=-1) <= sizes * site.size
