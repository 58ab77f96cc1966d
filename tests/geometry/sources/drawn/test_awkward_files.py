"""Drawings and CAD files with the habits of real programs, against their known sizes."""

import pytest
from mpi4py import MPI
from pytest import approx
from support import DATA, slow

import perfora
from perfora.cli.driver import check
from perfora.parallel.team import Team

CURVED = ["geometry.order=2", "geometry.mesh_size=5"]


def case(name, *overrides):
    return perfora.load_case(DATA / "faults" / name / "case.yaml", overrides)


def described(name, *overrides):
    return check(case(name, *overrides), Team(MPI.COMM_SELF))


@pytest.mark.parametrize(
    ("name", "area"),
    [
        ("dxf_closed_fit_spline", 690.2),
        ("dxf_countersinks", 5921.46),
        ("dxf_ellipse_over_2pi", 743.45),
        ("dxf_engraving", 5921.46),
        slow("dxf_layer_escapes", 771.73),
        slow("dxf_no_header", 5921.46),
        slow("dxf_no_subclass", 5600),
        slow("dxf_paper_space", 5921.46),
        slow("dxf_xz_plane", 5921.46),
    ],
)
def test_the_area_of_a_drawing(name, area):
    assert float(described(name, *CURVED)["Area"]) == approx(area, rel=1e-4)


def test_a_margin_line_needs_the_layers():
    with pytest.raises(perfora.InputError, match=r"two ways.*geometry\.layers"):
        described("dxf_margin_line")
    facts = described("dxf_margin_line", "geometry.layers=0", *CURVED)
    assert float(facts["Area"]) == approx(5095.22, rel=1e-4)


@pytest.mark.parametrize(
    ("name", "volume", "support"),
    [
        ("step_assembly_name_lost", 16, "fixed: area 4"),
        ("step_hidden_solid", 8, "left: area 2"),
        slow("step_latin1_name", 8, "Fläche: area 2"),
        slow("step_part_names", 16, "100234: area 24"),
        slow("step_body_names", 16, "tool: area 24"),
    ],
)
def test_the_volume_and_the_names_of_a_step_file(name, volume, support):
    facts = described(name, "geometry.mesh_size=1")
    assert (float(facts["Volume"]), facts["Supports"]) == (approx(volume), support)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "overrides", "energy", "tolerance"),
    [
        ("step_assembly_half_support", [], 0.001939, 0.002),
        ("arched_edge", [], 1074.0, 0.002),
        ("dxf_hinge_cuts", ["geometry.kerf=0.2"], 190, 0.02),
    ],
)
def test_the_strain_energy(name, overrides, energy, tolerance):
    result = perfora.solve(case(name, *overrides))
    assert result.cases["default"].strain_energy == approx(energy, rel=tolerance)
