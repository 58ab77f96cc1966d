"""Hooke's law for each material, in the axes of the body.

A row of *moduli* starts with λ as the forms use it, μ, and the λ that gives σ_zz. If any material
of a solid is orthotropic, all rows go on with the 36 entries of the stiffness, and the first three
are those of the nearest isotropic material. Loops are faster on the short rows.

Strains and stresses are in Voigt's order, xx, yy, zz, yz, xz, xy, with engineering shear strains.
"""

from collections.abc import Sequence

import numpy as np

from perfora.case.orthotropy import as_tuple, nearest_lame
from perfora.case.schema import Material
from perfora.physics.material_axes import material_axes
from perfora.runtime.arrays import Floats

SHORT = 3
"""The length of a row of moduli without a stiffness."""

VOIGT = np.array([[0, 5, 4], [5, 1, 3], [4, 3, 2]])
"""The place of each component of a symmetric tensor."""

STRAINS = {2: ("xx", "yy", "xy"), 3: ("xx", "yy", "zz", "yz", "xz", "xy")}
"""The strains of a body of each dimension, in the order of its effective stiffness."""

_SUMS = np.eye(6)[VOIGT]  # (3, 3, 6): adds a gradient's components into a strain.
_NORMAL, _IN_PLANE = np.array([1.0, 1, 1, 0, 0, 0]), np.ix_([0, 1, 5], [0, 1, 5])


def is_thin(materials: Sequence[Material], dimension: int) -> bool:
    """Whether the body is in plane stress."""
    return dimension == 2 and any(material.plane == "stress" for material in materials)


def moduli_of(materials: Sequence[Material], dimension: int) -> Floats:
    """A row for each material."""
    thin = is_thin(materials, dimension)
    lam, mu = np.array([material.lame() for material in materials]).T
    in_plane = 2 * lam * mu / (lam + 2 * mu) if thin else lam
    moduli = np.stack([in_plane, mu, 0 * lam if thin else lam], axis=1)
    if not any(material.orthotropy for material in materials):
        return moduli
    moduli = np.hstack([moduli, stiffnesses(moduli, thin).reshape(-1, 36)])
    for row, material in zip(moduli, materials, strict=True):
        if constants := material.orthotropy:
            own, kept = np.zeros((6, 6)), _IN_PLANE if thin else slice(None)
            compliance = (constants if thin else constants.completed()).compliance()
            own[kept] = np.linalg.inv(compliance[kept])
            row[:2] = nearest_lame(own, dimension)
            row[2], turn = 0 if thin else row[0], _turn_of_stress(material_axes(material))
            turned = turn @ own @ turn.T
            row[SHORT:] = (turned + turned.T).ravel() / 2
    return moduli


def stiffnesses(moduli: Floats, thin: bool = False) -> Floats:
    """(..., 6, 6), of rows of either length. If `thin`, the row and column zz are zero."""
    if moduli.shape[-1] > SHORT:
        return moduli[..., SHORT:].reshape(*moduli.shape[:-1], 6, 6)
    lam, mu = moduli[..., 0, None, None], moduli[..., 1, None, None]
    matrices = lam * np.outer(_NORMAL, _NORMAL) + mu * np.diag(1 + _NORMAL)
    if thin:
        matrices[..., 2, :] = matrices[..., :, 2] = 0
    return matrices


def anisotropy(moduli: Floats, dimension: int) -> Floats:
    """For each row, the root of the spread of its stiffness over that of the nearest isotropic one.

    It is 1 for an isotropic material, and about 4 where E1 is 20 times E2.
    """
    if moduli.shape[1] == SHORT:
        return np.ones(len(moduli))
    kept = (slice(None), *_IN_PLANE) if dimension == 2 else slice(None)
    own, nearest = stiffnesses(moduli)[kept], stiffnesses(moduli[:, :SHORT])[kept]
    ratios = np.linalg.eigvals(np.linalg.solve(nearest, own)).real
    return np.sqrt(ratios.max(axis=1) / ratios.min(axis=1))


def expansions(materials: Sequence[Material]) -> Floats:
    """(materials, 6): the strain for each degree."""
    strains = []
    for material in materials:
        along = as_tuple(material.expansion or 0.0)
        if len(along) == 2 and material.orthotropy:
            along = (*along, along[material.orthotropy.softer])
        axes = material_axes(material)
        strains.append(strain_of(axes * along @ axes.T))
    return np.array(strains)


def strain_of(gradient: Floats) -> Floats:
    """(..., 6), of gradients (..., d, d)."""
    d = gradient.shape[-1]
    return gradient.reshape(*gradient.shape[:-2], d * d) @ _SUMS[:d, :d].reshape(-1, 6)


def hooke(gradient: Floats, moduli: Floats) -> Floats:
    """The stress (..., 3, 3) of gradients (..., d, d), with rows of moduli."""
    if moduli.shape[-1] > SHORT:
        return (stiffnesses(moduli) @ strain_of(gradient)[..., None])[..., VOIGT, 0]
    d = gradient.shape[-1]
    stress = np.zeros((*gradient.shape[:-2], 3, 3))
    stress[..., :d, :d] = moduli[..., 1, None, None] * (gradient + gradient.swapaxes(-1, -2))
    stress[..., range(3), range(3)] += (
        moduli[..., [0, 0, 2]] * np.trace(gradient, 0, -2, -1)[..., None]
    )
    return stress


def _turn_of_stress(axes: Floats) -> Floats:
    """(6, 6): from a stress in some axes to that in the body's."""
    turned = np.einsum("ai,bj,ijv->abv", axes, axes, _SUMS)
    return turned[[0, 1, 2, 1, 0, 0], [0, 1, 2, 2, 2, 1]]
