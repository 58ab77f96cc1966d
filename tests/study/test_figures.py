import meshio
import numpy as np
import pytest
from matplotlib.image import imread

from perfora.pictures import panels
from perfora.study.keys import OF_EVERY_ROW, OF_FIRST_ROW

ENRICH = {"method": "enrich", "bulk": 0.5, "iterations": 2, "tolerance": 0}


@pytest.mark.slow
def test_every_figure_is_drawn_from_what_was_solved(bench, monkeypatch):
    monkeypatch.setitem(panels._STYLE, "savefig.dpi", 50)
    pictures = [*OF_FIRST_ROW, *OF_EVERY_ROW]
    rows = [{"name": r"$\unknown$"}]
    said = bench.run(set={"online": ENRICH}, rows=rows, steps=True, pictures=pictures)
    assert not [line for line in said if "Warning" in line and "meshed holes" not in line]
    for stem in ("study", *(f"study.{picture}" for picture in pictures)):
        assert (bench.output / f"{stem}.pdf").read_bytes().startswith(b"%PDF")
        assert imread(bench.output / f"{stem}.png")[..., :3].std() > 0.05

    def sample(picture):
        return np.load(next((bench.output / "rows").glob(f"*-{picture}.npz")))

    dimensions = [int(line["dimension"]) for line in bench.table()]
    assert sample("marked")["marked"].sum(axis=1).tolist() == np.diff(dimensions).tolist()
    x, y = sample("sources")["points"][sample("sources")["cells"]].mean(axis=1).T
    assert np.allclose(sample("sources")["force"].T, [1 + 2 * x - y, 3 * x - 1], atol=1e-5)
    fields = sample("solutions")
    assert not fields["displacement"][fields["points"][:, 0] == 0].any()
    assert np.allclose(fields["displacement"], fields["reference"], atol=1e-5)
    decay = sample("decay")
    reached = decay["points"][decay["function"].any(axis=1)] / decay["spacing"] - decay["block"]
    assert 1 < np.abs(reached - 0.5).max() <= 1.5  # The block and one layer.


def test_auto_gives_a_pictured_row_the_papers_basis(bench, undrawn, monkeypatch):
    monkeypatch.setattr("perfora.pipeline.meshing.cheaper_basis", lambda *_: "smoothed")
    bench.run(set={"online": None, "multiscale": {"blocks": [2, 2]}}, pictures=["decay"])
    assert np.load(next((bench.output / "rows").glob("*-decay.npz")))["function"].any()


def test_sources_keep_to_the_group_numbered_zero(bench, undrawn):
    points = [(x / 4, y / 4, 0) for y in range(5) for x in range(5)]
    corners = [x + 5 * y for y in range(4) for x in range(4)]
    cells = [cell for n in corners for cell in ((n, n + 1, n + 6), (n, n + 6, n + 5))]
    tags = {"tags": [np.repeat([0, 2], 16)]}
    meshio.Mesh(points, [("triangle", cells)], cell_data=tags).write(bench.root / "body.vtu")
    changes = {"geometry": {"mesh": "body.vtu"}, "loads": [{"body": [1, 0], "in": 0}]}
    bench.run(set=changes | {"multiscale.blocks": [2, 2]}, pictures=["sources"])
    sample = np.load(next((bench.output / "rows").glob("*-sources.npz")))
    heights = sample["points"][sample["cells"], 1].mean(axis=1)
    assert np.array_equal(sample["force"][:, 0], heights < 0.5)


def test_a_count_of_holes_has_no_factors_and_every_number_is_plotted(bench, monkeypatch):
    figures = []
    monkeypatch.setattr(panels, "save", lambda draw, _: figures.append(draw()))
    columns = ["error_energy", "converged", "volume", "strain_energy", "max_von_mises", "unknowns"]
    sweep = {"geometry.holes.0.random.count": [1, 2]}
    bench.run(set={"geometry.mesh_size": 0.1}, sweep=sweep, columns=columns)
    assert "Factor" not in (bench.output / "study.md").read_text()
    drawn = {axes.get_ylabel(): axes.lines[0].get_ydata().tolist() for axes in figures[0].axes}
    assert list(drawn) == ["Energy error", "Volume", "Strain energy", "Max von Mises", "Unknowns"]
    assert drawn["Volume"] == [float(line["volume"]) for line in bench.table()]


def test_a_failure_in_drawing_costs_only_the_figures(bench, monkeypatch):
    study = {"sweep": {"multiscale.layers": [1, 2]}}
    bench.run(**study)
    assert (bench.output / "study.png").exists()
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: 1 / 0)
    said = bench.run(**study)
    assert "study.png could not be drawn (division by zero)" in said[-1]
    assert len(bench.table()) == 2
    assert not list(bench.output.glob("*.p*"))
