"""Some cells of a block as a mesh of their own, small enough to be estimated at once."""

from dataclasses import dataclass

import numpy as np

from perfora.geometry.mesh.blocks import BlockMesh
from perfora.runtime.arrays import Ints


@dataclass(frozen=True, eq=False)
class Part:
    """`cells`, `facets` and `nodes` are rows of the block's mesh, in rising order."""

    mesh: BlockMesh
    cells: Ints
    facets: Ints
    nodes: Ints

    @classmethod
    def of(cls, mesh: BlockMesh, cells: Ints) -> "Part":
        if len(cells) == len(mesh.cells):
            return cls(mesh, cells, np.arange(len(mesh.facets)), np.arange(len(mesh.points)))
        chosen = np.zeros(len(mesh.cells), dtype=bool)
        chosen[cells] = True
        facets, nodes = np.flatnonzero(chosen[mesh.facet_cells]), np.unique(mesh.cells[cells])
        return cls(mesh.keeping(chosen), cells, facets, nodes)


def divided(mesh: BlockMesh, most: int) -> list[Ints]:
    """The cells in compact sets of at most so many, by halving."""
    sets, done = [np.arange(len(mesh.cells))], list[Ints]()
    centres = mesh.linear.centres().round(12) if len(mesh.cells) > most else mesh.points
    while sets:
        if len(cells := sets.pop()) <= most:
            done.append(np.sort(cells))
            continue
        along = centres[cells, np.ptp(centres[cells], axis=0).argmax()]
        count = -(-len(cells) // most)
        sets += np.split(
            cells[np.argsort(along, kind="stable")], [len(cells) * (count // 2) // count]
        )
    return done
