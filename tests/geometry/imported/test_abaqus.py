import numpy as np
import pytest
from geometry.imported.specimens import PLATE, PLATE_AREA, extent, read, size
from pytest import approx

from perfora.errors import InputError

FROM_CAE = """*Heading
** Job name: Job-1 Model name: Model-1
*Preprint, echo=NO, model=NO
*Part, name=Plate
*Node
      1,           0.,           0.
      2,           1.,           0.
      3,           2.,           0.
     11,           0.,           1.
** a comment among the data
     12,           1.,           1.
     13,        2.0D0,           1.
*Element, type=CPS4R
1, 1, 2,
   12, 11
*ELEMENT, TYPE=cpe3, ELSET=Soft
5, 2, 3, 13
7, 2, 13, 12
*Elset, elset=Everything, generate
 1, 7, 1
*Elset, elset=Again
SOFT,
*Solid Section, elset=Everything, material=Steel
,
*End Part
*Assembly, name=Assembly
*Instance, name=Plate-1, part=PLATE
{placement}*End Instance
*Node
      1,          50.,          50.,           0.
*Nset, nset="Held, firmly", instance=Plate-1
  1, 11
*Nset, nset=Tip
Plate-1.13,
*Elset, elset=_Pull_S2, internal, instance=plate-1
 5,
*Surface, type=ELEMENT, name=Pull
_Pull_S2, S2
*End Assembly
*Step, name=Step-1
*Node Output
U, RF
*End Step
"""
NODES = "1, 0, 0, 0\n2, 1, 0, 0\n3, 0, 1, 0\n4, 0, 0, 1\n"


def written(path, text, encoding="utf-8"):
    path.write_text(text, encoding, newline="\r\n")
    return path


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_parts_sets_and_surfaces(tmp_path, encoding):
    whole = read(written(tmp_path / "Job 1.INP", FROM_CAE.format(placement=""), encoding))
    assert [size(whole, name) for name in (None, "Everything", "Soft", "Again")] == [2, 2, 1, 1]
    assert np.array_equal(whole.facet_groups["Held, firmly"], whole.facet_groups["left"])
    assert np.array_equal(whole.facet_groups["Pull"], whole.facet_groups["right"])
    assert len(whole.node_groups["Held, firmly"]) == 2
    assert whole.points[whole.node_groups["Tip"]].tolist() == [[2, 1]]
    assert "Tip" not in whole.facet_groups


def test_an_instance_is_shifted_and_then_turned(tmp_path):
    text = FROM_CAE.format(placement="10., 0., 0.\n0., 0., 0., 0., 0., 1., 90.\n")
    whole = read(written(tmp_path / "job.inp", text))
    assert whole.points[whole.node_groups["Tip"][0]] == approx([-1, 12])


def test_included_files_and_a_face_of_a_solid(tmp_path):
    written(tmp_path / "nodes.txt", NODES)
    written(tmp_path / "cells.txt", "*Element, type=C3D4H\n8, 1, 2, 3, 4")
    text = "*Node, input=nodes.txt\n*Include, input=cells.txt\n*Surface, name=Slope\n8, S3\n"
    whole = read(written(tmp_path / "job.inp", text))
    assert (size(whole), extent(whole, "Slope")) == approx((1 / 6, 3**0.5 / 2))


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("height", [0, 2])
def test_as_gmsh_writes_it(saved_by_gmsh, order, height):
    groups = 'Physical Surface("plate") = {1}; Physical Curve("rim") = {5:8};'
    solid = 'Extrude {0, 0, 2} {Surface{1};} Physical Volume("all") = {1};' if height else ""
    whole = read(saved_by_gmsh(PLATE + groups + solid, "part.inp", ElementOrder=order))
    assert size(whole) == approx(PLATE_AREA * (height or 1))
    assert extent(whole, "plate" if height else "rim") == approx(PLATE_AREA if height else 1.6)


@pytest.mark.parametrize(
    ("ending", "message"),
    [
        ("*Element, type=U1\n1, 1, 2\n", "type U1"),
        ("*Element, type=C3D4\n1, 1, 2, 3, 9\n", "node 9 is used but never defined"),
        ("*Element, type=CPS3\n1, 1, 2, 3", "cut short"),
        ("*Ngen\n1, 4\n", "Ngen computes"),
        ("*Include, input=job.inp\n", "circle"),
        ("*Include, input=lost.inp\n", "lost.inp, which is missing"),
    ],
)
def test_refusals(tmp_path, ending, message):
    with pytest.raises(InputError, match=message):
        read(written(tmp_path / "job.inp", f"*Node\n{NODES}{ending}"))
