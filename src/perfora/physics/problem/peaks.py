"""The flux in the cells, and the largest values of a field and of its flux.

A cell of a higher order counts as the linear `Element.pieces` that it is drawn as.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from perfora.fem.block_classes import BlockClass
from perfora.physics.problem.solid import Solid
from perfora.physics.protocol import InitialStrain, InitialStrains
from perfora.runtime.arrays import Floats


@dataclass(frozen=True)
class Peaks:
    """The largest values of each of k load cases.

    Attributes:
        magnitude: (k,), of the field itself at a node: a displacement, or a temperature.
        intensity, location: (k,) and (k, d), the highest `Physics.intensity` and its place.
        by_block, mean_squares: (blocks, k), the highest intensity in each of the rank's blocks,
            and the mean of its square.
    """

    magnitude: Floats
    intensity: Floats
    location: Floats
    by_block: Floats
    mean_squares: Floats


def cell_fluxes(
    solid: Solid, block_class: BlockClass, nodal: Floats, initial: InitialStrain | None = None
) -> Floats:
    """The flux (cells, pieces, ·, 3) of one block's field (nodes, c)."""
    mesh = block_class.mesh
    at = mesh.element.piece_centres
    gradients = mesh.element.gradients(mesh.points, mesh.cells, at)[0]
    gradient = nodal[mesh.cells].swapaxes(1, 2)[:, None] @ gradients
    flux = solid.physics.flux(gradient, solid.cell_moduli(block_class)[:, None])
    return flux - initial.relief(at)[:, :, 0] if initial else flux


def piece_squares(
    solid: Solid, block_class: BlockClass, values: Floats, initial: InitialStrain | None
) -> Floats:
    """(cells × pieces, columns): the squared intensity of a block's fields (unknowns, ...)."""
    mesh, moduli = block_class.mesh, solid.cell_moduli(block_class)
    nodal, at = values.reshape(len(mesh.points), solid.components, -1), mesh.element.piece_centres
    squares = solid.physics.squared_intensities(
        mesh.element, mesh.points, mesh.cells, moduli, nodal, at, initial
    )
    return squares.reshape(-1, nodal.shape[2])


def find_peaks(
    solid: Solid, field: Iterable[Floats], columns: int, strains: InitialStrains | None = None
) -> Peaks:
    """Of a `Field`, which may come a batch at a time. Collective."""
    best = np.zeros((columns, 2 + solid.grid.dimension))
    by_block, means = np.zeros((2, len(solid.local_mesh.blocks), columns))
    for batch, values in zip(solid.batches, field, strict=True):
        mesh = batch.block_class.mesh
        nodal = values.reshape(len(mesh.points), solid.components, -1)
        lengths = np.einsum("ndk,ndk->nk", nodal, nodal).reshape(-1, columns)
        best[:, 0] = np.maximum(best[:, 0], lengths.max(axis=0))
        initial = strains.of(batch) if strains else None
        squares = piece_squares(solid, batch.block_class, values, initial)
        squares = squares.reshape(-1, *values.shape[1:])
        by_block[batch.members], means[batch.members] = squares.max(axis=0), squares.mean(axis=0)
        highest = by_block[batch.members]
        if len(higher := np.flatnonzero(highest.max(axis=0) > best[:, 1])):
            member = highest.argmax(axis=0)[higher]
            centres = mesh.piece_centres()[squares[:, member, higher].argmax(axis=0)]
            best[higher, 1] = highest[member, higher]
            best[higher, 2:] = solid.local_mesh.corners[batch.members[member]] + centres
    ranks = np.array(solid.team.comm.allgather(best))
    winner = ranks[ranks[:, :, 1].argmax(axis=0), range(columns)]
    magnitude, intensity = np.sqrt(ranks[:, :, 0].max(axis=0)), np.sqrt(winner[:, 1])
    return Peaks(magnitude, intensity, winner[:, 2:], np.sqrt(by_block), means)
