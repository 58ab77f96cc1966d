"""The stiffness matrices of cells: `Elasticity.form` as a compiled loop."""

import numpy as np

from perfora.geometry.mesh.elements import Element
from perfora.physics.elasticity.materials import SHORT, VOIGT
from perfora.runtime.arrays import Floats, Ints
from perfora.runtime.compiled import compiled, inlined


def cell_matrices(
    element: Element, points: Floats, cells: Ints, moduli: Floats, degree: int
) -> Floats:
    """As `Physics.cell_matrices`."""
    at, weights = element.quadrature(degree)
    gradients, determinants = element.gradients(points, cells, at)
    return _integrate(gradients, determinants * weights, np.ascontiguousarray(moduli))


@compiled
def _integrate(gradients: Floats, weights: Floats, moduli: Floats) -> Floats:
    """Each matrix follows from G = ∫ ∇φᵢ ∇φⱼᵀ, for all pairs of nodes i and j."""
    given, points, nodes, d = gradients.shape
    size = nodes * d
    matrices, g = np.empty((len(moduli), size, size)), np.empty((size, size))
    flat, weighted = gradients.reshape((given, points, size)), np.empty((points, size))
    for cell in range(len(moduli)):
        if cell < given:
            for q in range(points):
                for a in range(size):
                    weighted[q, a] = weights[cell, q] * flat[cell, q, a]
            if points > 1:
                np.dot(flat[cell].T, weighted, g)
            else:  # A call to BLAS would take longer than the work.
                for a in range(size):
                    for b in range(size):
                        g[a, b] = weighted[0, a] * flat[cell, 0, b]
        if moduli.shape[1] > SHORT:
            _anisotropic(moduli[cell], g, d, matrices[cell])
        else:
            _isotropic(moduli[cell, 0], moduli[cell, 1], g, d, matrices[cell])
    return matrices


@inlined
def _isotropic(lam: float, mu: float, g: Floats, d: int, into: Floats) -> None:
    """The entry of two nodes is λ G + μ Gᵀ + μ tr(G) I."""
    for i in range(0, len(g), d):
        x, y, z = np.uint64(i), np.uint64(i + 1), np.uint64(i + 2)
        for j in range(0, len(g), d):
            u, v, w = np.uint64(j), np.uint64(j + 1), np.uint64(j + 2)
            trace = mu * (g[x, u] + g[y, v] + (g[z, w] if d == 3 else 0))
            into[x, u] = (lam + mu) * g[x, u] + trace
            into[x, v] = lam * g[x, v] + mu * g[y, u]
            into[y, u] = lam * g[y, u] + mu * g[x, v]
            into[y, v] = (lam + mu) * g[y, v] + trace
            if d == 3:
                into[x, w] = lam * g[x, w] + mu * g[z, u]
                into[y, w] = lam * g[y, w] + mu * g[z, v]
                into[z, u] = lam * g[z, u] + mu * g[x, w]
                into[z, v] = lam * g[z, v] + mu * g[y, w]
                into[z, w] = (lam + mu) * g[z, w] + trace


@compiled
def _anisotropic(moduli: Floats, g: Floats, d: int, into: Floats) -> None:
    """With a whole stiffness C, the entry of two nodes is C[a, k, b, m] G[k, m]."""
    into[:] = 0.0
    for a, k, b, m in np.ndindex(d, d, d, d):
        modulus = moduli[SHORT + 6 * VOIGT[a, k] + VOIGT[b, m]]
        for i in range(0, len(into), d):
            for j in range(0, len(into), d):
                into[i + a, j + b] += modulus * g[i + k, j + m]
