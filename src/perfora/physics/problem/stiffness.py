"""A block's stiffness matrix, summed from the cell matrices of its physics."""

import numpy as np

from perfora.fem.block_classes import BlockClass
from perfora.fem.springs import spring_matrices
from perfora.geometry.mesh.blocks import BlockMesh
from perfora.linalg.nodal_matrix import NodalMatrix
from perfora.linalg.vector_kernels import Size, size
from perfora.physics.problem.solid import Solid
from perfora.physics.protocol import Physics
from perfora.runtime.arrays import Floats, Ints, Mask
from perfora.runtime.compiled import compiled

_ODD = 0x9E3779B97F4A7C15  # A multiplier that stirs bits well.
_NUMBERS_AT_ONCE = 2**16  # In the cell matrices, which then stay in the cache.


def stiffness_of(solid: Solid, block_class: BlockClass) -> tuple[NodalMatrix, Floats]:
    """The matrix of a class of blocks with its springs, and the largest of the
    `Physics.typical_moduli` behind each of its entries."""
    physics, mesh = solid.physics, block_class.mesh
    moduli, typical = solid.cell_moduli(block_class), physics.typical_moduli[block_class.materials]
    return assemble(physics, mesh, moduli, typical, block_class.springs)


def assemble(
    physics: Physics,
    mesh: BlockMesh,
    moduli: Floats,
    typical: Floats,
    springs: Floats | None = None,
) -> tuple[NodalMatrix, Floats]:
    """The matrix for a row of moduli in each cell, and the largest `typical` behind each entry.

    DOLFINx gives the same, but takes longer to set a block up than this takes in all.
    """
    element, cells, c = mesh.element, mesh.cells.astype(np.int32, order="C"), physics.components
    alike = mesh.is_uniform
    starts, columns, places = _pattern(cells, len(mesh.points))
    moduli, counts = np.ascontiguousarray(moduli), np.diff(starts).astype(np.int64)
    models = nodes = np.arange(len(counts))
    if alike:  # Only one of each set of equal rows is made. With one material, voxels have 255.
        names = _row_names(cells, moduli.view(np.uint64), starts, places)
        if springs is not None:  # The rows that a spring adds to are equal to no other.
            sprung = np.unique(mesh.facets[springs.any(axis=1)])
            names[sprung] = sprung
        _, found, sets = np.unique(names, return_index=True, return_inverse=True)
        models = found[sets]
    kept = models == nodes
    firsts = (np.cumsum(counts * kept) - counts)[models]
    entries, shifts = np.zeros((counts @ kept, c, c)), firsts - starts[:-1]
    needed = (
        np.unique(np.flatnonzero(kept.take(cells)) // cells.shape[1])
        if alike
        else np.arange(len(cells))
    )
    step = max(_NUMBERS_AT_ONCE // (c * cells.shape[1]) ** 2, 1)
    for some in np.split(needed, range(step, len(needed), step)):
        shapes = cells[:1] if alike else cells[some]
        matrices = physics.cell_matrices(
            element, mesh.points, shapes, moduli[some], element.stiffness_degree
        )
        _add_cells(matrices, some, places, (cells, kept, shifts), entries, size(c))
    matrix = NodalMatrix(starts, firsts.astype(np.uint32), columns.copy(), entries)
    if springs is not None:
        matrix.add_to_diagonals(*spring_matrices(mesh, springs))
    if typical.min() == typical.max():
        return matrix, np.broadcast_to(typical[0], len(columns))
    return matrix, _largest(typical, places, len(columns))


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


@compiled
def _add_cells(
    matrices: Floats,
    chosen: Ints,
    places: Ints,
    rows: tuple[Ints, Mask, Ints],
    into: Floats,
    components: Size,
) -> None:
    """Add the matrices of the `chosen` cells to the entries.

    Args:
        rows: the cells; whether each node's row is made; how far it lies from its `places`.
    """
    (cells, kept, shifts), c = rows, len(components)
    for row, cell in enumerate(chosen):
        for i in range(cells.shape[1]):
            if not kept[cells[cell, i]]:
                continue
            shift = shifts[cells[cell, i]]
            for j in range(cells.shape[1]):
                at = np.uint64(places[cell, i, j] + shift)
                for a in range(c):
                    for b in range(c):
                        into[at, a, b] += matrices[row, np.uint64(c * i + a), np.uint64(c * j + b)]


@compiled
def _largest(values: Floats, places: Ints, count: int) -> Floats:
    """For each entry, the largest value among the cells that add to it."""
    largest = np.zeros(count)
    for cell in range(len(places)):
        for i in range(places.shape[1]):
            for j in range(places.shape[2]):
                largest[places[cell, i, j]] = max(largest[places[cell, i, j]], values[cell])
    return largest
