"""Just enough held unknowns to keep a free body still. Under balanced loads they carry no force."""

from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np
from scipy.linalg import block_diag, null_space, qr

from perfora.case.schema import Material, Support
from perfora.fem.constraints import spread_held
from perfora.geometry.mesh.local_mesh import LocalMesh
from perfora.physics.elasticity.rigid_motions import rigid_motions
from perfora.physics.problem.fragments import Fragments
from perfora.physics.problem.solid import Solid
from perfora.runtime.arrays import Floats, Ints, Mask

_TORN = 1e-7  # Of the box: a gap at a hinge, for a unit motion, that is more than rounding.


def still(dimension: int) -> Support:
    """The support that stands behind unknowns which are held at zero without a selector."""
    return Support(at="all", displacement=(0,) * dimension)


def free_motions(local_mesh: LocalMesh, held: Mapping[int, Ints]) -> Floats:
    """`Fragments.free_motions` of the body as a whole, which is far quicker. Collective."""
    grid, rows = local_mesh.grid, [np.zeros((1, 3 * local_mesh.grid.dimension - 3))]
    for block, corner in zip(local_mesh.blocks, local_mesh.corners, strict=True):
        if block.number in held:
            nodes = (fixed := held[block.number] >= 0).any(axis=1)
            points = (corner + block.mesh.points[nodes] - grid.centre) / grid.extent.max()
            rows.append(np.linalg.qr(rigid_motions(points)[fixed[nodes]], mode="r"))
    system = np.vstack(local_mesh.team.comm.allgather(np.vstack(rows)))
    return null_space(np.linalg.qr(system, mode="r"), rcond=1e-9)


def pinned(
    local_mesh: LocalMesh,
    materials: Sequence[Material],
    supports: Sequence[Support],
    held: Mapping[int, Ints],
    faces: Sequence[Mask] | None = None,
) -> Solid:
    """The solid with one more support, which stops every motion that `held` allows. Collective.

    Args:
        faces: as for `Fragments`.
    """
    d, fragments = local_mesh.grid.dimension, Fragments(local_mesh, faces)
    free = _mechanisms(fragments, fragments.free_motions(held))
    tables = {number: table.copy() for number, table in held.items()}
    meshes = {block.number: block.mesh for block in local_mesh.blocks}
    if count := free.shape[2]:
        numbers, nodes, motions = _outposts(local_mesh, fragments, free)
        # The unknowns that the motions move most, and most unlike one another; the first of equals.
        rows = motions.reshape(-1, count)
        rows *= 1 - 1e-6 * np.arange(len(rows))[:, None] / len(rows)
        for row in qr(rows.T, mode="r", pivoting=True)[1][:count]:
            if mesh := meshes.get(number := int(numbers[row // d])):
                table = tables.setdefault(number, np.full(mesh.points.shape, -1, dtype=np.int32))
                table[nodes[row // d], row % d] = len(supports)
    return Solid(local_mesh, materials, (*supports, still(d)), spread_held(local_mesh, tables))


def unpinned(solid: Solid, supports: Sequence[Support]) -> dict[int, Ints]:
    """What the given `supports` of a solid hold."""
    return {number: np.where(own < len(supports), own, -1) for number, own in solid.held.items()}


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
    """The outermost vertices of each part that moves: their blocks, rows and motions (·, d, ·)."""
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
