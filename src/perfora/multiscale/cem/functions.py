"""The offline basis: each block's functions on its oversampled patch."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from perfora.fem.block_classes import first_name
from perfora.multiscale.cem.condense import Condensed
from perfora.multiscale.cem.families import Family
from perfora.multiscale.cem.patches import CONSTRAINED, RELAXED, Patches, row_by_row
from perfora.multiscale.cem.skeleton import Skeleton, Window
from perfora.multiscale.cem.slots import slots_at
from perfora.runtime.arrays import Floats, Ints


@dataclass(frozen=True)
class Recipe:
    """Which functions to build.

    Attributes:
        constrained: meet the constraints rather than relax them.
        stabilize: add the coarse hats less their correctors.
        responses: keep each patch's response to any load on its block, for the online stage.
    """

    constrained: bool
    stabilize: bool
    responses: bool


def keeps_responses(dimension: int, layers: float) -> bool:
    """Whether patches are small enough to keep their response to every load."""
    return dimension == 2 and layers <= 2


@dataclass(frozen=True, eq=False)
class PatchSolution:
    """What a block's patch gives. Equal patches hold the same object.

    Attributes:
        names: the patch's coordinates, sorted, less the block's first name.
        functions: (coordinates, ·): ψ for each mode, then the block's part of each stabiliser.
        response: (coordinates, n): the relaxed solution for a unit load on each of the block's
            reduced coordinates, or None.
    """

    names: Ints
    functions: Floats
    response: Floats | None


@dataclass(frozen=True, eq=False)
class Condensation:
    """Each of the rank's blocks by number, and a digest of each block of the grid; 0 for none."""

    blocks: Mapping[int, Condensed]
    marks: Ints


@dataclass(frozen=True, eq=False)
class Functions:
    """The solution for each of the rank's blocks.

    Attributes:
        layers, marks: for every block of the grid. A mark is a digest of it and of the recipe.
    """

    layers: Ints
    marks: Ints
    solutions: Mapping[int, PatchSolution]

    def unchanged(self, earlier: "Functions", skeleton: Skeleton) -> dict[int, PatchSolution]:
        """Those of the earlier solutions whose patches hold no changed block."""
        if earlier.marks.shape != self.marks.shape:
            return {}
        changed = (earlier.marks != self.marks).reshape(skeleton.grid.shape, order="F")
        return {
            number: earlier.solutions[number]
            for number in earlier.solutions.keys() & skeleton.own.keys()
            if earlier.layers[number] == self.layers[number]
            and not changed[patch_of(skeleton, number, self.layers[number]).slices].any()
        }


def patch_of(skeleton: Skeleton, number: int, layers: int) -> Window:
    """The paper's K_{i,k}, widened if need be to hold every cell that touches the block."""
    member = skeleton.members[number]
    block = Window(member.index, member.index)
    return block.grown(max(layers, member.reduced.reach), skeleton.grid.shape)


def equal_patches(skeleton: Skeleton, windows: Mapping[int, Window]) -> list[list[int]]:
    """The blocks in groups whose patches are equal, in the order that suits `Patches`."""
    groups: dict[tuple, list[int]] = {}
    reduced = {number: member.reduced for number, member in skeleton.members.items()}
    for number in sorted(windows, key=lambda number: row_by_row(windows[number])):
        inside = skeleton.inside(windows[number])
        key = (np.subtract(inside, number).tobytes(), *map(reduced.__getitem__, inside))
        groups.setdefault(key, []).append(number)
    return list(groups.values())


def solve_patches(
    skeleton: Skeleton,
    layers: Ints,
    recipe: Recipe,
    known: Mapping[int, PatchSolution] | None = None,
) -> dict[int, PatchSolution]:
    """The solution for each of the rank's blocks that is not `known` already. Collective."""
    team, solutions = skeleton.team, dict(known or {})
    windows = {n: patch_of(skeleton, n, layers[n]) for n in skeleton.own if n not in solutions}
    with (
        team.together(),
        Patches(skeleton, RELAXED) as relaxed,
        Patches(skeleton, CONSTRAINED) as constrained,
    ):
        for group in team.each("Patch problems", equal_patches(skeleton, windows)):
            number = group[0]
            block = skeleton.own[number]
            moments, free = block.reduced.moments, block.reduced.free[:, None]
            names, modes = skeleton.members[number].names, moments.shape[1]
            hats = block.hats if recipe.stabilize else block.hats[:, :0]
            loads = np.hstack([moments, -block.reduced.energy @ hats])
            subject = f"the patch of {skeleton.grid.describe(number)}"

            response = None
            if recipe.responses:
                rows, response = relaxed.solve(windows[number], names, np.eye(len(names)), subject)
                functions = response @ loads
            elif recipe.stabilize or not recipe.constrained:
                rows, functions = relaxed.solve(windows[number], names, loads, subject)
            if recipe.constrained:
                rows, exact = constrained.solve(
                    windows[number], names, CONSTRAINED * moments, subject
                )
                functions = np.hstack([exact, functions[:, modes:]]) if recipe.stabilize else exact
            own = np.searchsorted(rows, names[free[:, 0]])
            functions[own, modes:] += (block.share[:, None] * hats)[free[:, 0]]
            solution = PatchSolution(rows - first_name(number), functions, response)
            solutions.update(dict.fromkeys(group, solution))
    return solutions


def offline_families(
    skeleton: Skeleton, layers: Ints, solutions: Mapping[int, PatchSolution]
) -> list[Family]:
    """The functions with their slots."""
    grid, families = skeleton.grid, []
    for number, solution in sorted(solutions.items()):
        block, index = skeleton.own[number], np.array(skeleton.members[number].index)
        count = len(block.eigenvalues)
        hats = block.hat_labels[: solution.functions.shape[1] - count]
        modes = slots_at(grid, index, skeleton.components + np.arange(count))
        # A curved edge may bulge out of the grid. The hats out there join those on its boundary.
        vertices = np.clip(index + hats[:, :-1], 0, grid.shape)
        slots = np.append(modes, slots_at(grid, vertices, hats[:, -1]))
        window = patch_of(skeleton, number, layers[number])
        families.append(Family(number, window, solution.names, solution.functions, slots))
    return families
