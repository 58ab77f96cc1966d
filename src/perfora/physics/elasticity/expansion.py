"""The effective thermal expansion, from the solutions for the unit strains alone.

By reciprocity, the mean stress of a body that is heated and held is the work of the thermal stress
on those solutions (Levin 1967). So it takes no further solve.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from perfora.physics.elasticity.compliance import Compliance
from perfora.physics.elasticity.materials import STRAINS, expansions, is_thin, stiffnesses
from perfora.physics.elasticity.physics import Elasticity
from perfora.physics.elasticity.thermal_strain import ThermalStrain
from perfora.physics.problem.unassembled import UnassembledLayout
from perfora.runtime.arrays import Floats


@dataclass(frozen=True, eq=False)
class EffectiveExpansion:
    """It counts from the free expansion of one material, so a body of one material is exact.

    Attributes:
        base: that expansion, in the order of `STRAINS`.
        stiffnesses, excess: each material's C (6, 6), and its expansion (6,) beyond the `base`.
        mirrored: whether the body goes on as its mirror image, and so cannot shear as it warms.
    """

    base: Floats
    stiffnesses: Floats
    excess: Floats
    mirrored: bool

    @classmethod
    def of(cls, physics: Elasticity, mirrored: bool) -> "EffectiveExpansion | None":
        """None unless every material has an expansion."""
        materials, d = physics.materials, physics.dimension
        if any(material.expansion is None for material in materials):
            return None
        own, matrices = expansions(materials), stiffnesses(physics.moduli, is_thin(materials, d))
        rows, stiffest = [STRAINS[3].index(n) for n in STRAINS[d]], physics.typical_moduli.argmax()
        # In plane strain, what cannot expand along z expands more in the plane.
        stress = matrices[stiffest] @ own[stiffest]
        base = np.linalg.solve(matrices[stiffest][np.ix_(rows, rows)], stress[rows])
        if mirrored:
            base[d:] = 0
        own[:, rows] -= base
        return cls(base, matrices, own, mirrored)

    def work(self, layout: UnassembledLayout, fields: Floats, names: Sequence[str]) -> Floats:
        """That of the `excess` on each of the solutions for some unit strains. Collective."""
        solid, forces = layout.solid, {}
        for block_class in solid.block_classes:
            mesh, materials = block_class.mesh, block_class.materials
            one_degree = np.ones((*mesh.cells.shape, 1))
            law = self.excess[materials], self.stiffnesses[materials]
            strain = ThermalStrain(mesh.element, one_degree, *law)
            nodal = strain.forces(mesh.points, mesh.cells, mesh.element.stiffness_degree)[0]
            forces[block_class] = nodal[:, :, 0]
        vector = layout.by_class(forces, (solid.components,))
        work = solid.team.reduce(np.einsum("ia,aik->k", vector, fields))
        is_shear = np.array([name[0] != name[1] for name in names])
        return np.where(is_shear & self.mirrored, 0.0, work)

    def total(self, compliance: Compliance, work: Floats) -> Floats:
        """The strain for each degree, from the `work` for each unit of the box's volume."""
        return self.base + compliance.matrix @ work
