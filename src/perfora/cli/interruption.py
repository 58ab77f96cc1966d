"""Why a run ended early, as told to the user and to the results that it leaves."""

import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import NoReturn

from perfora.errors import PerforaError
from perfora.parallel.team import portable
from perfora.storage.interim import InterimResults


class _Terminated(KeyboardInterrupt):
    """Like Ctrl-C, it passes through the code that handles failures."""


@contextmanager
def explaining(interim: InterimResults, refines: bool) -> Iterator[None]:
    """Let any failure name its cause in the `interim` results, and name those in its message."""
    with ExitStack() as undo:
        # A handler waits for compiled code to return, so a run with nothing to keep has none.
        if refines and threading.current_thread() is threading.main_thread():
            before = signal.signal(signal.SIGTERM, _terminate)
            undo.callback(signal.signal, signal.SIGTERM, before or signal.SIG_DFL)
        try:
            yield
        except (Exception, KeyboardInterrupt) as error:
            failure = _failure(error)
            raise type(failure)(f"{failure}{interim.explain(str(failure))}") from error


def _terminate(*_: object) -> NoReturn:
    raise _Terminated


def _failure(error: BaseException) -> PerforaError:
    if isinstance(error, _Terminated):
        return PerforaError("Stopped by SIGTERM, as at the time limit of a batch job.")
    if isinstance(error, KeyboardInterrupt):
        return PerforaError("Stopped by Ctrl-C (SIGINT).")
    return portable(error)
