"""A solved field, and its flux at points of its cells."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from perfora.fem.block_classes import Parts
from perfora.geometry.mesh.blocks import BlockMesh
from perfora.geometry.mesh.elements import Element
from perfora.physics.problem.solid import Solid
from perfora.physics.protocol import InitialStrains
from perfora.runtime.arrays import Floats, Ints


class Samples(NamedTuple):
    """Values (cells, q, ...) at the same q points of each of some cells."""

    gradient: Floats
    flux: Floats
    determinants: Floats


@dataclass(frozen=True, eq=False)
class Approximation:
    """One load case, mode or unit strain on a solid. A `place` is one of the rank's blocks."""

    solid: Solid
    field: Parts
    initial: InitialStrains | None = None

    def mesh(self, place: int) -> BlockMesh:
        return self.solid.local_mesh.blocks[place].mesh

    def nodal(self, place: int) -> Floats:
        """(nodes, c)."""
        index, member = self.solid.homes[place]
        return self.field[index][:, member, 0].reshape(-1, self.solid.components)

    def materials(self, place: int) -> Ints:
        return self.solid.batches[self.solid.homes[place][0]].block_class.materials

    def parts(self, place: int) -> Ints:
        """A label for each cell. The exact flux jumps only where it changes."""
        materials = self.materials(place).astype(np.int64)
        if not self.initial:
            return materials
        zones = np.unique(self.initial.zones(place), return_inverse=True)[1]
        return materials * (zones.max() + 1) + zones

    def points(self, place: int, rows: Ints, at: Floats) -> Floats:
        """(rows, q, d): where some points (q, d) of the reference cell are in the body."""
        mesh = self.mesh(place)
        return (
            self.solid.local_mesh.corners[place]
            + _tables(mesh.element, at)[0] @ mesh.points[mesh.cells[rows]]
        )

    def values(self, place: int, rows: Ints, at: Floats) -> Floats:
        """(rows, q, c)."""
        mesh = self.mesh(place)
        return _tables(mesh.element, at)[0] @ self.nodal(place)[mesh.cells[rows]]

    def samples(self, place: int, rows: Ints, at: Floats) -> Samples:
        mesh, physics = self.mesh(place), self.solid.physics
        nodes, slopes = mesh.cells[rows], _tables(mesh.element, at)[1]
        gradient, determinants = mesh.element.field_gradients(
            mesh.points[nodes], self.nodal(place)[nodes], slopes
        )
        materials = self.materials(place)
        flux = physics.flux(gradient, physics.table(materials)[materials[rows], None])
        if self.initial:
            flux -= self.initial.on(place)[rows].relief(at)[:, :, 0]
        return Samples(gradient, flux, determinants)


def work(flux: Floats, gradient: Floats) -> Floats:
    """Twice the energy density (...) of a flux, with the gradient (..., c, d) that causes it."""
    c, d = gradient.shape[-2:]
    return np.abs(np.einsum("...ab,...ab->...", flux[..., :c, :d], gradient))


def _tables(element: Element, at: Floats) -> tuple[Floats, Floats]:
    return _tabulated(element, at.tobytes())


@lru_cache(32)
def _tabulated(element: Element, points: bytes) -> tuple[Floats, Floats]:
    at = np.frombuffer(points).reshape(-1, element.dimension).copy()
    return element.values(at), element.slopes(at)
