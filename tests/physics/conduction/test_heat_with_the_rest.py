"""Conduction on each kind of geometry, and beside the other questions of a case."""

import ezdxf
import numpy as np
import pytest
from physics.conduction.heat_cases import COOLED, conducted, heat_case, solve
from PIL import Image
from support import DATA, slow

import perfora
from perfora.planning import memory

STEEL = {"young": 1000, "poisson": 0.3, "expansion": 1e-3, "density": 1, "conductivity": 2}
CLAMP = [{"at": "left", "displacement": [0, 0]}]
BALL = {"sphere": {"center": [0.4, 0.5, 0.6], "radius": 0.25}}


def picture(folder):
    y, x = np.indices((40, 40))
    Image.fromarray(np.uint8(255 * (np.hypot(x - 18, y - 22) > 9))).save(folder / "hole.png")
    return {"image": {"file": str(folder / "hole.png"), "pixel_size": 0.025}}


def drawing(folder):
    space = ezdxf.new(units=4).modelspace()
    space.add_lwpolyline([(0, 0), (2, 0), (2, 1), (0, 1)], close=True)
    space.add_circle((0.7, 0.5), 0.3)
    space.doc.saveas(folder / "part.dxf")
    return {"mesh": str(folder / "part.dxf"), "mesh_size": 0.1, "order": 2}


GEOMETRIES = {
    "mesh": lambda _: {"mesh": str(DATA / "square.msh")},
    "picture": picture,
    "drawing": drawing,
    "cube": lambda _: {"box": [1, 1, 1], "mesh_size": 0.15, "holes": [BALL]},
    "lattice": lambda _: {
        "box": [1, 1, 1],
        "lattice": {"type": "gyroid", "pitch": 1, "density": 0.4},
    },
}


@pytest.mark.parametrize("basis", ["relaxed", "smoothed"])
@pytest.mark.parametrize(
    "name", [slow("mesh"), "picture", slow("drawing"), slow("cube"), slow("lattice")]
)
def test_each_geometry_gives_its_fine_solution(tmp_path, name, basis):
    entries = [{"at": "outer", "temperature": "100*x"}, COOLED[1], {"source": 1}]
    geometry = GEOMETRIES[name](tmp_path)
    found = conducted(
        geometry=geometry, conduction=entries, multiscale={"basis": basis}, reference=True
    )
    assert found.converged and found.history[-1].error_energy < 1.25e-4
    assert sum(found.heat_flows.values()) == pytest.approx(0, abs=1e-9 * found.max_flux)


@pytest.mark.parametrize(
    "settings",
    [
        {"multiscale": {"blocks": [4, 4], "layers": "auto", "modes": "auto"}},
        {"multiscale": {"blocks": [4, 4], "modes": 1, "layers": 3}},
        {"multiscale": {"blocks": [6, 6]}, "petsc": {"coarse_pc_type": "mg"}},
        {
            "multiscale": {"basis": "smoothed"},
            "petsc": {"coarse_pc_type": "gamg", "smoothed_ksp_max_it": 2},
        },
        {
            "multiscale": {"blocks": [4, 4]},
            "online": {"method": "enrich", "bulk": 0.7, "layers": "auto"},
        },
    ],
)
def test_the_options_of_the_method_apply(settings):
    found = conducted(reference=True, **settings)
    assert found.converged and found.history[-1].error_energy < 1.25e-4


@pytest.mark.slow
def test_all_questions_at_once_give_what_each_does_alone():
    common = {
        "material": STEEL,
        "mesh_error": False,
        "multiscale": {"blocks": [4, 4], "basis": "relaxed", "modes": 4},
    }
    elastic = {"supports": CLAMP, "loads": [{"body": [0, -1]}], "vibration": 2}
    whole = solve(**common, **elastic, effective="mixed")
    alone = solve(**common, **elastic, conduction=None)
    assert whole.cases["default"].strain_energy == alone.cases["default"].strain_energy
    assert whole.vibration.frequencies == alone.vibration.frequencies
    heat = solve(**common, effective="mixed")
    assert whole.conduction.heat_flows == pytest.approx(heat.conduction.heat_flows)
    assert whole.effective.young == pytest.approx(heat.effective.young)
    assert whole.temperature("gradient x")[1] == pytest.approx(heat.temperature("gradient x")[1])


def test_a_piece_without_a_level_still_counts_in_the_conductivity(tmp_path):
    solid = np.zeros((2, 5, 6), dtype=bool)
    solid[:, 4] = solid[:, :3] = True
    np.save(tmp_path / "bars.npy", solid)
    geometry = {"image": str(tmp_path / "bars.npy")}
    result = solve(
        geometry=geometry, conduction=[{"at": "bottom", "temperature": 1}], effective="mixed"
    )
    assert result.effective.conductivity[0][0] == pytest.approx(2 * 4 / 5)
    (points, _), (same, along) = result.temperature(), result.temperature("gradient x")
    assert len(points) == len(same) == 3 * 4 * 7 and along == pytest.approx(
        same[:, 0] - 3, abs=1e-3
    )


def test_a_temperature_too_large_to_keep_loads_the_body_all_the_same(monkeypatch):
    loads = [{"temperature": "solved"}]
    case = heat_case(material=STEEL, supports=CLAMP, loads=loads, multiscale={"blocks": [4, 4]})
    kept = perfora.solve(case)
    monkeypatch.setattr(memory, "_LARGE", 0)
    remade = perfora.solve(case)
    assert remade.temperature()[1] == pytest.approx(kept.temperature()[1])
    assert remade.cases["default"].max_von_mises == pytest.approx(
        kept.cases["default"].max_von_mises
    )
