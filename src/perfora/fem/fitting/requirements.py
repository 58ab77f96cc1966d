"""A mesh that fits the conditions and the formulas of a case, as ``accuracy`` needs."""

from collections.abc import Iterator
from typing import NamedTuple

from perfora.case import Case
from perfora.case.breaks import breaks, may_jump
from perfora.case.keyed import keyed_loads
from perfora.fem.fitting.narrow_loads import Varying, blurring, varying_loads
from perfora.fem.fitting.unfitted_regions import conditions, misses
from perfora.geometry.mesh.local_mesh import LocalMesh
from perfora.geometry.refine.bisection import bisected_where
from perfora.geometry.refine.curving import curved, flattened
from perfora.geometry.refine.interfaces.level_set import LevelSet
from perfora.geometry.refine.interfaces.slicing import is_followed, is_hidden, sliced
from perfora.geometry.sources.body import can_refine
from perfora.runtime.arrays import Ints

_ALLOWED = 0.1  # Of the accuracy.


class MeshRequirements(NamedTuple):
    """All that fitting depends on. `surfaces` are the formulas at whose zeros cells are cut."""

    accuracy: float
    surfaces: list[str]
    conditions: list[tuple[str, bool]]
    loads: list[Varying]

    @classmethod
    def of(cls, case: Case) -> "MeshRequirements":
        asked = conditions(case)
        texts = [condition for condition, on_cells in asked if on_cells]
        temperatures = (term.load.temperature_formula for term in keyed_loads(case.load_cases))
        texts += [text for text in temperatures if text and may_jump(text)]
        surfaces = dict.fromkeys(level for text in texts for level in breaks(text))
        return cls(case.accuracy or 1, list(surfaces), asked, varying_loads(case))


def fitted(local_mesh: LocalMesh, case: Case, again: bool = False) -> LocalMesh:
    """Linear cells, cut along regions, and refined where else they would miss. Collective.

    Args:
        again: whether the mesh has been fitted before, perhaps to other loads.
    """
    requirements = MeshRequirements.of(case)
    for formula in requirements.surfaces:
        surface = LevelSet(formula, local_mesh.grid)
        if not again or not is_followed(local_mesh, surface) or is_hidden(local_mesh, surface):
            local_mesh = sliced(local_mesh, surface, case.periodic)

    def too_large(local_mesh: LocalMesh) -> Iterator[list[Ints]]:
        # Flat facets miss a condition such as a radius, which they will meet once they are bent.
        if list(_on_facets(local_mesh, requirements)):
            yield from _on_facets(curved(local_mesh, 3, case.periodic), requirements)
        yield from blurring(local_mesh, requirements.loads)

    return bisected_where(local_mesh, too_large, case.periodic)


def _on_facets(local_mesh: LocalMesh, requirements: MeshRequirements) -> Iterator[list[Ints]]:
    """For each condition on facets that picks too much or too little, the facets that it cuts."""
    for miss in misses(local_mesh, [own for own in requirements.conditions if not own[1]]):
        if miss.error > _ALLOWED * requirements.accuracy:
            yield miss.blamed


def misfit(local_mesh: LocalMesh, case: Case) -> float:
    """The relative error due to the fit of a mesh; 1 if it may be any. Collective."""
    if not can_refine(case.geometry):  # It is not fitted; see `staircase_warnings`.
        return 0.0
    requirements = MeshRequirements.of(case)
    flat = flattened(local_mesh)
    followed = all(
        is_followed(flat, LevelSet(own, local_mesh.grid)) for own in requirements.surfaces
    )
    blurred = sum(len(own) for blamed in blurring(flat, requirements.loads) for own in blamed)
    if not followed or local_mesh.team.reduce(blurred):
        return 1.0
    return max((miss.error for miss in misses(local_mesh, requirements.conditions)), default=0.0)
