"""The axes along which an orthotropic material's constants are given."""

import numpy as np

from perfora.case.orthotropy import as_tuple
from perfora.case.schema import Material
from perfora.runtime.arrays import Floats


def material_axes(material: Material) -> Floats:
    """The material's axes as columns, after its turns about x, y and z of the body."""
    angles, axes = np.radians(as_tuple(material.angle or 0.0)), np.eye(3)
    for angle, (a, b) in zip(angles[::-1], [(0, 1), (2, 0), (1, 2)], strict=False):
        cos, sin = np.cos(angle), np.sin(angle)
        axes[:, [a, b]] = axes[:, [a, b]] @ [[cos, -sin], [sin, cos]]
    return axes
