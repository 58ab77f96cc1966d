"""A digest of all that Numba compiles into a kernel, whichever module it comes from.

It is taken from the loaded code, since the files may be replaced while a job runs.
"""

import hashlib
from collections.abc import Callable, Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.core.dispatcher import Dispatcher


def fingerprint(kernel: Callable) -> str:
    """It changes with the kernel's code and options, and with any function or constant it uses."""
    walk = _Walk(kernel.__module__.partition(".")[0])
    return hashlib.sha256("\0".join(walk.parts(kernel)).encode()).hexdigest()


class _Walk:
    """Goes through the functions and classes of one package. Those of others count by name."""

    def __init__(self, package: str) -> None:
        self._package = package
        self._seen: set[int] = set()

    def parts(self, value: Any) -> Iterator[str]:
        match value:
            case Dispatcher():
                yield from self.parts((value.targetoptions, value.py_func))
            case object(_defn=definition):  # One of Numba's intrinsics.
                yield from self.parts(definition)
            case FunctionType() | type():
                yield f"{value.__module__}.{value.__qualname__}"
                if self._is_own(value.__module__) and id(value) not in self._seen:
                    self._seen.add(id(value))
                    yield from self.parts(self._contents(value))
            case CodeType():
                names = value.co_names, value.co_varnames
                yield from self.parts((value.co_code, value.co_consts, names))
            case ModuleType():
                yield value.__name__
            case np.ndarray():
                yield from self.parts((value.dtype, value.shape, value.tobytes()))
            case dict():
                yield from self.parts(sorted(value.items()))
            case set() | frozenset():
                yield from self.parts(sorted(value, key=repr))
            case tuple() | list():
                yield f"{type(value).__name__} of {len(value)}"
                for item in value:
                    yield from self.parts(item)
            case _:
                yield repr(value)

    def _contents(self, value: FunctionType | type) -> list[Any]:
        if isinstance(value, type):
            return [member for member in vars(value).values() if isinstance(member, FunctionType)]
        names = sorted(_names_in(value.__code__))
        used = [value.__globals__[name] for name in names if name in value.__globals__]
        for one in list(used):
            if isinstance(one, ModuleType) and self._is_own(one.__name__):
                used += [vars(one)[name] for name in names if name in vars(one)]
        enclosed = [cell.cell_contents for cell in value.__closure__ or ()]
        return [value.__code__, value.__defaults__, enclosed, used]

    def _is_own(self, module: str) -> bool:
        return module.partition(".")[0] == self._package


def _names_in(code: CodeType) -> set[str]:
    """The globals and attributes that it or a function inside it refers to."""
    inner = [_names_in(one) for one in code.co_consts if isinstance(one, CodeType)]
    return set(code.co_names).union(*inner)
