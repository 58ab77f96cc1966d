"""Engineering constants of a stiffness matrix, which may be singular.

Matrices are in the order of `STRAINS`, with engineering shear strains.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from perfora.runtime.arrays import Floats

_UNRESISTED = 1e-3  # The part of a unit stress that may lie along strains with no stiffness.


@dataclass(frozen=True, eq=False)
class Compliance:
    """The inverse of a stiffness, and orthonormal columns of the strains that it lets pass."""

    matrix: Floats
    slack: Floats

    @classmethod
    def of(cls, stiffness: Floats, nothing: float = 0) -> "Compliance":
        """An eigenvalue up to `nothing` counts as zero."""
        values, strains = np.linalg.eigh(stiffness)
        firm = values > max(nothing, 1e-13 * values[-1])
        return cls(strains[:, firm] / values[firm] @ strains[:, firm].T, strains[:, ~firm])

    @property
    def dimension(self) -> int:
        return {3: 2, 6: 3}[len(self.matrix)]

    def moduli(self, stresses: Floats) -> Floats:
        """Stress over strain under each of some unit stresses (..., n); 0 if it cannot be borne."""
        strains = np.einsum("...i,ij,...j->...", stresses, self.matrix, stresses)
        borne = np.linalg.norm(stresses @ self.slack, axis=-1) <= _UNRESISTED
        return np.divide(1, strains, out=np.zeros_like(strains), where=borne)

    def young(self, directions: Floats) -> Floats:
        """Young's modulus along unit vectors (..., d)."""
        first, second = ([0], [1]) if self.dimension == 2 else ([1, 0, 0], [2, 2, 1])
        shears = directions[..., first] * directions[..., second]
        return self.moduli(np.concatenate([directions**2, shears], axis=-1))

    def constants(self) -> tuple[Floats, Floats, Floats]:
        """E along each axis; and ν and G for xy, or in 3D for xy, xz and yz."""
        d, moduli = self.dimension, self.moduli(np.eye(len(self.matrix)))
        pairs = combinations(range(d), 2)
        poisson = [-self.matrix[i, j] * moduli[i] * (moduli[j] > 0) + 0.0 for i, j in pairs]
        return moduli[:d], np.array(poisson), moduli[d:][::-1]
