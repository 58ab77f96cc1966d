"""How the flux of two orders differs in each cell, and in which cells that error is made.

The difference in a cell includes what reaches it from elsewhere, the pollution. Where error is
made is told by the part of the higher order's flux that the lower one could not hold: its
departure from a polynomial of the lower order's degree.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields
from functools import cache

import numpy as np

from perfora.estimation.singularities.zones import Singularities
from perfora.estimation.two_level.approximation import Approximation, Samples, work
from perfora.geometry.mesh.elements import Element, simplex
from perfora.geometry.mesh.local_mesh import LocalMesh
from perfora.geometry.mesh.shape import shortfalls
from perfora.runtime.arrays import Floats, Ints, Mask
from perfora.runtime.compiled import add_rows

_AT_ONCE = 2000  # Cells.


@dataclass(frozen=True, eq=False)
class Cells:
    """All those of a rank, block after block.

    Attributes:
        places, rows: the block of each, and its row there.
        vertices: (cells, d + 1, d).
        sizes: their longest edges.
        shortfalls: how far each stays from the exact boundary, as a share of its height.
    """

    places: Ints
    rows: Ints
    vertices: Floats
    sizes: Floats
    volumes: Floats
    shortfalls: Floats

    @classmethod
    def of(cls, local_mesh: LocalMesh) -> "Cells":
        d, measured = local_mesh.grid.dimension, {}
        for mesh in local_mesh.meshes:
            corners = mesh.points[mesh.cells[:, : d + 1]]
            measured[mesh] = corners, mesh.longest_edges(), mesh.volumes(), shortfalls(mesh)
        none, counted = np.zeros(0), np.zeros(0, dtype=int)
        parts: list[tuple] = [(counted, counted, np.zeros((0, d + 1, d)), none, none, none)]
        for place, (block, corner) in enumerate(
            zip(local_mesh.blocks, local_mesh.corners, strict=True)
        ):
            corners, *others = measured[block.mesh]
            count = len(corners)
            parts.append((np.full(count, place), np.arange(count), corner + corners, *others))
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def groups(self, chosen: Ints, most: int = _AT_ONCE) -> Iterator[tuple[int, Ints]]:
        """Some cells, which are in rising order, by the place of their block and a few at once."""
        for own in np.split(chosen, np.flatnonzero(np.diff(self.places[chosen])) + 1):
            for start in range(0, len(own), most):
                yield int(self.places[own[0]]), own[start : start + most]


@dataclass(frozen=True, eq=False)
class Differences:
    """For each of the rank's `Cells`. Fluxes are measured by the physics' intensity.

    Attributes:
        maxima: the highest flux outside the zones of singular points, or 0 if it is all inside.
        spreads: the range of the flux there.
        cut: whether the rim of a zone runs through the cell.
        drifts: the mean difference of the two orders' fluxes, which comes from other cells.
        changes: the largest difference beyond that, outside the zones; in a cell that touches a
            singular point, anywhere.
        jumps: twice the largest distance there of the flux at a node from the mean of all cells
            round it. The exact flux has none, so this tells of the higher order's own error.
        departures: the largest departure of the flux from the lower order's polynomials.
        energies, change_energies, departure_energies: twice the energy of each of the three.
    """

    maxima: Floats
    spreads: Floats
    cut: Mask
    drifts: Floats
    changes: Floats
    jumps: Floats
    departures: Floats
    energies: Floats
    change_energies: Floats
    departure_energies: Floats


def differences(
    lower: Approximation,
    higher: Approximation,
    cells: Cells,
    is_clear: Callable[[Floats], Mask],
    singular: Mask,
) -> Differences:
    """`is_clear` tells the points outside the zones, and `singular` the cells that touch one."""
    columns = [np.zeros((len(fields(Differences)), 0))]
    for place, own in cells.groups(np.arange(len(cells.rows)), len(cells.rows) or 1):
        columns.append(_in_block(lower, higher, place, is_clear, singular[own]))
    maxima, spreads, cut, *others = np.hstack(columns)
    return Differences(maxima, spreads, cut > 0, *others)


def _in_block(
    lower: Approximation,
    higher: Approximation,
    place: int,
    is_clear: Callable[[Floats], Mask],
    singular: Mask,
) -> Floats:
    """The `Differences` of one block, as rows. The flux is sampled at the higher order's nodes."""
    mesh, intensity = higher.mesh(place), higher.solid.physics.intensity
    inner, weights = _quadrature(mesh.element)
    at, inside, nodes = (
        np.vstack([inner, mesh.element.nodes]),
        slice(len(inner)),
        slice(len(inner), None),
    )
    before, after, at_nodes, clear_nodes = [], [], [], []
    for rows in np.split(np.arange(len(singular)), range(_AT_ONCE, len(singular), _AT_ONCE)):
        coarse, fine = (solution.samples(place, rows, at) for solution in (lower, higher))
        change = fine.gradient - coarse.gradient, fine.flux - coarse.flux
        departure, volumes = (
            _departure(mesh.element, at, fine),
            fine.determinants[:, inside] * weights,
        )
        energies = (
            np.sum(volumes * work(flux[:, inside], gradient[:, inside]), axis=1)
            for gradient, flux in (fine[:2], change, departure)
        )
        mean = np.einsum("q,cq...->c...", weights / weights.sum(), change[1][:, inside])
        clear, values = is_clear(higher.points(place, rows, at)), intensity(fine.flux)
        seen, maxima = clear.any(axis=1), values.max(axis=1, where=clear, initial=0)
        spreads = np.where(seen, maxima - values.min(axis=1, where=clear, initial=np.inf), 0)
        counted = clear | (singular[rows] & seen)[:, None]
        changes = intensity(change[1] - mean[:, None]).max(axis=1, where=counted, initial=0)
        before.append([maxima, spreads, seen & ~clear.all(axis=1), intensity(mean), changes])
        after.append([intensity(departure[1]).max(axis=1), *energies])
        at_nodes.append(fine.flux[:, nodes].copy())
        clear_nodes.append(clear[:, nodes])
    flux = np.concatenate(at_nodes)
    distances = intensity(flux - _averaged(flux, mesh.cells, higher.parts(place)))
    jumps = 2 * distances.max(axis=1, where=np.concatenate(clear_nodes), initial=0)
    return np.vstack([np.hstack(before), jumps, np.hstack(after)])


