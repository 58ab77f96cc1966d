from math import pi

import ezdxf
import numpy as np
import pytest
from geometry.formats.specimens import extent, read, size
from geometry.sources.drawn.drawings import CORNERS, cut_out, hole_centre, lines, rectangle
from pytest import approx
from support import ROOT, slow, solved

import perfora
from perfora.errors import InputError


def test_a_drawn_sheet_gives_the_answer_of_a_box(space, tmp_path):
    centres = [(x, y) for x in (20, 40, 60, 80) for y in (15, 35)]
    rectangle(space, 0, 0, 100, 50)
    for centre in centres:
        space.add_circle(centre, 5)
    space.doc.saveas(tmp_path / "sheet.dxf")
    sizes = {"mesh_size": 2, "hole_mesh_size": 0.8}
    holes = [{"circle": {"center": centre, "radius": 5}} for centre in centres]
    drawn, box = (
        solved(geometry=body | sizes, loads=[{"at": "right", "traction": [1, 0]}])
        for body in ({"mesh": tmp_path / "sheet.dxf"}, {"box": [100, 50], "holes": holes})
    )
    assert drawn.strain_energy == approx(box.strain_energy, rel=3e-3)


def _slot(space):
    space.add_lwpolyline([(40, 20, 0), (60, 20, 1), (60, 30, 0), (40, 30, 1)], "xyb", close=True)


def _old_polyline(space):
    space.add_polyline2d([(40, 25, -1), (60, 25, -1)], "xyb", close=True)


def _arcs_and_lines(space):
    space.add_arc((60, 25), 5, 270, 90)
    space.add_arc((-40, 25), 5, 270, 90, dxfattribs={"extrusion": (0, 0, -1)})
    lines(space, (40, 20), (60, 20))
    lines(space, (40, 30), (60, 30))


def _rational_spline(space):
    space.add_spline().apply_construction_tool(
        ezdxf.math.rational_bspline_from_arc((50, 25), 10, 0, 360)
    )


def _periodic_spline(space):
    space.add_spline().set_closed([(40, 15, 0), (60, 15, 0), (60, 35, 0), (40, 35, 0)])


def _fitted_spline(space):
    angles = np.linspace(0, 2 * pi, 49)
    space.add_spline(np.column_stack([50 + 10 * np.cos(angles), 25 + 10 * np.sin(angles)]))


def _overlapping(space):
    space.add_circle((45, 25), 10)
    space.add_circle((55, 25), 10)


def _drawn_thrice(space):
    space.add_circle((50, 25), 10)
    space.add_circle((50, 25), 10)
    space.add_arc((50, 25), 10, 10, 200)
    space.add_arc((50, 25), 10, 200, 10)
    lines(space, (20, 0), (70, 0))


@pytest.mark.parametrize(
    ("draw", "area"),
    [
        (lambda space: space.add_circle((-50, 25), 10, {"extrusion": (0, 0, -1)}), 100 * pi),
        (lambda space: space.add_ellipse((50, 25), (12, 16), 0.5), 200 * pi),
        (_slot, 200 + 25 * pi),
        (_old_polyline, 100 * pi),
        (_arcs_and_lines, 200 + 25 * pi),
        (_rational_spline, 100 * pi),
        (_periodic_spline, 400 * 61 / 90),
        (_fitted_spline, 100 * pi),
        (_overlapping, 100 * (4 * pi / 3 + 3**0.5 / 2)),
        (_drawn_thrice, 100 * pi),
    ],
)
def test_holes_are_true_curves(space, meshed, draw, area):
    rectangle(space, 0, 0, 100, 50)
    draw(space)
    whole = meshed(hole_mesh_size=0.5)
    assert cut_out(whole) == approx(area, rel=6e-4)
    assert hole_centre(whole) == approx((50, 25), abs=0.02)


