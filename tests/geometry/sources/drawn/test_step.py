import numpy as np
import pytest
from geometry.formats.specimens import extent, read, size
from geometry.sources.drawn.step_files import StepFile
from pytest import approx

from perfora.geometry.sources.drawn.step.records import Records

TURNED = {"at": (8, 2, 0), "x": (-1, 0, 0)}  # It then touches the first bar with its right end.


@pytest.fixture
def step():
    return StepFile()


@pytest.fixture
def meshed(step, tmp_path):
    return lambda notices=None: read(step.save(tmp_path / "top.step"), notices, mesh_size=50)


def centre(whole, group):
    corners = whole.points[whole.facets[whole.facet_groups[group]]]
    areas = np.linalg.norm(np.cross(*(corners[:, 1:] - corners[:, :1]).swapaxes(0, 1)), axis=1)
    return np.average(corners.mean(axis=1), axis=0, weights=areas)


@pytest.mark.parametrize("style", ["usual", "reversed", "swapped", "mapped"])
def test_names_follow_a_part_through_nested_and_turned_assemblies(step, meshed, style):
    bar = step.product("bar", step.bar(end="fixed"))
    pair, top = step.product("pair"), step.product("top level")
    step.place(bar, pair, "first", style)
    step.place(bar, pair, "second", style, **TURNED)
    step.place(pair, top, "flat", style, at=(1, 0, 0))
    step.place(pair, top, "upright", style, at=(0, 10, 0), z=(0, 1, 0), x=(0, 0, 1))
    whole = meshed(notices := [])
    assert extent(whole, "fixed") == approx(8)
    ends = [(1, 1, 0.5), (9, 1, 0.5), (1, 10.5, 0), (1, 10.5, 8)]
    assert centre(whole, "fixed") == approx(np.mean(ends, axis=0))
    names = "top level", "pair", "bar", "upright", "second"
    assert [size(whole, name) for name in names] == approx([32, 32, 32, 16, 16])
    assert len(notices) == 1


def test_an_assembly_may_have_another_unit_than_its_parts(step, meshed):
    top = step.product("top level", unit=step.inch())
    step.place(step.product("bar", step.bar(end="fixed")), top, at=(1, 0, 0))
    assert centre(meshed(), "fixed") == approx([25.4, 1, 0.5])


def test_parts_that_were_drawn_in_one_place_keep_their_own_names(step, meshed):
    top = step.product("top level")
    step.place(step.product("a", step.bar(end="fixed")), top, **TURNED)
    step.place(step.product("b", step.bar(end="loaded")), top)
    whole = meshed()
    assert [centre(whole, name)[0] for name in ("fixed", "loaded")] == approx([8, 0])
    assert whole.points[whole.cells[whole.cell_groups["a"]], 0].min() == approx(4)


def test_faces_keep_their_names_in_a_part_from_another_file(step, meshed, tmp_path):
    other = StepFile()
    other.product("bar", other.bar("core", "fixed"))
    other.save(tmp_path / "bar.step")
    bar, top = step.product("bar"), step.product("top level")
    step.keep_in(bar, "bar.step")
    step.place(bar, top, **TURNED)
    whole = meshed()
    assert (centre(whole, "fixed")[0], size(whole, "core")) == approx((8, 8))


def test_faces_keep_their_names_when_they_are_sewn(step, meshed):
    top = step.product("top")
    step.place(step.product("bar", step.bar(end="fixed", sheet=True)), top, **TURNED)
    whole = meshed()
    assert (centre(whole, "fixed")[0], size(whole, "bar"), extent(whole, "top")) == approx(
        (8, 8, 4)
    )


def test_the_bodies_of_one_part_are_groups(step, meshed):
    step.product("100234", step.bar("core"), step.bar('tool 1/4"', x=4))
    whole = meshed()
    assert [size(whole, name) for name in ("100234", "core", 'tool 1/4"')] == approx([16, 8, 8])
    assert whole.points[whole.cells[whole.cell_groups["core"]], 0].max() == approx(4)


def test_a_name_does_not_take_the_place_of_a_number(step, meshed):
    step.product("pair", step.bar("2"), step.bar("1", x=4))
    whole = meshed(notices := [])
    assert "write 'named 2'" in notices[0]
    assert np.array_equal(whole.cell_groups["named 2"], whole.cell_groups["1"])
    assert size(whole, "2") == approx(8)


@pytest.mark.parametrize("way", ["style", "layer", "shape", "instance"])
def test_what_is_hidden_is_left_out(step, meshed, way):
    top, tool = step.product("top level"), step.product("tool", body := step.bar())
    step.place(tool if way == "instance" else step.product("core", step.bar()), top)
    instance = step.place(tool, top, at=(2, 0, 0))
    hidden = {
        "style": step.styled(body),
        "layer": step.add(f"PRESENTATION_LAYER_ASSIGNMENT('9','',({body}))"),
        "shape": tool.shape,
        "instance": step.styled(body, only_in=instance),
    }
    step.add(f"INVISIBILITY(({hidden[way]}))")
    whole = meshed(notices := [])
    assert (size(whole), whole.points[:, 0].max()) == approx((8, 4))
    assert "left out 1 hidden solid: 'tool'" in notices[0]


def test_a_file_in_which_all_is_hidden_is_read(step, meshed):
    step.product("pair", *(bodies := [step.bar(), step.bar(x=4)]))
    step.add(f"INVISIBILITY(({','.join(map(step.styled, bodies))}))")
    assert size(meshed(notices := [])) == approx(16)
    assert "every solid in it is marked as hidden" in notices[0]


@pytest.mark.parametrize(
    ("spelt", "meant"),
    [
        (rb"Fl\X\E4che", "Fläche"),
        (rb"Fl\S\dche", "Fläche"),
        (rb"\PE\\S\P\S\Q", "\u0430\u0431"),
        (rb"\X2\5B5400E4\X0\ 1", "孔ä 1"),
        (rb"\X2\D83DDD29\X0\\X4\0001F529\X0\!", "🔩🔩!"),
        (rb"a\\X\\E4", r"a\X\E4"),
        (b"it''s; #2=(/* no comment */)", "it's; #2=(/* no comment */)"),
        (b"it's", "it's"),
        (b"two\r\n lines", "two lines"),
        ("Fläche".encode(), "Fläche"),
        ("Fläche".encode("latin-1"), "Fläche"),
    ],
)
def test_strings_are_decoded(tmp_path, spelt, meant):
    text = b"/* #1=FACE('old'); */ #1 = /* it's new */ FACE ( '%b' , (#2) ) ;\n#2=LOOP('');" % spelt
    (path := tmp_path / "part.step").write_bytes(text)
    assert Records(path)[1] == [meant, [2]]
    assert Records(path).of("FACE", "LOOP") == [1, 2]


def test_an_escaped_name_is_a_group(step, meshed):
    step.product(r"Geh\X\E4use", step.bar(end=r"Fl\X\E4che"))
    whole = meshed()
    assert (size(whole, "Gehäuse"), extent(whole, "Fläche")) == approx((8, 2))
