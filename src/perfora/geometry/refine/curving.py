"""Puts a mesh's nodes on its exact boundary, without folding a cell.

Where that would squeeze a cell, its free nodes give way. Where they cannot, the nodes stay short
of the exact boundary: the mesh is then sound, and its error shows the misfit.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from perfora.geometry.mesh.blocks import BlockMesh
from perfora.geometry.mesh.local_mesh import LocalMesh
from perfora.geometry.mesh.orders import curved_facet_nodes, lowered, raised_blocks
from perfora.geometry.mesh.periodic import face_nodes, linked
from perfora.geometry.refine.freedom import bound_axes, moved, parts_groups, tallies
from perfora.geometry.refine.shifts import Shift, after_pushes, in_folded_cells, pushes_of
from perfora.runtime.arrays import Floats, Ints

_PLUMP = 0.12  # Of the volume of a regular tetrahedron with the same longest edge.
_PUSHES, _PUSHES_IN_NEED, _HALVINGS = 12, 150, 4
_QUANTUM = 2.0**-44  # Of a block's side. Blocks agree in whole numbers.


def curved(
    local_mesh: LocalMesh, order: int, periodic: bool = False, mend: bool = False
) -> LocalMesh:
    """A local mesh of linear cells at a higher order, on its exact boundary. Collective.

    Args:
        periodic: whether opposite faces that match must go on matching.
        mend: whether to thicken thin tetrahedra, as lie between a hole and a seam that it grazes.
            Their stress would not improve as they are refined.
    """
    if order == 1:
        return local_mesh
    bend = on_exact_boundary_alike if periodic else on_exact_boundary
    local_mesh = bend(local_mesh)
    if mend and local_mesh.grid.dimension == 3:
        local_mesh = bend(local_mesh, plump=_PLUMP)
    blocks = raised_blocks(list(local_mesh.blocks), order)
    return bend(LocalMesh(local_mesh.team, local_mesh.grid, local_mesh.owners, blocks))


def elevated(local_mesh: LocalMesh, periodic: bool = False) -> LocalMesh:
    """The same cells one order higher, and as much closer to the exact boundary. Collective.

    They keep their shape but for that, so a point of the reference cell stays all but in place.
    """
    blocks = raised_blocks(list(local_mesh.blocks), local_mesh.element.order + 1)
    higher = LocalMesh(local_mesh.team, local_mesh.grid, local_mesh.owners, blocks)
    bend = on_exact_boundary_alike if periodic else on_exact_boundary
    return bend(higher, in_need=local_mesh.element.order > 1)


def flattened(local_mesh: LocalMesh) -> LocalMesh:
    """Its linear cells, which keep their exact boundary. Collective."""
    return LocalMesh(
        local_mesh.team, local_mesh.grid, local_mesh.owners, list(map(lowered, local_mesh.blocks))
    )


def on_exact_boundary_alike(
    local_mesh: LocalMesh,
    still: Mapping[BlockMesh, Ints] | None = None,
    plump: float = 0,
    in_need: bool = False,
) -> LocalMesh:
    """Like `on_exact_boundary`, with every node in a face of the box moving as its images do."""
    joined = linked(local_mesh)
    originals = {
        new.mesh: old.mesh for new, old in zip(joined.blocks, local_mesh.blocks, strict=True)
    }
    bent = on_exact_boundary(
        joined, still and {new: still[old] for new, old in originals.items()}, plump, in_need
    )
    pairs = [(old.mesh, new.mesh) for old, new in zip(local_mesh.blocks, bent.blocks, strict=True)]
    meshes = {}
    for (old, new), sides in dict(zip(pairs, face_nodes(local_mesh), strict=True)).items():
        # A hole that grazes a face must not draw nodes out of it.
        points = np.where(sides.any(axis=2), old.points, new.points)
        same = new.points is old.points
        meshes[old, new] = (
            old if same else replace(old, points=points, exact_boundary=new.exact_boundary)
        )
    return local_mesh.with_meshes([meshes[pair] for pair in pairs])


def on_exact_boundary(
    local_mesh: LocalMesh,
    still: Mapping[BlockMesh, Ints] | None = None,
    plump: float = 0,
    in_need: bool = False,
) -> LocalMesh:
    """Move linear cells' corners to the exact boundary; or bend the edges of others. Collective.

    Args:
        still: for each mesh, nodes that must stay where they are.
        plump: for linear tetrahedra, the share of a regular one's volume that each should reach.
        in_need: whether nodes give way only for the cells that are badly squeezed.
    """

    def wishes(mesh: BlockMesh) -> Floats:
        own = _targets(mesh)
        if still:
            own[still[mesh]] = np.arange(own.shape[1]) < local_mesh.grid.dimension
        return own

    shifts = _together(local_mesh, [block.mesh for block in local_mesh.blocks], wishes, _granted)
    if plump:
        wary = {own: replace(own, plump=plump, stirred=own.mesh.cells) for own in set(shifts)}
        shifts = [wary[shift] for shift in shifts]
    elif not local_mesh.team.reduce(sum(int(shift.offsets.any()) for shift in set(shifts))):
        return local_mesh
    for turn in range(_PUSHES + _PUSHES_IN_NEED):
        pushes = partial(pushes_of, in_need=in_need or turn >= _PUSHES)
        before, shifts = shifts, _together(local_mesh, shifts, pushes, after_pushes)
        if not local_mesh.team.reduce(int(before != shifts)):
            break
    factors = iter([0.5] * _HALVINGS)
    while local_mesh.team.reduce(sum(len(shift.folded()) for shift in set(shifts))):
        factor = next(factors, 0.0)

        def held_back(shift: Shift, counts: Floats, factor: float = factor) -> Shift:
            return shift.moved(np.where(counts > 0, factor, 1) * shift.offsets)

        shifts = _together(local_mesh, shifts, in_folded_cells, held_back)
    meshes = {
        shift: moved(shift.mesh, shift.offsets, shift.free) if shift.offsets.any() else shift.mesh
        for shift in set(shifts)
    }
    return local_mesh.with_meshes([meshes[shift] for shift in shifts])


def _together[A, B](
    local_mesh: LocalMesh,
    states: Sequence[A],
    propose: Callable[[A], Floats],
    settle: Callable[[A, Floats], B],
) -> list[B]:
    """Sum each block's proposals (nodes, ·) over the holders of its nodes, and settle on them.

    Blocks that were equal, and hear the same from their neighbours, still get the same object.
    """
    quantum = _QUANTUM * 2.0 ** np.round(np.log2(local_mesh.grid.spacing.max()))
    borders = {
        state: block.mesh.border for state, block in zip(states, local_mesh.blocks, strict=True)
    }
    proposals = {state: propose(state) for state in borders}
    # The last columns are lengths, and those before them counts.
    width = max(
        local_mesh.team.comm.allgather(max((p.shape[1] for p in proposals.values()), default=0))
    )
    units = np.where(np.arange(width) < max(width - local_mesh.grid.dimension, 1), 1, quantum)
    whole = {s: np.rint(proposals[s][rows] / units).astype(np.int64) for s, rows in borders.items()}
    sums: list[Ints] = [whole[state] for state in states]
    if local_mesh.team.reduce(sum(int(part.any()) for part in whole.values())):
        sums = local_mesh.seams.combine(sums, np.add, width)
    settled: dict[tuple, B] = {}
    keys = [(state, total.tobytes()) for state, total in zip(states, sums, strict=True)]
    for key, state, total in zip(keys, states, sums, strict=True):
        if key not in settled:
            proposal = proposals[state].copy()
            proposal[borders[state]] = total * units
            settled[key] = settle(state, proposal)
    return [settled[key] for key in keys]


def _targets(mesh: BlockMesh) -> Floats:
    """For each node: `bound_axes`, `tallies`, whether it is on a curved facet, and its way."""
    d = mesh.element.dimension
    wishes = np.hstack([bound_axes(mesh), tallies(mesh), np.zeros((len(mesh.points), 1 + d))])
    if mesh.exact_boundary is not None and len(mesh.exact_boundary.corners):
        nodes, facet = curved_facet_nodes(mesh), mesh.element.facet
        offsets = mesh.exact_boundary.at(facet) - mesh.points[nodes]
        if facet.order > 1:  # The corners have gone as far as they can.
            offsets -= facet.barycentric @ offsets[:, : facet.corners]
        noise = np.abs(offsets).max(axis=2, keepdims=True) < 1e-12 * np.ptp(mesh.points)
        wishes[nodes, -d - 1], wishes[nodes, -d:] = 1, np.where(noise, 0, offsets)
    return wishes


def _granted(mesh: BlockMesh, wishes: Floats) -> Shift:
    bound, sums, count, ways = np.split(wishes, [d := mesh.element.dimension, -d - 1, -d], axis=1)
    offsets, free = ways / np.maximum(count, 1), (bound == 0) & ~parts_groups(sums)[:, None]
    free &= free.sum(axis=1, keepdims=True) > 1  # Sliding along a line only spoils the edges on it.
    placed = (count > 0) & ~free
    return Shift(mesh, np.zeros_like(offsets), free, placed, mesh.cells[:0]).moved(offsets)