def test_blocks_are_nested_scaled_mirrored_and_repeated(space, meshed):
    rectangle(space, 0, 0, 100, 50)
    space.doc.blocks.new("hole", base_point=(1, 1)).add_circle((1, 1), 1)
    space.doc.blocks.new("arm").add_blockref("hole", (5, 0), {"xscale": 2, "rotation": 30})
    mirrored = {"xscale": -2, "yscale": 3, "layer": "Oval"}
    space.add_blockref("arm", (30, 25), mirrored)
    space.add_blockref("hole", (50, 10), {"layer": "Grid"}).grid((3, 4), (10, 12))
    whole = meshed(mesh_size=20)
    assert cut_out(whole) == approx(12 * pi + 12 * pi, rel=0.01)
    assert hole_centre(whole, "Oval") == approx((20, 25), abs=0.05)
    assert hole_centre(whole, "Grid") == approx((68, 20))
    assert set(whole.facet_groups) - {"left", "right", "top", "bottom", "outer", "holes"} == {
        "0",
        "Oval",
        "Grid",
    }


def test_layers_name_regions_and_edges(space, meshed):
    rectangle(space, 0, 0, 60, 50, layer="steel")
    rectangle(space, 60, 10, 40, 30, layer="brass")
    space.add_line((0, 10), (0, 30), {"layer": "clamp"})
    whole = meshed()
    assert (size(whole, "steel"), size(whole, "brass")) == approx((3000, 1200))
    assert (extent(whole, "clamp"), extent(whole, "outer")) == approx((20, 300))


def test_a_hole_may_cut_the_outline_and_a_lug_add_to_it(space, meshed):
    rectangle(space, 0, 0, 100, 50)
    rectangle(space, 40, 45, 10, 10)
    lines(space, (100, 10), (120, 10), (120, 30), (100, 30))
    rectangle(space, 105, 15, 5, 5)
    assert size(meshed()) == approx(5000 - 50 + 400 - 25)


def test_annotation_is_left_out_and_named(space, meshed):
    rectangle(space, 0, 0, 100, 50)
    space.add_text("PLATE").set_placement((10, 10))
    space.add_linear_dim((0, -10), (0, 0), (100, 0)).render()
    space.add_hatch().paths.add_polyline_path(CORNERS)
    space.add_circle((50, 25), 20, {"linetype": "CENTER"})
    space.doc.layers.add("old").freeze()
    space.doc.layers.add("spare").off()
    for layer in ("old", "spare", "Dimensions"):
        space.add_circle((20, 25), 5, {"layer": layer})
    space.doc.paperspace().add_circle((70, 25), 5)
    lines(space, (-5, 25), (105, 25))
    notices = []
    assert size(meshed(notices, mesh_size=None)) == approx(5000)
    for words in (
        *("1 TEXT", "1 DIMENSION", "1 HATCH", "CENTER", "'old'", "'spare'", "'Dimensions'"),
        *("paper space", "1 loose line", "100 x 50", "millimeters", "no mesh_size"),
    ):
        assert words in " ".join(notices)


@pytest.mark.parametrize(
    ("borders", "title", "hole"),
    [(1, "joined", 100), (2, "joined", 0), (1, "apart", 0), (2, "apart", 100), (1, None, 100)],
)
def test_a_frame_is_no_part_of_the_body(space, meshed, borders, title, hole):
    rectangle(space, 0, 0, 100, 50)
    if hole:
        rectangle(space, 45, 20, 10, 10)
    for margin in (0, 10)[:borders]:
        rectangle(space, -50 - margin, -90 - margin, 277 + 2 * margin, 190 + 2 * margin)
    if title == "joined":
        lines(space, (127, -90), (127, -60), (227, -60))
        lines(space, (127, -75), (227, -75))
    if title == "apart":
        rectangle(space, 125, -88, 100, 30)
    space.add_text("Scale 1:1").set_placement((130, -85))
    notices = []
    assert cut_out(meshed(notices)) == approx(hole, abs=1e-6)
    assert "for a frame" in " ".join(notices)


