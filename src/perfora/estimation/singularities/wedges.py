"""The wedges of a body: where two facets of its boundary, or several materials, meet in a ridge.

A ridge is a vertex in 2D and an edge in 3D. Its facets and cells may be in different blocks, so
each is sent to the rank that the ridge's name picks.
"""

from collections.abc import Callable, Iterable
from functools import cache
from itertools import combinations

import numpy as np

from perfora.fem.block_classes import Batch, BlockClass
from perfora.fem.constraints import prescribed
from perfora.geometry.mesh.blocks import BlockMesh
from perfora.geometry.mesh.elements import corner_pairs
from perfora.geometry.mesh.naming import matches, set_names
from perfora.geometry.mesh.shape import true_facets
from perfora.parallel.team import Team
from perfora.physics.problem.loads import LoadVectors
from perfora.physics.problem.solid import Solid
from perfora.runtime.arrays import Floats, Ints
from perfora.runtime.remembering import remembered

FLAT = np.radians(10)
"""The least turn of the boundary that is a corner, if the true shape is known."""

KINK = np.radians(0.1)
"""A smaller turn may be no more than the error of the exact boundary's polynomials."""

type Table = dict[str, np.ndarray]
"""Arrays with a row for each entry. Its ``name`` is that of a ridge, and ``ends`` its corners."""


def boundary_sides(solid: Solid, loads: LoadVectors) -> Table | None:
    """Each facet at each ridge, with its outward ``normal``, the direction ``away`` from the ridge,
    the way to its ``inner`` point, the ``support`` and ``value`` of each component, its
    ``traction`` and ``material``, and in a block with supports the ``relief`` of initial strains.

    Ridges that are smooth may be left out, where nothing else happens. Collective.
    """
    sides_of, least = cache(_sides), KINK if solid.local_mesh.knows_its_shape else FLAT

    def tables() -> Iterable[Table]:
        for batch in solid.batches:
            if len((mesh := batch.block_class.mesh).facets):
                acted = batch.block_class.fixed.any() | loads.touch(batch.members)
                if not acted.all():
                    turning = _rows(own := _turning(mesh), own["cosine"] < np.cos(least))
                    yield _placed(solid, batch, np.flatnonzero(~acted), turning, loads, False)
                for member in np.flatnonzero(acted):
                    yield _placed(solid, batch, member[None], sides_of(mesh), loads, True)

    return _by_ridge(solid.team, tables())


def material_angles(solid: Solid) -> Table | None:
    """The ``angle`` that the cells of each ``label`` fill at the ridges where several may meet.

    Also a ``material`` of theirs, the sum of the ``inward`` normals of their two outer facets, and
    the components in which the ridge is ``held``. Collective.
    """
    labels = _material_labels(solid)

    def tables() -> Iterable[Table]:
        for batch in solid.batches if labels.any() else ():
            table = _angles(batch.block_class, labels[batch.block_class.materials])
            yield _spread(solid, batch, np.arange(len(batch.members)), table)

    return _by_ridge(solid.team, tables())


def zone_angles(solid: Solid, zones: Callable[[int], Ints]) -> Table | None:
    """As `material_angles`, with each material divided into zones, block by block. Collective."""
    labels = _material_labels(solid)

    def tables() -> Iterable[Table]:
        for batch in solid.batches:
            for member, place in enumerate(batch.members.tolist()):
                table = _angles(
                    batch.block_class, zones(place) + labels[batch.block_class.materials]
                )
                yield _spread(solid, batch, np.array([member]), table)

    return _by_ridge(solid.team, tables())


def _material_labels(solid: Solid) -> Ints:
    return np.unique(solid.moduli, axis=0, return_inverse=True)[1].ravel()


def held_vertices(solid: Solid) -> Table | None:
    """Each held vertex, its ``support``, and which components a whole facet there is held in:
    ``covered``. Collective."""

    def tables() -> Iterable[Table]:
        for batch in (batch for batch in solid.batches if batch.block_class.fixed.any()):
            mesh = batch.block_class.mesh
            for member, number in enumerate(batch.numbers):
                held = solid.held[number]
                covered = np.zeros(held.shape, dtype=bool)
                for axis, rows in enumerate((held[mesh.facets] >= 0).all(axis=1).T):
                    covered[mesh.facets[rows], axis] = True
                nodes = np.flatnonzero((held[: len(mesh.linear.points)] >= 0).any(axis=1))
                table = {"ridge": nodes[:, None], "support": held[nodes], "covered": covered[nodes]}
                yield _spread(solid, batch, np.array([member]), table)

    return _by_ridge(solid.team, tables())


def firsts(table: Table) -> Ints:
    """The first row of each ridge."""
    return np.flatnonzero(np.diff(table["name"], prepend=-1))


