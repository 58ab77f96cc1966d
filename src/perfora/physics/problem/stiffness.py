"""A block's stiffness matrix."""

from dataclasses import dataclass

import numpy as np

from perfora.fem.block_classes import BlockClass
from perfora.geometry.mesh.blocks import BlockMesh
from perfora.physics.elasticity.materials import SHORT, VOIGT
from perfora.physics.problem.solid import Solid
from perfora.runtime.arrays import Floats, Ints, Mask
from perfora.runtime.compiled import compiled, inlined

_ODD = 0x9E3779B97F4A7C15  # A multiplier that stirs bits well.


@dataclass(frozen=True, eq=False)
class Stiffness:
    """A sparse matrix with a d × d entry for each pair of nodes. Rows start with their diagonal.

    Attributes:
        starts: where each node's row starts in `columns`.
        firsts: where it starts in `entries`. On a grid of voxels, equal rows share theirs.
    """

    starts: Ints
    firsts: Ints
    columns: Ints
    entries: Floats

    @property
    def diagonal(self) -> Floats:
        return self.entries[self.firsts]


def stiffness_of(solid: Solid, block_class: BlockClass) -> tuple[Stiffness, Floats]:
    """The matrix of a kind of block, and the largest shear modulus behind each of its entries."""
    return assemble(block_class.mesh, solid.cell_moduli(block_class))


def assemble(mesh: BlockMesh, moduli: Floats) -> tuple[Stiffness, Floats]:
    """The matrix for a row of moduli in each cell, and the largest μ behind each of its entries.

    DOLFINx gives the same, but takes longer to set a block up than this takes in all.
    """
    element, cells = mesh.element, mesh.cells.astype(np.int32, order="C")
    at, weights = element.quadrature(element.stiffness_degree)
    alike = _are_alike(mesh.points, cells[:9]) and _are_alike(mesh.points, cells)
    gradients, determinants = element.gradients(mesh.points, cells[:1] if alike else cells, at)
    starts, columns, places = _pattern(cells, len(mesh.points))
    moduli, counts = np.ascontiguousarray(moduli), np.diff(starts).astype(np.int64)
    models = nodes = np.arange(len(counts))
    if alike:  # Only one of each set of equal rows is made. With one material, voxels have 255.
        names = _row_names(cells, moduli.view(np.uint64), starts, places)
        _, found, sets = np.unique(names, return_index=True, return_inverse=True)
        models = found[sets]
    kept = models == nodes
    firsts = (np.cumsum(counts * kept) - counts)[models]
    entries = np.zeros((counts @ kept, element.dimension, element.dimension))
    shears, rows = np.zeros(len(columns)), (cells, kept, firsts - starts[:-1])
    _integrate(gradients, determinants * weights, moduli, places, rows, entries, shears)
    return Stiffness(starts, firsts.astype(np.uint32), columns.copy(), entries), shears


def _are_alike(points: Floats, cells: Ints) -> bool:
    """Whether the cells are all one cell, moved about, as voxels are."""
    arms = points[cells[:, 1:]] - points[cells[:, :1]]
    return bool(np.abs(arms - arms[0]).max() <= 1e-12 * np.abs(arms[0]).max())


@compiled
def _row_names(cells: Ints, moduli: Ints, starts: Ints, places: Ints) -> Ints:
    """A hash of all that goes into each node's row, among cells that are alike."""
    names, odd, half = np.zeros(len(starts) - 1, np.uint64), np.uint64(_ODD), np.uint64(32)
    for cell in range(len(cells)):
        material = np.uint64(0)
        for word in moduli[cell]:
            material = (material ^ word) * odd
            material ^= material >> half
        for i in range(cells.shape[1]):
            node = cells[cell, i]
            name = names[node]
            for word in (material, np.uint64(i)):
                name = (name ^ word) * odd
                name ^= name >> half
            for j in range(cells.shape[1]):
                name = name * odd + np.uint64(places[cell, i, j] - starts[node])
            names[node] = name
    return names


