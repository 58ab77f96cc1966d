"""In which parts of a large body to estimate the error, so that it takes a small share of the run.

The parts with the highest stresses are certain. The others are drawn in proportion to their likely
error, at even steps, so the choice is the same on any number of ranks.
"""

import numpy as np

from perfora.estimation.hierarchical.parts import divided
from perfora.estimation.singularities.zones import Singularities
from perfora.fem.block_classes import Parts
from perfora.physics.problem.peaks import Peaks, piece_squares
from perfora.physics.problem.solid import Solid
from perfora.physics.protocol import InitialStrains
from perfora.runtime.arrays import Floats, Ints

_LARGEST_PART = 2500  # Cells.
_FEWEST, _SHARE, _MOST = 16, 0.12, 56  # Blocks, or parts of them.
_SMALLEST_PART = {2: 1500, 3: 600}

type Choice = dict[int, list[tuple[Ints, float]]]
"""By the place of a block: sets of its cells, and how many like it each stands for."""


def sample(
    solid: Solid,
    field: Parts,
    thermal_loads: InitialStrains | None,
    peaks: Peaks,
    singularities: Singularities,
) -> tuple[Choice, Floats]:
    """Also the highest stress (k,) in the cells that are left out on this rank. Collective."""
    local_mesh, team = solid.local_mesh, solid.team

    def stresses(place: int) -> tuple[Floats, Floats]:
        """Of a block's cells (cells, k), squared: away from singular points, and anywhere."""
        index, member = solid.homes[place]
        block_class = solid.batches[index].block_class
        thermal_strain = thermal_loads.on(place) if thermal_loads else None
        squares = clear = piece_squares(solid, block_class, field[index][:, member], thermal_strain)
        if near[place]:
            points = local_mesh.corners[place] + block_class.mesh.piece_centres()
            clear = squares * np.isinf(singularities.distances(points, singularities.radius))
        shape = len(block_class.mesh.cells), -1, squares.shape[1]
        return clear.reshape(shape).max(axis=1), squares.reshape(shape).max(axis=1)

    near, clear = singularities.near(*local_mesh.bounds), peaks.by_block**2
    for place in np.flatnonzero(near).tolist():
        clear[place] = stresses(place)[0].max(axis=0)
    numbers = np.array([block.number for block in local_mesh.blocks], dtype=int)
    counts = np.array([len(block.mesh.cells) for block in local_mesh.blocks], dtype=float)
    table = np.array([clear, peaks.by_block**2, peaks.mean_squares * counts[:, None]])
    tables = team.comm.gather((numbers, counts, table))
    size, each, drawn = team.on_root(lambda: _drawn_blocks(tables or [], solid.grid.dimension))
    weights = np.array([drawn.get(number, 0.0) for number in numbers.tolist()])

    choice: Choice = {}
    unseen = clear[weights == 0].max(axis=0, initial=0)
    for place in np.flatnonzero(weights).tolist():
        parts, within = divided(local_mesh.blocks[place].mesh, size), np.ones(1)
        if len(parts) > 1:
            away, anywhere = stresses(place)
            figures = [[away[p].max(0), anywhere[p].max(0), anywhere[p].sum(0)] for p in parts]
            highest, *others = np.swapaxes(figures, 0, 1)
            within = _drawn(highest, others[0], others[1], each)
            unseen = np.maximum(unseen, highest[within == 0].max(axis=0, initial=0))
        weighted = zip(parts, weights[place] * within, strict=True)
        choice[place] = [(cells, weight) for cells, weight in weighted if weight]
    return choice, np.sqrt(unseen)


def _drawn_blocks(
    tables: list[tuple[Ints, Floats, Floats]], dimension: int
) -> tuple[int, float, dict[int, float]]:
    """The cells in a part, the parts to draw from a block, and the weights of the blocks drawn.

    Args:
        tables: from each rank, its blocks' numbers, counts of cells, and figures for `_drawn`.
    """
    numbers, counts = (np.concatenate([table[column] for table in tables]) for column in (0, 1))
    order = np.argsort(numbers)
    clear, highest, sums = np.concatenate([table[2] for table in tables], axis=1)[:, order]
    size = int(np.clip(counts.sum() / 100, _SMALLEST_PART[dimension], _LARGEST_PART))
    wanted = np.clip(_SHARE * np.ceil(counts / size).sum(), _FEWEST, _MOST)
    weights = _drawn(clear, highest, sums, wanted)
    drawn = dict(zip(numbers[order][weights > 0].tolist(), weights[weights > 0], strict=True))
    return size, max(wanted / len(drawn), 2), drawn


def _drawn(clear: Floats, highest: Floats, sums: Floats, count: float) -> Floats:
    """For each of some things, how many it stands for, or 0, with about `count` in all.

    Args:
        clear, highest, sums: (things, k), of the squared stress in each.
    """
    chances = np.zeros(len(clear))
    ranks = np.argsort(-_shares(clear), axis=0, kind="stable")
    chances[ranks[: max(int(count) // 3 // clear.shape[1], 1)]] = 1
    likely = np.mean(_shares(sums) + _shares(highest), axis=1) + 0.1 / len(clear)
    left = max(round(count) - chances.sum(), np.ceil(count / 2))
    while (open_ := chances < 1).any():
        chances[open_] = np.minimum(left * likely[open_] / likely[open_].sum(), 1)
        if not (certain := np.count_nonzero(chances[open_] == 1)):
            break
        left -= certain
    drawn = np.diff(np.floor(np.cumsum(chances % 1) + 0.5), prepend=0) > 0
    return np.divide(drawn | (chances == 1), chances, np.zeros(len(clear)), where=chances > 0)


def _shares(values: Floats) -> Floats:
    """Of each column's sum, without the last digits, which change with the number of ranks."""
    rounded = np.round(values / np.maximum(values.max(axis=0), 1e-300), 5)
    return rounded / np.maximum(rounded.sum(axis=0), 1)
