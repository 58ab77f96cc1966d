"""The separate pieces of a body, and the null vectors, or *motions*, that each is free to make."""

from collections import deque
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from scipy.linalg import null_space

from perfora.geometry.mesh.blocks import BlockMesh
from perfora.geometry.mesh.local_mesh import LocalMesh
from perfora.geometry.mesh.naming import set_names
from perfora.geometry.mesh.simplices import components
from perfora.parallel.sharing import Seams, join
from perfora.physics.problem.null_space import null_vectors
from perfora.physics.protocol import Physics
from perfora.runtime.arrays import Floats, Ints, Mask
from perfora.runtime.remembering import remembered

_CODES = 8  # Sets of the upper faces of the box that a node or a facet can lie in.


class Fragments:
    """Sets of cells that are joined through whole facets. Its methods are collective.

    A *part* is such a set within one block. Motions are about the centre of the box, with
    its longest side for the unit of length.

    Args:
        faces: for a local mesh that is glued into a periodic cell, its `face_nodes`.

    Attributes:
        of_parts: for each of the rank's blocks, the fragment of each part.
        sizes: the volume of each fragment.
        windings: by fragment, (·, d): the steps from cell to cell by which it meets itself.
    """

    def __init__(
        self, local_mesh: LocalMesh, physics: Physics, faces: Sequence[Mask] | None = None
    ) -> None:
        self._local_mesh, self._physics, team = local_mesh, physics, local_mesh.team
        counts = np.array([b.mesh.parts.max() + 1 for b in local_mesh.blocks], dtype=np.int64)
        first, total = team.offset(int(counts.sum()))
        starts = first + np.cumsum(counts) - counts
        links = team.comm.gather(self._links(starts, total, faces))
        spans = team.comm.gather(slice(first, first + int(counts.sum())))
        with team.together():
            hands = (
                _joined(links, spans, total, local_mesh.grid.dimension) if links and spans else None
            )
        self.count, self.windings, fragments, shifts = team.comm.scatter(hands)
        own = [slice(a, a + n) for a, n in zip(starts - first, counts, strict=True)]
        self.of_parts: list[Ints] = [fragments[span] for span in own]
        self._shifts = [shifts[span] for span in own]
        volumes = {mesh: np.bincount(mesh.parts, mesh.volumes()) for mesh in local_mesh.meshes}
        sizes = join([volumes[block.mesh] for block in local_mesh.blocks], float)
        self.sizes: Floats = team.reduce(np.bincount(join(self.of_parts), sizes, self.count) + 0.0)

    def of_cells(self, place: int) -> Ints:
        """The fragment of each cell of one of the rank's blocks. Not collective."""
        return self.of_parts[place][self._local_mesh.blocks[place].mesh.parts]

    def among(self, place: int, marked: Mask) -> Iterator[tuple[int, Ints, Floats]]:
        """For each part of a block that has `marked` nodes: its fragment, those nodes, and their
        motions (nodes, c, r). Not collective."""
        local_mesh, mesh = self._local_mesh, self._local_mesh.blocks[place].mesh
        cells, corners = np.divmod(np.flatnonzero(marked.take(mesh.cells)), mesh.cells.shape[1])
        parts, found = mesh.parts[cells], mesh.cells[cells, corners]
        for part in np.flatnonzero(np.bincount(parts)):
            nodes = np.flatnonzero(np.bincount(found[parts == part]))
            corner = local_mesh.corners[place] + self._shifts[place][part] * local_mesh.grid.extent
            points = (
                corner + mesh.points[nodes] - local_mesh.grid.centre
            ) / local_mesh.grid.extent.max()
            yield int(self.of_parts[place][part]), nodes, self._physics.null_space(points)

    def witnesses(self) -> Floats:
        """(fragments, d): a point inside each."""
        local_mesh, points = (
            self._local_mesh,
            np.zeros((self.count, self._local_mesh.grid.dimension)),
        )
        firsts = {mesh: np.unique(mesh.parts, return_index=True)[1] for mesh in local_mesh.meshes}
        centres = {mesh: mesh.centres(cells) for mesh, cells in firsts.items()}
        blocks = zip(local_mesh.blocks, local_mesh.corners, strict=True)
        inside = [corner + centres[block.mesh] for block, corner in blocks]
        fragments, first = np.unique(join(self.of_parts), return_index=True)
        own = fragments, join(inside, float).reshape(-1, local_mesh.grid.dimension)[first]
        for fragments, found in reversed(local_mesh.team.comm.allgather(own)):
            points[fragments] = found
        return points

    def free_motions(self, held: Mapping[int, Ints]) -> list[Floats]:
        """For each fragment, orthonormal columns (r, ·) of those that the `held` unknowns allow."""
        local_mesh, physics = self._local_mesh, self._physics
        restraints = []
        for place, block in enumerate(local_mesh.blocks):
            if block.number in held:
                fixed = held[block.number] >= 0
                for fragment, nodes, motions in self.among(place, fixed.any(axis=1)):
                    restraints.append((fragment, np.linalg.qr(motions[fixed[nodes]], mode="r")))
        restraints = [item for some in local_mesh.team.comm.allgather(restraints) for item in some]
        for fragment, steps in self.windings.items():  # A point and its next copy move alike.
            ends = steps * local_mesh.grid.extent / local_mesh.grid.extent.max()
            restraints.append(
                (fragment, null_vectors(physics, ends) - null_vectors(physics, 0 * ends))
            )

        # A noisy scan has specks by the thousand, and no support touches most of them.
        rows_of: dict[int, list[Floats]] = {}
        for fragment, rows in restraints:
            rows_of.setdefault(fragment, []).append(rows)
        free = [np.eye(physics.null_dimension)] * self.count
        for fragment, own in rows_of.items():
            free[fragment] = null_space(np.linalg.qr(np.vstack(own), mode="r"), rcond=1e-9)
        return free

    def hinges(self) -> list[list[tuple[int, Floats]]]:
        """For each node that several fragments have: those, with their motions (c, r) there."""
        local_mesh, found = self._local_mesh, dict[tuple[int, int], list[tuple[int, Floats]]]()
        extremes = []
        for place, block in enumerate(local_mesh.blocks):
            both = np.full((len(block.mesh.points), 2), self.count)
            signed = np.outer(self.of_cells(place), [1, -1])[:, None]
            np.minimum.at(both, block.mesh.cells, signed)
            extremes.append(both)
        borders = [
            own[block.mesh.border] for own, block in zip(extremes, local_mesh.blocks, strict=True)
        ]
        copies = []
        for place, agreed in enumerate(local_mesh.seams.combine(borders, np.minimum, 2)):
            block, own = local_mesh.blocks[place], extremes[place]
            own[block.mesh.border] = agreed
            keys = dict(zip(block.mesh.border.tolist(), block.keys.tolist(), strict=True))
            for fragment, nodes, motions in self.among(place, own.sum(axis=1) != 0):
                names = [(-1, keys[n]) if n in keys else (block.number, n) for n in nodes.tolist()]
                copies += [(name, fragment, at) for name, at in zip(names, motions, strict=True)]
        for name, fragment, at in (
            copy for some in local_mesh.team.comm.allgather(copies) for copy in some
        ):
            found.setdefault(name, []).append((fragment, at))
        return list(found.values())

    def _links(self, starts: Ints, total: int, faces: Sequence[Mask] | None) -> Ints:
        """A number for each pair of parts that meet, of which the first is this rank's."""
        local_mesh, bits = self._local_mesh, 2 ** np.arange(self._local_mesh.grid.dimension)
        keys, own = {}, []
        for place, (block, start) in enumerate(zip(local_mesh.blocks, starts, strict=True)):
            places, parts = _joints(block.mesh)
            keys[block.number] = set_names(block.keys[places])
            codes = faces[place][block.mesh.border[places], :, 1].all(axis=1) @ bits if faces else 0
            own.append(_CODES * (start + parts) + codes)
        lowest = Seams(local_mesh.team, keys, local_mesh.neighbours).combine(own, np.minimum)
        return np.unique(join(own) * _CODES * total + join(lowest).ravel())