@remembered
def _turning(mesh: BlockMesh) -> Table:
    sides = _sides(mesh)
    return _rows(sides, sides["cosine"] < np.cos(KINK))


def _sides(mesh: BlockMesh) -> Table:
    """With the ``cosine`` of the turn to the next facet, or -1 if that is not in this block."""
    d = mesh.element.dimension
    ends = np.array(list(combinations(range(d), d - 1)))
    at = np.eye(d)[ends].mean(axis=1)[:, 1:]
    normals = -mesh.inward_normals(np.arange(len(mesh.facets)), at)
    corners = mesh.facets[:, :d]
    ridges = corners[:, ends].reshape(-1, d - 1)
    inner = np.repeat(mesh.points[corners].mean(axis=1), d, axis=0) - mesh.points[ridges].mean(1)
    away: Floats = inner.reshape(-1, d, d).copy()
    if mesh.exact_boundary is not None:
        # One facet may turn by more than a right angle, so only its middle tells which way is out.
        (rows, points), element = true_facets(mesh), mesh.exact_boundary.element
        nodes = np.arange(points.size // d).reshape(points.shape[:2])
        true = element.normals(points.reshape(-1, d), nodes, np.vstack([at, element.centre]))
        outward = -mesh.linear.inward_normals(rows, element.centre)
        normals[rows] = true[:, :-1] * np.sign(np.vecdot(true[:, -1:], outward))[:, :, None]
        away[rows] = np.einsum("qnr,qr->qn", element.slopes(at), element.centre - at) @ points
    normals, away = unit(normals).reshape(-1, d), away.reshape(-1, d)
    for direction in (normals, *unit(np.diff(mesh.points[ridges], axis=1)).swapaxes(0, 1)):
        away -= np.sum(away * direction, axis=1, keepdims=True) * direction

    _, ridge, counts = np.unique(set_names(ridges), return_inverse=True, return_counts=True)
    sums = np.column_stack([np.bincount(ridge, part) for part in normals.T])
    cosines = np.where(counts == 2, np.square(sums).sum(axis=1) / 2 - 1, -1)
    facets = np.repeat(np.arange(len(corners)), d)
    return {
        "ridge": ridges,
        "facet": facets,
        "normal": normals,
        "away": unit(away),
        "inner": inner,
        "cosine": cosines[ridge],
        "cell": mesh.facet_cells[facets],
    }


def _placed(
    solid: Solid, batch: Batch, members: Ints, sides: Table, loads: LoadVectors, acted: bool
) -> Table:
    """The sides of some members. One on which supports or loads have `acted` comes alone."""
    table = _spread(solid, batch, members, sides)
    table["material"] = batch.block_class.materials[table.pop("cell")]
    points, place = table["ends"].mean(axis=1), batch.members[members[0]]
    shape, d = (len(points), solid.components), solid.grid.dimension
    table["support"] = np.full(shape, -1)
    table["traction"] = np.zeros((*shape, loads.columns), dtype=np.float32)
    # Without an initial strain it takes no room.
    columns = loads.columns if loads.thermal_loads else 1
    table["relief"] = np.zeros((*shape, d, columns), dtype=np.float32)
    if acted:
        table["traction"][:] = loads.tractions(place, sides["facet"], points, -sides["normal"])
    if (held := solid.held.get(batch.numbers[members[0]])) is not None:
        table["support"][:] = held[batch.block_class.mesh.facets[sides["facet"]]].min(axis=1)
        if strains := loads.thermal_loads:
            rises = _rises(batch.block_class.mesh, sides, strains.on(place).rises)
            reliefs = strains.unit_reliefs[table["material"], : solid.components, :d]
            table["relief"][:] = reliefs[..., None] * rises[:, None, None]
    return table | {"value": prescribed(solid.supports, table["support"], points)}


def _rises(mesh: BlockMesh, sides: Table, nodal: Floats) -> Floats:
    """(sides, k): in the middle of each ridge, from those (cells, nodes, k) of its side's cell."""
    corners = mesh.cells[sides["cell"], : mesh.element.corners]
    on_ridge = (corners[:, :, None] == sides["ridge"][:, None]).mean(axis=2)
    return np.einsum("sn,snk->sk", mesh.element.values(on_ridge[:, 1:]), nodal[sides["cell"]])


def _angles(block_class: BlockClass, labels: Ints) -> Table:
    mesh, d = block_class.mesh.linear, block_class.mesh.element.dimension
    pairs = corner_pairs(d + 1)
    ends = np.array([np.delete(np.arange(d + 1), pair) for pair in pairs])
    inward = unit(mesh.element.gradients(mesh.points, mesh.cells, mesh.element.centre)[0][:, 0])
    angles = np.arccos(np.clip(-inward[:, pairs].prod(axis=2).sum(axis=2), -1, 1))
    normals = inward[:, pairs]
    if mesh.exact_boundary is not None and len(mesh.exact_boundary.corners):
        _open_to_exact_boundary(mesh, pairs, ends, angles, normals)
    ridges, labels = mesh.cells[:, ends].reshape(-1, d - 1), np.repeat(labels, len(pairs))
    ridge = np.unique(set_names(ridges), return_inverse=True)[1]
    codes = ridge * (labels.max() + 1) + labels
    _, first, entry = np.unique(codes, return_index=True, return_inverse=True)
    table: Table = {"ridge": ridges[first], "label": labels[first]}
    table["material"] = block_class.materials[first // len(pairs)]
    table["angle"] = np.bincount(entry, angles.ravel())
    sums = normals.sum(axis=2).reshape(-1, d)  # Those between two cells cancel.
    table["inward"] = np.column_stack([np.bincount(entry, part) for part in sums.T])
    table["held"] = np.column_stack(
        [
            np.isin(table["ridge"], block_class.interface[fixed]).all(axis=1)
            for fixed in block_class.fixed.T
        ]
    )
    shared = np.isin(table["ridge"], block_class.interface[block_class.holders > 1]).all(axis=1)
    return _rows(table, shared | (np.bincount(ridge[first]) > 1)[ridge[first]])


def _open_to_exact_boundary(
    mesh: BlockMesh, pairs: Ints, ends: Ints, angles: Floats, normals: Floats
) -> None:
    """Turn the facets of linear cells to their true slopes, in place.

    Args:
        pairs, ends: for each ridge of a cell, the corners opposite its two facets, and its own.
        angles, normals: (cells, ridges), and the inward ones (cells, ridges, 2, d) of the facets.
    """
    boundary = mesh.exact_boundary
    assert boundary is not None
    d, names = mesh.element.dimension, set_names(boundary.corners)
    for ridge, side in np.ndindex(len(pairs), 2):
        beyond = pairs[ridge, 1 - side]  # The facet's corner that is not on the ridge.
        found = matches(names, set_names(mesh.cells[:, [*ends[ridge], beyond]]))
        cells = np.flatnonzero(found >= 0)
        facets, tips = found[cells], mesh.cells[cells][:, ends[ridge]]
        at = (boundary.corners[facets, :, None] == tips[:, None]).mean(axis=2)[:, 1:]
        slopes = (
            boundary.element.slopes(at)
            if len(at)
            else np.zeros((0, len(boundary.points[0]), d - 1))
        )
        tangents = np.einsum("fnr,fna->rfa", slopes, boundary.points[facets])
        true = unit(tangents[0, :, ::-1] * [1, -1] if d == 2 else np.cross(*tangents))
        flat, away = normals[cells, ridge, side], mesh.points[mesh.cells[cells, beyond]]
        away = away - mesh.points[tips[:, 0]]
        for along in unit(np.diff(mesh.points[tips], axis=1)).swapaxes(0, 1):
            away -= np.vecdot(away, along)[:, None] * along
        true *= np.sign(np.vecdot(true, flat))[:, None]
        angles[cells, ridge] += np.arctan2(np.vecdot(true, unit(away)), np.vecdot(true, flat))
        normals[cells, ridge, side] = true


def _spread(solid: Solid, batch: Batch, members: Ints, table: Table) -> Table:
    """A block class's table for each of some members, with its ridges named and placed."""
    ridges, corners = table["ridge"], solid.local_mesh.corners[batch.members[members]]
    spread = {key: np.repeat(rows, len(members), axis=0) for key, rows in table.items()}
    ends = batch.block_class.mesh.points[ridges][:, None] + corners[:, None]
    spread["name"] = set_names(batch.node_names(ridges, members).swapaxes(1, 2)).ravel()
    return spread | {"ends": ends.reshape(-1, *ends.shape[2:])}


def _by_ridge(team: Team, tables: Iterable[Table]) -> Table | None:
    """This rank's ridges, each in consecutive rows; None if it has none."""
    with team.together():
        own = _joined(list(tables))
    outgoing = {r: _rows(own, own["name"] % team.size == r) for r in range(team.size) if own}
    table = _joined(list(team.exchange(outgoing).values()))
    if not (table and len(table["name"])):
        return None
    # The two sides of a ridge come in the same order on any number of ranks.
    ties = table["inner"].T if "inner" in table else ()
    return _rows(table, np.lexsort([*ties, table["name"]]))


def _joined(tables: list[Table]) -> Table:
    return {key: np.concatenate([t[key] for t in tables]) for key in (tables[0] if tables else ())}


def _rows(table: Table, rows: np.ndarray) -> Table:
    return {key: values[rows] for key, values in table.items()}


def unit(vectors: Floats) -> Floats:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-300)
