"""`Prolongation`s for the solutions that no load drives: a strained sample, and a mode."""

import numpy as np

from perfora.estimation.hierarchical.enriched_space import EnrichedSpace, ProlongedSolution
from perfora.estimation.hierarchical.indicators import assembled
from perfora.geometry.mesh.blocks import BlockMesh
from perfora.runtime.arrays import Floats


def strained(space: EnrichedSpace, _: int, displacement: Floats) -> ProlongedSolution:
    """What is held of it is linear, and so is already exact on the enriched space."""
    plain, start = space.carried(displacement)
    nothing = np.zeros_like(start)
    return ProlongedSolution(start, nothing, nothing, plain, nothing, None, nothing[0, 0])


def vibrating(
    densities: Floats, values: Floats, space: EnrichedSpace, _: int, shapes: Floats
) -> ProlongedSolution:
    """Shapes under their own inertia, given the materials' densities and the eigenvalues."""
    plain, start = space.carried(shapes)
    start[space.fixed] = plain[space.fixed]

    def inertia(mesh: BlockMesh, nodal: Floats) -> Floats:
        masses = (
            mesh.element.masses(mesh.points, mesh.cells) * densities[space.materials, None, None]
        )
        by_node = nodal.reshape(len(nodal), 1, -1)
        return values * assembled(masses, mesh.cells, by_node).reshape(nodal.shape)

    forces, plain_forces = inertia(space.mesh, start), inertia(space.plain, plain)
    # A load's work counts twice in the potential energy, but the mass only once in an eigenvalue.
    surplus = np.sum(plain_forces * plain - forces * start, axis=(0, 1))
    return ProlongedSolution(
        start, np.zeros_like(start), forces, plain, plain_forces, None, surplus
    )
