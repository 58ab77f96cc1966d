"""Groups of facets that are kept in a second file, as FEniCS users keep them."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from perfora.errors import InputError
from perfora.geometry.formats.decks import some
from perfora.geometry.formats.listing import Elements, Listing
from perfora.geometry.formats.mesh_warnings import strays
from perfora.geometry.formats.soundness import check_references, place
from perfora.runtime.arrays import Floats, Ints

_TOLERANCE = 1e-6  # of the body's size, so that one file may be in single precision
_REMEDY = "geometry.facets must be saved from the same mesh as geometry.mesh."


def with_facets(mesh: Listing, tags: Listing, source: str) -> Listing:
    """The mesh, with the groups that `tags` has below the dimension of its cells."""
    dimension = mesh.dimension
    if dimension < 2:
        return mesh  # which is refused for what it is
    lower = [e for e in tags.elements if e.shape.dimension < dimension and e.groups]
    if not lower and not tags.node_sets:
        raise InputError(
            "has no groups of facets, which geometry.facets is for. Save the boundary's "
            f"{'lines' if dimension == 2 else 'faces'} in it, with tags that are whole numbers."
        )
    if not len(tags.points):
        tags = replace(tags, points=mesh.points)
    check_references(tags)
    solids = [e for e in mesh.elements if e.shape.dimension == dimension]
    rows = _matches(tags.points, mesh.points, solids)
    lower = [replace(e, nodes=e.nodes[:, : e.shape.corners]) for e in lower]
    for nodes in (e.nodes[rows[e.nodes] < 0] for e in lower):
        if len(nodes):
            raise InputError(f"the mesh has no node at {place(tags.points[nodes[0]])}. {_REMEDY}")
    lower = [replace(e, nodes=rows[e.nodes]) for e in lower]
    if len(centres := strays(Listing(mesh.points, [*solids, *lower]))):
        raise InputError(f"its facet at {place(centres[0])} lies on no cell. {_REMEDY}")
    node_sets = {name: rows[nodes][rows[nodes] >= 0] for name, nodes in tags.node_sets.items()}

    names = {*node_sets, *(name for e in lower for name in e.groups)}
    mesh, replaced = _without(mesh, names)
    remarks = [*mesh.remarks, *(f"{source}: {line}" for line in tags.remarks)]
    if replaced:
        remarks.append(f"its groups {some(replaced)} give way to those in {source}.")
    node_sets = {**mesh.node_sets, **node_sets}
    return replace(mesh, elements=[*mesh.elements, *lower], node_sets=node_sets, remarks=remarks)


def _matches(wanted: Floats, points: Floats, solids: list[Elements]) -> Ints:
    """For each wanted point, the node of a cell that lies there, or -1."""
    wanted, points = (np.pad(p, ((0, 0), (0, 3 - p.shape[1]))) for p in (wanted, points))
    used = np.unique(np.concatenate([e.nodes.ravel() for e in solids]))
    reach = _TOLERANCE * np.ptp(points[used], axis=0).max()
    # Equal numbering tells apart the two sides of a crack, which places cannot.
    if wanted.shape == points.shape and np.allclose(wanted, points, 0, reach, equal_nan=True):
        return np.arange(len(points))
    if not (np.isfinite(wanted).all() and np.isfinite(reach)):
        raise InputError(f"its nodes or the mesh's are not finite. {_REMEDY}")
    found = KDTree(points[used]).query(wanted, distance_upper_bound=reach)[1]
    return np.append(used, -1)[found]


def _without(mesh: Listing, names: set[str]) -> tuple[Listing, list[str]]:
    """The mesh without its own groups of these names, except those of cells; and which they are."""
    dimension, elements = mesh.dimension, []
    dropped = names & mesh.node_sets.keys()
    for batch in mesh.elements:
        if batch.shape.dimension < dimension:
            dropped |= names & batch.groups.keys()
            batch = replace(batch, groups={n: g for n, g in batch.groups.items() if n not in names})
        elements.append(batch)
    node_sets = {name: nodes for name, nodes in mesh.node_sets.items() if name not in names}
    return replace(mesh, elements=elements, node_sets=node_sets), sorted(dropped)
