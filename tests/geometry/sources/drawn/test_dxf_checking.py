"""The mesh of a drawing is compared with the drawing."""

from dataclasses import replace
from math import pi

import pytest
from geometry.formats.specimens import size
from geometry.sources.drawn.drawings import rectangle
from pytest import approx

from perfora.errors import InputError
from perfora.geometry.sources.drawn.dxf import drawing
from perfora.geometry.sources.gmsh_session import gmsh


@pytest.fixture
def plate(space):
    rectangle(space, 0, 0, 100, 50, layer="PLATE")
    rectangle(space, 10, 10, 1, 1, layer="PIN")
    space.add_circle((50, 25), 15, {"layer": "BORE"})


def test_a_thin_web_is_measured_by_its_true_curves(space, meshed):
    """The polygon that stands for the circle would leave 1.7% too much material."""
    rectangle(space, 0, 0, 100, 100)
    space.add_lwpolyline([(0.1, 50, 1), (99.9, 50, 1)], "xyb", close=True)
    for x, y in [(0, 0), (100, 0), (100, 100), (0, 100)]:
        space.add_circle((x, y), 20.4)
    assert size(meshed(mesh_size=0.5)) == approx(1e4 - pi * (49.9**2 + 20.4**2), rel=5e-4)


def test_a_model_with_another_area_is_refused(plate, meshed, monkeypatch):
    def chord(stroke, start, end, helpers):
        return gmsh.model.occ.addLine(start, end)

    monkeypatch.setattr(drawing, "_add_curve", chord)
    with pytest.raises(InputError, match=r"area of 4292\.14, but its mesh has 4549"):
        meshed()


@pytest.mark.parametrize(
    "change",
    [
        lambda tags, others: tags[:2],
        lambda tags, others: others,
        lambda tags, others: tags + others,
    ],
)
def test_a_layer_in_another_place_is_refused(plate, meshed, monkeypatch, change):
    def misnamed(*arguments, build=drawing._build):
        groups = (part := build(*arguments)).groups
        return replace(
            part, groups=groups | {(1, "PIN"): change(groups[1, "PIN"], groups[1, "BORE"])}
        )

    monkeypatch.setattr(drawing, "_build", misnamed)
    with pytest.raises(InputError, match="layer 'PIN' that its mesh does not follow at"):
        meshed()
