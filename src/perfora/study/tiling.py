"""One fine mesh for all the coarse grids on a box, so that their errors can be compared."""

from collections.abc import Sequence
from dataclasses import replace
from math import lcm

from perfora.case.schema import Geometry
from perfora.study.tables import Row, Table

_FEWEST_CELLS = 2  # Along a tile. Smaller tiles would refine the mesh.


def with_shared_meshes(tables: Sequence[Table]) -> tuple[list[Table], list[str]]:
    """The tables with ``geometry.tiles`` set where it helps, and warnings where it cannot."""
    grids: dict[Geometry, set[tuple[int, ...]]] = {}
    for case in (row.case for table in tables for row in table.rows):
        if case.geometry.box and not case.geometry.tiles and case.multiscale.blocks != "auto":
            grids.setdefault(case.geometry, set()).add(case.multiscale.blocks)

    tiled, warnings = {}, []
    for geometry, shapes in grids.items():
        if len(shapes) == 1:
            continue
        tiles = tuple(lcm(*counts) for counts in zip(*shapes, strict=True))
        side = min(length / count for length, count in zip(geometry.box or (), tiles, strict=True))
        if tiles in shapes or side >= _FEWEST_CELLS * (geometry.mesh_size or 0):
            tiled[geometry] = geometry.model_copy(update={"tiles": tiles})
        else:
            warnings.append(
                f"Warning: each coarse grid has its own fine mesh, since a shared one would need "
                f"{list(tiles)} tiles. Choose numbers of blocks that divide one another."
            )

    def shared(row: Row) -> Row:
        if row.case.multiscale.blocks == "auto" or row.case.geometry not in tiled:
            return row
        return replace(row, case=row.case.model_copy(update={"geometry": tiled[row.case.geometry]}))

    return [replace(table, rows=tuple(map(shared, table.rows))) for table in tables], warnings
