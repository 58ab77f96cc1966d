"""geometry.layers, and what is said of a drawing that can be read in two ways."""

from math import pi

import pytest
from geometry.formats.specimens import size
from geometry.sources.drawn.drawings import cut_out, lines, rectangle
from pytest import approx
from support import make_case, perfora_command, solved, write_case

from perfora.errors import InputError


def test_the_layers_that_are_cut_are_named(space, meshed):
    rectangle(space, 0, 0, 100, 50, layer="CUT")
    rectangle(space, 10, 10, 10, 10, layer="CUT")
    rectangle(space, 40, 20, 20, 10, layer="LOGO")
    assert cut_out(meshed(notices := [])) == approx(300)
    assert "holes along layers 'CUT' and 'LOGO'" in notices[1]
    assert "geometry.layers" in notices[1]
    assert cut_out(meshed(notices := [], layers=["cut"])) == approx(100)
    assert "1 on the layer 'LOGO'" in notices[0]
    with pytest.raises(InputError, match=r"layer 'CUTS' of geometry.layers.*'CUT' and 'LOGO'"):
        meshed(layers=["CUT", "CUTS"])


@pytest.mark.parametrize("layer", ["ENGRAVE", "IV_FEATURE_PROFILES", "Text", "frozen"])
def test_a_layer_that_is_left_out_can_be_named(space, meshed, layer):
    space.doc.layers.add("frozen", linetype="DASHED").freeze()
    rectangle(space, 0, 0, 100, 50)
    rectangle(space, 40, 20, 20, 10, layer=layer)
    lines(space, (0, 5), (100, 5))
    rectangle(space, 5, 10, 5, 5, linetype="CENTER")
    assert cut_out(meshed(notices := [])) == approx(0, abs=1e-6)
    assert f"'{layer}'" in notices[0] and "geometry.layers" in notices[0]
    assert cut_out(meshed(layers=["0", layer])) == approx(200)


def test_layers_reach_into_blocks_and_past_what_cannot_be_read(space, meshed):
    rectangle(space, 0, 0, 100, 50, layer="CUT")
    rectangle(block := space.doc.blocks.new("hole"), 0, 0, 2, 2)
    rectangle(block, 5, 0, 3, 3, layer="CUT")
    space.add_blockref("hole", (10, 10), {"layer": "CUT"})
    space.add_blockref("hole", (30, 10), {"layer": "OTHER"})
    space.add_blockref("lost", (0, 0), {"layer": "OTHER"})
    space.add_polyface({"layer": "OTHER"}).append_face([(0, 0, 0), (1, 0, 1), (0, 1, 2)])
    space.add_line((0, 0, 0), (1, 1, 9), {"layer": "OTHER"})
    assert cut_out(meshed(layers=["CUT"])) == approx(4 + 9 + 9)


def _margin(space, outer, inner, holes):
    rectangle(space, 0, 0, 100, 50, layer=outer)
    rectangle(space, 10, 10, 80, 30, layer=inner)
    for x in (20, 50):
        rectangle(space, x, 20, 10, 10, layer=holes)


@pytest.mark.parametrize(
    "layers",
    [
        ("0", "MARGIN", "0"),
        ("A", "B", "A"),
        ("OUTLINE", "B", "HOLES"),
        ("A", "ZONE", "C"),
        ("0", "Border", "HOLES"),
        ("A", "B", "C"),
    ],
)
def test_a_line_round_the_holes_makes_no_frame_of_the_outline(space, meshed, layers):
    _margin(space, *layers)
    with pytest.raises(InputError, match=r"two ways.*geometry\.layers"):
        meshed()
    assert cut_out(meshed(layers=layers[::2])) == approx(200)
    assert size(meshed(layers=layers[1:2])) == approx(2400)


