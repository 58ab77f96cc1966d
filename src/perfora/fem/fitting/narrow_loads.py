"""Loads that are so narrow that a coarse mesh could pass them by, such as a hot spot."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from perfora.case import Case
from perfora.case.breaks import may_jump
from perfora.case.expression import unchecked
from perfora.case.keyed import keyed_loads
from perfora.case.schema import HeatCondition, Load, Selector
from perfora.errors import InputError
from perfora.fem.selection import Selection
from perfora.geometry.mesh.elements import simplex
from perfora.geometry.mesh.local_mesh import LocalMesh
from perfora.geometry.mesh.shape import facet_areas
from perfora.runtime.arrays import Floats, Ints, ranges

_SAMPLES, _MOST_IN_ONE = 200_000, 2**14
_UNSEEN = 0.3  # Of a formula's range: its departure from a quadratic in one cell.


class Varying(NamedTuple):
    """The formulas of the loads on some cells or facets that have no jumps."""

    selector: Selector
    on_cells: bool
    formulas: tuple[str, ...]


def varying_loads(case: Case) -> list[Varying]:
    found: dict[tuple[Selector, bool], set[str]] = {}
    given: list[tuple[Load | HeatCondition, tuple]] = [
        (own, (own.temperature_formula, own.pressure, *(own.body or ()), *(own.traction or ())))
        for _, _, own in keyed_loads(case.load_cases)
    ]
    given += [(own, (own.ambient, own.flux, own.source)) for own in case.conduction or ()]
    for load, values in given:
        place = (load.region or "all", True) if load.at is None else (load.at, False)
        for text in values:
            if isinstance(text, str) and not may_jump(text):
                found.setdefault(place, set()).add(text)
    return [Varying(*place, tuple(sorted(formulas))) for place, formulas in found.items()]


def blurring(local_mesh: LocalMesh, loads: list[Varying]) -> Iterator[list[Ints]]:
    """For each formula and block, the corners of the simplices that miss much of it. Collective."""
    selection = Selection(local_mesh)
    for selector, on_cells, formulas in loads:
        with suppress(InputError):  # It picks nothing, which is told with the other mistakes.
            picks = (selection.cells if on_cells else selection.facets)(selector, "")
            yield from _blurring(local_mesh, picks, on_cells, formulas)


def _blurring(
    local_mesh: LocalMesh, picks: list[Ints], on_cells: bool, formulas: tuple[str, ...]
) -> Iterator[list[Ints]]:
    d, team = local_mesh.grid.dimension, local_mesh.team
    corners, places, measures = [], [np.zeros((0, d + on_cells, d))], [np.zeros(0)]
    for block, corner, rows in zip(local_mesh.blocks, local_mesh.corners, picks, strict=True):
        mesh = block.mesh
        corners.append((mesh.cells if on_cells else mesh.facets)[rows])
        places.append(corner + mesh.points[corners[-1]])
        measures.append((mesh.volumes() if on_cells else facet_areas(mesh))[rows])
    vertices, sizes = np.concatenate(places), np.concatenate(measures)
    shares = _SAMPLES * sizes / team.reduce(sizes.sum())
    owners, numbers = ranges(np.minimum(shares, _MOST_IN_ONE).astype(int))
    linear, quadratic = (table[numbers] for table in _samples(d - 1 + on_cells))
    points = np.einsum("sc,sca->sa", linear, vertices[owners])
    nodes = simplex(d - 1 + on_cells, 2).barycentric @ vertices
    for formula in formulas:
        values = unchecked(formula, points)
        nodal = unchecked(formula, nodes.reshape(-1, d)).reshape(nodes.shape[:2])
        known = np.append(values, nodal)
        known = known[np.isfinite(known)]
        high, low = team.reduce([(way * known).max(initial=-np.inf) for way in (1, -1)], MPI.MAX)
        with np.errstate(all="ignore"):
            departures = np.abs(values - np.einsum("sn,sn->s", quadratic, nodal[owners]))
            unseen = departures > _UNSEEN * (high + low) + 1e-9 * max(high, low)
        blamed = np.bincount(owners[unseen & np.isfinite(departures)], minlength=len(sizes)) > 0
        ends = np.cumsum([len(own) for own in corners], dtype=int)
        yield [own[some] for own, some in zip(corners, np.split(blamed, ends), strict=False)]


@cache
def _samples(dimension: int) -> tuple[Floats, Floats]:
    """The linear and the quadratic shape functions at random points of a simplex."""
    weights = np.random.default_rng(0).dirichlet(np.ones(dimension + 1), _MOST_IN_ONE)
    return weights, simplex(dimension, 2).values(weights[:, 1:])
