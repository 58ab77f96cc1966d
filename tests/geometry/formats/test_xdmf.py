"""What XDMF allows beyond plain arrays, and tags in a second file."""

from importlib import import_module

import meshio
import numpy as np
import pytest
from geometry.formats.specimens import extent, lattice, read, remarks, size, written
from mpi4py import MPI

from perfora.errors import InputError

POINTS, QUADS = lattice(np.ones((3, 1)))


def item(values, dimensions="", more=""):
    return f'<DataItem Dimensions="{dimensions}" {more}>{values}</DataItem>'


CORNERS = item("0 0 2 0 2 1 0 1", "4 2")
SQUARE = f'<Geometry GeometryType="XY">{CORNERS}</Geometry>'
QUAD = f'<Topology TopologyType="Quadrilateral">{item("0 1 2 3", "1 4")}</Topology>'


def xdmf(tmp_path, grid):
    head = '<Xdmf xmlns:xi="http://www.w3.org/2001/XInclude">'
    return written(tmp_path / "a.xdmf", f"{head}<Domain><Grid>{grid}</Grid></Domain></Xdmf>")


@pytest.mark.parametrize(
    "grid",
    [
        QUAD + f'<Geometry Type="X_Y">{item("0 2 2 0")}{item("0 0 1 1")}</Geometry>',
        QUAD + '<xi:include href="sub/points.xml"/>',
        QUAD + SQUARE.replace(CORNERS, item('<xi:include href="sub/p.txt" parse="text"/>')),
        QUAD + SQUARE.replace(CORNERS, item("sub/p.bin", "4 2", 'Format="Binary" Endian="Big"')),
        SQUARE + f'<Topology Type="Mixed">{item("3 3 0 1 2 4 0 2 3 2 3 0 1 2 1 2 0 1")}</Topology>',
        SQUARE
        + QUAD.replace(
            item("0 1 2 3", "1 4"),
            item(item("1 2 4") + item("9 0 9 1 9 2 9 3"), "1 4", 'ItemType="HyperSlab"'),
        ),
    ],
    ids=["columns", "include", "text", "binary", "mixed", "hyperslab"],
)
def test_ways_to_give_the_arrays(tmp_path, grid):
    written(tmp_path / "sub" / "p.txt", "0 0 2 0 2 1 0 1")
    np.array([0, 0, 2, 0, 2, 1, 0, 1], ">f4").tofile(tmp_path / "sub" / "p.bin")
    beside = item("p.bin", "4 2", 'Format="Binary" Endian="Big"')
    written(tmp_path / "sub" / "points.xml", SQUARE.replace(CORNERS, beside))
    assert size(read(xdmf(tmp_path, grid))) == 2


def test_sets(tmp_path):
    sets = {"Node": "0 1", "Cell": "0", "Face": "0"}
    text = "".join(f'<Set Name="{k}s" SetType="{k}">{item(v)}</Set>' for k, v in sets.items())
    whole = read(path := xdmf(tmp_path, SQUARE + QUAD + text))
    assert (extent(whole, "Nodes"), size(whole, "Cells")) == (2, 2)
    assert "left out Faces" in remarks(path)


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        (QUAD + SQUARE.replace("XY", "Polar"), "is not Cartesian"),
        (QUAD + SQUARE.replace("XY", "ORIGIN_DXDY"), "voxel scan"),
        (QUAD + SQUARE.replace("<DataItem", '<DataItem ItemType="Function"'), "type Function"),
        (SQUARE + QUAD.replace("<Topology", '<Topology Order="0 1 3 2"'), "Order"),
        (QUAD + '<xi:include href="lost.xml"/>', "lost.xml, which is missing"),
    ],
)
def test_refusals(tmp_path, grid, message):
    with pytest.raises(InputError, match=message):
        read(xdmf(tmp_path, grid))


@pytest.fixture
def strip(tmp_path):
    meshio.Mesh(POINTS, [("quad", QUADS)]).write(tmp_path / "mesh.xdmf")
    return tmp_path / "mesh.xdmf"


@pytest.mark.parametrize("name", ["tags.xdmf", "tags.vtu", "tags.med"])
def test_facets_are_found_by_their_places(strip, name):
    ends = np.array([[3, 1, 0], [3, 0, 0], [2, 0, 0]], np.float32)
    tags = meshio.Mesh(ends, [("line", [[0, 1], [1, 2]])], cell_data={"tags": [[7, 8]]})
    tags.write(strip.with_name(name))
    whole = read(strip, facets=strip.with_name(name))
    assert np.array_equal(whole.facet_groups["7"], whole.facet_groups["right"])
    assert extent(whole, "8") == 1


@pytest.mark.parametrize(
    ("points", "tags", "message"),
    [
        ([[0, 0], [0, 0.5]], [7], r"the mesh has no node at \(0, 0.5\)"),
        ([[0, 0], [2, 0]], [7], r"its facet at \(1, 0\) lies on no cell"),
        ([[0, 0], [0, 1]], [0.5], "has no groups of facets"),
    ],
)
def test_facets_that_do_not_fit_are_refused(strip, points, tags, message):
    path = strip.with_name("tags.xdmf")
    meshio.Mesh(np.float64(points), [("line", [[0, 1]])], cell_data={"t": [tags]}).write(path)
    with pytest.raises(InputError, match=rf"tags\.xdmf: {message}"):
        read(strip, facets=path)


@pytest.mark.parametrize("with_mesh", [False, True])
def test_facets_as_dolfinx_writes_them(tmp_path, with_mesh):
    import_module("perfora.runtime.stack")  # It loads the libraries that DOLFINx needs.
    from dolfinx import io, mesh

    cube = mesh.create_unit_cube(MPI.COMM_SELF, 2, 2, 2)
    cube.topology.create_connectivity(2, 3)
    with io.XDMFFile(MPI.COMM_SELF, tmp_path / "mesh.xdmf", "w") as file:
        file.write_mesh(cube)
    with io.XDMFFile(MPI.COMM_SELF, tmp_path / "tags.xdmf", "w") as file:
        if with_mesh:
            file.write_mesh(cube)
        found = mesh.locate_entities(cube, 2, lambda x: x[0] < 0.1)
        file.write_meshtags(mesh.meshtags(cube, 2, found, 7), cube.geometry)
    whole = read(tmp_path / "mesh.xdmf", facets=tmp_path / "tags.xdmf")
    assert np.array_equal(whole.facet_groups["7"], whole.facet_groups["left"])
