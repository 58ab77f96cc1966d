"""A folder that one run at a time may fill, and that never shows half a result."""

import fcntl
import glob
import os
import shutil
import signal
import tempfile
import threading
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from perfora.errors import InputError
from perfora.output.arrays import writing
from perfora.parallel.team import Team

CASE_HEADER = "# Written by perfora: the case as it was solved, with every default filled in.\n"
PICTURES = ("deformed.png", "stress.png", "convergence.png")
_RESULTS = ("solution.h5", "solution.xdmf", "case.yaml", "results.json")  # The last marks the set.
_PARTIAL, _COMPLETE, _ARRIVING, _EARLIER = ".partial", ".complete", ".arriving", ".earlier"


def require_writable(folder: Path, shown: Path) -> None:
    """Make a folder if need be, and prove that files can be made in it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(
            f"{shown}: cannot be written ({error.strerror}). Choose another place."
        ) from error


@contextmanager
def staged(path: Path, team: Team) -> Iterator[Path]:
    """A hidden place to write a file and its companions, which move to `path` once they are whole.

    What killed runs have left there is removed. Collective.
    """
    prefix = f".{path.name}{_PARTIAL}-"
    with ExitStack() as held:

        def begin() -> Path:
            with writing(path):
                for other in path.parent.glob(f"{glob.escape(prefix)}*"):
                    with suppress(OSError), (other / ".lock").open("r+") as lock:
                        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                        shutil.rmtree(other)
                folder = Path(tempfile.mkdtemp(prefix=prefix, dir=path.parent))
                held.callback(shutil.rmtree, folder, ignore_errors=True)
                with suppress(OSError):
                    lock = held.enter_context((folder / ".taking").open("a"))
                    fcntl.flock(lock, fcntl.LOCK_EX)
                    (folder / ".taking").rename(folder / ".lock")
            return folder / path.name

        def publish() -> None:
            with writing(path), _undisturbed():
                companions = {file.name for file in partial.parent.iterdir()} - {path.name}
                _move([*companions - {".taking", ".lock"}, path.name], partial.parent, path.parent)

        yield (partial := team.on_root(begin))
        team.on_root(publish)


@contextmanager
def locked(path: Path, team: Team) -> Iterator[None]:
    """Make a folder, prove that it can be written, and keep other runs out. Collective."""
    with ExitStack() as held:

        def take() -> None:
            require_writable(path, path)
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
        self.path, self._team = path, team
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

    @contextmanager
    def staging(self) -> Iterator[Path]:
        """A hidden folder whose files replace the earlier results if all goes well."""
        staging = self.path / _PARTIAL

        def begin() -> None:
            with writing(staging):
                staging.mkdir()

        def publish() -> None:
            with writing(self.path), _undisturbed():
                staging.rename(self.path / _COMPLETE)
                self._swap()

        self._team.on_root(begin)
        try:
            yield staging
            self._team.on_root(publish)
        finally:
            if self._team.rank == 0:
                shutil.rmtree(staging, ignore_errors=True)

    def _swap(self) -> None:
        """Move the old results out and the new ones in. It can be taken up again if cut short."""
        complete, earlier = self.path / _COMPLETE, self.path / _EARLIER
        if complete.is_dir():
            earlier.mkdir(exist_ok=True)
            _move(reversed((*PICTURES, *_RESULTS)), self.path, earlier)
            complete.rename(self.path / _ARRIVING)
        _move(_RESULTS, self.path / _ARRIVING, self.path)
        for leftover in (_ARRIVING, _EARLIER):
            shutil.rmtree(self.path / leftover, ignore_errors=True)


def _move(names: Iterable[str], source: Path, target: Path) -> None:
    for name in names:
        with suppress(FileNotFoundError):
            (source / name).rename(target / name)


def write_text(path: Path, text: str, shown: Path | None = None) -> None:
    """Replace a file in one step, after its contents have reached the disk."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        with writing(shown or path):
            with partial.open("w", encoding="utf-8", newline="") as file:
                file.write(text)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def _undisturbed() -> Iterator[None]:
    """Let an interrupt, or a scheduler's signal to stop, wait a moment."""
    main = threading.current_thread() is threading.main_thread()
    stops = [signal.SIGINT, signal.SIGTERM, signal.SIGHUP] if main else []
    caught: list[int] = []
    handlers = {
        stop: signal.signal(stop, lambda number, _: caught.append(number)) for stop in stops
    }
    try:
        yield
    finally:
        for stop, handler in handlers.items():
            signal.signal(stop, signal.SIG_DFL if handler is None else handler)
        for number in caught:
            signal.raise_signal(number)