@pytest.mark.parametrize(
    "layers",
    [
        ("0", "0", "0"),
        ("A", "B", "B"),
        ("0", "OUTLINE", "0"),
        ("BORDER", "B", "C"),
    ],
)
def test_a_bare_frame_is_announced_and_can_be_kept(space, meshed, layers):
    _margin(space, *layers)
    lines(space, (15, 25), (35, 25))
    assert size(meshed(notices := [])) == approx(2200)
    assert "for a frame" in notices[0] and "geometry.layers" in notices[0]
    assert size(meshed(layers=layers)) == approx(5000 - 2400 + 200)


def test_a_rectangle_with_uneven_margins_is_a_frame_on_any_layer(space, meshed):
    rectangle(space, -20, -5, 150, 90, layer="0")
    rectangle(space, 10, 10, 80, 30, layer="1")
    rectangle(space, 20, 20, 10, 10, layer="2")
    assert size(meshed(notices := [])) == approx(2300)
    assert "for a frame" in notices[0]


def test_colours_that_may_mean_engraving_are_pointed_out(space, meshed):
    rectangle(space, 0, 0, 100, 50)
    rectangle(space, 10, 10, 10, 10, color=7)
    meshed(notices := [])
    assert not any("colours" in line for line in notices)
    rectangle(space, 40, 20, 20, 10, color=5)
    assert cut_out(meshed(notices := [])) == approx(300)
    assert "several colours on layer '0'" in notices[0]


def test_a_frame_with_a_title_block_may_be_on_a_named_layer(space, meshed):
    rectangle(space, 0, 0, 100, 50)
    for margin in (0, 10):
        rectangle(space, -50 - margin, -90 - margin, 277 + 2 * margin, 190 + 2 * margin)
    lines(space, (127, -90), (127, -60), (227, -60))
    space.add_text("Scale 1:1", dxfattribs={"layer": "WORDS"}).set_placement((130, -85))
    assert size(meshed(layers=["0"])) == approx(5000)


def test_countersinks_are_not_left_to_islands(space, meshed, tmp_path):
    rectangle(space, 0, 0, 100, 50)
    for x in (30, 70):
        space.add_circle((x, 25), 2.5)
        space.add_circle((x, 25), 4.5, {"layer": "SINK"})
    assert cut_out(meshed(layers=["0"], hole_mesh_size=0.2)) == approx(12.5 * pi, rel=2e-3)
    meshed(notices := [])
    assert "2 outlines inside a hole" in notices[2]
    with pytest.raises(InputError, match=r"countersinks.*geometry\.layers"):
        solved(geometry={"mesh": tmp_path / "part.dxf", "mesh_size": 10})


@pytest.mark.slow
def test_the_summary_says_which_reading_was_taken(space, tmp_path):
    rectangle(space, 0, 0, 100, 50)
    rectangle(space, 40, 20, 20, 10, layer="[b]")
    space.doc.saveas(tmp_path / "part.dxf")
    case = write_case(tmp_path / "case.yaml", geometry={"mesh": "part.dxf", "mesh_size": 10})
    summary = perfora_command("run", case, "-o", tmp_path / "out").stdout.partition("Drawing ")[2]
    assert "'[b]'" in summary and "geometry.layers" in summary


def test_the_key_takes_numbers_and_one_name(tmp_path):
    (path := tmp_path / "part.dxf").touch()
    assert make_case(geometry={"mesh": path, "layers": 0}).geometry.layers == ("0",)
    with pytest.raises(InputError, match=r"geometry\.layers: is empty"):
        make_case(geometry={"mesh": path, "layers": []})


@pytest.mark.parametrize("key", [{"layers": ["CUT"]}, {"kerf": 0.2}])
def test_only_a_drawing_takes_its_keys(tmp_path, key):
    (path := tmp_path / "part.step").touch()
    for body in ({"mesh": path}, {"box": [1, 1], "mesh_size": 1}):
        with pytest.raises(InputError, match=f"geometry.{next(iter(key))}: applies only to a DXF"):
            make_case(geometry=body | key)
