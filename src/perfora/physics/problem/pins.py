"""Just enough held unknowns to keep a free body still. Under balanced loads they carry no force."""

from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np
from scipy.linalg import block_diag, null_space, qr

from perfora.fem.constraints import Constraint, at_zero, spread_held, table_of
from perfora.geometry.mesh.local_mesh import LocalMesh
from perfora.physics.problem.fragments import Fragments
from perfora.physics.problem.solid import Solid
from perfora.physics.protocol import Physics
from perfora.runtime.arrays import Floats, Ints, Mask

_TORN = 1e-7  # Of the box: a gap at a hinge, for a unit motion, that is more than rounding.


def free_motions(local_mesh: LocalMesh, physics: Physics, held: Mapping[int, Ints]) -> Floats:
    """`Fragments.free_motions` of the body as a whole, which is far quicker. Collective."""
    grid, rows = local_mesh.grid, [np.zeros((1, physics.null_dimension))]
    for block, corner in zip(local_mesh.blocks, local_mesh.corners, strict=True):
        if block.number in held:
            nodes = (fixed := held[block.number] >= 0).any(axis=1)
            points = (corner + block.mesh.points[nodes] - grid.centre) / grid.extent.max()
            rows.append(np.linalg.qr(physics.null_space(points)[fixed[nodes]], mode="r"))
    system = np.vstack(local_mesh.team.comm.allgather(np.vstack(rows)))
    return null_space(np.linalg.qr(system, mode="r"), rcond=1e-9)


def pinned(
    local_mesh: LocalMesh,
    physics: Physics,
    supports: Sequence[Constraint],
    held: Mapping[int, Ints],
    faces: Sequence[Mask] | None = None,
) -> Solid:
    """The solid with one more support, which stops every motion that `held` allows. Collective.

    Args:
        faces: as for `Fragments`.
    """
    c, fragments = physics.components, Fragments(local_mesh, physics, faces)
    free = _mechanisms(fragments, fragments.free_motions(held))
    tables = {number: table.copy() for number, table in held.items()}
    blocks = {block.number: block for block in local_mesh.blocks}
    if count := free.shape[2]:
        numbers, nodes, motions = _outposts(local_mesh, fragments, free)
        # The unknowns that the motions move most, and most unlike one another; the first of equals.
        rows = motions.reshape(-1, count)
        rows *= 1 - 1e-6 * np.arange(len(rows))[:, None] / len(rows)
        for row in qr(rows.T, mode="r", pivoting=True)[1][:count]:
            if block := blocks.get(int(numbers[row // c])):
                table_of(tables, block, c)[nodes[row // c], row % c] = len(supports)
    return Solid(local_mesh, physics, (*supports, at_zero(c)), spread_held(local_mesh, tables, c))


def unpinned(solid: Solid, supports: int) -> dict[int, Ints]:
    """What the first few `supports` of a solid hold."""
    return {number: np.where(own < supports, own, -1) for number, own in solid.held.items()}


def _mechanisms(fragments: Fragments, free: Sequence[Floats]) -> Floats:
    """(fragments, r, ·): the `free` motions of all fragments at once that tear no hinge."""
    motions = block_diag(*free).reshape(fragments.count, len(free[0]), -1)
    if fragments.count == 1 or not motions.size:
        return motions
    rows = [np.zeros((1, motions.shape[2]))]
    for (first, here), *others in fragments.hinges():
        rows += [here @ motions[first] - there @ motions[other] for other, there in others]
    _, sizes, directions = np.linalg.svd(np.linalg.qr(np.vstack(rows), mode="r"))
    return motions @ directions[np.count_nonzero(sizes > _TORN) :].T


def _outposts(
    local_mesh: LocalMesh, fragments: Fragments, free: Floats
) -> tuple[Ints, Ints, Floats]:
    """The outermost vertices of each part that moves: their blocks, rows and motions (·, c, ·)."""
    d, offers = local_mesh.grid.dimension, []
    directions = np.array([step for step in product((-1, 0, 1), repeat=d) if any(step)])
    directions = directions + 1e-3 * np.sqrt([2, 3, 5][:d])  # So that no two vertices tie.
    for place, block in enumerate(local_mesh.blocks):
        if free[fragments.of_parts[place]].any():
            vertices = np.arange(len(block.mesh.points)) < len(block.mesh.linear.points)
            for fragment, nodes, motions in fragments.among(place, vertices):
                far = np.unique((block.mesh.points[nodes] @ directions.T).argmax(axis=0))
                offers.append(
                    (np.full(len(far), block.number), nodes[far], motions[far] @ free[fragment])
                )
    offers = [offer for some in local_mesh.team.comm.allgather(offers) for offer in some]
    offers.sort(key=lambda offer: offer[0][0])
    numbers, nodes, motions = map(np.concatenate, zip(*offers, strict=True))
    return numbers, nodes, motions
