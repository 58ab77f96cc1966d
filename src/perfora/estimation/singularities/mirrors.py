"""Whether a plane is a mirror for a material: it is not for fibres that meet it at an angle."""

import numpy as np

from perfora.physics.elasticity.materials import VOIGT, expansions, stiffnesses, strain_of
from perfora.physics.problem.solid import Solid
from perfora.runtime.arrays import Floats, Ints, Mask

_SKEW = 1e-3  # The relative change in a mirror that counts as none.


def are_mirrors(solid: Solid, materials: Ints, normals: Floats, heated: bool) -> Mask:
    """For some materials, each with a unit normal. If `heated`, their expansion counts too."""
    mirrors = np.ones(len(materials), dtype=bool)
    orthotropic = np.array([bool(material.orthotropy) for material in solid.materials])
    if not len(rows := np.flatnonzero(orthotropic[materials])):
        return mirrors
    normal = np.pad(normals[rows], [(0, 0), (0, 3 - normals.shape[1])])
    flip = np.eye(3) - 2 * normal[:, :, None] * normal[:, None, :]
    units = (np.arange(6)[:, None, None] == VOIGT) / (2 - np.eye(3))
    images = strain_of(flip[:, None] @ units @ flip[:, None])  # (n, 6, 6): of each unit strain.

    stiffness = stiffnesses(solid.moduli[materials[rows]])
    roots = np.sqrt(np.einsum("nvv->nv", stiffness))
    change = np.abs(images @ stiffness @ images.swapaxes(1, 2) - stiffness)
    mirrors[rows] = (change <= _SKEW * roots[:, :, None] * roots[:, None, :]).all(axis=(1, 2))
    if heated:
        strain = expansions(solid.materials)[materials[rows]]
        change = np.abs(np.einsum("nv,nvw->nw", strain, images) - strain)
        mirrors[rows] &= change.max(axis=1) <= _SKEW * np.abs(strain).max(axis=1)
    return mirrors
