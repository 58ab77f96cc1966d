"""What a solve gives, and how it is written."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from perfora.arrays import Floats
from perfora.case import Case, dump_case
from perfora.elasticity.solid import Solid
from perfora.errors import InputError, did_you_mean
from perfora.multiscale.correct import Step
from perfora.output.files import write_text
from perfora.output.folder import CASE_HEADER, Folder, locked
from perfora.output.xdmf import Fields, write_xdmf
from perfora.parallel.meters import Stopwatch, peak_memory
from perfora.stack import versions

FORMAT = 1


@dataclass(frozen=True)
class CaseResult:
    """One load case. The attributes are the keys of its entry in results.json."""

    converged: bool
    strain_energy: float
    max_displacement: float
    max_von_mises: float
    max_von_mises_at: list[float]
    reference_strain_energy: float | None
    applied_force: list[float]
    reactions: dict[str, list[float]]
    probes: dict[str, dict[str, Any]]
    history: list[Step]


@dataclass(frozen=True, eq=False)
class Result:
    """The answer to a set of load cases. The numbers are the same on all ranks.

    Attributes:
        case: the case as it was solved, with every default filled in.
        cases: each load case's numbers, by name.
    """

    case: Case
    cases: Mapping[str, CaseResult]
    _model: Mapping[str, Any] = field(repr=False)
    _solid: Solid = field(repr=False)
    _fields: Mapping[str, Fields] = field(repr=False)
    _halo: int = field(repr=False)
    _stopwatch: Stopwatch = field(repr=False)

    @property
    def converged(self) -> bool:
        """False if any load case misses the tolerance."""
        return all(case.converged for case in self.cases.values())

    def displacement(self, name: str | None = None) -> tuple[Floats, Floats]:
        """This rank's nodes (n, d), and their displacements in a load case. Collective.

        Each node belongs to one rank. Without a name, it is the first load case.
        """
        name = next(iter(self.cases)) if name is None else name
        if name not in self.cases:
            raise InputError(f"There is no load case '{name}'.{did_you_mean(name, self.cases)}")
        if not self._fields:
            raise InputError("output.fields: it is false, so no field was kept. Set it to true.")
        return self._solid.owned_values(self._fields[name].displacement)

    def to_dict(self) -> dict[str, Any]:
        """The contents of results.json. Collective."""
        team, seconds = self._solid.team, self._stopwatch.seconds
        ranks = team.comm.allgather(
            {
                "blocks": len(self._solid.share.blocks),
                "halo": self._halo,
                "bytes_sent": team.bytes_sent,
                "peak_memory_mb": round(peak_memory() / 1e6, 1),
            }
        )
        seconds = team.comm.bcast({**seconds, "total": sum(seconds.values())})
        return {
            "format": FORMAT,
            "versions": versions(),
            **self._model,
            "ranks": team.size,
            "peak_memory_mb": round(sum(rank["peak_memory_mb"] for rank in ranks), 1),
            "seconds": {stage: round(value, 4) for stage, value in seconds.items()},
            "per_rank": ranks,
            "cases": {name: asdict(case) for name, case in self.cases.items()},
        }

    def write(self, folder: Path | str) -> None:
        """Write the fields, case.yaml and results.json to a folder. Collective."""
        team, mesh = self._solid.team, self.case.geometry.mesh
        with locked(Path(folder), team):
            write_result(self, Folder(Path(folder), team, [mesh] if mesh else []))


def write_result(result: Result, folder: Folder) -> dict[str, Any]:
    """Replace the results in a folder, and return what results.json now holds. Collective."""
    solid, region = result._solid, result.case.output.region
    with folder.staging() as staging:
        with result._stopwatch.stage("output"):
            if result._fields:
                path, shown = staging / "solution.xdmf", folder.path / "solution.xdmf"
                write_xdmf(path, shown, solid.share, solid, result._fields, region)
        report = result.to_dict()

        def write() -> None:
            texts = {
                "case.yaml": CASE_HEADER + dump_case(result.case),
                "results.json": json.dumps(report, indent=1, allow_nan=False) + "\n",
            }
            for name, text in texts.items():
                write_text(staging / name, text, folder.path / name)

        solid.team.on_root(write)
    return report
