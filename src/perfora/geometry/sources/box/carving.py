"""Cutting holes into a mesh of a whole face or tile, without touching its border.

Edges that cross a surface are split there, so each cell ends up in a hole or out of it. Only
the sides recorded for the nodes decide which; that cannot fail, however the holes meet.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import accumulate

import numpy as np

from perfora.geometry.sources.box.surfaces import Cavity, Surface
from perfora.runtime.arrays import Floats, Ints, Mask
from perfora.runtime.compiled import compiled

_ALL = slice(None)
_DEEP = 0.3  # cells: how far within the solid a middle must be to outweigh its corners
_BEYOND = 1.5  # cells: how far past its hole a surface goes on cutting


@dataclass(frozen=True, eq=False)
class Carving:
    """A mesh of solid and holes together, in a box that may be flat along some axes.

    Attributes:
        points: (nodes, 3), in quanta.
        sides: (nodes, surfaces), -1 inside, 0 on and 1 outside each surface of each cavity.
    """

    extent: Floats
    cavities: Sequence[Cavity]
    points: Floats
    cells: Ints
    sides: Ints

    def columns(self) -> list[range]:
        """The columns of `sides` for each cavity."""
        stops = accumulate(len(cavity.surfaces) for cavity in self.cavities)
        return [
            range(stop - len(cavity.surfaces), stop)
            for cavity, stop in zip(self.cavities, stops, strict=True)
        ]

    @cached_property
    def homes(self) -> Ints:
        """(nodes, words): a bit for each cavity that a node is in or on."""
        homes = np.zeros((len(self.points), len(self.cavities) // 63 + 1), dtype=np.int64)
        for number, columns in enumerate(self.columns()):
            within = reduce(np.maximum, (self.sides[:, column] for column in columns)) <= 0
            homes[within, number // 63] |= 1 << number % 63
        return homes

    def hollow(self, simplices: Ints) -> Mask:
        """Which simplices have all their nodes in or on one hole, and so lie in it."""
        return reduce(np.bitwise_and, (self.homes[nodes] for nodes in simplices.T)).any(axis=1)

    def solid_cells(self) -> Ints:
        """Those that are not hollow, and those that cross a strut from surface to surface."""
        hollow = self.hollow(self.cells)
        if not all(cavity.convex for cavity in self.cavities):
            middles = self.points[self.cells[hollow]].mean(axis=1)
            depths = [cavity.distance(middles) / cavity.size for cavity in self.cavities]
            hollow[hollow] = np.min(depths, axis=0) < _DEEP
        return self.cells[~hollow]

    def walls(self, nodes: Ints | slice = _ALL) -> Ints:
        """For each node, or some, a bit for each side of the box that it is on."""
        free = self.extent > 0
        points = self.points[nodes][:, free]
        touching = np.hstack([points == 0, points == self.extent[free]])
        return touching @ 2 ** np.arange(touching.shape[1])

    def with_nodes(self, points: Floats, sides: Ints, cells: Ints) -> "Carving":
        points, sides = np.concatenate([self.points, points]), np.concatenate([self.sides, sides])
        return Carving(self.extent, self.cavities, points, cells, sides)


def sides_of(cavities: Sequence[Cavity], points: Floats) -> Ints:
    none = np.empty((len(points), 0), dtype=np.int8)
    return np.hstack([none, *(cavity.sides(points) for cavity in cavities)])


def carve(mesh: Carving) -> Carving:
    """Split the inner edges that cross a surface."""
    for cavity, columns in zip(mesh.cavities, mesh.columns(), strict=True):
        for surface, column in zip(cavity.surfaces, columns, strict=True):
            mesh = _cut(mesh, cavity, surface, column)
    return mesh


def pierce(face: Carving) -> Carving:
    """Put a node inside each triangle that spans a hole, or a strut, from rim to rim.

    Without it, the tiles on both sides could take the triangle for the surface of the hole.
    """
    for cavity, columns in zip(face.cavities, face.columns(), strict=True):
        for surface, column in zip(cavity.surfaces, columns, strict=True):
            spanning = (face.sides[:, column] == 0)[face.cells].all(axis=1)
            spanning &= (face.sides[:, columns] <= 0).all(axis=1)[face.cells].all(axis=1)
            middles = face.points[face.cells].mean(axis=1)
            # Where the surface grazes the face, a shallow triangle does stand for it.
            grazing = np.abs(surface.normals(middles)[:, face.extent.argmin()]) > 0.9
            depths = surface.distance(middles)
            within = depths < -cavity.tolerance * np.where(grazing, 1, 0.01)
            spanning &= within | (not cavity.convex and ~grazing)
            if spanning.any():
                face = _centered(face, spanning, column, np.where(depths[spanning] < 0, -1, 1))
    return face


def _centered(face: Carving, chosen: Mask, column: int, side: Ints) -> Carving:
    """Split some triangles at their middles, which count as on a given side of one surface."""
    cells = face.cells[chosen]
    middles = face.points[cells].mean(axis=1)
    sides = _inherited(face.sides[cells], sides_of(face.cavities, middles))
    sides[:, column] = side
    added = len(face.points) + np.arange(len(cells))[:, None]
    thirds = [np.where(np.arange(3) == corner, added, cells) for corner in range(3)]
    return face.with_nodes(middles, sides, np.concatenate([face.cells[~chosen], *thirds]))


def _cut(mesh: Carving, cavity: Cavity, surface: Surface, column: int) -> Carving:
    crossed = _crossed(np.ascontiguousarray(mesh.cells), mesh.sides[:, column].copy())
    if not crossed.any():
        return mesh
    pairs = np.argwhere(~np.eye(mesh.cells.shape[1], dtype=bool))
    edges = mesh.cells[crossed][:, pairs].reshape(-1, 2)
    edges, count = edges[(mesh.sides[edges, column] == [-1, 1]).all(axis=1)], len(mesh.points)
    edges = np.column_stack(np.divmod(np.unique(edges @ [count, 1]), count))
    edges = edges[mesh.walls(edges[:, 0]) & mesh.walls(edges[:, 1]) == 0]

    starts = mesh.points[edges[:, 0]]
    steps = mesh.points[edges[:, 1]] - starts
    points = starts + surface.crossings(starts, steps)[:, -1:] * steps
    lengths = np.linalg.norm(steps, axis=1)
    near = cavity.distance(points) < _BEYOND * np.maximum(cavity.size, lengths / 2)
    # The longest edges go first, which gives the better cells.
    order = np.flatnonzero(near)[np.argsort(-lengths[near], kind="stable")]
    edges, points = edges[order], points[order]
    if not len(edges):
        return mesh

    sides = sides_of(mesh.cavities, points)
    sides[:, :column] = _inherited(mesh.sides[edges], sides)[:, :column]
    sides[:, column] = 0
    cells = _split(mesh.cells[crossed], edges, len(mesh.points), pairs)
    return mesh.with_nodes(points, sides, np.concatenate([mesh.cells.compress(~crossed, 0), cells]))


@compiled
def _crossed(cells: Ints, sides: Ints) -> Mask:
    """Which cells have nodes on both sides of a surface."""
    crossed = np.empty(len(cells), dtype=np.bool_)
    for cell in range(len(cells)):
        inside = outside = False
        for corner in range(cells.shape[1]):
            inside |= sides[cells[cell, corner]] < 0
            outside |= sides[cells[cell, corner]] > 0
        crossed[cell] = inside and outside
    return crossed


def _inherited(parents: Ints, measured: Ints) -> Ints:
    """The sides of nodes put between others (nodes, parents, surfaces).

    A node counts as on a surface if its measured side would make an edge cross it anew.
    """
    low, high = parents.min(axis=1), parents.max(axis=1)
    return np.where((low * high < 0) | (measured == np.sign(low + high)), measured, 0)


def _split(cells: Ints, edges: Ints, first: int, pairs: Ints) -> Ints:
    """Put node ``first + i`` on edge i. Each cell takes its edges in order, so neighbours agree."""
    base = first + len(edges)
    codes = edges @ [base, 1]
    order = np.argsort(codes)
    done = []
    while len(cells):
        own = cells[:, pairs] @ [base, 1]
        found = order[np.searchsorted(codes, own, sorter=order).clip(max=len(codes) - 1)]
        found[codes[found] != own] = len(edges)
        edge = found.min(axis=1)
        whole = edge == len(edges)
        done.append(cells[whole])
        cells, edge = cells[~whole], edge[~whole, None]
        cells = np.concatenate(
            [np.where(cells == edges[edge, end], first + edge, cells) for end in (0, 1)]
        )
    return np.concatenate(done)
