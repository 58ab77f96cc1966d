"""What the ``at`` and ``in`` of a case pick in each block."""

from collections.abc import Callable, Mapping
from math import floor, log10

import numpy as np

from perfora.case.expression import holds, is_condition
from perfora.case.keyed import keyed_loads
from perfora.case.schema import Case, Selector
from perfora.case.selectors import terms_of
from perfora.errors import InputError, Mistakes, did_you_mean
from perfora.geometry.mesh.blocks import BlockMesh
from perfora.geometry.mesh.local_mesh import LocalMesh
from perfora.parallel.grid import Grid
from perfora.runtime.arrays import Floats, Ints, Mask

_NOTHING = np.zeros(0, dtype=np.int32)
_FACETS, _NODES, _CELLS = "facet_groups", "node_groups", "cell_groups"


class Selection:
    """Each method gives an index array for each of the rank's blocks, and is collective.

    Picking nothing is an InputError that starts with `key`.
    """

    def __init__(self, local_mesh: LocalMesh) -> None:
        self.local_mesh = local_mesh
        self._names: dict[str, set[str]] = {}
        for kind in (_FACETS, _NODES, _CELLS):
            here = {
                n for mesh in local_mesh.meshes for n, v in getattr(mesh, kind).items() if len(v)
            }
            self._names[kind] = set().union(*local_mesh.team.comm.allgather(here))
        self._picked: dict[tuple, list[Ints]] = {}

    def facets(self, selector: Selector, key: str) -> list[Ints]:
        """Boundary facets. A condition picks those whose vertices all meet it."""
        return self._union(selector, key, self._facets, (_FACETS,))

    def nodes(self, selector: Selector, key: str) -> list[Ints]:
        """The nodes of boundary facets, or of a group of any dimension."""
        return self._union(selector, key, self._nodes, (_FACETS, _NODES, _CELLS))

    def cells(self, selector: Selector, key: str) -> list[Ints]:
        """Cells. A condition picks those whose centroid meets it."""
        return self._union(selector, key, self._cells, (_CELLS,))

    def _union(self, selector: Selector, key: str, pick: Callable, kinds: tuple) -> list[Ints]:
        if (selector, kinds) not in self._picked:
            parts = [self._term(str(term), key, pick, kinds) for term in terms_of(selector)]
            union = [np.unique(np.concatenate(part)) for part in zip(*parts, strict=True)]
            self._picked[selector, kinds] = union
        return self._picked[selector, kinds]

    def _term(self, term: str, key: str, pick: Callable, kinds: tuple) -> list[Ints]:
        names = sorted({"all"}.union(*(self._names[kind] for kind in kinds)))
        matches = [name for name in names if name.casefold() == term.strip().casefold()]
        name = term if term in names else next(iter(matches), None)
        local_mesh, picked = self.local_mesh, []
        with local_mesh.team.together():
            if name or is_condition(term):
                picked = [
                    pick(block.mesh, corner, name, term)
                    for block, corner in zip(local_mesh.blocks, local_mesh.corners, strict=True)
                ]
        if not local_mesh.team.reduce(sum(map(len, picked))):
            what = "cell" if kinds == (_CELLS,) else "boundary facet"
            hint = "" if is_condition(term) else did_you_mean(term, names)
            if is_condition(term) and kinds == (_CELLS,):
                hint = " A thin layer needs a lower mesh_size."
            raise InputError(
                f"{key}: '{term}' picks no {what}.{hint} Use a condition that some {what} meets, "
                f"or one of these names: {', '.join(names)}."
            )
        return picked

    def _group(self, groups: Mapping[str, Ints], kind: str, name: str, count: int) -> Ints:
        if name == "all" and name not in self._names[kind]:
            return np.arange(count)
        return groups.get(name, _NOTHING)

    def _facets(self, mesh: BlockMesh, corner: Floats, name: str | None, condition: str) -> Ints:
        if name:
            return self._group(mesh.facet_groups, _FACETS, name, len(mesh.facets))
        vertices = mesh.facets[:, : mesh.element.facet.corners]
        met = meets(self.local_mesh.grid, condition, corner + mesh.points[vertices])
        return np.flatnonzero(met.all(axis=1))

    def _cells(self, mesh: BlockMesh, corner: Floats, name: str | None, condition: str) -> Ints:
        if name:
            return self._group(mesh.cell_groups, _CELLS, name, len(mesh.cells))
        return np.flatnonzero(meets(self.local_mesh.grid, condition, corner + mesh.centres()))

    def _nodes(self, mesh: BlockMesh, corner: Floats, name: str | None, condition: str) -> Ints:
        nodes = mesh.facets[self._facets(mesh, corner, name, condition)].ravel()
        # Each dimension numbers its groups afresh, so a number means facets if it can.
        if not name or name == "all" or (name.isdecimal() and name in self._names[_FACETS]):
            return nodes
        if name in self._names[_FACETS] or name in self._names[_NODES]:
            return np.concatenate([nodes, mesh.node_groups.get(name, _NOTHING)])
        return mesh.cells[mesh.cell_groups.get(name, _NOTHING)].ravel()


def meets(grid: Grid, condition: str, points: Floats) -> Mask:
    """Which of some points (..., d) meet a condition."""
    # Rounded, so that "x >= 1" does not hang on the last bit of corner + offset.
    decimals = 13 - floor(log10(np.abs([grid.origin, grid.origin + grid.extent]).max()))
    rounded = points.reshape(-1, grid.dimension).round(decimals)
    return holds(condition, rounded).reshape(points.shape[:-1])


def require_picks(selection: Selection, case: Case) -> None:
    """Raise one InputError for all the selectors of a case that pick nothing. Collective."""
    wanted: list[tuple[Callable, Selector | None, str]] = []
    wanted += [(selection.nodes, s.at, f"supports[{i}].at") for i, s in enumerate(case.supports)]
    wanted += [
        (selection.cells, m.region, f"material[{i}].in") for i, m in enumerate(case.material)
    ]
    for _, key, load in keyed_loads(case.load_cases):
        wanted += [
            (selection.facets, load.at, f"{key}.at"),
            (selection.cells, load.region, f"{key}.in"),
        ]
    for index, entry in enumerate(case.conduction or ()):
        on_boundary = selection.facets if entry.temperature is None else selection.nodes
        wanted += [
            (on_boundary, entry.at, f"conduction[{index}].at"),
            (selection.cells, entry.region, f"conduction[{index}].in"),
        ]
    mistakes = Mistakes()
    for pick, selector, key in wanted:
        if selector is not None:
            with mistakes.noting():
                pick(selector, key)
    mistakes.raise_any()
