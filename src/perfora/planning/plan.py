"""The coarse grid that is expected to be fastest, and the work in its blocks."""

from dataclasses import dataclass, replace
from math import prod

import numpy as np
from mpi4py import MPI
from scipy.ndimage import convolve

from perfora.case import Case
from perfora.errors import InputError
from perfora.geometry.mesh.blocks import Body
from perfora.geometry.mesh.local_mesh import LocalMesh, Region
from perfora.parallel.grid import Counts, Grid, partition
from perfora.parallel.team import Team
from perfora.planning.candidates import MOST_BLOCKS, candidates, may_overhang
from perfora.planning.defaults import first_order, leading_physics
from perfora.runtime.arrays import Floats, Ints

_MANY_NODES = 20_000_000  # From here on, a census of every candidate takes too long.
_BY_MULTIGRID = {2: 8e-4, 3: 2e-2}  # Seconds for each block, in the coarse problem.


@dataclass(frozen=True, eq=False)
class Plan:
    """A coarse grid, and what its blocks are expected to hold.

    Attributes:
        unknowns: of the whole mesh.
        components: the unknowns at a node, in the physics that leads.
        nodes: of each block, those that it shares included.
        new_block, new_patch: one over the number of blocks that equal each, or its patch.
    """

    grid: Grid
    unknowns: int
    nodes: Floats
    new_block: Floats
    new_patch: Floats
    order: int
    smoothed: bool
    components: int

    @classmethod
    def of(cls, body: Body, counts: Counts, case: Case, team: Team) -> "Plan":
        grid = Grid.over(body.lower, body.upper, counts)
        return cls._counted(
            grid, body.nodes, *body.census(grid, team), first_order(case, len(counts)), case
        )

    @classmethod
    def of_local_mesh(cls, local_mesh: LocalMesh, order: int, case: Case) -> "Plan":
        """For a mesh that exists, at some order. Collective."""
        table = np.zeros((2, local_mesh.grid.size), dtype=np.int64)
        for block in local_mesh.blocks:
            table[:, block.number] = len(block.mesh.linear.points), block.mesh.digest
        vertices, digests = local_mesh.team.reduce(table)
        total = round(local_mesh.node_count / local_mesh.element.order**local_mesh.grid.dimension)
        labels = np.unique(digests, return_inverse=True)[1]
        return cls._counted(local_mesh.grid, total, vertices.astype(float), labels, order, case)

    @classmethod
    def _counted(
        cls, grid: Grid, total: int, vertices: Floats, labels: Ints, order: int, case: Case
    ) -> "Plan":
        d, shape = grid.dimension, grid.shape
        # A block with n vertices along a side has order (n - 1) + 1 nodes there.
        nodes = vertices * (order - (order - 1) / np.maximum(vertices, 1) ** (1 / d)) ** d
        marks = np.random.default_rng(0).integers(1, 2**24, int(labels.max()) + 1)[labels]
        weights = np.random.default_rng(1).integers(1, 2**24, (3,) * grid.dimension)
        patches = convolve(marks.reshape(shape, order="F"), weights, mode="constant").ravel("F")
        new = _rarity(labels) * (nodes > 0), _rarity(patches) * (nodes > 0)
        smoothed = case.multiscale.basis == "smoothed"
        c = leading_physics(case, d).components
        return cls(grid, c * order**d * total, nodes, *new, order, smoothed, c)

    def one_order_higher(self) -> "Plan":
        growth = (1 + 1 / self.order) ** self.grid.dimension
        unknowns = round(growth * self.unknowns)
        return replace(self, order=self.order + 1, unknowns=unknowns, nodes=growth * self.nodes)

    @property
    def interface(self) -> Floats:
        """About how many unknowns each block shares with others."""
        d, cut = self.grid.dimension, np.minimum(np.subtract(self.grid.shape, 1), 2).mean() / 2
        return (
            cut
            * self.components
            / d
            * (8 * self.nodes**0.5 if d == 2 else 17 * self.nodes ** (2 / 3))
        )

    @property
    def work(self) -> Floats:
        """Seconds for each block on one core, fitted to profiles. Only their ratios matter."""
        if self.smoothed:
            d = self.grid.dimension
            meshing = (5e-3 + 2.5e-5 * self.nodes) * (1 if d == 2 else 3.5) / self.order**d
            return (
                self.new_block * meshing
                + 1e-3 * (self.nodes > 0)
                + 4e-6 * self.components * self.nodes
            )
        if self.grid.dimension == 2:
            block = 4e-3 * self.order + 8e-6 * self.nodes**1.1
            patch = 1.5e-3 + 6e-10 * self.interface**3
        else:
            block = 6e-2 + 2e-5 * self.nodes**1.5
            patch = 5e-3 + 8e-10 * self.interface**3
        every = 1e-3 * (self.nodes > 0) + 4e-7 * self.nodes + 2e-9 * self.interface**2
        return self.new_block * block + self.new_patch * patch + every

    @property
    def seconds(self) -> float:
        blocks = np.count_nonzero(self.nodes)
        factored = 5e-6 * blocks**1.5 if self.grid.dimension == 2 else 4e-6 * blocks**2
        coarse = min(factored, _BY_MULTIGRID[self.grid.dimension] * blocks)
        return float(self.work.sum() + (0 if self.smoothed else coarse))

    def nodes_within(self, region: Region | None) -> float:
        """About how many of `nodes` lie in a region, or in all blocks."""
        if region is None:
            return float(self.nodes.sum())
        corners = self.grid.corner(np.arange(self.grid.size))
        low, high = (np.clip((end - corners) / self.grid.spacing, 0, 1) for end in region)
        return float(self.nodes @ (high - low).prod(axis=1))

    def owners(self, ranks: int) -> Ints:
        return partition(self.grid, self.work, ranks)

    def describe(self, case: Case) -> str:
        """The start of a message about its size."""
        key = "multiscale.blocks" if case.geometry.mesh else "geometry.mesh_size"
        # Tiles that outnumber the nodes asked for decide the size of the mesh.
        if prod(case.geometry.tiles or ()) * self.components > self.unknowns:
            key = "geometry.tiles"
        return f"{key}: about {self.unknowns:,} unknowns in {self.grid.size:,} blocks"