@compiled
def _pattern(cells: Ints, nodes: int) -> tuple[Ints, Ints, Ints]:
    """The rows' starts and columns, and the entry of each pair of nodes of each cell."""
    count, size = cells.shape
    latest, earlier = np.full(nodes, -1, np.int32), np.empty(count * size, np.int32)
    for cell in range(count):
        for i in range(size):
            earlier[cell * size + i], latest[cells[cell, i]] = (
                latest[cells[cell, i]],
                cell * size + i,
            )

    starts, columns = np.empty(nodes + 1, np.uint32), np.empty(count * size * size, np.uint32)
    places, seen, used = np.empty((count, size, size), np.uint32), np.full(nodes, -1, np.int32), 0
    for node in range(nodes):
        first = used
        starts[node], columns[used], seen[node] = used, node, used
        used += 1
        link = latest[node]
        while link >= 0:
            cell, i = divmod(link, size)
            for j in range(size):
                other = cells[cell, j]
                if seen[other] < first:
                    columns[used], seen[other] = other, used
                    used += 1
                places[cell, i, j] = seen[other]
            link = earlier[link]
    starts[nodes] = used
    return starts, columns[:used], places


@inlined
def _add_entry(moduli: Floats, g: Floats, row: int, column: int, entry: Floats) -> None:
    d = len(entry)
    for a in range(d):
        for b in range(d):
            total = 0.0
            for k in range(d):
                for m in range(d):
                    total += moduli[SHORT + 6 * VOIGT[a, k] + VOIGT[b, m]] * g[row + k, column + m]
            entry[a, b] += total


@compiled
def _integrate(
    gradients: Floats,
    weights: Floats,
    moduli: Floats,
    places: Ints,
    rows: tuple[Ints, Mask, Ints],
    into: Floats,
    shears: Floats,
) -> None:
    """With G = ∫ ∇φᵢ ∇φⱼᵀ, the entry of nodes i and j is λ G + μ Gᵀ + μ tr(G) I.

    With a whole stiffness C, it is C[a, k, b, m] G[k, m]. One cell's gradients may stand for all.

    Args:
        rows: the cells; whether each node's row is made; how far it lies from its `places`.
    """
    cells, kept, shifts = rows
    given, points, size, d = gradients.shape
    width = size * d
    flat, g = gradients.reshape(given, points, width), np.zeros((width, width))
    for cell in range(len(places)):
        if cell < given:
            g.fill(0)
            for q in range(points):
                for a in range(width):
                    factor = weights[cell, q] * flat[cell, q, a]
                    for b in range(width):
                        g[a, b] += factor * flat[cell, q, b]
        lam, mu = moduli[cell, 0], moduli[cell, 1]
        for i in range(size):
            for j in range(size):
                shears[places[cell, i, j]] = max(shears[places[cell, i, j]], mu)
            if not kept[cells[cell, i]]:
                continue
            shift = shifts[cells[cell, i]]
            if moduli.shape[1] > SHORT:
                for j in range(size):
                    _add_entry(moduli[cell], g, d * i, d * j, into[places[cell, i, j] + shift])
                continue
            for j in range(size):
                at = np.uint64(places[cell, i, j] + shift)
                x, y, z = np.uint64(d * i), np.uint64(d * i + 1), np.uint64(d * i + 2)
                u, v, w = np.uint64(d * j), np.uint64(d * j + 1), np.uint64(d * j + 2)
                trace = mu * (g[x, u] + g[y, v] + (g[z, w] if d == 3 else 0))
                into[at, 0, 0] += (lam + mu) * g[x, u] + trace
                into[at, 0, 1] += lam * g[x, v] + mu * g[y, u]
                into[at, 1, 0] += lam * g[y, u] + mu * g[x, v]
                into[at, 1, 1] += (lam + mu) * g[y, v] + trace
                if d == 3:
                    into[at, 0, 2] += lam * g[x, w] + mu * g[z, u]
                    into[at, 1, 2] += lam * g[y, w] + mu * g[z, v]
                    into[at, 2, 0] += lam * g[z, u] + mu * g[x, w]
                    into[at, 2, 1] += lam * g[z, v] + mu * g[y, w]
                    into[at, 2, 2] += (lam + mu) * g[z, w] + trace
