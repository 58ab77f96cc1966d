"""The picture of a solid's stress shows its surface, and its peak wherever that is."""

import numpy as np
import pytest
import pyvista
from support import make_case

import perfora
from perfora.pictures import fields
from perfora.pictures.scenes import outer_surface
from perfora.pictures.views import view_of, without_corner


def test_a_bent_sheet_shows_the_stress_of_its_surface(tmp_path, monkeypatch):
    case = make_case(
        geometry={"box": [24, 12, 3], "order": 2, "mesh_size": 6},
        material={"young": 210e3, "poisson": 0},
        supports=[{"at": "left", "displacement": [0, 0, 0]}],
        loads=[{"at": "right", "traction": ["100*(z - 1.5)/1.5", 0, 0]}],
        multiscale={"blocks": [1, 1, 1]},
    )
    (result := perfora.solve(case)).write(tmp_path)
    drawn = []
    monkeypatch.setattr(fields, "_compose", lambda scene, *texts: drawn.append((scene, texts[-1])))
    fields.draw_fields(result.to_dict(), tmp_path)
    scene, note = drawn[-1]
    exact = 100 * np.abs(scene.surface.points[:, 2] - 1.5) / 1.5
    assert scene.surface["von_mises"] == pytest.approx(exact, abs=0.5)
    assert scene.limits[1] == pytest.approx(100, abs=0.5) and "cut" not in note


@pytest.mark.parametrize(
    ("point", "inside"),
    [((4, 4, 9), False), ((4, 4, 0), False), ((6, 4.4, 4.4), True), ((1.6, 7.3, 2.2), True)],
    ids=["in front", "behind", "on a pore", "in the solid"],
)
def test_nothing_stands_between_a_point_and_the_camera(point, inside):
    voxels = pyvista.ImageData(dimensions=(10, 10, 10))
    solid = np.abs(voxels.cell_centers().points - 4.5).max(axis=1) > 1.5
    body = pyvista.UnstructuredGrid(voxels.extract_cells(solid).triangulate())
    body.clear_data()
    point = np.array(point, dtype=float)
    toward, hidden = view_of(body, outer_surface(body), point)
    shown = outer_surface(without_corner(body, point, np.sign(toward)) if hidden else body)
    assert hidden == inside
    assert not len(shown.ray_trace(point + 0.01 * toward, point + 30 * toward)[1])
    assert len(shown.ray_trace(point + 0.01 * toward, point - 0.01 * toward)[1])
