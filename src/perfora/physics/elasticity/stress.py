"""The von Mises stress and the strain energy in cells."""

from typing import Any

import numpy as np

from perfora.geometry.mesh.elements import Element
from perfora.physics.elasticity.materials import SHORT, VOIGT, stiffnesses
from perfora.physics.elasticity.thermal_strain import ThermalStrain
from perfora.runtime.arrays import Floats, Ints
from perfora.runtime.compiled import compiled

COMPONENTS = {"xx": (0, 0), "yy": (1, 1), "zz": (2, 2), "xy": (0, 1), "yz": (1, 2), "xz": (0, 2)}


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


def squared_von_mises(
    element: Element,
    points: Floats,
    cells: Ints,
    moduli: Floats,
    nodal: Floats,
    at: Floats,
    initial: Any = None,
) -> Floats:
    """As `Physics.squared_intensities`, beyond a `ThermalStrain`. It stores no tensors."""
    gradients = element.gradients(points, cells, at)[0]
    cells, nodal = cells.astype(np.int64), np.ascontiguousarray(nodal)
    if initial is None and moduli.shape[1] == SHORT:
        return _squares(cells, gradients, moduli, nodal)
    return _general_squares(cells, gradients, nodal, _law(moduli, initial, at, nodal), False)


def elastic_energies(
    element: Element,
    points: Floats,
    cells: Ints,
    moduli: Floats,
    nodal: Floats,
    initial: Any = None,
) -> Floats:
    """As `Physics.energies`, beyond a `ThermalStrain`."""
    at, weights = element.quadrature(element.stiffness_degree)
    gradients, determinants = element.gradients(points, cells, at)
    cells, nodal = cells.astype(np.int64), np.ascontiguousarray(nodal)
    densities = _general_squares(cells, gradients, nodal, _law(moduli, initial, at, nodal), True)
    return np.einsum("cq,cqk->ck", determinants * weights, densities) / 2


def _law(
    moduli: Floats, thermal: ThermalStrain | None, at: Floats, nodal: Floats
) -> tuple[Floats, Floats, Floats]:
    """C, α and T for `_general_squares`."""
    if thermal:
        return thermal.stiffnesses, thermal.expansions, thermal.rises_at(at)
    cold = np.zeros((len(moduli), 6)), np.zeros((len(moduli), len(at), nodal.shape[2]))
    return np.ascontiguousarray(stiffnesses(moduli)), *cold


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
