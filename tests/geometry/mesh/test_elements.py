import numpy as np
import pytest

from perfora.geometry.mesh.elements import element

SHAPES = {"triangle": 1 / 2, "tetrahedron": 1 / 6, "quadrilateral": 1, "hexahedron": 1}
EVERY = pytest.mark.parametrize(
    "cell", [element(shape, order) for shape in SHAPES for order in (1, 2, 3)], ids=str
)


def bent(cell):
    """One cell, sheared, and with each node moved a little."""
    random = np.random.default_rng(0)
    shear = np.eye(cell.dimension) + random.uniform(-0.2, 0.2, (cell.dimension,) * 2)
    points = 3 + cell.nodes @ shear + random.uniform(-0.01, 0.01, cell.nodes.shape)
    return points, np.arange(len(points))[None]


@EVERY
def test_masses_sum_to_the_volume(cell):
    cells, volume = np.arange(len(cell.nodes))[None], 2**cell.dimension * SHAPES[cell.shape]
    assert cell.volumes(2 * cell.nodes, cells) == pytest.approx([volume])
    assert cell.masses(2 * cell.nodes, cells).sum() == pytest.approx(volume)


@EVERY
def test_linear_fields_are_exact_on_a_curved_cell(cell):
    points, cells = bent(cell)
    gradients, _ = cell.gradients(points, cells, cell.quadrature(3)[0])
    assert np.allclose(np.einsum("na,qnb->qab", points, gradients[0]), np.eye(cell.dimension))


@EVERY
def test_facets_enclose_the_volume(cell):
    points, cells = bent(cell)
    at, weights = cell.facet.quadrature(3 * cell.order)
    offsets = cell.facet.values(at) @ points[cell.facets] - cell.centres(points, cells)
    fluxes = np.sum(offsets * cell.facet.normals(points, cell.facets, at), axis=2) @ weights
    assert np.abs(fluxes).sum() / cell.dimension == pytest.approx(cell.volumes(points, cells)[0])


@EVERY
def test_locate_inverts_the_map(cell):
    points, cells = bent(cell)
    at = np.array([[0.1, 0.3, 0.2][: cell.dimension]])
    found = cell.locate(points[cells], (cell.values(at) @ points)[0])
    assert np.allclose(found, at) and cell.depth(found) == pytest.approx([0.1])
    assert cell.depth(cell.locate(points[cells], points[0] - 2)) < -0.5
