"""The results of each mesh of a refinement, kept in case the run does not reach its end."""

import json
from contextlib import suppress
from dataclasses import replace

from perfora.analysis.records import Solution
from perfora.errors import PerforaError
from perfora.storage.folder import PREVIOUS, Folder
from perfora.storage.result import write_report, write_result

_UNKNOWN = "It was killed, as by a time limit or for want of memory, unless it is still running."


class InterimResults:
    """Writes each finished mesh to a folder at once, since a killed run gets no time to do so."""

    def __init__(self, folder: Folder) -> None:
        self._folder, self._written, self._may_amend = folder, False, False

    def keep(self, solution: Solution) -> None:
        """Replace the folder's results by those of a mesh that is not the last. Collective."""
        team, unknowns = self._folder.team, solution.offline.facts["unknowns"]
        notice = (
            f"The run was interrupted before it reached its accuracy. {_UNKNOWN} These are the "
            f"results of its last finished mesh, of {unknowns:,} unknowns."
        )
        if self._folder.has_finished_results():
            notice += f" The results of the run before are in the folder {PREVIOUS}."
        self.hand_over()
        self._written = True
        try:
            write_result(solution, self._folder, notice)
        except PerforaError as error:
            # The disk may still have room for the numbers, and later for the last mesh's fields.
            team.progress.say(f"Warning: this mesh's fields are not kept. {error}")
            write_result(replace(solution, fields={}, temperatures={}), self._folder, notice)
        self._may_amend = True

    def hand_over(self) -> None:
        """Leave results.json to rank 0, which is about to replace it."""
        self._may_amend = self._folder.team.rank == 0

    def explain(self, cause: str) -> str:
        """Put why the run ends into the results that it leaves. Return a line on those, if any.

        It is not collective: any rank may be the only one that gets the time to call it.
        """
        path = self._folder.path
        with suppress(OSError, ValueError, PerforaError):
            report = json.loads((path / "results.json").read_text("utf-8")) if self._written else {}
            if report.get("interrupted"):
                if self._may_amend:
                    report["notices"][-1] = report["notices"][-1].replace(_UNKNOWN, cause)
                    write_report(report, path / "results.json")
                line = f"\nThe last finished mesh's results are in {path}, marked as not converged."
                if (path / PREVIOUS).is_dir():
                    line += f" Those of the run before are in {path / PREVIOUS}."
                return line
        return ""
