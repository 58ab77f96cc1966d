"""The temperature loads of some load cases on a solid."""

from collections.abc import Callable, Sequence
from copy import copy
from functools import cache
from zlib import crc32

import numpy as np

from perfora.case.breaks import comparisons
from perfora.case.expression import holds
from perfora.case.keyed import KeyedLoad, evaluate_at
from perfora.case.physics import SOLVED
from perfora.case.schema import Load
from perfora.fem.block_classes import Batch
from perfora.geometry.mesh.blocks import BlockMesh
from perfora.geometry.mesh.elements import Element
from perfora.physics.elasticity.materials import VOIGT, expansions, is_thin, stiffnesses
from perfora.physics.elasticity.thermal_strain import ThermalStrain
from perfora.physics.problem.solid import Solid
from perfora.physics.protocol import InitialForces
from perfora.runtime.arrays import Floats, Ints

# Shares of a held body's thermal stress that count as no stress. An even strain is exact on any
# mesh, and an uneven one is not, even where it is free.
_OF_ALL, _OF_UNEVEN = 1e-3, 2e-2
_PRIME = 2**31 - 1

type SolvedTemperature = Callable[[int], Floats]
"""Gives the temperature at each node of one of the rank's blocks, by its place."""


class ThermalLoads:
    """The `InitialStrains` of temperatures. Making one is collective.

    Call the other methods inside `Team.together`, unless noted.

    Attributes:
        heated: (k,), the load cases that have a temperature.
    """

    def __init__(
        self,
        solid: Solid,
        terms: Sequence[KeyedLoad],
        columns: int,
        solved: SolvedTemperature | None = None,
    ) -> None:
        self._solid, self._terms, self._solved = solid, terms, solved
        self.heated = np.isin(np.arange(columns), [term.column for term in terms])
        keys = {t.load.region: f"{t.key}.in" for t in terms[::-1] if t.load.region is not None}
        self._picks = {region: solid.selection.cells(region, key) for region, key in keys.items()}
        self._expansions = expansions(solid.materials)
        thin = is_thin(solid.materials, solid.grid.dimension)
        self._stiffnesses = stiffnesses(solid.moduli, thin)
        self.unit_reliefs = np.einsum("mvw,mw->mv", self._stiffnesses, self._expansions)[:, VOIGT]

    def column(self, column: int) -> "ThermalLoads | None":
        """That of one load case, if it has any."""
        own = copy(self)
        own._terms = [term._replace(column=0) for term in self._terms if term.column == column]
        own.heated = self.heated[[column]]
        return own if own._terms else None

    def on(
        self, place: int, mesh: BlockMesh | None = None, rows: Ints | None = None
    ) -> ThermalStrain:
        """In one of the rank's blocks, or on a mesh with some `rows` of its cells."""
        block_class = self._solid.batches[self._solid.homes[place][0]].block_class
        materials = block_class.materials if rows is None else block_class.materials[rows]
        return ThermalStrain(
            (mesh or block_class.mesh).element,
            self._rises(place, mesh or block_class.mesh, rows),
            self._expansions.take(materials, axis=0),
            self._stiffnesses.take(materials, axis=0),
        )

    def of(self, batch: Batch) -> ThermalStrain:
        """With members × load cases as its columns."""
        first, *others = batch.members.tolist()
        return self.on(first).beside(
            *(self._rises(p, batch.block_class.mesh, None) for p in others)
        )

    def forces(self) -> InitialForces:
        """Collective."""
        field, moments = [], np.zeros((3, len(self.heated)))
        with self._solid.team.together():
            for batch in self._solid.batches:
                mesh, shape = batch.block_class.mesh, (len(batch.members), len(self.heated))
                degree = mesh.element.stiffness_degree
                forces, own = self.of(batch).forces(mesh.points, mesh.cells, degree)
                field.append(forces.reshape(-1, *shape))
                moments += own.reshape(3, *shape).sum(axis=1)
        unit, even, held = self._solid.team.reduce(moments)
        uneven = held - even * (even / np.where(unit > 0, unit, 1))
        negligible = np.maximum(_OF_ALL**2 * held, _OF_UNEVEN**2 * uneven)
        return InitialForces(field, held, uneven, negligible)

    @property
    def layout(self) -> tuple:
        """Equal where the `zones` are, and empty if the whole body is one."""
        regions = tuple(t.load for t in self._terms if t.load.region is not None or _steps(t.load))
        if not regions and (self._expansions == self._expansions[0]).all():
            return ()
        return regions, len(regions) < len(self._terms)

    def zones(self, place: int) -> Ints:
        """A label for each cell of a block. The thermal strain jumps where it changes."""
        block_class = self._solid.batches[self._solid.homes[place][0]].block_class
        sums = np.zeros(len(block_class.materials), dtype=np.int64)
        for column, _, load in self._terms:
            cells = slice(None) if load.region is None else self._picks[load.region][place]
            if load.temperature != (load.stress_free or 0):
                sums[cells] += crc32(repr((column, load.temperature, load.stress_free)).encode())
            for step in _steps(load):
                centres = self._solid.local_mesh.corners[place] + block_class.mesh.centres(cells)
                sums[cells] += crc32(step.encode()) * holds(step, centres)
        block_classes = 1 + np.unique(self._expansions, axis=0, return_inverse=True)[1].ravel()
        return (
            sums
            % _PRIME
            * (block_classes * self._expansions.any(axis=1))[block_class.materials]
            % _PRIME
        )

    def _rises(self, place: int, mesh: BlockMesh, rows: Ints | None) -> Floats:
        rises = np.zeros((*mesh.cells.shape, len(self.heated)))
        inward, outward = _samples(mesh.element)
        for column, key, load in self._terms:
            cells: Ints | slice = slice(None)
            if load.region is not None:  # A formula need not make sense outside its region.
                picked = self._picks[load.region][place]
                cells = picked if rows is None else np.flatnonzero(np.isin(rows, picked))
            if load.temperature == SOLVED:
                rises[cells, :, column] += self._interpolated(place, mesh.element, rows)[cells]
            elif isinstance(load.temperature, str):
                points = (self._solid.local_mesh.corners[place] + mesh.points).T[
                    :, mesh.cells[cells]
                ]
                samples = (points @ inward.T).reshape(len(points), -1).T
                values = evaluate_at(f"{key}.temperature", load.temperature, samples, load.region)
                rises[cells, :, column] += values.reshape(-1, len(inward)) @ outward.T
            else:
                rises[cells, :, column] += load.temperature or 0
            rises[cells, :, column] -= load.stress_free or 0
        return rises

    def _interpolated(self, place: int, element: Element, rows: Ints | None) -> Floats:
        """(cells, nodes of `element`): the solved temperature in some `rows` of a block's cells."""
        assert self._solved
        own = self._solid.local_mesh.blocks[place].mesh
        cells = own.cells if rows is None else own.cells[rows]
        return self._solved(place)[cells] @ own.element.values(element.nodes).T


def _steps(load: Load) -> list[str]:
    return comparisons(load.temperature_formula) if load.temperature_formula else []


@cache
def _samples(element: Element) -> tuple[Floats, Floats]:
    """From values at the nodes to those at as many points inside the cell, and back.

    A formula is sampled at those, so that one which jumps between cells is right in both.
    """
    inward = element.values(element.nodes + (element.centre - element.nodes) / (2 * element.order))
    return inward, np.linalg.inv(inward)
