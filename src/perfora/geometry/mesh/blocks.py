"""What every kind of geometry gives: a mesh for each block, and keys that join the blocks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from perfora.geometry.mesh.elements import Element, diameters, element
from perfora.geometry.mesh.exact_boundary import ExactBoundary
from perfora.geometry.mesh.naming import digest, set_names
from perfora.geometry.mesh.simplices import are_translates, inward_senses, rigid_parts
from perfora.parallel.grid import Grid
from perfora.parallel.team import Team
from perfora.runtime.arrays import Floats, Ints, Mask

_ALL = slice(None)


@dataclass(frozen=True, eq=False)
class BlockMesh:
    """The cells of one block. Equal blocks hold the same object.

    Attributes:
        points: (nodes, d), measured from the block's lower corner. Every node is in a cell.
        cells: (cells, nodes of the element), positively oriented.
        border: the nodes that another block may hold too, in rising order.
        facets: (facets, nodes of one), on the boundary of the body; never between two blocks.
        facet_cells: the cell behind each facet.
        facet_groups: rows of `facets` by name: the sides, ``outer``, ``holes``, physical groups.
        cell_groups: rows of `cells` by physical group.
        node_groups: nodes by physical group, for groups that are not all boundary facets
            or cells: points, edges in 3D, surfaces inside the body, node sets.
        exact_boundary: where the true shape is curved; None if the mesh is all that is known of it.
    """

    element: Element
    points: Floats
    cells: Ints
    border: Ints
    facets: Ints
    facet_cells: Ints
    facet_groups: Mapping[str, Ints]
    cell_groups: Mapping[str, Ints] = field(default_factory=dict)
    node_groups: Mapping[str, Ints] = field(default_factory=dict)
    exact_boundary: ExactBoundary | None = None

    @cached_property
    def linear(self) -> "BlockMesh":
        """The same cells with their corners alone, which come first among the nodes."""
        if self.element.order == 1:
            return self
        cells = self.cells[:, : self.element.corners]
        count = cells.max() + 1
        return replace(
            self,
            element=element(self.element.shape, 1),
            points=self.points[:count],
            cells=cells,
            border=self.border[self.border < count],
            facets=self.facets[:, : self.element.facet.corners],
            node_groups={name: nodes[nodes < count] for name, nodes in self.node_groups.items()},
        )

    @cached_property
    def digest(self) -> int:
        """Equal for meshes that have the same cells in the same places."""
        return digest(self.element, self.points, self.cells)

    @cached_property
    def parts(self) -> Ints:
        """A label from 0 for each cell, equal among cells that are joined through whole facets."""
        return rigid_parts(self.cells, self.element.facets[:, : self.element.facet.corners])

    @cached_property
    def is_uniform(self) -> bool:
        """Whether the cells are all one cell, moved about, as voxels are."""
        return are_translates(np.ascontiguousarray(self.points), self.cells)

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        """The lower and the upper corner of a box round the nodes."""
        by_axis = np.ascontiguousarray(self.points.T)
        return by_axis.min(axis=1), by_axis.max(axis=1)

    def volumes(self) -> Floats:
        """The area or volume of each cell."""
        if self.is_uniform:
            return self.element.volumes(self.points, self.cells[:1]).repeat(len(self.cells))
        return self.element.volumes(self.points, self.cells)

    def centres(self, cells: Ints | slice = _ALL) -> Floats:
        """The middle of each cell, or of some."""
        return self.element.centres(self.points, self.cells[cells])

    def piece_centres(self) -> Floats:
        """(cells × pieces, d): the middle of each of `Element.pieces`, cell after cell."""
        values = self.element.values(self.element.piece_centres)
        return (values @ self.points[self.cells]).reshape(-1, self.element.dimension)

    def longest_edges(self) -> Floats:
        """The greatest distance between two corners of each cell."""
        return diameters(self.points[self.cells[:, : self.element.corners]])

    def keeping(self, cells: Mask) -> "BlockMesh":
        """The mesh of some cells. What is left keeps its order."""
        nodes, kept, exact_boundary = (
            np.zeros(len(self.points), dtype=bool),
            self.cells[cells],
            self.exact_boundary,
        )
        nodes[kept] = True
        facets = cells[self.facet_cells]

        def renumber(items: Ints, left: Mask) -> Ints:
            return (np.cumsum(left, dtype=np.int32) - 1)[items]

        def regroup(groups: Mapping[str, Ints], left: Mask) -> dict[str, Ints]:
            return {name: renumber(items[left[items]], left) for name, items in groups.items()}

        if exact_boundary:
            sides = kept[:, self.element.facets[:, : self.element.facet.corners]]
            rows = np.flatnonzero(nodes[exact_boundary.corners].all(axis=1))
            rows = rows[np.isin(set_names(exact_boundary.corners[rows]), set_names(sides))]
            exact_boundary = ExactBoundary(
                renumber(exact_boundary.corners[rows], nodes), exact_boundary.points[rows]
            )
        return BlockMesh(
            self.element,
            self.points[nodes],
            renumber(kept, nodes),
            renumber(self.border[nodes[self.border]], nodes),
            renumber(self.facets[facets], nodes),
            renumber(self.facet_cells[facets], cells),
            regroup(self.facet_groups, facets),
            regroup(self.cell_groups, cells),
            regroup(self.node_groups, nodes),
            exact_boundary,
        )

    def beyond_facets(self, name: str) -> Ints:
        """The nodes of a group that its facets do not account for."""
        return np.setdiff1d(self.node_groups[name], self.facets[self.facet_groups.get(name, [])])

    def inward_normals(self, facets: Ints, at: Floats) -> Floats:
        """`Element.normals` of some rows of `facets`, turned into the body."""
        normals = self.element.facet.normals(self.points, self.facets[facets], at)
        normals *= self.senses(facets)[:, None, None]
        return normals

    def senses(self, facets: Ints | slice = _ALL) -> Floats:
        """1 for each of some facets whose `Element.normals` point into the body, and else −1."""
        facet, nodes = self.element.facet, self.facets[facets]
        flat = element(facet.shape, 1)
        chords = flat.normals(self.points, nodes[:, : facet.corners], facet.centre)[:, 0]
        cells = self.cells[self.facet_cells[facets], : self.element.corners]
        return inward_senses(self.points, cells, nodes[:, 0], chords)


@dataclass(frozen=True, eq=False)
class Block:
    """A block with some solid in it.

    `keys` names the nodes of `mesh.border` by non-negative 64-bit numbers: two blocks share
    a node exactly when they give it the same key. No key depends on the number of ranks.
    `origin` is a body's own note, by which it knows later that it would mesh the block alike.
    """

    number: int
    mesh: BlockMesh
    keys: Ints
    origin: Ints | None = None


class Body(Protocol):
    """A geometry before it is cut into blocks. Only rank 0 knows more than its attributes.

    Attributes:
        lower, upper: the corners of its box, which may have void margins.
        nodes: about how many nodes its mesh has.
        periods: along each axis, the length after which its holes repeat, or 0.
    """

    lower: Floats
    upper: Floats
    nodes: int
    periods: Floats

    def census(self, grid: Grid, team: Team) -> tuple[Floats, Ints]:
        """For each block, about how many nodes it has, and a label shared by equal blocks.

        It is quick, and meshes nothing. Rank 0 asks for it, as a team of one.
        """

    def mesh(
        self, grid: Grid, owners: Ints, team: Team, earlier: Sequence[Block] = ()
    ) -> list[Block]:
        """This rank's blocks of linear cells, in rising order. Collective.

        It may take over `earlier` blocks, which are from the same grid.
        """
