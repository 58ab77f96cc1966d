"""The memory that ``check`` predicts."""

import re

import pytest
from mpi4py import MPI
from support import make_case, perfora_command, run_case, write_case

from perfora.cli.driver import check
from perfora.parallel.team import Team

SOLID = {
    "material": {"young": 1000, "poisson": 0.3, "density": 1},
    "supports": [{"at": "left", "displacement": [0, 0, 0]}],
    "loads": None,
    "multiscale": None,
}
GYROID = {"box": [4, 4, 4], "lattice": {"type": "gyroid", "pitch": 1, "density": 0.2}}
RODS = {"pattern": {"pitch": 12, "radius": 4, "shape": "cylinder"}}
SHEET = {"box": [120, 48, 2], "mesh_size": 3, "order": 2, "holes": [RODS]}


def gigabytes(line):
    return [float(figure) for figure in re.findall(r"([\d.]+) GB", line)]


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        {"geometry": GYROID, "loads": [{"body": [0, 1, 0]}]},
        {"geometry": SHEET, "vibration": {"modes": 6}},
    ],
    ids=["lattice", "vibration"],
)
def test_the_prediction_is_within_a_quarter_of_the_peak(changes, tmp_path):
    file = write_case(tmp_path / "case.yaml", **SOLID | changes)
    predicted = gigabytes(perfora_command("check", file).stdout.partition("Memory")[2])[0]
    # Compiling takes memory too, so a first run may have to be repeated.
    peaks = (run_case(file, tmp_path / "out")["peak_memory_mb"] / 1000 for _ in range(2))
    assert any(predicted == pytest.approx(peak, rel=0.25) for peak in peaks)


@pytest.mark.slow
def test_a_factorisation_counts_only_where_it_may_happen(monkeypatch):
    def predicted(box, memory):
        monkeypatch.setenv("PERFORA_MEMORY_GB", str(memory))
        geometry = {"box": box, "mesh_size": 4, "order": 2}
        case = make_case(**SOLID, geometry=geometry, vibration={"modes": 6})
        return check(case, Team(MPI.COMM_SELF))["Memory"]

    thin, thick = [600, 120, 1], [300, 120, 12]
    assert gigabytes(predicted(thin, 32))[0] > 2 * gigabytes(predicted(thin, 2))[0]
    assert "if the frequencies need a factorisation" in predicted(thick, 32)
    assert "factorisation" not in predicted(thick, 2)
