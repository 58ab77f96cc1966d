"""Stress in the cells, and the peaks of stress and displacement.

A cell of a higher order counts as the linear `Element.pieces` that it is drawn as.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from perfora.fem.block_classes import Batch, BlockClass
from perfora.geometry.mesh.elements import Element
from perfora.physics.elasticity.materials import SHORT, VOIGT, hooke, stiffnesses
from perfora.physics.elasticity.thermal_strain import ThermalStrain
from perfora.physics.problem.solid import Solid
from perfora.runtime.arrays import Floats, Ints
from perfora.runtime.compiled import compiled

COMPONENTS = {"xx": (0, 0), "yy": (1, 1), "zz": (2, 2), "xy": (0, 1), "yz": (1, 2), "xz": (0, 2)}


@dataclass(frozen=True)
class Peaks:
    """The largest values of each load case, and where the von Mises stress has its own.

    Attributes:
        by_block, mean_squares: (blocks, k), the highest von Mises stress in each of the rank's
            blocks, and the mean of its square.
    """

    displacement: Floats
    von_mises: Floats
    location: Floats
    by_block: Floats
    mean_squares: Floats


def von_mises(stress: Floats) -> Floats:
    deviator = stress - np.trace(stress, 0, -2, -1)[..., None, None] * np.eye(3) / 3
    return np.sqrt(1.5 * np.sum(deviator**2, axis=(-2, -1)))


def reading(displacement: Floats, stress: Floats) -> dict:
    """The values at a probe, as results.json has them."""
    names = list(COMPONENTS)[: 2 * len(displacement)]
    return {
        "displacement": displacement.tolist(),
        "stress": {name: float(stress[COMPONENTS[name]]) for name in names},
        "von_mises": float(von_mises(stress)),
    }


def cell_stress(
    solid: Solid,
    block_class: BlockClass,
    displacement: Floats,
    thermal_strain: ThermalStrain | None = None,
) -> Floats:
    """The stress (cells, pieces, 3, 3) of one block's displacement (nodes, d)."""
    mesh = block_class.mesh
    gradients = mesh.element.gradients(mesh.points, mesh.cells, mesh.element.piece_centres)[0]
    gradient = displacement[mesh.cells].swapaxes(1, 2)[:, None] @ gradients
    stress = hooke(gradient, solid.cell_moduli(block_class)[:, None])
    return (
        stress - thermal_strain.relief(mesh.element.piece_centres)[:, :, 0]
        if thermal_strain
        else stress
    )


def piece_stresses(
    solid: Solid,
    block_class: BlockClass,
    displacements: Floats,
    thermal_strain: ThermalStrain | None,
) -> Floats:
    """(cells × pieces, columns): the squared von Mises stress of a block's (unknowns, ...)."""
    mesh, moduli = block_class.mesh, solid.cell_moduli(block_class)
    nodal, at = displacements.reshape(*mesh.points.shape, -1), mesh.element.piece_centres
    squares = squared_von_mises(
        mesh.element, mesh.points, mesh.cells, moduli, nodal, at, thermal_strain
    )
    return squares.reshape(-1, nodal.shape[2])


def squared_von_mises(
    element: Element,
    points: Floats,
    cells: Ints,
    moduli: Floats,
    nodal: Floats,
    at: Floats,
    thermal_strain: ThermalStrain | None,
) -> Floats:
    """(cells, q, k), of displacements (nodes, d, k), without storing a tensor for each."""
    gradients = element.gradients(points, cells, at)[0]
    cells, nodal = cells.astype(np.int64), np.ascontiguousarray(nodal)
    if thermal_strain:
        law = thermal_strain.stiffnesses, thermal_strain.expansions, thermal_strain.rises_at(at)
    elif moduli.shape[1] > SHORT:
        cold = np.zeros((len(cells), 6)), np.zeros((len(cells), len(at), nodal.shape[2]))
        law = np.ascontiguousarray(stiffnesses(moduli)), *cold
    else:
        return _squares(cells, gradients, moduli, nodal)
    return _general_squares(cells, gradients, nodal, law, False)


def elastic_energies(
    points: Floats, cells: Ints, displacements: Floats, thermal_strain: ThermalStrain
) -> Floats:
    """(cells, columns): the strain energy of (unknowns, ...), beyond the thermal strain."""
    at, weights = thermal_strain.element.quadrature(thermal_strain.element.stiffness_degree)
    gradients, determinants = thermal_strain.element.gradients(points, cells, at)
    nodal = np.ascontiguousarray(displacements).reshape(*points.shape, -1)
    law = thermal_strain.stiffnesses, thermal_strain.expansions, thermal_strain.rises_at(at)
    densities = _general_squares(cells.astype(np.int64), gradients, nodal, law, True)
    return np.einsum("cq,cqk->ck", determinants * weights, densities) / 2


