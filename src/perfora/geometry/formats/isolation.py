"""Reads a user's file in a child process, which can neither harm nor end this one.

A Gmsh script can do anything. On a damaged file, VTK can crash and meshio can spin for ever.
The child is forked, since a new interpreter would take a second to start. It never calls MPI.
"""

import ctypes
import faulthandler
import gc
import os
import pickle
import signal
import struct
import sys
import tempfile
import time
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NoReturn

from perfora.errors import InputError
from perfora.geometry.formats.listing import Notify

# From Linux's landlock.h and prctl.h.
_CREATE_RULESET, _ADD_RULE, _RESTRICT_SELF = 444, 445, 446
_EXECUTE, _WRITE, _REMOVE_OR_MAKE = 1, 2, 0x1FF0
_SET_DEATH_SIGNAL, _SET_NO_NEW_PRIVILEGES = 1, 38

_FATAL = signal.SIGSEGV, signal.SIGBUS, signal.SIGFPE, signal.SIGILL, signal.SIGABRT
_SECONDS, _SECONDS_PER_BYTE = 5, 1e-5  # of the processor's time, so a slow disk does not count
_PATIENCE = 1.0  # Seconds that work may take before its size is looked into.

_to_parent: Callable[[str, object], None] | None = None  # Set in a child.


class TooLarge(InputError):
    """The work on a file cannot fit in memory."""


class _Died(Exception):
    """The child ended with no answer. The argument is its status, or minus a signal."""


def confined[T](work: Callable[[Notify], T], notify: Notify) -> T:
    """What some work with Gmsh returns or raises. Its notices arrive as it gives them."""
    try:
        return _in_child(work, notify)
    except _Died as death:
        (status,) = death.args
        cause = signal.strsignal(-status) if status < 0 else f"status {status}"
        raise InputError(f"made Gmsh crash ({cause}). Open it in Gmsh to find the cause.") from None


@contextmanager
def guarded(require_room: Callable[[], None]) -> Iterator[None]:
    """Within `confined` work: if this part lasts, ask a copy of the process whether it can fit.

    Gmsh cannot be interrupted. So the copy sends its `TooLarge` to the parent, which ends the work.
    """
    if (send := _to_parent) is None:
        yield
        return
    with warnings.catch_warnings(action="ignore"):
        copy = os.fork()
    if not copy:
        try:
            _end_with_parent()
            time.sleep(_PATIENCE)
            require_room()
        except TooLarge as error:
            send("error", error)
        finally:
            os._exit(0)
    try:
        yield
    finally:
        os.kill(copy, signal.SIGKILL)
        os.waitpid(copy, 0)


def isolated[T](reader: Callable[[], T], size: int) -> T:
    """What `reader` returns or raises, given time enough for files of `size` bytes."""

    def work(_: Notify) -> T:
        signal.setitimer(signal.ITIMER_VIRTUAL, _SECONDS + _SECONDS_PER_BYTE * size)
        try:
            return reader()
        except (InputError, MemoryError):
            raise
        except Exception as error:  # A library's own may not survive pickling.
            raise ValueError(str(error) or type(error).__name__) from None

    try:
        return _in_child(work, lambda _: None)
    except _Died as death:
        endless = death.args == (-signal.SIGVTALRM,)
        reason = "reading it does not come to an end" if endless else "its reader crashed"
        raise ValueError(reason) from None


def _in_child[T](work: Callable[[Notify], T], notify: Notify) -> T:
    reading, writing = os.pipe()
    with tempfile.TemporaryDirectory() as scratch, os.fdopen(reading, "rb") as pipe:
        with warnings.catch_warnings(action="ignore"):  # of threads, which the child does without
            child = os.fork()
        if not child:
            _serve(work, writing, Path(scratch))
        os.close(writing)
        try:
            while (message := pickle.load(pipe))[0] == "notice":
                notify(message[1])
        except (EOFError, pickle.UnpicklingError):
            message = None
        finally:
            os.kill(child, signal.SIGKILL)
            status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    match message:
        case "result", result:
            return result
        case "error", error:
            raise error
    if status == -signal.SIGKILL:  # how the system ends a process that is too large
        raise MemoryError
    raise _Died(status)


def _serve(work: Callable[[Notify], object], writing: int, scratch: Path) -> NoReturn:
    def send(kind: str, value: object) -> None:
        pipe.write(pickle.dumps((kind, value)))
        pipe.flush()

    global _to_parent
    _to_parent = send
    try:
        with os.fdopen(writing, "wb") as pipe:
            try:
                _detach(scratch)
                send("result", work(lambda line: send("notice", line)))
            except Exception as error:
                error.add_note(traceback.format_exc())
                send("error", error)
    finally:
        os._exit(0)  # the parent's exit handlers would finalize MPI


def _detach(scratch: Path) -> None:
    gc.freeze()  # freeing the parent's PETSc objects would call MPI
    faulthandler.disable()
    for number in (*_FATAL, signal.SIGINT, signal.SIGTERM, signal.SIGVTALRM):
        signal.signal(number, signal.SIG_DFL)
    with suppress(PermissionError):  # The child of a child is locked in, and silent already.
        nothing = os.open(os.devnull, os.O_RDWR)
        for stream in range(3):  # OpenCASCADE prints, and a script may ask questions
            os.dup2(nothing, stream)
    tempfile.tempdir = str(scratch)
    _end_with_parent()
    if sys.platform == "linux":
        _lock_in(scratch, ctypes.CDLL(None))


def _end_with_parent() -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_SET_DEATH_SIGNAL, signal.SIGKILL, 0, 0, 0)


def _lock_in(scratch: Path, libc: ctypes.CDLL) -> None:
    """Have the kernel refuse to run programs or to write elsewhere, if it has Landlock."""
    changes = _WRITE | _REMOVE_OR_MAKE
    handled = struct.pack("=Q", changes | _EXECUTE)
    rules = libc.syscall(_CREATE_RULESET, handled, ctypes.c_size_t(len(handled)), 0)
    if rules < 0:
        return
    beneath = struct.pack("=Qi", changes, os.open(scratch, os.O_RDONLY))
    if libc.syscall(_ADD_RULE, rules, 1, beneath, 0) == 0:
        libc.prctl(_SET_NO_NEW_PRIVILEGES, 1, 0, 0, 0)
        libc.syscall(_RESTRICT_SELF, rules, 0)
