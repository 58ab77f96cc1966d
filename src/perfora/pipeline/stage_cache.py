"""Work that is done in stages, of which only those run whose results are not at hand."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from operator import attrgetter
from typing import Any

from perfora.case import Case
from perfora.case.conduction import anchors
from perfora.fem.fitting.requirements import MeshRequirements
from perfora.parallel.meters import Stopwatch
from perfora.parallel.team import Team


@dataclass(frozen=True, eq=False)
class Stage[Record]:
    """A function from the records of earlier stages to the next record.

    Attributes:
        make: takes the job, then a record for each of `needs`. It is collective.
        depends: the attributes of the job that decide the record, through those stages too.
        clock: the entry of the stopwatch that it counts towards.
    """

    make: Callable[..., Record]
    needs: tuple["Stage", ...]
    depends: tuple[str, ...]
    clock: str


@dataclass(frozen=True, eq=False)
class CachedRecord:
    """A record, the values of `Stage.depends` that it is good for, and the notices so far."""

    record: Any
    stamps: tuple
    notices: tuple[str, ...]


StageCache = dict[Stage, CachedRecord]
"""Records that are at hand: from an earlier model, from a file, or from this job."""


@dataclass(frozen=True, eq=False)
class Job:
    """A case on its way through the stages. Its methods are collective.

    Attributes:
        files: the checksums of the geometry's files, as they were when the job began.
        offered: records that may serve this job, whole or in part.
        offered_for: the settings that those were made for.
        stage_cache: those that serve it whole, and those that it has made.
        revision: how often its mesh has been refined.
    """

    case: Case
    files: dict[str, str]
    team: Team
    stopwatch: Stopwatch
    offered: StageCache = field(default_factory=dict)
    offered_for: dict[str, Any] = field(default_factory=dict)
    stage_cache: StageCache = field(default_factory=dict)
    revision: int = 0

    @property
    def requirements(self) -> MeshRequirements | None:
        """What the mesh that starts a refinement depends on; None if there is to be none."""
        return MeshRequirements.of(self.case) if self.case.accuracy else None

    @property
    def anchors(self) -> tuple:
        """The temperatures and films that decide which pieces of the mesh are kept."""
        return anchors(self.case.conduction or ()) if self.case.physics == "conduction" else ()

    @property
    def large_blocks(self) -> bool:
        """Whether the grid is chosen for the smoothed basis."""
        return (self.case.multiscale.basis, self.case.multiscale.blocks) == ("smoothed", "auto")

    def next(self, case: Case, refined: bool = False) -> "Job":
        """A job that goes on from this one's records and seconds."""
        revision = self.revision + 1 if refined else 0
        return replace(
            self, case=case, offered=dict(self.stage_cache), stage_cache={}, revision=revision
        )

    def outdated[Record](self, stage: Stage[Record]) -> Record | None:
        """For a stage that is being made: the record on offer, parts of which may still hold."""
        return self.offered[stage].record if stage in self.offered else None

    def get[Record](self, stage: Stage[Record]) -> Record:
        """The stage's record, made only if none on offer is good for this case."""
        if stage not in self.stage_cache:
            self.stage_cache[stage] = (
                self.offered[stage] if self._suits(stage) else self._make(stage)
            )
        return self.stage_cache[stage].record

    def offer[Record](
        self, stage: Stage[Record], record: Record, notices: Iterable[str], suits: bool = True
    ) -> None:
        """Supply a record that is known to be good for this case, or else an outdated one."""
        stamps = (self._stamp(stage),) if suits else ()
        self.offered[stage] = CachedRecord(record, stamps, tuple(notices))

    def finish(self, filled: Case) -> StageCache:
        """What later jobs can use. It also serves the case with its defaults `filled` in."""
        stage_cache = {
            stage: cached for stage, cached in self.offered.items() if self._suits(stage)
        }
        same = replace(self, case=filled)
        return {
            stage: replace(cached, stamps=(self._stamp(stage), same._stamp(stage)))
            for stage, cached in (stage_cache | self.stage_cache).items()
        }

    def _stamp(self, stage: Stage) -> tuple:
        return attrgetter(*stage.depends)(self)

    def _suits(self, stage: Stage) -> bool:
        return stage in self.offered and self._stamp(stage) in self.offered[stage].stamps

    def _make(self, stage: Stage) -> CachedRecord:
        records = [self.get(need) for need in stage.needs]
        notices = dict.fromkeys(
            line for need in stage.needs for line in self.stage_cache[need].notices
        )
        self.team.notices = list(notices)
        with self.stopwatch.stage(stage.clock):
            record = stage.make(self, *records)
        return CachedRecord(record, (self._stamp(stage),), tuple(self.team.notices))
