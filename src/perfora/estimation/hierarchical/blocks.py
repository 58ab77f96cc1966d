"""The indicators of the chosen parts of a rank's blocks, for any kind of solution."""

from collections.abc import Callable

from perfora.estimation.hierarchical.enriched_space import EnrichedSpace, ProlongedSolution
from perfora.estimation.hierarchical.indicators import CellIndicators, estimate_cells
from perfora.estimation.hierarchical.sampling import Choice
from perfora.estimation.singularities.zones import Singularities
from perfora.fem.block_classes import Parts
from perfora.physics.problem.solid import Solid
from perfora.runtime.arrays import Floats, Ints

type Prolongation = Callable[[EnrichedSpace, int, Floats], ProlongedSolution]
"""Takes a space, the place of one of its blocks, and that block's displacement (unknowns, k)."""


def estimate_blocks(
    solid: Solid, field: Parts, prolong: Prolongation, singularities: Singularities, choice: Choice
) -> dict[int, CellIndicators]:
    """By block number. The same cells of equal blocks are estimated together. Collective."""
    groups: dict[tuple[int, int], list[tuple[int, Ints, float]]] = {}
    for place, parts in choice.items():
        for cells, weight in parts:
            groups.setdefault((solid.homes[place][0], cells[0]), []).append((place, cells, weight))
    found: dict[int, list[tuple[Ints, float, CellIndicators]]] = {place: [] for place in choice}
    with solid.team.together():
        for (index, _), group in solid.team.each("Estimating the error", groups.items()):
            places = [place for place, _, _ in group]
            space = EnrichedSpace(solid, solid.batches[index].block_class, group[0][1])
            solutions = [prolong(space, p, field[index][:, solid.homes[p][1]]) for p in places]
            indicators = estimate_cells(
                space, solutions, solid.local_mesh.corners[places], singularities
            )
            for (place, cells, weight), own in zip(group, indicators, strict=True):
                found[place].append((cells, weight, own))
    blocks = solid.local_mesh.blocks
    return {
        blocks[p].number: CellIndicators.joined(len(blocks[p].mesh.cells), found[p]) for p in found
    }
