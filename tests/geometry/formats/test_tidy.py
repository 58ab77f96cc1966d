import numpy as np
import pytest
from geometry.formats.specimens import PLATE, PLATE_AREA, extent, lattice, lattice_listing, size
from geometry.formats.specimens import read as read_file
from pytest import approx

from perfora.errors import InputError
from perfora.geometry.formats.listing import Elements, Listing, Shape, row_labels
from perfora.geometry.formats.tidy import tidy
from perfora.geometry.mesh.simplices import volumes


def quietly(listing):
    return tidy(listing, lambda _: None)


def fan(centre):
    """Four triangles around one node of a square."""
    points = np.array([[0, 0], [1, 0], [1, 1], [0, 1], centre], dtype=float)
    return points, np.array([[0, 1, 4], [1, 2, 4], [2, 3, 4], [3, 0, 4]])


def test_cells_may_be_numbered_either_way():
    points, cells = fan([0.5, 0.5])
    cells[:2] = cells[:2, ::-1]
    whole = quietly(Listing(points, [Elements(Shape.TRIANGLE, cells)]))
    assert volumes(whole.points, whole.cells) == approx(0.25)


@pytest.mark.parametrize(
    ("centre", "message"),
    [
        ([1.3, 0.5], r"tangled.* one at \(1.1, 0.5\)\."),
        ([1, 0.5], r"zero area: one at \(1, 0.5\)"),
        ([np.nan, 0.5], r"node at \(nan, 0.5\)"),
    ],
)
def test_faults_are_located(centre, message):
    points, cells = fan(centre)
    with pytest.raises(InputError, match=message):
        quietly(Listing(points, [Elements(Shape.TRIANGLE, cells)]))


def test_a_tangled_solid_is_refused():
    listing = lattice_listing(np.ones((3, 3, 3)))
    listing.points[(listing.points == 1).all(axis=1)] = 2.5, 1.2, 1.1
    with pytest.raises(InputError, match="tangled"):
        quietly(listing)


def test_a_curved_surface_is_refused():
    points, cells = fan([0.5, 0.5])
    dome = np.column_stack([points, [0, 0, 0, 0, 0.1]])
    with pytest.raises(InputError, match="does not lie in a plane"):
        quietly(Listing(dome, [Elements(Shape.TRIANGLE, cells)]))


def test_inner_members_of_a_group_become_nodes():
    points, cells = fan([0.5, 0.5])
    lines = Elements(Shape.LINE, np.array([[0, 1], [2, 4]]), {"weld": np.arange(2)})
    whole = quietly(Listing(points, [Elements(Shape.TRIANGLE, cells), lines]))
    assert whole.facets[whole.facet_groups["weld"]].tolist() == [[0, 1]]
    assert whole.node_groups["weld"].tolist() == [2, 4]


@pytest.mark.parametrize("turn", range(4))
@pytest.mark.parametrize(
    ("corners", "area"), [([0, 1, 2, 3], 1.5), ([0, 1, 2, 2], 2), ([0, 4, 1, 2], 2)]
)
def test_darts_and_degenerate_quadrilaterals(corners, area, turn):
    points = np.array([[0, 0], [0.5, 4], [1, 0], [0.5, 1], [0.25, 2]])
    cells = np.roll([corners], turn)
    assert size(quietly(Listing(points, [Elements(Shape.QUADRILATERAL, cells)]))) == approx(area)


@pytest.mark.parametrize(("bulge", "diagonal"), [(1, {0, 2}), (0.01, {1, 3})])
def test_the_first_diagonal_is_taken_unless_it_leaves_a_sliver(bulge, diagonal):
    points = np.array([[-2, 0], [0, -bulge], [2, 0], [0, 1]])
    whole = quietly(Listing(points, [Elements(Shape.QUADRILATERAL, np.array([[0, 1, 2, 3]]))]))
    assert set(whole.cells[0]) & set(whole.cells[1]) == diagonal


