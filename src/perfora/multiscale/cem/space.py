"""The offline space of the paper, with its coarse problem."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import bsr_array

from perfora.multiscale.basis import Loading
from perfora.multiscale.cem.coarse import FINAL, CoarseSpace
from perfora.multiscale.cem.frames import Frames
from perfora.multiscale.cem.functions import Functions, offline_families
from perfora.multiscale.cem.lumped_blocks import LumpedBlocks
from perfora.multiscale.cem.problem import CondensedProblem
from perfora.multiscale.cem.relaxed import GlobalRelaxed, PatchResponses
from perfora.multiscale.cem.rounding import Rounding
from perfora.multiscale.cem.skeleton import Skeleton
from perfora.physics.problem.fine_matrix import FineMatrix
from perfora.physics.problem.solid import Solid
from perfora.runtime.arrays import Floats


class CondensedBasis:
    """The `Basis` of relaxed or constrained functions. Making one is collective."""

    def __init__(self, solid: Solid, skeleton: Skeleton, functions: Functions) -> None:
        self.solid, self.skeleton = solid, skeleton
        self.layers, self.solutions = layers, solutions = functions.layers, functions.solutions
        self.families = offline_families(skeleton, layers, solutions)
        self.coarse = CoarseSpace(skeleton, self.families)
        self.frames = Frames(solid, skeleton)
        stored = any(solution.response is not None for solution in solutions.values())
        self.relaxed: PatchResponses | GlobalRelaxed
        if skeleton.team.reduce(int(stored)):
            self.relaxed = PatchResponses(skeleton, solutions, self.coarse.rows)
        else:
            self.relaxed = GlobalRelaxed(skeleton, 10.0 ** -min(2 + layers.max(), 6))
        self.dimension, self.length = self.coarse.dimension, skeleton.size
        self.halo = len(skeleton.members) - len(skeleton.own)

    def pose(self, loads: Loading, stepping: bool) -> CondensedProblem:
        return CondensedProblem(self, loads, stepping)

    def respond(self, forces: Floats) -> Floats:
        """Each block's inside exactly, and the interfaces by a relaxed and a coarse solve."""
        skeleton, layout, columns = self.skeleton, self.fine.layout, forces.shape[2]
        broken, rest = self.frames.reduce(layout.field(forces), columns)
        load = skeleton.assemble(broken) * skeleton.free
        vector = self.relaxed.solve(skeleton.split(load))
        vector += self.coarse.solve(load - skeleton.energy(vector))
        return layout.vector(
            self.frames.expanding(np.where(skeleton.bubble, load, vector), rest), columns
        )

    def lump(self, masses: Floats) -> LumpedBlocks:
        return LumpedBlocks(self.frames, self.skeleton, self.coarse, self.fine.layout, masses)

    def facts(self) -> dict[str, Any]:
        team, grid, skeleton = self.solid.team, self.solid.grid, self.skeleton
        own = [(block.gap, number) for number, block in skeleton.own.items()]
        gap, weakest = min(team.comm.allgather(min(own, default=(np.inf, grid.size))))
        sizes = [len(skeleton.inside(family.window)) for family in self.families]
        modes = [len(block.eigenvalues) for block in skeleton.own.values()]
        counts = len(set(skeleton.own.values())), len(set(self.solutions.values())), sum(sizes)
        block_classes, patches, patch_size = team.reduce(counts).tolist()
        return {
            "grid": list(grid.shape),
            "distinct_blocks": block_classes,
            "distinct_patches": patches,
            "most_modes": max(team.comm.allgather(max(modes, default=0))),
            "most_layers": int(self.layers.max()),
            "patch_size": patch_size,
            "coarse_entries": self.coarse.entries,
            "coarse_solver": "factored" if self.coarse.factored else "multigrid",
            "spectral_gap": float(gap) if np.isfinite(gap) else None,
            "spectral_gap_block": grid.index(weakest).tolist(),
            "spectral_gap_at": (grid.corner(weakest) + grid.spacing / 2).tolist(),
        }

    @cached_property
    def fine(self) -> FineMatrix:
        return FineMatrix.of(self.solid)

    @cached_property
    def rounding(self) -> Rounding:
        return Rounding(self.skeleton, self.frames, self.coarse)

    @cached_property
    def lift(self) -> Floats:
        """The offline solution for what the supports prescribe, with no load."""
        return self._lifted(self.solid.lifts, 1)

    @cached_property
    def unit_motions(self) -> Floats:
        """The same for a unit motion of each of the solid's `restraints`."""
        solid = self.solid
        return self._lifted(map(solid.unit_lifts, solid.batches), len(solid.restraints))

    @cached_property
    def stiffness(self) -> list[bsr_array]:
        """That of each batch. Only enrichment needs it again after the offline stage."""
        with self.solid.team.together():
            matrices = {
                block_class: self.solid.stiffness(block_class)
                for block_class in self.solid.block_classes
            }
        return [matrices[batch.block_class] for batch in self.solid.batches]

    def _lifted(self, values: Iterable[np.ndarray], columns: int) -> Floats:
        """`values` are (interface unknowns, members × columns) for each batch, zero where free."""
        skeleton = self.skeleton
        broken = skeleton.broken_zeros(columns)
        for part, given in zip(skeleton.by_batch(broken), values, strict=True):
            part[: len(given)] = given
        vector = skeleton.merge(broken)
        if skeleton.team.reduce(int(broken.any())):
            vector -= self.relaxed.solve(skeleton.forces(vector))
            vector -= self.coarse.solve(self.frames.energy(vector), FINAL)
        return vector
