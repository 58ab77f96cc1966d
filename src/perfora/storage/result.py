"""results.json, and the set of files that goes with it."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from perfora.analysis.coarse_meshes import too_coarse
from perfora.analysis.large_displacements import beyond_linear_theory
from perfora.analysis.records import Solution
from perfora.case import dump_case
from perfora.parallel.meters import peak_memory
from perfora.runtime.stack import versions
from perfora.storage.field_file import write_xdmf
from perfora.storage.files import write_text
from perfora.storage.folder import CASE_HEADER, Folder

FORMAT = 4


def report(solution: Solution) -> dict[str, Any]:
    """The contents of results.json. Collective."""
    offline, seconds = solution.offline, solution.stopwatch.seconds
    team = offline.solid.team
    ranks = team.comm.allgather(
        {
            "blocks": len(offline.solid.local_mesh.blocks),
            "halo": 0 if solution.case.is_a_sample else offline.basis.halo,
            "bytes_sent": team.bytes_sent,
            "peak_memory_mb": round(peak_memory() / 1e6, 1),
        }
    )
    seconds = team.comm.bcast({**seconds, "total": sum(seconds.values())})
    cases = {name: asdict(case) for name, case in solution.cases.items()}
    large = beyond_linear_theory(cases, solution.case)
    notices = [*solution.case.warnings, *offline.facts["notices"], *large, *solution.notices]
    contents: dict[str, Any] = {
        "format": FORMAT,
        "interrupted": False,
        "versions": versions(),
        **offline.facts,
        "multiscale": {**offline.facts["multiscale"], **solution.facts},
        "notices": list(dict.fromkeys(notices)),
        "refinement": list(solution.rounds),
        "ranks": team.size,
        "peak_memory_mb": round(sum(rank["peak_memory_mb"] for rank in ranks), 1),
        "seconds": {stage: round(value, 4) for stage, value in seconds.items()},
        "per_rank": ranks,
        "cases": cases,
        **{name: asdict(answer) for name, answer in solution.answers.items()},
    }
    contents["notices"] += too_coarse(contents, solution.case)
    return contents


def is_converged(report: Mapping[str, Any]) -> bool:
    """Whether every answer in the contents of a results.json is as good as was asked."""
    return all(answer["converged"] for answer in _answers(report))


def _answers(report: Mapping[str, Any]) -> list[dict[str, Any]]:
    others = (report[key] for key in ("conduction", "vibration", "effective") if key in report)
    return [*report["cases"].values(), *others]


def write_result(solution: Solution, folder: Folder, interruption: str = "") -> dict[str, Any]:
    """Replace the results in a folder, and return what results.json now holds. Collective.

    Args:
        interruption: if the run has more to do, the notice for whoever finds these results.
    """
    solid, region = solution.offline.solid, solution.case.output.region
    with folder.staging() as staging:
        with solution.stopwatch.stage("output"):
            if solution.fields or solution.temperatures:
                path, shown = staging / "solution.xdmf", folder.path / "solution.xdmf"
                write_xdmf(
                    path, shown, solid.local_mesh, solution.fields, solution.temperatures, region
                )
        contents = report(solution)
        if interruption:
            contents |= {"interrupted": True, "notices": [*contents["notices"], interruption]}
            for answer in _answers(contents):
                answer["converged"] = False

        def write() -> None:
            text = CASE_HEADER + dump_case(solution.case)
            write_text(staging / "case.yaml", text, folder.path / "case.yaml")
            write_report(contents, staging / "results.json", folder.path / "results.json")

        solid.team.on_root(write)
    return contents


def write_report(contents: Mapping[str, Any], path: Path, shown: Path | None = None) -> None:
    write_text(path, json.dumps(contents, indent=1, allow_nan=False) + "\n", shown)
