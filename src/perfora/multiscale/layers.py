"""Oversampling chosen patch by patch, from the measured decay.

A wider patch holds the narrower one, so the work that a load does on its solution grows by just
the squared energy distance between the two solutions. That measures what the narrower one lacks.
"""

from collections.abc import Callable, Mapping

import numpy as np

from perfora.arrays import Floats, Ints
from perfora.multiscale.basis import equal_patches
from perfora.multiscale.patches import RELAXED, Patches
from perfora.multiscale.skeleton import Box, Skeleton
from perfora.parallel.sharing import find

MOST_LAYERS = {2: 6, 3: 2}

Source = Callable[[int], tuple[Ints, Floats]]
"""From a patch's number to the names of some coordinates, and loads (names, k) on them."""


def settle_layers(
    skeleton: Skeleton, cores: Mapping[int, Box], source: Source, accuracy: float, alike: bool
) -> dict[int, int]:
    """For each core, the fewest layers at which one more changes its solutions by under
    `accuracy`.

    Args:
        alike: whether equal patches have equal loads, and need solving only once.
    """
    shape, most = skeleton.grid.shape, MOST_LAYERS[skeleton.grid.dimension]
    chosen, work = dict.fromkeys(cores, most), dict[int, Floats]()
    pending = list(cores)
    with skeleton.team.together(), Patches(skeleton, RELAXED) as patches:
        for layers in range(1, most + 1):
            boxes = {number: cores[number].grown(layers, shape) for number in pending}
            pending = []
            groups = equal_patches(skeleton, boxes)
            for group in skeleton.team.each(
                f"Measuring decay, layer {layers}",
                groups if alike else [[n] for g in groups for n in g],
            ):
                names, loads = source(first := group[0])
                subject = f"the patch of {skeleton.grid.describe(first)}"
                rows, values = patches.solve(boxes[first], names, loads, subject)
                places = find(rows, names)
                done = np.sum(loads[places >= 0] * values[places[places >= 0]], axis=0)
                for number in group:
                    if number in work and np.sum(done - work[number]) <= accuracy**2 * np.sum(done):
                        chosen[number] = layers - 1
                    else:
                        work[number] = done
                        pending.append(number)
    return chosen


def offline_layers(skeleton: Skeleton, stabilized: bool) -> Ints:
    """The layers of every block of the grid, judged by its modes' functions. Collective."""

    def source(number: int) -> tuple[Ints, Floats]:
        return skeleton.members[number].names, skeleton.own[number].reduced.moments

    cores = {n: Box(skeleton.members[n].index, skeleton.members[n].index) for n in skeleton.own}
    accuracy = 1e-2
    chosen = settle_layers(skeleton, cores, source, accuracy, alike=True)
    layers = np.zeros(skeleton.grid.size, dtype=np.int64)
    layers[list(chosen)] = list(chosen.values())
    return np.maximum(skeleton.team.reduce(layers), 1)
