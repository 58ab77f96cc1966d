"""Conditions that end inside a facet or a cell, and so pick more or less than they mean."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from perfora.case import Case
from perfora.case.breaks import comparisons
from perfora.case.expression import is_condition
from perfora.case.keyed import keyed_loads
from perfora.case.orthotropy import as_tuple
from perfora.case.schema import HeatCondition, Load, Selector
from perfora.case.selectors import terms_of
from perfora.fem.fitting.thin_regions import lost
from perfora.fem.selection import meets
from perfora.geometry.mesh.blocks import BlockMesh
from perfora.geometry.mesh.elements import simplex
from perfora.geometry.mesh.local_mesh import LocalMesh
from perfora.geometry.mesh.shape import facet_areas
from perfora.geometry.sources.body import can_refine
from perfora.runtime.arrays import Floats, Ints, Mask

# Samples keep this far inside, so that a condition may end on a facet's edge or a cell's side.
_IN_A_FACET, _IN_A_CELL = 1e-4, 0.02
_DENSER = 2  # The energy of a misplaced cell, over that of as much of the body elsewhere.


@dataclass(frozen=True, eq=False)
class UnfittedRegion:
    """How a condition's picks differ from what it means.

    Attributes:
        wrong, picked: lengths, areas or volumes, in the whole body.
        lost: the share of a thin region that is on the wrong side.
        blamed: for each of the rank's blocks, the corners of the cells or facets that it cuts.
    """

    condition: str
    on_cells: bool
    wrong: float
    picked: float
    lost: float
    blamed: list[Ints]

    @property
    def error(self) -> float:
        """Cells go wrong both ways, which cancels in the main; facets are only left out."""
        share = self.wrong / (self.wrong + self.picked) if self.wrong else 0.0
        return max(share * (0.25 if self.on_cells else 2), self.lost)


def conditions(case: Case) -> list[tuple[str, bool]]:
    """Each condition in a case's selectors, and whether it is on cells rather than facets."""
    loads: list[Load | HeatCondition] = [term.load for term in keyed_loads(case.load_cases)]
    loads += case.conduction or ()
    on_facets = _among([*(load.at for load in loads), *(s.at for s in case.supports)])
    on_cells = _among([*(load.region for load in loads), *(m.region for m in case.material)])
    return [*((text, False) for text in on_facets), *((text, True) for text in on_cells)]


def misses(local_mesh: LocalMesh, asked: list[tuple[str, bool]]) -> Iterator[UnfittedRegion]:
    """For some of the `conditions`. Collective."""
    for condition, on_cells in asked:
        with local_mesh.team.together():
            parts = [
                _missed(local_mesh, block.mesh, corner, condition, on_cells)
                for block, corner in zip(local_mesh.blocks, local_mesh.corners, strict=True)
            ]
        wrong, picked = local_mesh.team.reduce(
            sum((sums for sums, _ in parts), np.zeros(2))
        ).tolist()
        unseen, part = lost(local_mesh, condition) if on_cells else (0.0, 0.0)
        yield UnfittedRegion(
            condition, on_cells, max(wrong, unseen), picked, part, [own for _, own in parts]
        )


def staircase_warnings(local_mesh: LocalMesh, case: Case, volume: float) -> tuple[float, list[str]]:
    """The share of the energy that cells on the wrong side may hold, and warnings. Collective."""
    if case.accuracy and can_refine(case.geometry):  # Its cells follow the conditions.
        return 0.0, []
    found = [m for m in misses(local_mesh, [(text, True) for text in _interfaces(case)]) if m.wrong]
    remedy = "Set accuracy" if can_refine(case.geometry) else "Use a group of the mesh"
    # A region that is far stiffer, softer or heavier than the rest may decide the answer alone.
    diluted = volume / _contrast(case)
    shares = (
        m.wrong / min(diluted + m.wrong + min(m.picked, volume - m.picked), volume) for m in found
    )
    return min(_DENSER * sum(shares), 1.0), [
        f"Warning: '{miss.condition}' ends inside cells, which count whole. So its edge is a "
        "staircase, which may spoil the peak, and every result if the region is thin. "
        f"{remedy}, for cells that follow it."
        for miss in found
    ]


def _contrast(case: Case) -> float:
    """The largest ratio of two materials' stiffnesses; or conductivities or densities, if used."""
    moduli = [material.lame()[1] for material in case.material if material.is_elastic] or [1]
    conducting = case.material if case.conduction or case.effective else ()
    conductivities = [max(as_tuple(m.conductivity or 1)) for m in conducting] or [1]
    densities = [material.density or 1 for material in case.material] if case.vibration else [1]
    return max(max(own) / min(own) for own in (moduli, conductivities, densities))


def _interfaces(case: Case) -> list[str]:
    """The conditions at whose ends the stress jumps: those of materials and of temperatures."""
    heating = [t.load for t in keyed_loads(case.load_cases) if t.load.temperature is not None]
    formulas = [load.temperature_formula for load in heating if load.temperature_formula]
    regions = [*(load.region for load in heating), *(m.region for m in case.material)]
    return _among([*regions, *(step for text in formulas for step in comparisons(text))])


def _among(selectors: list[Selector | None]) -> list[str]:
    terms = (term for own in selectors for term in terms_of(own))
    return sorted({term for term in terms if isinstance(term, str) and is_condition(term)})


def _missed(
    local_mesh: LocalMesh, mesh: BlockMesh, corner: Floats, condition: str, on_cells: bool
) -> tuple[Floats, Ints]:
    element, rows = (mesh.element, mesh.cells) if on_cells else (mesh.element.facet, mesh.facets)
    measures, points = mesh.volumes() if on_cells else facet_areas(mesh), corner + mesh.points

    def met(order: int, some: Ints) -> Mask:
        at = simplex(element.dimension, order).nodes
        at = at + (_IN_A_CELL if on_cells else _IN_A_FACET) * (element.centre - at)
        return meets(local_mesh.grid, condition, element.values(at) @ points[some])

    if on_cells:
        picked = meets(local_mesh.grid, condition, corner + mesh.centres())
        cut = np.flatnonzero((met(1, rows) != picked[:, None]).any(axis=1))
    else:
        picked = meets(local_mesh.grid, condition, points[rows[:, : element.corners]]).all(axis=1)
        cut = np.flatnonzero(~picked)
    wrong = (met(8, rows[cut]) != picked[cut, None]).mean(axis=1)
    sums = np.array([measures[cut] @ wrong, measures @ picked])
    return sums, rows[cut[wrong > 0], : element.corners]