def find_peaks(
    solid: Solid,
    field: Iterable[Floats],
    columns: int,
    thermal_strain_of: Callable[[Batch], ThermalStrain] | None = None,
) -> Peaks:
    """Of a `Field`, which may come a batch at a time. Collective."""
    d = solid.grid.dimension
    best = np.zeros((columns, 2 + d))
    by_block, means = np.zeros((2, len(solid.local_mesh.blocks), columns))
    for batch, values in zip(solid.batches, field, strict=True):
        mesh = batch.block_class.mesh
        nodal = values.reshape(len(mesh.points), d, -1)
        lengths = np.einsum("ndk,ndk->nk", nodal, nodal).reshape(-1, columns)
        best[:, 0] = np.maximum(best[:, 0], lengths.max(axis=0))
        thermal_strain = thermal_strain_of(batch) if thermal_strain_of else None
        squares = piece_stresses(solid, batch.block_class, values, thermal_strain).reshape(
            -1, *values.shape[1:]
        )
        by_block[batch.members], means[batch.members] = squares.max(axis=0), squares.mean(axis=0)
        highest = by_block[batch.members]
        if len(higher := np.flatnonzero(highest.max(axis=0) > best[:, 1])):
            member = highest.argmax(axis=0)[higher]
            centres = mesh.piece_centres()[squares[:, member, higher].argmax(axis=0)]
            best[higher, 1] = highest[member, higher]
            best[higher, 2:] = solid.local_mesh.corners[batch.members[member]] + centres
    ranks = np.array(solid.team.comm.allgather(best))
    winner = ranks[ranks[:, :, 1].argmax(axis=0), range(columns)]
    displacement, stress = np.sqrt(ranks[:, :, 0].max(axis=0)), np.sqrt(winner[:, 1])
    return Peaks(displacement, stress, winner[:, 2:], np.sqrt(by_block), means)


@compiled
def _squares(cells: Ints, gradients: Floats, moduli: Floats, nodal: Floats) -> Floats:
    _, d, width = nodal.shape
    squares, g = np.empty((len(cells), gradients.shape[1], width)), np.zeros((3, 3, width))
    for cell in range(len(cells)):
        mu, unequal = moduli[cell, 1], moduli[cell, 2] - moduli[cell, 0]
        for q in range(gradients.shape[1]):
            slopes, result = gradients[cell, q], squares[cell, q]
            for a in range(d):
                for b in range(d):
                    if width < 4:  # Too few columns to repay a loop over them innermost.
                        for j in range(width):
                            total = 0.0
                            for node in range(cells.shape[1]):
                                total += slopes[node, b] * nodal[cells[cell, node], a, j]
                            g[a, b, j] = total
                        continue
                    entry = g[a, b]
                    entry[:] = 0.0
                    for node in range(cells.shape[1]):
                        slope, values = slopes[node, b], nodal[cells[cell, node], a]
                        for j in range(width):
                            entry[j] += slope * values[j]
            for j in range(width):
                xx, yy = 2 * mu * g[0, 0, j], 2 * mu * g[1, 1, j]
                zz = 2 * mu * g[2, 2, j] + unequal * (g[0, 0, j] + g[1, 1, j])
                xy, yz = g[0, 1, j] + g[1, 0, j], g[1, 2, j] + g[2, 1, j]
                xz = g[0, 2, j] + g[2, 0, j]
                result[j] = ((xx - yy) ** 2 + (yy - zz) ** 2 + (zz - xx) ** 2) / 2
                result[j] += 3 * mu * mu * (xy * xy + yz * yz + xz * xz)
    return squares


@compiled
def _general_squares(
    cells: Ints,
    gradients: Floats,
    nodal: Floats,
    law: tuple[Floats, Floats, Floats],
    energy: bool,
) -> Floats:
    """For any `law` C, α and T (cells, q, k). With `energy`, stress times elastic strain."""
    (matrices, expansions, rises), (_, d, width) = law, nodal.shape
    squares = np.empty((len(cells), gradients.shape[1], width))
    strain, s = np.empty((6, width)), np.empty(6)
    for cell in range(len(cells)):
        for q in range(gradients.shape[1]):
            for row in range(6):
                for j in range(width):
                    strain[row, j] = -expansions[cell, row] * rises[cell, q, j]
            for node in range(cells.shape[1]):
                for a in range(d):
                    for b in range(d):
                        slope, place = gradients[cell, q, node, b], VOIGT[a, b]
                        for j in range(width):
                            strain[place, j] += slope * nodal[cells[cell, node], a, j]
            for j in range(width):
                work = 0.0
                for row in range(6):
                    total = 0.0
                    for column in range(6):
                        total += matrices[cell, row, column] * strain[column, j]
                    s[row] = total
                    work += total * strain[row, j]
                normal = (s[0] - s[1]) ** 2 + (s[1] - s[2]) ** 2 + (s[2] - s[0]) ** 2
                shear = s[3] ** 2 + s[4] ** 2 + s[5] ** 2
                squares[cell, q, j] = work if energy else normal / 2 + 3 * shear
    return squares
