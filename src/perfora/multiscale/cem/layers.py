"""Oversampling chosen patch by patch, from the measured decay.

A wider patch holds the narrower one, so the work that a load does on its solution grows by just
the squared energy distance between the two solutions. That measures what the narrower one lacks.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from perfora.multiscale.cem.functions import equal_patches
from perfora.multiscale.cem.patches import RELAXED, Patches
from perfora.multiscale.cem.skeleton import Skeleton, Window
from perfora.runtime.arrays import Floats, Ints

MOST_LAYERS = {2: 6, 3: 2}

# Relative energy errors of the truncated functions, at which more layers stopped paying in
# measurements on plates with ligaments and slots. Solid plate meets the loosest with two layers.
_STABILIZED, _PLAIN, _LOOSEST = 0.06, 0.03, 2e-3
_ONLINE_ACCURACY = 3e-3  # About the share of the error that truncation lets a step leave.
# Functions decay as the constrained ones do, and rounding does not yet swamp their differences.
_NEARLY_CONSTRAINED = 100.0

Source = Callable[[int], tuple[Ints, Floats]]
"""From a patch's number to the names of some coordinates, and loads (names, k) on them."""


def offline_layers(skeleton: Skeleton, stabilized: bool, constrained: bool) -> Ints:
    """The layers of every block of the grid, judged by its modes' functions. Collective.

    The coarse grid leaves an error of order H, so truncation may leave as much. Without
    stabilisers it spoils the displacement rather than the strain, which costs another factor H.
    """

    def source(number: int) -> tuple[Ints, Floats]:
        return skeleton.members[number].names, skeleton.own[number].reduced.moments

    count = max(skeleton.grid.shape)
    accuracy = min(_STABILIZED / count, _LOOSEST) if stabilized else _PLAIN / count**2
    weight = _NEARLY_CONSTRAINED if constrained else RELAXED
    cores = {n: Window(skeleton.members[n].index, skeleton.members[n].index) for n in skeleton.own}
    decay = _Decay(skeleton, cores, source, weight, alike=True)
    work = decay.work(list(cores), 1)
    # The penalty holds all but 1 / weight of the work, and does not decay.
    chosen = decay.settle(work, {n: accuracy**2 / weight * done for n, done in work.items()})
    layers = np.zeros(skeleton.grid.size, dtype=np.int64)
    layers[list(chosen)] = list(chosen.values())
    return np.maximum(skeleton.team.reduce(layers), 1)


def online_layers(
    skeleton: Skeleton, cores: Mapping[int, Window], source: Source
) -> dict[int, int]:
    """The layers of this rank's marked neighbourhoods, given their residuals. Collective.

    All may leave the same error, so one with little residual needs few layers.
    """
    decay = _Decay(skeleton, cores, source, RELAXED, alike=False)
    work = decay.work(list(cores), 1)
    total, count = skeleton.team.reduce([float(sum(work.values())), len(work)])
    return decay.settle(work, dict.fromkeys(work, _ONLINE_ACCURACY**2 * total / max(count, 1)))


@dataclass(frozen=True, eq=False)
class _Decay:
    """Solves for the loads of each core on ever wider patches. Its methods are collective.

    Attributes:
        weight: that of s(π·, π·) in the operator.
        alike: whether equal patches have equal loads, and need solving only once.
    """

    skeleton: Skeleton
    cores: Mapping[int, Window]
    source: Source
    weight: float
    alike: bool

    def settle(self, work: Mapping[int, float], allowed: Mapping[int, float]) -> dict[int, int]:
        """From the work at one layer, the fewest at which one more adds no more than allowed."""
        most = MOST_LAYERS[self.skeleton.grid.dimension]
        chosen = dict.fromkeys(work, most)
        for layers in range(1, most):
            wider = self.work(list(work), layers + 1)
            settled = {n for n in work if wider[n] - work[n] <= allowed[n]}
            chosen.update(dict.fromkeys(settled, layers))
            work = {n: done for n, done in wider.items() if n not in settled}
            if not self.skeleton.team.reduce(len(work)):
                break
        return chosen

    def work(self, numbers: list[int], layers: int) -> dict[int, float]:
        """The work that the loads of some cores do on their own solutions."""
        skeleton, work = self.skeleton, dict[int, float]()
        windows = {n: self.cores[n].grown(layers, skeleton.grid.shape) for n in numbers}
        groups = equal_patches(skeleton, windows)
        if not self.alike:
            groups = [[number] for group in groups for number in group]
        with skeleton.team.together(), Patches(skeleton, self.weight) as patches:
            for group in skeleton.team.each(f"Measuring decay, layer {layers}", groups):
                names, loads = self.source(first := group[0])
                subject = f"the patch of {skeleton.grid.describe(first)}"
                work.update(
                    dict.fromkeys(group, patches.work(windows[first], names, loads, subject))
                )
        return work
