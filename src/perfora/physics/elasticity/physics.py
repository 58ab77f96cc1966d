"""Linear elasticity as a `Physics`: small strains, and Hooke's law."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import ufl

from perfora.case.schema import Material
from perfora.geometry.mesh.elements import Element
from perfora.physics.elasticity import stress
from perfora.physics.elasticity.cell_matrices import cell_matrices
from perfora.physics.elasticity.materials import SHORT, STRAINS, VOIGT, anisotropy, hooke, moduli_of
from perfora.physics.elasticity.rigid_motions import rigid_motions
from perfora.runtime.arrays import Floats, Ints, Mask


class Elasticity:
    """The unknown is the displacement. `materials.py` describes the rows of moduli."""

    def __init__(self, materials: Sequence[Material], dimension: int) -> None:
        self.materials, self.dimension = materials, dimension
        self.components, self.null_dimension = dimension, dimension * (dimension + 1) // 2
        self.moduli = moduli_of(materials, dimension)
        self.typical_moduli = self.moduli[:, 1]
        self.diagonal_moduli = self.moduli[:, :2] @ [1 / dimension, 1 + 1 / dimension]
        self.anisotropy = anisotropy(self.moduli, dimension)
        self.unit_gradients: Mapping[str, Floats] = {
            name: _unit_strain(name, dimension) for name in STRAINS[dimension]
        }
        self._orthotropic = np.array([bool(material.orthotropy) for material in materials])

    @staticmethod
    def form(u: Any, v: Any, moduli: Any) -> Any:
        """σ(u) : ε(v), with σ = 2μ ε + λ tr(ε) I, or σ = C : ε."""
        if len(moduli) == SHORT:
            lam, mu = moduli[0], moduli[1]
            strains = ufl.inner(ufl.sym(ufl.grad(u)), ufl.sym(ufl.grad(v)))
            return 2 * mu * strains + lam * ufl.div(u) * ufl.div(v)
        axes = VOIGT[: len(u), : len(u)]
        entries = np.array([*moduli], object)[SHORT + np.add.outer(6 * axes, axes)]
        i, j, k, m = ufl.indices(4)
        return ufl.as_tensor(entries.tolist())[i, j, k, m] * u[k].dx(m) * v[i].dx(j)

    @staticmethod
    def weight(moduli: Any) -> Any:
        """λ + 2μ. Without it the basis would depend on the units."""
        return moduli[0] + 2 * moduli[1]

    def null_space(self, points: Floats) -> Floats:
        return rigid_motions(points)

    def table(self, used: Ints) -> Floats:
        if self._orthotropic.any() and self._orthotropic[used].any():
            return self.moduli
        return self.moduli[:, :SHORT]

    def cell_matrices(
        self, element: Element, points: Floats, cells: Ints, moduli: Floats, degree: int
    ) -> Floats:
        return cell_matrices(element, points, cells, moduli, degree)

    def flux(self, gradient: Floats, moduli: Floats) -> Floats:
        return hooke(gradient, moduli)

    def intensity(self, flux: Floats) -> Floats:
        return stress.von_mises(flux)

    squared_intensities = staticmethod(stress.squared_von_mises)
    energies = staticmethod(stress.elastic_energies)

    def mirrored(self, gradient: str) -> Mask:
        """The mixed conditions of Pahr and Zysset (2008).

        A face across which the strain is even holds its normal component, and else all the others.
        """
        odd = np.array([gradient.count(axis) == 1 for axis in "xyz"[: self.dimension]])
        return np.eye(self.dimension, dtype=bool) ^ odd[:, None]


def _unit_strain(name: str, dimension: int) -> Floats:
    """The tensor (d, d) whose engineering component of this name is 1."""
    strain = np.outer(*np.eye(dimension)[["xyz".index(axis) for axis in name]])
    return (strain + strain.T) / 2
