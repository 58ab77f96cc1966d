"""Files that were once misread, with the answers that they must give."""

import pytest
from geometry.formats.specimens import FAULTS, extent, read, remarks, size
from pytest import approx
from ruamel.yaml import YAML

import perfora
from perfora.errors import InputError


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("bdf_cylindrical/m.bdf", 2.25),
        ("bdf_include/m.bdf", 2),
        ("bdf_theta/m.bdf", 2),
        ("bdf_gmsh/m.bdf", 1.808658),
        ("med_partial_field/m.med", 2),
        ("vtu_dolfinx/m_p0_000000.vtu", 2),
        ("vtu_dolfinx/m000000.pvtu", 2),
        ("vtu_dolfinx/m.pvd", 2),
        ("mesh_formats/repeated41.msh", 1),
        ("mesh_formats/param2.2.msh", 87.917198),
        ("mesh_formats/base.xdmf", 1),
        ("mesh_formats/flat.xdmf", 1),
        ("mesh_formats/ref.xdmf", 1),
        ("mesh_formats/l.vtk", 192),
        ("mesh_formats/v_Appended0LZ432.vtu", 192),
        ("inp_generate/m.inp", 3.75),
    ],
)
def test_the_body_has_its_size(name, expected):
    assert size(read(FAULTS / name)) == approx(expected, rel=1e-7)
    assert remarks(FAULTS / name) == ""


@pytest.mark.parametrize(
    ("folder", "lengths"),
    [
        ("inp_set_name_clash", {"Set-1": 1, "P-1.Set-1": 6}),
        ("inp_qualified_set", {"P-1.Root": 1, "P-2.Root": 1, "Root": 2}),
        ("inp_free_surface", {"Skin": 3}),
    ],
)
def test_names_pick_what_abaqus_would(folder, lengths):
    whole = read(FAULTS / folder / "m.inp")
    assert {name: extent(whole, name) for name in lengths} == approx(lengths)


@pytest.mark.parametrize(
    ("folder", "geometry", "energy"),
    [
        ("inp_set_name_clash", {}, 8.663967e-4),
        ("med_gmsh_name", {}, 0.012200087),
        ("xdmf_facets", {"facets": "m_facets.xdmf"}, 0.012200087),
    ],
)
def test_the_strain_energy(folder, geometry, energy, monkeypatch):
    monkeypatch.chdir(FAULTS / folder)
    data = YAML(typ="safe").load(FAULTS / folder / "case.yaml")
    data["geometry"] |= geometry
    result = perfora.solve(perfora.case_from(data))
    assert result.cases["default"].strain_energy == approx(energy, rel=1e-6)


@pytest.mark.parametrize(
    ("name", "notice"),
    [
        ("inp_shell_dropped/m.inp", "shells, beams or bars Flange (S4R)"),
        ("inp_tie/m.inp", "*Tie is not applied, so the parts are left apart at T near (3, 0.5)"),
        ("hanging_nodes/m.vtk", "they do not belong to: one at (1, 1.5)"),
    ],
)
def test_warnings(name, notice):
    assert notice in remarks(FAULTS / name)


@pytest.mark.parametrize(
    ("name", "message"),
    [("inp_axisymmetric/m.inp", r"axisymmetric elements \(CAX4R\)"), ("vtk_voxels/m.vtk", "voxel")],
)
def test_refusals(name, message):
    with pytest.raises(InputError, match=message):
        read(FAULTS / name)
