"""Fields that are too large to keep. Each part is made again when it is read."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

from perfora.physics.problem.solid import Solid
from perfora.runtime.arrays import Floats

_PARTS_KEPT = 8


class LazyField(Sequence[Floats]):
    """A `Field` that holds only the parts that were read last. Reading it is not collective."""

    def __init__(self, count: int, make: Callable[[int], Floats]) -> None:
        self._batches, self._make = range(count), make

    @classmethod
    def of(cls, solid: Solid, read: Callable[[int], Floats]) -> "LazyField":
        """A solution with its drift, from a `Problem.reader`."""

        @lru_cache(_PARTS_KEPT)
        def make(index: int) -> Floats:
            return solid.moved(solid.batches[index], read(index))

        return cls(len(solid.batches), make)

    def __len__(self) -> int:
        return len(self._batches)

    def __getitem__(self, index: Any) -> Any:
        return self._make(self._batches[index])


def column_of(field: Sequence[Floats], column: int) -> Sequence[Floats]:
    """One load case of a field, with no part read or copied yet."""
    return LazyField(len(field), lambda index: field[index][:, :, column : column + 1])
