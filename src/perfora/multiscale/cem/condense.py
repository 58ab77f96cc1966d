"""A block, reduced to the few coordinates that the method can see.

Inside a block, every offline function solves A u = S Φ c for some c. So it is fixed by its
interface values and by one coordinate for each mode, the amplitude of a *bubble* that vanishes on
the interface. These are the block's *reduced coordinates*. The bubbles are orthonormal in energy,
and orthogonal to what the interface values give. All else that a field can do inside the block,
its *rest*, is orthogonal to both and has no moments against the modes.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import bsr_array

from perfora.case.schema import Multiscale
from perfora.fem.block_classes import BlockClass
from perfora.linalg.cholesky import Cholesky, factor
from perfora.multiscale.cem.hats import hats
from perfora.multiscale.cem.spectral import Spectrum, lowest_modes, weigh
from perfora.physics.problem.solid import Solid
from perfora.runtime.arrays import Floats, Ints, Mask


@dataclass(frozen=True)
class Auxiliary:
    """What defines the auxiliary space: the paper's l, an eigenvalue threshold, the weight of s."""

    modes: int
    threshold: float
    penalty: float

    @classmethod
    def of(cls, settings: Multiscale) -> "Auxiliary":
        """From settings whose defaults are filled in."""
        return cls(int(settings.modes or 0), settings.threshold or 0, settings.penalty)


@dataclass(frozen=True, eq=False)
class Reduced:
    """All that a patch needs to know of a block, in its n reduced coordinates.

    Attributes:
        energy: (n, n), the stiffness: the Schur complement, then the identity.
        moments: (n, m), s(·, φ) for each mode.
        free: which coordinates no support holds.
        span: (n, 2, d), the lowest and highest blocks that share each, relative to this one.
    """

    energy: Floats
    moments: Floats
    free: Mask
    span: Ints

    @cached_property
    def reach(self) -> int:
        """How many blocks apart the holders of one coordinate can lie."""
        return int(np.diff(self.span, axis=1).max())


@dataclass(frozen=True, eq=False)
class Condensed:
    """A reduced block, and the way between its fine and its reduced coordinates.

    Attributes:
        bubbles: (interior unknowns, bubbles), orthonormal, in the coordinates of `cholesky`.
        share: (n,), one over the number of blocks that hold each coordinate.
        hats: (n, h), the coarse hats in each component, zeroed at the supports.
        hat_labels: (h, d + 1), the vertex of each, relative to the block, and its component.
    """

    reduced: Reduced
    cholesky: Cholesky
    bubbles: Floats
    share: Floats
    hats: Floats
    hat_labels: Ints
    eigenvalues: Floats
    gap: float

    def reduce(self, loads: Floats, with_rest: bool = True) -> tuple[Floats, Floats | None]:
        """Nodal loads (unknowns, k) as reduced loads (n, k), and the rest of their solution."""
        inner, outer = np.split(self.cholesky.forward(loads), [len(self.bubbles)])
        amplitudes = self.bubbles.T @ inner
        rest = inner - self.bubbles @ amplitudes if with_rest else None
        return np.concatenate([outer, amplitudes]), rest

    def expand(self, coordinates: Floats, rest: Floats | None) -> Floats:
        """The nodal field (unknowns, k) that has these reduced coordinates and this rest."""
        inner, outer = len(self.bubbles), len(coordinates) - self.bubbles.shape[1]
        work = np.empty((inner + outer, coordinates.shape[1]))
        np.matmul(self.bubbles, coordinates[outer:], out=work[:inner])
        work[inner:] = coordinates[:outer]
        if rest is not None:
            work[:inner] += rest
        return self.cholesky.backward(work)


def analyse(
    solid: Solid, block_class: BlockClass, auxiliary: Auxiliary
) -> tuple[bsr_array, Cholesky, Floats, Spectrum, Floats]:
    """A block's stiffness, its factor and Schur complement, its modes Φ, and S Φ."""
    mesh, (plain, weight) = block_class.mesh, solid.matrices(block_class, weighted=True)
    weight.data *= auxiliary.penalty
    stiffness = solid.with_springs(block_class, plain)
    factors = for_modes = factor(stiffness, mesh.points, block_class.interface)
    if block_class.springs is not None:
        for_modes = factor(plain, mesh.points, _anchors(block_class))
    spectrum = lowest_modes(
        solid.physics, *for_modes, weight, mesh, auxiliary.modes, auxiliary.threshold
    )
    return stiffness, *factors, spectrum, weigh(weight, spectrum.modes)


def _anchors(block_class: BlockClass) -> Ints:
    """Nodes that hold a block still without its springs: the interface, and a cell of each part."""
    mesh = block_class.mesh
    cells = np.unique(mesh.parts, return_index=True)[1]
    return np.union1d(block_class.interface, mesh.cells[cells])


def condense(solid: Solid, block_class: BlockClass, auxiliary: Auxiliary) -> Condensed:
    stiffness, cholesky, schur, spectrum, weighted = analyse(solid, block_class, auxiliary)
    c, inner = solid.components, len(weighted) - len(schur)
    interior, interface = np.split(cholesky.forward(weighted), [inner])
    bubbles, amplitudes = np.linalg.qr(interior)

    def pad(values: np.ndarray, fill: int) -> np.ndarray:
        """From the interface unknowns to all reduced coordinates."""
        return np.concatenate([values, np.full((len(amplitudes), *values.shape[1:]), fill)])

    energy = np.eye(len(schur) + len(amplitudes))
    energy[: len(schur), : len(schur)] = schur
    span = pad(np.repeat(block_class.span, c, axis=0), 0).astype(np.int16)
    free = pad(~block_class.fixed.ravel(), True)
    reduced = Reduced(energy, np.concatenate([interface, amplitudes]), free, span)

    vertices, scalar = hats(block_class.mesh.points / solid.grid.spacing)
    fields = scalar[:, None, :, None] * np.eye(c)[:, None]
    fields[block_class.interface] *= ~block_class.fixed[:, :, None, None]
    traces = fields[block_class.interface].reshape(len(schur), c * len(vertices))
    fields = fields.reshape(len(weighted), -1)
    reduced_hats = np.concatenate(
        [traces, bubbles.T @ cholesky.forward(stiffness @ fields)[:inner]]
    )
    labels = np.array([[*vertex, axis] for vertex in vertices for axis in range(c)])
    alive = fields.any(axis=0)

    share = 1 / pad(np.repeat(block_class.holders, c), 1)
    return Condensed(
        reduced,
        cholesky,
        bubbles,
        share,
        reduced_hats[:, alive],
        labels[alive],
        spectrum.eigenvalues,
        spectrum.gap,
    )
