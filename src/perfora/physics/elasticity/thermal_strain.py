"""The thermal strain in some cells, with the forces and the stress that come of it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from perfora.geometry.mesh.elements import Element
from perfora.physics.elasticity.materials import VOIGT
from perfora.runtime.arrays import Floats, Ints
from perfora.runtime.compiled import compiled


@dataclass(frozen=True, eq=False)
class ThermalStrain:
    """The stress is C (ε − α T). Methods take `at` (q, d) in the reference cell.

    Attributes:
        rises: (cells, nodes, k), T as a polynomial in each cell. It may jump between cells.
        expansions, stiffnesses: α (cells, 6) and C (cells, 6, 6).
    """

    element: Element
    rises: Floats
    expansions: Floats
    stiffnesses: Floats

    @classmethod
    def joined(cls, parts: Sequence["ThermalStrain"]) -> "ThermalStrain":
        """The cells of all the parts."""
        arrays = zip(*((p.rises, p.expansions, p.stiffnesses) for p in parts), strict=True)
        return cls(parts[0].element, *map(np.concatenate, arrays))

    def __getitem__(self, rows: Ints | list[int]) -> "ThermalStrain":
        return ThermalStrain(
            self.element, self.rises[rows], self.expansions[rows], self.stiffnesses[rows]
        )

    def with_rises(self, rises: Floats) -> "ThermalStrain":
        return replace(self, rises=rises)

    def beside(self, *rises: Floats) -> "ThermalStrain":
        """With the columns of further rises in the same cells."""
        return self.with_rises(np.concatenate([self.rises, *rises], axis=2))

    def rises_at(self, at: Floats) -> Floats:
        """(cells, q, k)."""
        return self.element.values(at) @ self.rises

    def relief(self, at: Floats) -> Floats:
        """(cells, q, k, 3, 3): C α T, which comes off the stress of the whole strain."""
        return self.rises_at(at)[..., None, None] * self._per_degree[:, None, None, VOIGT]

    def forces(self, points: Floats, cells: Ints, degree: int) -> tuple[Floats, Floats]:
        """The nodal forces (nodes, d, k), and the integrals (3, k) of α : C : α times 1, T and T².

        The last is twice the energy with all nodes held still. With the `degree` of the
        stiffness's quadrature, a strain that can be free leaves no force.
        """
        at, weights = self.element.quadrature(degree)
        gradients, determinants = self.element.gradients(points, cells, at)
        rises, stresses = self.rises_at(at), self._per_degree
        volumes = (determinants * weights)[:, :, None]
        weighted = volumes * rises
        forces = np.zeros((*points.shape, rises.shape[2]))
        _add_forces(cells.astype(np.int64), gradients, stresses, weighted, forces)
        densities = np.einsum("cv,cv->c", stresses, self.expansions)
        powers = np.broadcast_arrays(volumes, weighted, weighted * rises)
        return forces, np.array([densities @ power.sum(axis=1) for power in powers])

    @property
    def _per_degree(self) -> Floats:
        return np.einsum("cvw,cw->cv", self.stiffnesses, self.expansions)


@compiled
def _add_forces(
    cells: Ints, gradients: Floats, stresses: Floats, rises: Floats, forces: Floats
) -> None:
    _, d, width = forces.shape
    for cell in range(len(cells)):
        for q in range(gradients.shape[1]):
            for node in range(cells.shape[1]):
                for a in range(d):
                    force = 0.0
                    for b in range(d):
                        force += stresses[cell, VOIGT[a, b]] * gradients[cell, q, node, b]
                    for j in range(width):
                        forces[cells[cell, node], a, j] += force * rises[cell, q, j]
