"""A physics' law as a tensor, and whether a plane is a mirror for it."""

import numpy as np

from perfora.physics.protocol import Physics
from perfora.runtime.arrays import Floats, Ints, Mask

_SKEW = 1e-3  # The relative change in a mirror that counts as none.


def tensors_of(physics: Physics) -> Floats:
    """(materials, c, d, c, d): the flux under each unit gradient, with the sign that does work."""
    c, d = physics.components, physics.dimension
    units = np.eye(c * d).reshape(1, c * d, c, d).repeat(len(physics.moduli), axis=0)
    fluxes = physics.flux(units, physics.moduli[:, None])[..., :c, :d].reshape(-1, c, d, c, d)
    return fluxes * np.sign(fluxes[0, 0, 0, 0, 0])


def are_mirrors(physics: Physics, materials: Ints, normals: Floats, reliefs: Floats | None) -> Mask:
    """For some materials, each with a unit normal. A plane is no mirror for fibres at an angle.

    Args:
        reliefs: `InitialStrains.unit_reliefs`, if those must be their own images too.
    """
    c, d = physics.components, physics.dimension
    flip = np.eye(d) - 2 * normals[:, :, None] * normals[:, None, :]
    of_components = flip if c == d else np.ones((len(flip), 1, 1)) * np.eye(c)
    image = np.einsum("nab,nkm->nakbm", of_components, flip).reshape(-1, c * d, c * d)
    law = tensors_of(physics).reshape(-1, c * d, c * d)[materials]
    roots = np.sqrt(np.einsum("nvv->nv", law))
    change = np.abs(image @ law @ image - law)
    mirrors = (change <= _SKEW * roots[:, :, None] * roots[:, None, :]).all(axis=(1, 2))
    if reliefs is not None:
        relief = reliefs[materials, :c, :d].reshape(-1, c * d, 1)
        change = np.abs(image @ relief - relief).max(axis=(1, 2))
        mirrors &= change <= _SKEW * np.abs(relief).max(axis=(1, 2))
    return mirrors
