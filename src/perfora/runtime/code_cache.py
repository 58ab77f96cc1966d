"""Numba's cache of machine code, made safe to share.

Numba's own numbers its files through an index, so two jobs that compile a function for different
types can leave one's code under the other's name; and a damaged file or a full disk ends the run.
It also notices changes only in the function's own file, and not in what that imports.
"""

import hashlib
import pickle
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.dispatcher import Dispatcher
from numba.core.serialize import dumps

from perfora.runtime.fingerprint import fingerprint


class CodeCache(FunctionCache):
    """The cache of one function, in the folder that Numba chooses for it."""

    def __init__(self, kernel: Dispatcher) -> None:
        super().__init__(kernel.py_func)
        self._cache_file = _Entries(Path(self.cache_path), self._impl.filename_base, kernel)


class _Entries:
    """A file for each signature, named after all that it depends on, and led by its checksum."""

    def __init__(self, folder: Path, name: str, kernel: Dispatcher) -> None:
        self._folder, self._name, self._kernel = folder, name, kernel

    def load(self, key: Any) -> Any:
        with suppress(OSError):
            checksum, _, data = self._path(key).read_bytes().partition(b"\n")
            if checksum == _digest(data).encode():
                return pickle.loads(data)
        return None

    def save(self, key: Any, code: Any) -> None:
        data, path = dumps(code), self._path(key)
        partial = path.with_suffix(f".{uuid.uuid4().hex}.partial")
        with suppress(OSError):
            try:
                partial.write_bytes(_digest(data).encode() + b"\n" + data)
                partial.replace(path)
            finally:
                partial.unlink(missing_ok=True)

    def _path(self, key: Any) -> Path:
        identity = _digest(repr((key, numba.__version__, fingerprint(self._kernel))).encode())
        return self._folder / f"{self._name}.{identity[:24]}.nbc"


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()