def test_a_plate_with_a_note_and_a_bend_line_is_no_frame(space, meshed):
    rectangle(space, 0, 0, 297, 210)
    rectangle(space, 100, 100, 50, 50)
    lines(space, (20, 0), (20, 210))
    space.add_text("BEND UP").set_placement((5, 100))
    assert size(meshed(mesh_size=50)) == approx(297 * 210 - 2500)


def test_small_gaps_and_overshoots_are_mended(space, meshed):
    lines(space, (0, 0), (99.98, 0))
    lines(space, (100, 0.01), (100, 50.5))
    lines(space, (100, 50), (0, 50), (0, 1e-7))
    space.add_arc((50, 25), 10, 0.1, 180)
    space.add_arc((50, 25), 10, 180, 359.9)
    notices = []
    assert cut_out(meshed(notices, hole_mesh_size=0.5)) == approx(100 * pi, abs=1)
    assert "closed 2 gaps, of up to 0.035 at (60, " in " ".join(notices)


def test_an_open_outline_is_located(space, meshed):
    lines(space, *CORNERS, (0, 2))
    space.add_circle((50, 25), 10)
    with pytest.raises(InputError, match=r"part.dxf: .* open between \(0, 0\) and \(0, 2\)"):
        meshed()


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (
            lambda space: space.add_arc((50, 25), 10, 0, 270),
            r"open between \(60, 25\) and \(50, 15",
        ),
        (lambda space: space.add_circle((5, 5), 1, {"extrusion": (1, 0, 0)}), "not parallel"),
        (lambda space: space.add_polyface().append_face(CORNERS), "has a mesh on layer '0'"),
        (lambda space: space.add_blockref("lost", (0, 0)), "block 'lost'"),
    ],
)
def test_what_would_change_the_body_is_refused(space, meshed, draw, message):
    rectangle(space, 0, 0, 100, 50)
    draw(space)
    with pytest.raises(InputError, match=message):
        meshed()


def test_bad_files_and_sizes_are_refused(space, meshed, tmp_path):
    with pytest.raises(InputError, match="has no outline"):
        meshed()
    rectangle(space, 0, 0, 100, 50)
    with pytest.raises(InputError, match=r"Raise geometry\.mesh_size"):
        meshed(mesh_size=1e-4)
    path = tmp_path / "part.dxf"
    path.write_bytes(path.read_bytes()[:9000])
    with pytest.raises(InputError, match="cut short"):
        read(path)


def test_the_drawing_of_the_manual():
    notices = []
    whole = read(
        perfora.load_case(ROOT / "configs" / "hanger.yaml").geometry.mesh, notices, mesh_size=8
    )
    assert (extent(whole, "BOLTS"), extent(whole, "PIN")) == approx((20 * pi, 16 * pi), rel=3e-3)
    assert "for a frame" in notices[1]
    assert "160 x 60, with 23 closed holes" in notices[2]


@pytest.mark.parametrize("turn", [1, slow(-1), slow(1j), slow(-1j)])
def test_an_arch_may_bulge_out_of_the_grid(space, tmp_path, turn):
    """The arch has no corner node at its crown, so only curved cells reach that high."""
    corners = turn * np.array([0, 100, 100 + 50j, 50j])
    outline = zip(corners.real, corners.imag, [0, 0, 0.25, 0], strict=True)
    space.add_lwpolyline(outline, "xyb", close=True)
    space.doc.saveas(tmp_path / "arch.dxf")
    relaxed, smoothed = (
        solved(
            geometry={"mesh": tmp_path / "arch.dxf", "mesh_size": 16, "order": 2},
            supports=[{"at": "left" if turn.real else "top", "displacement": [0, 0]}],
            loads=[{"body": [1, 1]}],
            multiscale={"blocks": [3, 3], "basis": basis},
        )
        for basis in ("relaxed", "smoothed")
    )
    assert relaxed.strain_energy == approx(smoothed.strain_energy, rel=1e-4)
