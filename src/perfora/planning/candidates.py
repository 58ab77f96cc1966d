"""The coarse grids among which ``blocks: auto`` chooses."""

from fractions import Fraction
from math import ceil, log, prod

import numpy as np

from perfora.case import Case
from perfora.geometry.mesh.blocks import Body
from perfora.parallel.grid import Counts, as_count
from perfora.planning.defaults import first_order
from perfora.runtime.arrays import Floats

MOST_BLOCKS = 4_000_000

_BEST_NODES = {2: 600, 3: 100}  # In a block that has no equal.
_SMOOTHED_NODES = {2: 2500, 3: 14000}
_FEWEST_NODES = {2: 60, 3: 47}
_MANY = 20_000  # Periods of a pattern.
_SHORTEST = 0.2  # The share of the last block that must lie in the box.


def candidates(body: Body, case: Case) -> list[Counts]:
    """Grids of nearly cubic blocks of a sensible size; also ones in step with a pattern."""
    sizes, d = body.upper - body.lower, len(body.lower)
    tiles, order = case.geometry.tiles, first_order(case, d)
    # Small bodies still get a few blocks along each axis, so that ranks can share them.
    best = np.clip(body.nodes / 4**d, _FEWEST_NODES[d] / order, _BEST_NODES[d] / order ** (d / 2))
    if case.multiscale.basis == "smoothed":  # Its blocks only divide the work, and add seams.
        best = np.clip(body.nodes / {2: 16, 3: 8}[d], _FEWEST_NODES[d], _SMOOTHED_NODES[d])
    periods = np.divide(sizes, body.periods, np.zeros(d), where=body.periods > 0)
    repeats = np.where(np.abs(periods - periods.round()) < 1e-6, periods.round(), 0).astype(int)
    shapes: list[Counts] = []
    for factor in (1, 0.5, 0.25, 2, 4):
        if factor > 1 and body.nodes < 6**d * best * factor:
            continue
        wanted = divisions(sizes, min(body.nodes / (best * factor), MOST_BLOCKS))
        if tiles:
            shapes.append(tuple(map(_nearest_divisor, tiles, wanted)))
            continue
        if repeats.any():
            shapes.append(tuple(map(_in_step, repeats.tolist(), wanted)))
        if factor == 1 or not repeats.any():
            shapes.append(tuple(np.maximum(wanted.round(), 1).astype(int).tolist()))
    if d == 2 and case.multiscale.basis != "smoothed" and periods.prod() > _MANY and not tiles:
        # Few blocks differ, so larger ones cost little, and each halving of the grid saves much.
        usual = np.array(min(shapes, key=prod))
        if may_overhang(case):
            periods = np.where(repeats, repeats, periods)
            shapes = [tuple(map(_overhanging, periods.tolist(), usual / k)) for k in (1, 2, 3)]
        elif repeats.all():
            shapes = [tuple(map(_in_step, repeats.tolist(), usual / k)) for k in (1, 2, 3)]
    if d == 3 and case.multiscale.basis == "smoothed" and repeats.any() and not tiles:
        # The smaller equal blocks are, the less there is to mesh and to assemble.
        side = body.periods.max()
        shapes.append(tuple(map(_in_step, repeats.tolist(), sizes / side)))
    return [shape for shape in dict.fromkeys(shapes) if prod(shape) <= 2 * MOST_BLOCKS]


def divisions(sizes: Floats, count: float) -> Floats:
    """About `count` cubic blocks; an axis too short for two gets one."""
    counts, long = np.ones(len(sizes)), np.ones(len(sizes), dtype=bool)
    while long.any():
        counts[long] = sizes[long] * (count / sizes[long].prod()) ** (1 / long.sum())
        if counts.min() >= 1:
            break
        long &= counts > 1
        counts[~long] = 1
    return counts


def _nearest_divisor(number: int, wanted: float) -> int:
    divisors = (n for n in range(1, number + 1) if number % n == 0)
    return min(divisors, key=lambda n: abs(np.log(n / wanted)))


def _in_step(repeats: int, wanted: float) -> int:
    """The count nearest to `wanted` at which blocks repeat with the holes."""
    if repeats == 0:
        return max(round(wanted), 1)
    return (
        repeats * round(wanted / repeats) if wanted > repeats else _nearest_divisor(repeats, wanted)
    )


def may_overhang(case: Case) -> bool:
    """A list of layers needs a whole number of blocks, and so does a periodic mesh."""
    return case.multiscale.layers != "auto" and not case.periodic


def _overhanging(periods: float, wanted: float) -> int | Fraction:
    """A count near `wanted` at which blocks repeat with the holes, though the last is cut short."""
    ideal, counts = periods / max(wanted, 1), {}
    for kinds in range(1, 8 + ceil(2 / ideal)):
        for step in (-1, 0, 1):
            length = Fraction(max(round(ideal * kinds) + step, 1), kinds)  # In periods.
            count = as_count(periods / length)
            if count >= 1 and not 0 < count % 1 < _SHORTEST:
                # Blocks of several kinds in turn cost more than a size that is a little off.
                misfit = abs(log(length / ideal)) + 0.5 * log(length.denominator)
                counts[count] = misfit + (0.2 if count % 1 else 0)
    return min(counts, key=counts.__getitem__, default=max(round(wanted), 1))
