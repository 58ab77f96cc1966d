"""A block's nodes on their way to the exact boundary: the cells squeezed, and how they give way."""

from dataclasses import dataclass, replace

import numpy as np

from perfora.geometry.mesh.blocks import BlockMesh
from perfora.geometry.mesh.elements import diameters, simplex
from perfora.runtime.arrays import Floats, Ints, Mask

# Shares of a flat cell's Jacobian: that at which nodes give way, what they aim for, and the least.
_SQUEEZED, _AIM, _LEAST = 0.3, 0.45, 0.1
# The first two for tetrahedra, by order. Squeezed at each level of refinement, they soon fail.
_IN_3D = {1: (0.75, 0.85), 2: (0.55, 0.7), 3: (0.55, 0.7), 4: (0.55, 0.7)}


@dataclass(frozen=True, eq=False)
class Shift:
    """A flat mesh, how far its nodes have gone, and along which axes each may give way.

    Along the `placed` axes a node belongs on the exact boundary, and does not follow its edges.
    The `stirred` cells are those that the last move has changed. Cells count as squeezed against
    their flat shape; or, if `plump` is set, against that share of a regular cell's volume.
    """

    mesh: BlockMesh
    offsets: Floats
    free: Mask
    placed: Mask
    stirred: Ints
    plump: float = 0

    def moved(self, offsets: Floats) -> "Shift":
        """With these offsets on the corners, edges and curved facets; the other nodes follow."""
        cells, offsets = self._at((offsets != self.offsets).any(axis=1)), offsets.copy()
        blended = self.mesh.element.blend @ offsets[cells]
        offsets[cells] = np.where(self.placed[cells], offsets[cells], blended)
        return replace(self, offsets=offsets, stirred=cells)

    def folded(self) -> Ints:
        """The cells that are too squeezed to stay so."""
        return replace(self, plump=0).squeezed(_LEAST, self._at(self.offsets.any(axis=1)))[0]

    def measure(self, cells: Ints) -> Floats:
        """(cells, 1): the Jacobians that count as whole."""
        points, element = self.mesh.points, self.mesh.element
        if not self.plump:
            return element.determinants(points, cells, element.centre)
        return self.plump * diameters(points[cells])[:, None] ** 3 / 2**0.5

    def squeezed(self, share: float, cells: Ints) -> tuple[Ints, Floats, Floats]:
        """Those whose Jacobian falls below a share of the flat one's; where, and to what."""
        element, points = self.mesh.element, self.mesh.points + self.offsets

        def sampled(cells: Ints, degree: int) -> tuple[Floats, Floats]:
            at = simplex(element.dimension, degree).nodes
            return at, element.determinants(points, cells, at) / self.measure(cells)

        # Between few samples it may dip by a part of its range, which is wide in a sliver.
        shares = sampled(cells, 2 * element.order - 1)[1]
        cells = cells[shares.min(axis=1) - np.ptp(shares, axis=1) / 4 < share]
        at, shares = sampled(cells, 4 * element.order - 3)
        bad = shares.min(axis=1) < share
        return cells[bad], at[shares[bad].argmin(axis=1)], shares[bad].min(axis=1)

    def _at(self, nodes: Mask) -> Ints:
        return self.mesh.cells[nodes[self.mesh.cells].any(axis=1)]


def pushes_of(shift: Shift, in_need: bool) -> Floats:
    """For each node: how many squeezed cells push it, and the sum of their pushes.

    A cell asks for the least motion that mends it: of its corners if it is linear, and else a
    bow of its edges. `in_need` leaves out the cells that are only a little squeezed.
    """
    mesh, element = shift.mesh, shift.mesh.element
    pushes = np.zeros((len(mesh.points), 1 + element.dimension))
    squeezed, aim = _IN_3D[element.order] if element.dimension == 3 else (_SQUEEZED, _AIM)
    cells, at, shares = shift.squeezed(_SQUEEZED if in_need else squeezed, shift.stirred)
    if not len(cells):
        return pushes
    modes = simplex(element.dimension, min(element.order, 2))
    shapes = modes.values(element.nodes)[:, 0 if element.order == 1 else element.corners :]
    carriers = (np.abs(shapes) > 1e-9) & ((element.barycentric > 0).sum(axis=1) <= 2)[:, None]
    allowed = (shift.free[cells][:, :, None] | ~carriers[:, :, None]).all(axis=1)

    slopes = element.slopes(at)
    jacobians = np.einsum("cna,cnr->car", (mesh.points + shift.offsets)[cells], slopes)
    flat = shift.measure(cells)[:, :, None]
    gains = shapes.T @ (slopes @ _cofactors(jacobians).swapaxes(1, 2)) / flat * allowed
    amounts = (aim - shares) / np.maximum(np.square(gains).sum(axis=(1, 2)), 1e-300)
    motions = amounts[:, None, None] * gains
    # A cell that would need a motion as large as itself is beyond help.
    sizes = np.ptp(mesh.points[cells], axis=1).max(axis=1)
    helped = np.abs(motions).max(axis=(1, 2)) < 0.3 * sizes
    pushed = (allowed.any(axis=2) & helped[:, None]) @ carriers.T
    np.add.at(pushes, cells[pushed], np.insert((shapes @ motions)[pushed], 0, 1, axis=1))
    return pushes


def after_pushes(shift: Shift, pushes: Floats) -> Shift:
    if not pushes.any():
        return replace(shift, stirred=shift.stirred[:0]) if len(shift.stirred) else shift
    return shift.moved(shift.offsets + pushes[:, 1:] / np.maximum(pushes[:, :1], 1))


def in_folded_cells(shift: Shift) -> Floats:
    """For each node, whether it is in a cell that is still too squeezed."""
    counts = np.zeros((len(shift.offsets), 1))
    counts[shift.folded()] = 1
    return counts


def _cofactors(matrices: Floats) -> Floats:
    """The derivative of each determinant, which exists where the inverse does not."""
    if matrices.shape[1] == 2:
        return matrices[:, ::-1, ::-1] * [[1, -1], [-1, 1]]
    return np.cross(matrices[:, [1, 2, 0]], matrices[:, [2, 0, 1]])
