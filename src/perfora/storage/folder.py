"""A folder that one run at a time may fill, and that never shows half a result."""

import fcntl
import json
import shutil
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from perfora.errors import InputError
from perfora.parallel.team import Team
from perfora.storage.files import move, require_shared, undisturbed, writing

CASE_HEADER = "# Written by perfora: the case as it was solved, with every default filled in.\n"
PICTURES = (
    "deformed.png",
    "stress.png",
    "convergence.png",
    "modes.png",
    "strains.png",
    "young.png",
    "temperature.png",
    "heat_flux.png",
    "gradients.png",
)
PREVIOUS = "results.previous"
"""Where a finished run's results wait while the folder holds those of an unfinished one."""

_RESULTS = ("solution.h5", "solution.xdmf", "case.yaml", "results.json")  # The last marks the set.
_PARTIAL, _COMPLETE, _ARRIVING, _EARLIER = ".partial", ".complete", ".arriving", ".earlier"


@contextmanager
def locked(path: Path, team: Team) -> Iterator[None]:
    """Make a folder, prove that it can be written, and keep other runs out. Collective."""
    require_shared(path, path, team)
    with ExitStack() as held:

        def take() -> None:
            with writing(path):
                lock = held.enter_context((path / ".lock").open("a"))
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(
                    f"{path}: another run is writing to this folder. Wait for it, or choose "
                    "another folder with -o."
                ) from None
            except OSError:
                team.notice(f"Warning: {path} cannot be locked, so keep other runs out of it.")

        team.on_root(take)
        yield


class Folder:
    """The output folder of a run, whose lock the caller holds. Its methods are collective.

    Args:
        inputs: files of the user's, which the results must not replace.
    """

    def __init__(self, path: Path, team: Team, inputs: Iterable[Path] = ()) -> None:
        self.path, self.team = path, team
        team.on_root(lambda: self._prepare(inputs))

    def _prepare(self, inputs: Iterable[Path]) -> None:
        mine = {(self.path / name).resolve() for name in (*_RESULTS, *PICTURES)}
        threatened = [path for path in inputs if path.resolve() in mine]
        case = self.path / "case.yaml"
        if case.is_file() and not case.read_bytes().startswith(CASE_HEADER.strip().encode()):
            threatened.append(case)
        if threatened:
            raise InputError(
                f"{threatened[0]}: the results would replace this file of yours. "
                "Choose another output folder with -o."
            )
        shutil.rmtree(self.path / _PARTIAL, ignore_errors=True)
        with writing(self.path):
            self._swap()  # In case the last run was killed in the middle of its own.

    def has_finished_results(self) -> bool:
        """Whether it has those of a run that came to its end, be it in `PREVIOUS`."""
        return self.team.on_root(lambda: any(map(_is_finished, (self.path, self.path / PREVIOUS))))

    @contextmanager
    def staging(self) -> Iterator[Path]:
        """A hidden folder whose files replace the earlier results if all goes well."""
        staging = self.path / _PARTIAL

        def begin() -> None:
            with writing(staging):
                staging.mkdir()

        def publish() -> None:
            with writing(self.path), undisturbed():
                staging.rename(self.path / _COMPLETE)
                self._swap()

        self.team.on_root(begin)
        try:
            yield staging
            self.team.on_root(publish)
        finally:
            if self.team.rank == 0:
                shutil.rmtree(staging, ignore_errors=True)

    def _swap(self) -> None:
        """Move the old results out and the new ones in. It can be taken up again if cut short."""
        complete, earlier = self.path / _COMPLETE, self.path / _EARLIER
        if complete.is_dir():
            earlier.mkdir(exist_ok=True)
            move(reversed((*PICTURES, *_RESULTS)), self.path, earlier)
            complete.rename(self.path / _ARRIVING)
        if (self.path / _ARRIVING).is_dir():
            move(_RESULTS, self.path / _ARRIVING, self.path)
            if _is_finished(self.path):
                self._remove_previous()
            elif _is_finished(earlier):
                (self.path / PREVIOUS).mkdir(exist_ok=True)
                move((*PICTURES, *_RESULTS), earlier, self.path / PREVIOUS)
        for leftover in (_ARRIVING, _EARLIER):
            shutil.rmtree(self.path / leftover, ignore_errors=True)

    def _remove_previous(self) -> None:
        """Any file that the user has put there stays."""
        with suppress(OSError):
            for name in reversed((*PICTURES, *_RESULTS)):
                (self.path / PREVIOUS / name).unlink(missing_ok=True)
            (self.path / PREVIOUS).rmdir()


def _is_finished(folder: Path) -> bool:
    try:
        return not json.loads((folder / "results.json").read_bytes()).get("interrupted")
    except (OSError, ValueError, AttributeError):
        return False