def _averaged(flux: Floats, cells: Ints, parts: Ints) -> Floats:
    """The mean of a flux (cells, nodes, ...) at each node, over the cells of one part there."""
    places = (
        cells.astype(np.int64)
        + (cells.max() + 1) * np.unique(parts, return_inverse=True)[1][:, None]
    )
    sums = np.zeros((places.max() + 1, flux[0, 0].size))
    add_rows(sums, places.ravel(), flux.reshape(places.size, -1))
    means = sums / np.maximum(np.bincount(places.ravel()), 1)[:, None]
    return means[places].reshape(flux.shape)


def departure_energies(solution: Approximation, cells: Cells) -> Floats:
    """Those of `Differences` alone, for which one order is enough."""
    element, energies = solution.solid.local_mesh.element, np.zeros(len(cells.rows))
    at, weights = _quadrature(element)
    for place, own in cells.groups(np.arange(len(cells.rows))):
        samples = solution.samples(place, cells.rows[own], at)
        gradient, flux = _departure(element, at, samples)
        energies[own] = (samples.determinants * work(flux, gradient)) @ weights
    return energies


def touching(cells: Cells, singularities: Singularities, column: int) -> Mask:
    """Which cells have a singular point of a load case at a corner."""
    distances = singularities.nearest(cells.vertices, column, 0.1 * cells.sizes.max(initial=0))[0]
    return distances.min(axis=1) < 0.1 * cells.sizes


def _quadrature(element: Element) -> tuple[Floats, Floats]:
    return element.quadrature(2 * (element.order - 1))


def _departure(element: Element, at: Floats, samples: Samples) -> tuple[Floats, Floats]:
    """The gradient and the flux less their L² projections. `at` starts with the `_quadrature`."""
    operator = _beyond_projection(element, at.tobytes())
    gradient, flux = (
        (operator @ own.reshape(*own.shape[:2], -1)).reshape(own.shape) for own in samples[:2]
    )
    return gradient, flux


@cache
def _beyond_projection(element: Element, points: bytes) -> Floats:
    at, (inner, weights) = (
        np.frombuffer(points).reshape(-1, element.dimension),
        _quadrature(element),
    )
    if element.order == 2:
        shapes = np.ones((len(at), 1))
    else:
        shapes = simplex(element.dimension, element.order - 2).values(at.copy())
    tests = shapes[: len(inner)].T * weights
    operator = np.eye(len(at))
    operator[:, : len(inner)] -= shapes @ np.linalg.solve(tests @ shapes[: len(inner)], tests)
    return operator