def _joined(
    links: list[Ints], spans: list[slice], total: int, dimension: int
) -> list[tuple[int, dict[int, Ints], Ints, Ints]]:
    """For each rank: the count and windings of the fragments; its parts' fragments and shifts."""
    ends = np.array(np.divmod(join(links), _CODES * total))
    first, second = (ends[:, :, None] & 2 ** np.arange(dimension) > 0).astype(int)
    parts, lowest = ends // _CODES
    fragments = components(total, parts, lowest)
    shifts, windings = _unrolled(fragments, parts, lowest, first - second)
    count = int(fragments.max()) + 1
    return [(count, windings, fragments[span], shifts[span]) for span in spans]


@remembered
def _joints(mesh: BlockMesh) -> tuple[Ints, Ints]:
    """The facets that lie in the border, as places in it; and their parts."""
    place = np.full(len(mesh.points), -1)
    place[mesh.border] = np.arange(len(mesh.border))
    cells, sides = place.take(mesh.cells), mesh.element.facets[:, : mesh.element.facet.corners]
    counts = np.bincount(np.flatnonzero(cells >= 0) // cells.shape[1])
    near = np.flatnonzero(counts >= sides.shape[1])
    joints = cells[near][:, sides]
    inside = (joints >= 0).all(axis=2)
    return joints[inside], mesh.parts[near[inside.nonzero()[0]]]


def _unrolled(
    fragments: Ints, left: Ints, right: Ints, steps: Ints
) -> tuple[Ints, dict[int, Ints]]:
    """For each part, the cell (d,) in which it joins the rest of its fragment; and the windings."""
    across = steps.any(axis=1)
    if not across.any():
        return np.zeros((len(fragments), steps.shape[1]), dtype=int), {}
    groups = components(len(fragments), left[~across], right[~across])
    edges = np.unique(np.column_stack([groups[left], groups[right], steps])[across], axis=0)
    onward: dict[int, list[tuple[int, Ints]]] = {}
    for edge in edges:
        onward.setdefault(int(edge[0]), []).append((int(edge[1]), edge[2:]))
        onward.setdefault(int(edge[1]), []).append((int(edge[0]), -edge[2:]))
    shifts, seen = np.zeros((groups.max() + 1, steps.shape[1]), dtype=int), set[int]()
    for root in onward:
        waiting = deque([] if root in seen else [root])
        seen.add(root)
        while waiting:
            for group, step in onward[here := waiting.popleft()]:
                if group not in seen:
                    shifts[group] = shifts[here] + step
                    seen.add(group)
                    waiting.append(group)
    loops = shifts[groups[left]] + steps - shifts[groups[right]]
    winding = np.unique(np.column_stack([fragments[left], loops])[loops.any(axis=1)], axis=0)
    found = {int(n): winding[winding[:, 0] == n, 1:] for n in np.unique(winding[:, 0])}
    return shifts[groups], found
