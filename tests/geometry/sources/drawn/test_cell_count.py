"""A script whose mesh cannot fit in memory is refused before it is meshed."""

import re

import pytest
from geometry.formats.specimens import PLATE, read, size, written
from pytest import approx

from perfora.errors import InputError
from perfora.geometry.formats import isolation

OCC = 'SetFactory("OpenCASCADE");\n'
SQUARE, CUBE = OCC + "Rectangle(1) = {0, 0, 0, 1, 1};", OCC + "Box(1) = {0, 0, 0, 1, 1, 1};"
TRIANGLES, TETRAHEDRA = 4 / 3**0.5, 4.7  # In a square or cube whose side is their size.
FINE = "Mesh.MeshSizeMax = 0.01;"
FIELD = 'Field[1] = MathEval; Field[1].F = "1e-5 * (1 + x)"; Background Field = 1;'


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(isolation, "_PATIENCE", 0)
    monkeypatch.setenv("PERFORA_MEMORY_GB", "8")


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("script", "keys", "cells"),
    [
        (PLATE, {"mesh_size": 1e-5}, 1.84 * TRIANGLES * 1e10),
        (SQUARE + "Mesh.MeshSizeMax = 1e-4; Mesh 2;", {}, TRIANGLES * 1e8),
        slow(SQUARE + FIELD, {}, 0.5 * TRIANGLES * 1e10),
        slow(SQUARE + "Transfinite Curve{:} = 100001; Transfinite Surface{1};", {}, 2e10),
        slow(CUBE + "MeshSize{:} = 1e-3;", {}, TETRAHEDRA * 1e9),
        slow(OCC + "Box(1) = {0, 0, 0, 100, 100, 1};", {"mesh_size": 0.1}, TETRAHEDRA * 1e7),
        slow(SQUARE + FINE + "Extrude{0, 0, 1}{Surface{1}; Layers{20000};}", {}, TRIANGLES * 2e8),
    ],
    ids=["mesh_size", "meshes_itself", "field", "transfinite", "points", "plate", "layers"],
)
def test_the_cells_are_foretold(tmp_path, script, keys, cells):
    with pytest.raises(InputError, match=r"part\.geo: its sizes .* GB of memory") as refusal:
        read(written(tmp_path / "part.geo", script + "\n"), **keys)
    assert 0.3 < float(re.search(r"about (\S+) cells", str(refusal.value))[1]) / cells < 1.3


def test_refining_too_often_is_foretold(tmp_path):
    script = SQUARE + FINE + "Mesh 2;\nFor i In {1:10}\nRefineMesh;\nEndFor\n"
    with pytest.raises(InputError, match=r"its 10 RefineMesh commands would make about 2.\de\+10"):
        read(written(tmp_path / "part.geo", script))


@pytest.mark.slow
def test_many_layers_and_some_refining_may_fit(tmp_path, monkeypatch):
    monkeypatch.setenv("PERFORA_MEMORY_GB", "0.3")
    extruded = "Mesh.MeshSizeMax = 0.3; Extrude{0, 0, 2}{Surface{1}; Layers{200};}"
    script = SQUARE + extruded + "Mesh 3; RefineMesh;\n"
    assert size(read(written(tmp_path / "part.geo", script))) == approx(2)


@pytest.mark.slow
def test_one_layer_of_flat_cells_is_not_taken_for_many(tmp_path, monkeypatch):
    monkeypatch.setenv("PERFORA_MEMORY_GB", "0.2")
    script = SQUARE + "Mesh.MeshSizeMax = 0.007; Extrude{0, 0, 0.5}{Surface{1}; Layers{1};}\n"
    assert size(read(written(tmp_path / "part.geo", script))) == approx(0.5)
