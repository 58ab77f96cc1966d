"""What a physics must say of itself for the multiscale method and the estimator to work on it.

The problem is to find u with a(u, v) = load(v) for all v, where a is symmetric and positive on all
but a few fields, its null space. In the shapes, d is the dimension, c the number of components at a
node, r the dimension of the null space, and k the number of load cases.

A *row of moduli* holds all that a cell's matrix depends on, in an order that only the physics
knows. The *flux* is what the moduli make of a gradient: a stress, or a heat flux.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, Self

import numpy as np

from perfora.case.schema import Material
from perfora.fem.block_classes import Batch, Field
from perfora.geometry.mesh.blocks import BlockMesh
from perfora.geometry.mesh.elements import Element
from perfora.runtime.arrays import Floats, Ints, Mask


class Physics(Protocol):
    """A linear law, with the materials of one body in one dimension. Nothing here is collective.

    Attributes:
        components, null_dimension: c and r.
        moduli: a row for each material.
        typical_moduli: one number for each material, by which stiff is told from soft.
        diagonal_moduli: for each material, the mean of the c diagonal entries of a node, over the
            integral of its shape function's squared gradient.
        anisotropy: for each material, 1 if it is isotropic, and else the root of the ratio of its
            stiffest to its softest response.
        unit_gradients: by name, the uniform gradients (c, d) whose energies are the effective
            moduli.
    """

    dimension: int
    components: int
    null_dimension: int
    materials: Sequence[Material]
    moduli: Floats
    typical_moduli: Floats
    diagonal_moduli: Floats
    anisotropy: Floats
    unit_gradients: Mapping[str, Floats]

    @staticmethod
    def form(u: Any, v: Any, moduli: Any) -> Any:
        """The integrand of a(u, v) in UFL, for fields of c components and a row of moduli."""

    @staticmethod
    def weight(moduli: Any) -> Any:
        """In UFL, the material's factor in the form s of the local spectral problems."""

    def null_space(self, points: Floats) -> Floats:
        """(points, c, r): the fields of zero energy. They are affine in the coordinates.

        At the origin the first c are the unit vectors, and the others vanish.
        """

    def table(self, used: Ints) -> Floats:
        """The `moduli`, with rows as short as the materials `used` allow."""

    def cell_matrices(
        self, element: Element, points: Floats, cells: Ints, moduli: Floats, degree: int
    ) -> Floats:
        """(rows of moduli, nodes × c, nodes × c): `form` by a quadrature of this `degree`.

        `cells` may be a single cell, which then stands for all. Components run fastest.
        """

    def flux(self, gradient: Floats, moduli: Floats) -> Floats:
        """(..., ·, 3), of gradients (..., c, d). It has all three axes, also in the plane."""

    def intensity(self, flux: Floats) -> Floats:
        """(...): the number by which a flux is judged, such as the von Mises stress."""

    def squared_intensities(
        self,
        element: Element,
        points: Floats,
        cells: Ints,
        moduli: Floats,
        nodal: Floats,
        at: Floats,
        initial: "InitialStrain | None" = None,
    ) -> Floats:
        """(cells, q, k), of fields (nodes, c, k) at points (q, d) of the reference cell."""

    def energies(
        self,
        element: Element,
        points: Floats,
        cells: Ints,
        moduli: Floats,
        nodal: Floats,
        initial: "InitialStrain | None" = None,
    ) -> Floats:
        """(cells, k): ½ a(u, u) of fields (nodes, c, k), beyond an `initial` strain."""

    def mirrored(self, gradient: str) -> Mask:
        """(d, c): what the faces across each axis hold under one of the `unit_gradients`, if the
        body goes on as its own mirror image."""


class InitialStrain(Protocol):
    """A strain in some cells that causes no flux, such as thermal expansion."""

    @property
    def rises(self) -> Floats:
        """(cells, nodes, k): the multiple of each cell's unit strain. It may jump between cells."""

    @classmethod
    def joined(cls, parts: Sequence[Any]) -> Self:
        """The cells of all the parts."""

    def __getitem__(self, rows: Ints | list[int]) -> Self:
        """Some of the cells."""

    def with_rises(self, rises: Floats) -> Self:
        """Other columns in the same cells."""

    def beside(self, *rises: Floats) -> Self:
        """With the columns of further rises in the same cells."""

    def relief(self, at: Floats) -> Floats:
        """(cells, q, k, ·, 3): what comes off the flux of the whole gradient."""

    def forces(self, points: Floats, cells: Ints, degree: int) -> tuple[Floats, Floats]:
        """The nodal forces (nodes, c, k); and the integrals (3, k) of twice the unit strain's
        energy density, times 1, the rise and its square."""


@dataclass(frozen=True, eq=False)
class InitialForces:
    """The forces f with which a body resists being held at u = 0, in k load cases.

    Twice the energy that a field u stores is then a(u, u) − 2 f(u) + `held`.

    Attributes:
        held: (k,), twice the energy of the body with every point held still.
        uneven: (k,), the part of that from the departure of an initial strain from its mean.
        negligible: (k,), twice an energy that is too low to measure errors against.
    """

    field: Field
    held: Floats
    uneven: Floats
    negligible: Floats

    def __add__(self, other: "InitialForces") -> "InitialForces":
        return InitialForces(
            list(map(np.add, self.field, other.field)),
            self.held + other.held,
            self.uneven + other.uneven,
            self.negligible + other.negligible,
        )


class InitialStrains(Protocol):
    """The initial strains of k load cases, throughout a solid."""

    heated: Mask
    """(k,), the load cases that have one."""
    unit_reliefs: Floats
    """(materials, ·, 3), what a unit rise takes off the flux."""

    @property
    def layout(self) -> tuple:
        """Equal where the `zones` are, and empty if the whole body is one."""

    def column(self, column: int) -> Self | None:
        """That of one load case, if it has any."""

    def on(
        self, place: int, mesh: BlockMesh | None = None, rows: Ints | None = None
    ) -> InitialStrain:
        """In one of the rank's blocks, or on a mesh with some `rows` of its cells."""

    def of(self, batch: Batch) -> InitialStrain:
        """With members × load cases as its columns."""

    def zones(self, place: int) -> Ints:
        """A label for each cell of a block. The strain jumps where it changes."""

    def forces(self) -> InitialForces:
        """Collective."""
