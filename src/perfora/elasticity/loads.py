"""Load vectors, for many load cases at once."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from perfora.arrays import Floats, Ints
from perfora.case.schema import Load, Selector
from perfora.compiled import add_rows, compiled
from perfora.elasticity.selection import KeyedLoad, keyed_loads
from perfora.elasticity.solid import Batch, Field, Solid
from perfora.elasticity.supports import evaluate_at
from perfora.geometry.blocks import BlockMesh
from perfora.geometry.simplices import volumes

_POINTS_AT_ONCE = 16_000

# Barycentric quadrature points of equal weight on a facet, exact for quadratics.
_GAUSS = 0.5 + 0.5 / np.sqrt(3)
_FACET_RULE = {
    2: np.array([[_GAUSS, 1 - _GAUSS], [1 - _GAUSS, _GAUSS]]),
    3: (1 + 3 * np.eye(3)) / 6,
}


def body_loads(solid: Solid, cases: Mapping[str, Sequence[Load]]) -> Field:
    """The load vectors of the body forces, which are interpolated at the nodes. Collective."""
    regions: dict[Selector | None, list[KeyedLoad]] = {}
    for term in keyed_loads(cases):
        if term.load.body is not None:
            regions.setdefault(term.load.region, []).append(term)
    field = [
        np.zeros((batch.kind.mesh.points.size, len(batch.members), len(cases)))
        for batch in solid.batches
    ]
    for region, terms in regions.items():
        cells = None if region is None else solid.selection.cells(region, f"{terms[0].key}.in")
        with solid.team.together():
            forces = _nodal_forces(solid, terms, len(cases))
            for batch, force, vector in zip(solid.batches, forces, field, strict=True):
                mesh = batch.kind.mesh
                sizes = volumes(mesh.points, mesh.cells)
                if cells is None:
                    _integrate(mesh.cells, sizes, force, vector.reshape(len(force), -1))
                    continue
                force = force.reshape(len(force), -1, *vector.shape[1:])
                for i, chosen in enumerate(cells[member] for member in batch.members):
                    own = np.ascontiguousarray(force[:, :, i]).reshape(len(force), -1)
                    _integrate(mesh.cells[chosen], sizes[chosen], own, total := np.zeros_like(own))
                    vector[:, i] += total.reshape(len(vector), -1)
    return field


def _nodal_forces(solid: Solid, terms: Sequence[KeyedLoad], columns: int) -> Iterator[Floats]:
    """For each batch, (nodes, d × members × columns). Small batches are evaluated together."""
    d, waiting = solid.grid.dimension, []
    for batch in solid.batches:
        waiting.append(solid.points(batch))
        if sum(p.size for p in waiting) < d * _POINTS_AT_ONCE and batch is not solid.batches[-1]:
            continue
        points = np.asfortranarray(np.concatenate([p.reshape(-1, d) for p in waiting]))
        forces = np.zeros((columns, d, len(points)))
        for term in terms:
            for axis, formula in enumerate(term.load.body or ()):
                if formula != 0:
                    forces[term.column, axis] += evaluate_at(f"{term.key}.body", formula, points)
        ends = np.cumsum([p.size // d for p in waiting])
        for p, part in zip(waiting, np.split(forces, ends[:-1], axis=2), strict=True):
            by_node = part.reshape(columns, d, *p.shape[:2]).transpose(2, 1, 3, 0)
            yield np.ascontiguousarray(by_node).reshape(len(p), -1)
        waiting.clear()


@compiled
def _integrate(cells: Ints, sizes: Floats, force: Floats, vector: Floats) -> None:
    """Add the mass matrix of the cells times `force` to `vector`."""
    corners, width = cells.shape[1], force.shape[1]
    total = np.empty(width)
    for cell in range(len(cells)):
        weight = sizes[cell] / (corners * (corners + 1))
        total[:] = 0.0
        for corner in range(corners):
            source = force[cells[cell, corner]]
            for j in range(width):
                total[j] += source[j]
        for corner in range(corners):
            source, target = force[cells[cell, corner]], vector[cells[cell, corner]]
            for j in range(width):
                target[j] += weight * (total[j] + source[j])


def surface_loads(solid: Solid, cases: Mapping[str, Sequence[Load]]) -> dict[Batch, Floats]:
    """The load vectors of tractions and pressures, for the batches that have any. Collective."""
    share, vectors = solid.share, {}
    for term in keyed_loads(cases):
        if term.load.at is None:
            continue
        picked = solid.selection.facets(term.load.at, f"{term.key}.at")
        with solid.team.together():
            for batch in solid.batches:
                mesh = batch.kind.mesh
                for i, member in enumerate(batch.members):
                    if len(facets := picked[member]):
                        if batch not in vectors:
                            shape = mesh.points.size, len(batch.members), len(cases)
                            vectors[batch] = np.zeros(shape)
                        forces = _facet_forces(mesh, share.corners[member], facets, term)
                        vectors[batch][:, i, term.column] += forces.ravel()
    return vectors


def _facet_forces(mesh: BlockMesh, corner: Floats, picked: Ints, term: KeyedLoad) -> Floats:
    d, facets = len(corner), mesh.facets[picked]
    vertices = mesh.points[facets]
    edges = vertices[:, 1:] - vertices[:, :1]
    normals = edges[:, 0, ::-1] * [1, -1] if d == 2 else np.cross(edges[:, 0], edges[:, 1]) / 2
    behind = mesh.points[mesh.cells[mesh.facet_cells[picked]]].mean(axis=1) - vertices[:, 0]
    inward = normals * np.sign(np.sum(normals * behind, axis=1, keepdims=True))

    rule = _FACET_RULE[d]
    points = (corner + rule @ vertices).reshape(-1, d)
    if term.load.pressure is not None:
        pressure = evaluate_at(f"{term.key}.pressure", term.load.pressure, points)
        forces = pressure.reshape(-1, d, 1) * inward[:, None]
    else:
        traction = [
            evaluate_at(f"{term.key}.traction", f, points) for f in term.load.traction or ()
        ]
        areas = np.linalg.norm(normals, axis=1)
        forces = np.stack(traction, axis=1).reshape(-1, d, d) * areas[:, None, None]
    nodal = np.zeros(mesh.points.shape)
    add_rows(nodal, facets.ravel().astype(np.int64), (rule.T @ forces / d).reshape(-1, d))
    return nodal
