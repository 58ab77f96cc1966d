"""Puts a mesh's nodes on its skin, without folding a cell.

Where that would squeeze a cell, its free nodes give way. Where they cannot, the nodes stay short
of the skin: the mesh is then sound, and its error shows the misfit.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from perfora.geometry.blocks import BlockMesh
from perfora.geometry.freedom import bound_axes, moved, parts_groups, tallies
from perfora.geometry.orders import lowered, raised_blocks, skin_nodes
from perfora.geometry.periodic import face_nodes, linked
from perfora.geometry.share import Share
from perfora.geometry.shifts import Shift, after_pushes, in_folded_cells, pushes_of
from perfora.runtime.arrays import Floats, Ints

_PLUMP = 0.12  # Of the volume of a regular tetrahedron with the same longest edge.
_PUSHES, _PUSHES_IN_NEED, _HALVINGS = 12, 150, 4
_QUANTUM = 2.0**-44  # Of a block's side. Blocks agree in whole numbers.


def curved(share: Share, order: int, periodic: bool = False, mend: bool = False) -> Share:
    """A share of linear cells at a higher order, on its skin. Collective.

    Args:
        periodic: whether opposite faces that match must go on matching.
        mend: whether to thicken thin tetrahedra, as lie between a hole and a seam that it grazes.
            Their stress would not improve as they are refined.
    """
    if order == 1:
        return share
    bend = on_skin_alike if periodic else on_skin
    share = bend(share)
    if mend and share.grid.dimension == 3:
        share = bend(share, plump=_PLUMP)
    blocks = raised_blocks(list(share.blocks), order)
    return bend(Share(share.team, share.grid, share.owners, blocks))


def flattened(share: Share) -> Share:
    """Its linear cells, which keep their skin. Collective."""
    return Share(share.team, share.grid, share.owners, list(map(lowered, share.blocks)))


def on_skin_alike(
    share: Share, still: Mapping[BlockMesh, Ints] | None = None, plump: float = 0
) -> Share:
    """Like `on_skin`, with every node in a face of the box moving as its images do."""
    joined = linked(share)
    originals = {new.mesh: old.mesh for new, old in zip(joined.blocks, share.blocks, strict=True)}
    bent = on_skin(joined, still and {new: still[old] for new, old in originals.items()}, plump)
    pairs = [(old.mesh, new.mesh) for old, new in zip(share.blocks, bent.blocks, strict=True)]
    meshes = {}
    for (old, new), sides in dict(zip(pairs, face_nodes(share), strict=True)).items():
        # A hole that grazes a face must not draw nodes out of it.
        points = np.where(sides.any(axis=2), old.points, new.points)
        same = new.points is old.points
        meshes[old, new] = old if same else replace(old, points=points, skin=new.skin)
    return share.with_meshes([meshes[pair] for pair in pairs])


def on_skin(share: Share, still: Mapping[BlockMesh, Ints] | None = None, plump: float = 0) -> Share:
    """Move the corners of linear cells to the skin; or bend the edges of others. Collective.

    Args:
        still: for each mesh, nodes that must stay where they are.
        plump: for linear tetrahedra, the share of a regular one's volume that each should reach.
    """

    def wishes(mesh: BlockMesh) -> Floats:
        own = _wishes(mesh)
        if still:
            own[still[mesh]] = np.arange(own.shape[1]) < share.grid.dimension
        return own

    shifts = _together(share, [block.mesh for block in share.blocks], wishes, _granted)
    if plump:
        wary = {own: replace(own, plump=plump, stirred=own.mesh.cells) for own in set(shifts)}
        shifts = [wary[shift] for shift in shifts]
    elif not share.team.reduce(sum(int(shift.offsets.any()) for shift in set(shifts))):
        return share
    for turn in range(_PUSHES + _PUSHES_IN_NEED):
        pushes = partial(pushes_of, in_need=turn >= _PUSHES)
        before, shifts = shifts, _together(share, shifts, pushes, after_pushes)
        if not share.team.reduce(int(before != shifts)):
            break
    factors = iter([0.5] * _HALVINGS)
    while share.team.reduce(sum(len(shift.folded()) for shift in set(shifts))):
        factor = next(factors, 0.0)

        def held_back(shift: Shift, counts: Floats, factor: float = factor) -> Shift:
            return shift.moved(np.where(counts > 0, factor, 1) * shift.offsets)

        shifts = _together(share, shifts, in_folded_cells, held_back)
    meshes = {
        shift: moved(shift.mesh, shift.offsets, shift.free) if shift.offsets.any() else shift.mesh
        for shift in set(shifts)
    }
    return share.with_meshes([meshes[shift] for shift in shifts])


def _together[A, B](
    share: Share,
    states: Sequence[A],
    propose: Callable[[A], Floats],
    settle: Callable[[A, Floats], B],
) -> list[B]:
    """Sum each block's proposals (nodes, ·) over the holders of its nodes, and settle on them.

    Blocks that were equal, and hear the same from their neighbours, still get the same object.
    """
    quantum = _QUANTUM * 2.0 ** np.round(np.log2(share.grid.spacing.max()))
    borders = {state: block.mesh.border for state, block in zip(states, share.blocks, strict=True)}
    proposals = {state: propose(state) for state in borders}
    # The last columns are lengths, and those before them counts.
    width = max(share.team.comm.allgather(max((p.shape[1] for p in proposals.values()), default=0)))
    units = np.where(np.arange(width) < max(width - share.grid.dimension, 1), 1, quantum)
    whole = {s: np.rint(proposals[s][rows] / units).astype(np.int64) for s, rows in borders.items()}
    sums: list[Ints] = [whole[state] for state in states]
    if share.team.reduce(sum(int(part.any()) for part in whole.values())):
        sums = share.seams.combine(sums, np.add, width)
    settled: dict[tuple, B] = {}
    keys = [(state, total.tobytes()) for state, total in zip(states, sums, strict=True)]
    for key, state, total in zip(keys, states, sums, strict=True):
        if key not in settled:
            proposal = proposals[state].copy()
            proposal[borders[state]] = total * units
            settled[key] = settle(state, proposal)
    return [settled[key] for key in keys]


def _wishes(mesh: BlockMesh) -> Floats:
    """For each node: `bound_axes`, `tallies`, whether it is on the skin, and its way there."""
    d = mesh.element.dimension
    wishes = np.hstack([bound_axes(mesh), tallies(mesh), np.zeros((len(mesh.points), 1 + d))])
    if mesh.skin is not None and len(mesh.skin.corners):
        nodes, facet = skin_nodes(mesh), mesh.element.facet
        offsets = mesh.skin.at(facet) - mesh.points[nodes]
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
