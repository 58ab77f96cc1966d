import csv
import io
from dataclasses import dataclass
from pathlib import Path

import pytest
from mpi4py import MPI
from rich.console import Console
from ruamel.yaml import YAML
from support import write_case

from perfora.parallel.team import Progress, Team
from perfora.study.run import Request, run_study


class Listener(Progress):
    def __init__(self):
        self.lines = []

    def say(self, line):
        self.lines.append(line)


@dataclass
class Bench:
    """A small case in a folder, and studies of it that run in this process."""

    root: Path

    @property
    def output(self):
        return self.root / "out"

    def write(self, **keys):
        path = self.root / "study.yaml"
        YAML().dump({"case": "case.yaml", **keys}, path)
        return path

    def run(self, options=None, **keys):
        """Return the lines of progress."""
        listener = Listener()
        request = Request(self.write(**keys), self.output, **(options or {}))
        run_study(request, Team(MPI.COMM_SELF, listener), Console(file=io.StringIO()))
        return listener.lines

    def solved(self, options=None, **keys):
        """Run, and count the rows that were solved."""
        return sum(line.startswith("Row ") for line in self.run(options, **keys))

    def table(self, name="study"):
        with (self.output / f"{name}.csv").open(encoding="utf-8", newline="") as file:
            return list(csv.DictReader(file))


@pytest.fixture
def bench(tmp_path):
    write_case(tmp_path / "case.yaml", reference=True, online={"method": "none"})
    return Bench(tmp_path)


@pytest.fixture
def undrawn(monkeypatch):
    """Drawing takes longer than solving these cases."""
    monkeypatch.setattr("perfora.study.run.draw_figures", lambda *_: ())