def make_plan(case: Case, body: Body, team: Team, earlier: Grid | None = None) -> Plan:
    """The grid that the case asks for, or the one expected to be fastest. Collective.

    That of an `earlier` design of the body is kept, unless it has become a poor one.
    """
    return team.on_root(lambda: _chosen(case, body, Team(MPI.COMM_SELF), earlier))


def _chosen(case: Case, body: Body, team: Team, earlier: Grid | None) -> Plan:
    most = 20 * body.nodes + 10_000
    if (tiles := prod(case.geometry.tiles or ())) > most:
        raise InputError(
            f"geometry.tiles: {tiles:,} tiles are too many for a mesh of about {body.nodes:,} "
            "nodes. Use fewer, or remove the key."
        )
    if (shape := case.multiscale.blocks) != "auto":
        if prod(shape) > min(MOST_BLOCKS, most):
            raise InputError(
                f"multiscale.blocks: {prod(shape):,} blocks are too many for a mesh of about "
                f"{body.nodes:,} nodes. Use fewer, or 'blocks: auto'."
            )
        return Plan.of(body, tuple(shape), case, team)
    if body.nodes > 5000 * MOST_BLOCKS:
        raise InputError(
            f"geometry.mesh_size: the mesh would have about {body.nodes:.1e} nodes, more than can "
            "fit in memory. Raise mesh_size, and check that it has the units of the box."
        )
    shapes = candidates(body, case)
    if earlier and any(earlier.overhang) and not may_overhang(case):
        earlier = None
    if earlier and not body.periods.any() and 1 / 8 < earlier.size / prod(shapes[0]) < 8:
        return Plan.of(body, earlier.counts, case, team)
    best = _fastest(body, shapes, case, team)
    kept = Plan.of(body, earlier.counts, case, team) if earlier else best
    return kept if kept.seconds < 2 * best.seconds else best


def _fastest(body: Body, shapes: list[Counts], case: Case, team: Team) -> Plan:
    first = Plan.of(body, shapes[0], case, team)
    if body.nodes > _MANY_NODES and not body.periods.any() and first.new_block.mean() > 0.9:
        # Where hardly two blocks are equal, one census tells enough about the other grids.
        shapes = [min(shapes, key=lambda shape: _rescaled(first, shape).seconds)]
    plans = (first if s == first.grid.counts else Plan.of(body, s, case, team) for s in shapes)
    return min(plans, key=lambda plan: plan.seconds)


def _rescaled(plan: Plan, shape: Counts) -> Plan:
    """A guess for another grid: blocks that all differ, with the plan's mean density of nodes."""
    old = plan.grid
    grid = Grid.over(old.origin, old.origin + old.extent, shape)
    steps = (plan.nodes.mean() ** (1 / old.dimension) - 1) * grid.spacing / old.spacing
    ones = np.ones(grid.size)
    return replace(plan, grid=grid, nodes=(steps + 1).prod() * ones, new_block=ones, new_patch=ones)


def _rarity(labels: Ints) -> Floats:
    _, inverse, counts = np.unique(labels, return_inverse=True, return_counts=True)
    return 1 / counts[inverse]
