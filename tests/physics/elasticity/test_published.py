"""Values from the literature, and strain energies of outside meshes."""

import numpy as np
import pytest
from PIL import Image
from scipy.ndimage import label
from support import ROOT, make_case, run_case, sample, write_case

import perfora
from perfora.geometry.mesh.simplices import volumes


def published(name):
    result = perfora.solve(perfora.load_case(ROOT / "configs" / "published" / f"{name}.yaml"))
    assert result.converged
    return result.cases["default"]


def test_plate_with_a_hole():
    result = published("plate-with-hole")
    assert result.strain_energy == pytest.approx(4590.773, rel=0.005)
    assert result.probes["rim"]["displacement"][0] == pytest.approx(-0.021290, rel=0.005)
    assert result.probes["corner"]["displacement"][1] == pytest.approx(0.20951, rel=0.005)
    assert result.probes["rim"]["stress"]["yy"] == pytest.approx(1388, rel=0.02)


@pytest.mark.slow  # tests/analysis holds it to a tighter bound, at a higher order.
def test_nafems_le1():
    assert published("nafems-le1").probes["D"]["stress"]["yy"] == pytest.approx(92.7e6, rel=0.02)


def test_howland_strip():
    result = published("howland-strip")
    assert result.probes["rim"]["stress"]["xx"] == pytest.approx(4.32, rel=0.02)
    assert result.max_von_mises == pytest.approx(4.32, rel=0.02)
    assert result.max_von_mises_at == pytest.approx([0, 0.5], abs=0.02)


def test_spherical_cavity():
    probes = published("spherical-cavity").probes
    assert probes["equator"]["stress"]["zz"] == pytest.approx(2.045, rel=0.05)
    assert probes["pole"]["displacement"][2] == pytest.approx(2.005e-3, rel=0.02)


@pytest.mark.parametrize("ranks", [1, pytest.param(3, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("name", "dimension", "cut", "energy", "accuracy"),
    [
        ("porous-medium.msh", 2, 1.037, 9.0253627, 1e-5),
        ("ring-quads.msh", 2, -0.7926, 0.016963, 1e-2),
        ("plate.xdmf", 2, 0.4148, 0.23187806, 1e-5),
        ("plate-3d.msh", 3, 0.1555, 4.6642547e-4, 1e-5),
        ("box-cavity.msh", 3, -0.009906, 5.3864886e-12, 1e-5),
    ],
)
def test_outside_mesh(name, dimension, cut, energy, accuracy, ranks, tmp_path):
    changes = {
        "geometry": {"mesh": str(sample(name))},
        "supports": [{"at": f"x < {cut}", "displacement": [0] * dimension}],
        "loads": [{"body": [0, -1, 0][:dimension]}],
        "multiscale": None,
    }
    if ranks == 1:
        report = perfora.solve(make_case(**changes)).to_dict()
    else:
        report = run_case(
            write_case(tmp_path / "case.yaml", **changes), tmp_path / "out", ranks=ranks
        )
    assert report["cases"]["default"]["strain_energy"] == pytest.approx(energy, rel=accuracy, abs=0)


@pytest.mark.slow
def test_micrograph():
    file = sample("micrograph.png")
    geometry = {"image": {"file": str(file), "solid": "white"}}
    model = perfora.Model(make_case(geometry=geometry, multiscale=None, reference=True))
    result = model.solve()
    assert result.cases["default"].history[-1].error_energy <= 1e-4
    assert any("dropped 12 floating" in line for line in result.to_dict()["notices"])
    pieces = label(np.asarray(Image.open(file).convert("L")) > 127)[0]
    area = sum(
        volumes(b.mesh.points, b.mesh.cells).sum() for b in model._offline.solid.local_mesh.blocks
    )
    assert area == pytest.approx(np.bincount(pieces.ravel())[1:].max(), rel=0.02)