@pytest.mark.parametrize("distortion", [0, 0.3])
def test_hexahedra_conform_however_they_are_numbered(distortion):
    random = np.random.default_rng(1)
    points, cells = lattice(np.ones((6, 6, 6)))
    points += (points % 6 > 0) * random.uniform(-distortion, distortion, points.shape)
    order = random.permutation(len(points))
    hexahedra = Elements(Shape.HEXAHEDRON, np.argsort(order)[cells], {"one": np.array([0])})
    whole = quietly(Listing(points[order], [hexahedra, hexahedra]))
    assert (size(whole), len(whole.facets)) == approx((216, 6 * 36 * 2))
    assert (len(whole.points) > len(points)) == (distortion > 0)
    assert size(whole, "one") == approx(1, abs=1e-9 + distortion)


@pytest.mark.parametrize(
    "solid",
    [
        "Recombine Surface{1}; Extrude {0, 0, 1} {Surface{1}; Layers{2}; Recombine;}",
        "Extrude {0, 0, 1} {Surface{1};} Recombine Surface{1};",
    ],
    ids=["wedges and hexahedra", "pyramids"],
)
def test_mixed_solids_conform(saved_by_gmsh, solid):
    groups = 'Physical Volume(1) = {1}; Physical Surface("base") = {1};'
    notices = []
    whole = read_file(saved_by_gmsh(PLATE + solid + groups, RecombinationAlgorithm=0), notices)
    assert (size(whole), extent(whole, "base")) == approx((PLATE_AREA, PLATE_AREA))
    assert extent(whole, "outer") == approx(2 * PLATE_AREA + 6 + 1.6)
    assert "holes" not in whole.facet_groups
    assert len(notices) == 1


def test_a_crack_stays_open():
    points, cells = lattice(np.ones((4, 2)))
    middle = np.flatnonzero((points == [2, 1]).all(axis=1))[0]
    cells[(cells == middle) & (points[cells, 1].mean(axis=1) > 1)[:, None]] = len(points)
    notices = []
    cracked = np.vstack([points, points[middle]])
    whole = tidy(Listing(cracked, [Elements(Shape.QUADRILATERAL, cells)]), notices.append)
    assert (extent(whole, "outer"), extent(whole, "holes")) == (12, 4)
    assert "1 of the nodes coincide" in notices[-1]


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize(("scale", "notice"), [(1, "coincide"), (0.5, "hanging nodes")])
def test_pieces_that_only_touch_are_located(dimension, scale, notice):
    """A second box against the first, turned and rounded so that nothing is exactly in line."""
    points, cells = lattice(np.ones((1,) * dimension))
    both = np.vstack([points, scale * points + np.eye(dimension)[0]])
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(dimension, dimension)))[0]
    both = both @ turn + np.random.default_rng(1).uniform(0, 1e-6, both.shape)
    shape = Shape.QUADRILATERAL if dimension == 2 else Shape.HEXAHEDRON
    notices = []
    tidy(Listing(both, [Elements(shape, np.vstack([cells, cells + len(points)]))]), notices.append)
    assert notice in notices[-1] and "one at (" in notices[-1]


@pytest.mark.parametrize("turn", [0, 1])
def test_wedges_on_a_hexahedron_are_located_unless_they_fit(turn):
    points, (lower, upper) = lattice(np.ones((1, 1, 2)))
    upper = np.roll(upper.reshape(2, 4), turn, axis=1).ravel()
    wedges = Elements(Shape.WEDGE, upper[np.array([[0, 1, 2, 4, 5, 6], [0, 2, 3, 4, 6, 7]])])
    tidy(Listing(points, [Elements(Shape.HEXAHEDRON, lower[None]), wedges]), (said := []).append)
    assert ("do not fit their halves, one at (0.5, 0.5, 1)" in said[-1]) == bool(turn)


def test_a_bar_across_a_hole_is_not_dropped_in_silence():
    points, cells = lattice([[1, 1], [1, 0], [1, 1]])
    ends = [np.flatnonzero((points == end).all(axis=1))[0] for end in ([1, 2], [2, 2])]
    elements = [Elements(Shape.QUADRILATERAL, cells), Elements(Shape.LINE, np.array([ends]))]
    tidy(Listing(points, elements), (notices := []).append)
    assert "1 of the lines or faces lie on no cell, one at (1.5, 2)" in notices[-1]


def test_labels_of_rows_do_not_overflow():
    rows = np.array([[1, 0, 0, 2**31], [0, 2**31, 1, 0], [0, 0, 2, 2**31], [2**31] * 4])
    assert row_labels(rows).tolist() == [0, 0, 1, 2]
