"""Steady heat conduction as a `Physics`.

A row of moduli starts with the mean conductivity. If any material of a body conducts better along
one axis than another, all rows go on with the 9 entries of the tensor K, in the axes of the body.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import ufl

from perfora.case.orthotropy import as_tuple
from perfora.case.schema import Material
from perfora.geometry.mesh.elements import Element
from perfora.physics.material_axes import material_axes
from perfora.physics.protocol import InitialStrain
from perfora.runtime.arrays import Floats, Ints, Mask


class Conduction:
    """The unknown is the temperature, and the flux is −K ∇T. It has no initial strains."""

    components = null_dimension = 1

    def __init__(self, materials: Sequence[Material], dimension: int) -> None:
        self.materials, self.dimension, d = materials, dimension, dimension
        tensors = np.array([_tensor(material, d) for material in materials])
        values = np.linalg.eigvalsh(tensors[:, :d, :d])
        self._by_axis = np.array([isinstance(own.conductivity, tuple) for own in materials])
        means = np.where(self._by_axis, values.mean(axis=1), tensors[:, 0, 0])
        self.typical_moduli = self.diagonal_moduli = means
        self.anisotropy = np.sqrt(values[:, -1] / values[:, 0])
        self.moduli = means[:, None]
        if self._by_axis.any():
            self.moduli = np.hstack([self.moduli, tensors.reshape(-1, 9)])
        self.unit_gradients: Mapping[str, Floats] = dict(
            zip("xyz", np.eye(d)[:, None], strict=False)
        )

    @staticmethod
    def form(u: Any, v: Any, moduli: Any) -> Any:
        """K ∇T · ∇v."""
        axes, k = range(ufl.grad(u).ufl_shape[1]), moduli[0]
        if len(moduli) > 1:
            k = ufl.as_matrix([[moduli[1 + 3 * i + j] for j in axes] for i in axes])
        return ufl.inner(k * ufl.grad(u[0]), ufl.grad(v[0]))

    @staticmethod
    def weight(moduli: Any) -> Any:
        """The conductivity, as in the CEM-GMsFEM of Chung, Efendiev and Leung (2018)."""
        return moduli[0]

    def null_space(self, points: Floats) -> Floats:
        return np.ones((len(points), 1, 1))

    def table(self, used: Ints) -> Floats:
        return self.moduli if self._by_axis[used].any() else self.moduli[:, :1]

    def cell_matrices(
        self, element: Element, points: Floats, cells: Ints, moduli: Floats, degree: int
    ) -> Floats:
        at, weights = element.quadrature(degree)
        gradients, determinants = element.gradients(points, cells, at)
        by_node = gradients.swapaxes(1, 2)
        weighted = by_node * (determinants * weights)[:, None, :, None]
        plain = by_node.reshape(*by_node.shape[:2], len(at) * self.dimension).swapaxes(1, 2)
        if moduli.shape[1] == 1:  # One cell that stands for all is then integrated only once.
            return moduli[:, :, None] * (weighted.reshape(plain.swapaxes(1, 2).shape) @ plain)
        conducted = self._conducted(weighted, moduli[:, None])
        return conducted.reshape(*conducted.shape[:2], plain.shape[1]) @ plain

    def flux(self, gradient: Floats, moduli: Floats) -> Floats:
        flux = np.zeros((*gradient.shape[:-1], 3))
        flux[..., : self.dimension] -= self._conducted(gradient, moduli)
        return flux

    def intensity(self, flux: Floats) -> Floats:
        return np.linalg.norm(flux[..., 0, :], axis=-1)

    def squared_intensities(
        self,
        element: Element,
        points: Floats,
        cells: Ints,
        moduli: Floats,
        nodal: Floats,
        at: Floats,
        initial: InitialStrain | None = None,
    ) -> Floats:
        gradients = (
            nodal[cells, 0].swapaxes(1, 2)[:, None] @ element.gradients(points, cells, at)[0]
        )
        conducted = self._conducted(gradients, moduli[:, None])
        return np.einsum("cqka,cqka->cqk", conducted, conducted)

    def energies(
        self,
        element: Element,
        points: Floats,
        cells: Ints,
        moduli: Floats,
        nodal: Floats,
        initial: InitialStrain | None = None,
    ) -> Floats:
        at, weights = element.quadrature(element.stiffness_degree)
        slopes, determinants = element.gradients(points, cells, at)
        gradients = nodal[cells, 0].swapaxes(1, 2)[:, None] @ slopes
        densities = np.einsum(
            "cqka,cqka->cqk", self._conducted(gradients, moduli[:, None]), gradients
        )
        return np.einsum("cq,cqk->ck", determinants * weights, densities) / 2

    def mirrored(self, gradient: str) -> Mask:
        """The two faces across the gradient have fixed temperatures. The others are insulated."""
        return self.unit_gradients[gradient].T > 0

    def _conducted(self, gradients: Floats, moduli: Floats) -> Floats:
        """K times gradients (..., ·, d), with rows of moduli (..., ·)."""
        if moduli.shape[-1] == 1:
            return gradients * moduli[..., None]
        tensors = moduli[..., 1:].reshape(*moduli.shape[:-1], 3, 3)
        return gradients @ tensors[..., : self.dimension, : self.dimension]


def _tensor(material: Material, dimension: int) -> Floats:
    """(3, 3). That of a plane body has zeros for z."""
    assert material.conductivity is not None
    along = np.resize(as_tuple(material.conductivity), dimension)
    if not isinstance(material.conductivity, tuple):
        return np.diag(np.pad(along, (0, 3 - dimension)))
    axes = material_axes(material)[:, :dimension]
    tensor = axes * along @ axes.T
    return (tensor + tensor.T) / 2
