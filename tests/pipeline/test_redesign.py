"""After holes change, only their blocks are computed again, and the answer is a fresh run's."""

import pytest
from support import make_case, run_case, write_case

import perfora
from perfora.geometry.sources.box import triangles
from perfora.multiscale.cem.patches import Patches
from perfora.pipeline import stages

HOLES = [
    {"circle": {"center": [x + 0.5 + 0.03 * y, y + 0.5 - 0.02 * x], "radius": 0.2}}
    for x in range(8)
    for y in range(4)
]
MOVED = [{"circle": {"center": [0.45, 0.55], "radius": 0.25}}, *HOLES[1:]]


def design(holes, order=1, **changes):
    geometry = {"box": [8, 4], "mesh_size": 0.1 * order, "order": order, "holes": holes}
    return {"geometry": geometry, "multiscale": {"blocks": [8, 4]}} | changes


def assert_same(one, other):
    assert one["unknowns"] == other["unknowns"]
    for key in ("strain_energy", "max_von_mises", "mesh_error"):
        assert one["cases"]["default"][key] == pytest.approx(other["cases"]["default"][key], 1e-8)


@pytest.fixture
def work(monkeypatch):
    """Counts the tiles, blocks and patches that are computed."""
    counts = dict.fromkeys(("triangulate", "condense", "solve"), 0)
    for owner, name in zip((triangles, stages, Patches), counts, strict=True):

        def counted(*given, name=name, original=getattr(owner, name)):  # noqa: B008
            counts[name] += 1
            return original(*given)

        monkeypatch.setattr(owner, name, counted)
    return counts


@pytest.mark.slow
@pytest.mark.parametrize(
    ("holes", "order", "saved"),
    [
        (MOVED, 1, False),
        (HOLES[1:], 2, True),
        ([*HOLES, {"circle": {"center": [7.9, 3.9], "radius": 0.05}}], 1, True),
    ],
    ids=["moved", "removed", "added"],
)
def test_only_what_changed_is_computed(holes, order, saved, work, tmp_path):
    like = perfora.Model(make_case(**design(HOLES, order)))
    if saved:
        like.save(tmp_path / "basis.h5")
        like = tmp_path / "basis.h5"
    work.update(dict.fromkeys(work, 0))
    case = make_case(**design(holes, order))
    found = perfora.Model(case, like=like).solve().to_dict()
    assert 1 <= work["triangulate"] <= 4 and 1 <= work["condense"] <= 4 and work["solve"] <= 9
    assert_same(found, perfora.solve(case).to_dict())


def test_another_material_takes_no_matrix_from_the_earlier_model():
    like = perfora.Model(make_case(**design(HOLES)))
    case = make_case(**design(MOVED, material={"young": 1000, "poisson": 0.2}))
    assert_same(perfora.Model(case, like=like).solve().to_dict(), perfora.solve(case).to_dict())


def test_automatic_blocks_keep_the_earlier_grid():
    like = perfora.Model(make_case(**design(HOLES, multiscale={"blocks": [6, 5]})))
    case = make_case(**design(MOVED, multiscale=None))
    assert perfora.Model(case, like=like).case.multiscale.blocks == (6, 5)
    assert perfora.Model(
        make_case(**design(HOLES, multiscale=None)), like=like
    ).case.multiscale.blocks != (6, 5)


@pytest.mark.slow
def test_the_command_borrows_from_a_basis_of_another_rank_count(tmp_path):
    perfora.Model(make_case(**design(HOLES)), basis=tmp_path / "basis.h5")
    file = write_case(tmp_path / "case.yaml", **design(MOVED))
    found = run_case(file, tmp_path / "out", "--like", tmp_path / "basis.h5", ranks=2)
    assert_same(found, perfora.solve(make_case(**design(MOVED))).to_dict())
    with pytest.raises(perfora.InputError, match="there is no such basis"):
        perfora.Model(make_case(), like=tmp_path / "absent.h5")


def test_a_refinement_computes_only_the_blocks_that_it_changes(work):
    geometry = {"box": [8, 4], "holes": MOVED}
    case = make_case(**design(MOVED) | {"geometry": geometry, "accuracy": 0.02})
    rounds = perfora.solve(case).to_dict()["refinement"]
    assert len(rounds) > 1 and work["triangulate"] == 32
    assert work["condense"] < 2 * (32 + 16)  # Each block is condensed at two orders.


def test_a_body_of_another_dimension_lends_nothing():
    cube = {"geometry": {"box": [1, 1, 1], "mesh_size": 0.4}, "multiscale": None}
    cube |= {
        "supports": [{"at": "left", "displacement": [0, 0, 0]}],
        "loads": [{"body": [1, 0, 0]}],
    }
    found = perfora.Model(make_case(**cube), like=perfora.Model(make_case())).solve()
    assert found.cases["default"].applied_force == pytest.approx([1, 0, 0])
