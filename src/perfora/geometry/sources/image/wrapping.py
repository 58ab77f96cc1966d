"""Whether a picture or a scan is a periodic cell, and equal sides for a picture that is.

Its first and last layers are neighbours in the endless body, not copies. So they differ by a
staircase, as any two neighbouring layers do, or by the flat side of a wall that starts there.
"""

from itertools import pairwise

import numpy as np
from scipy.ndimage import distance_transform_cdt, maximum_filter, minimum_filter

from perfora.geometry.formats.listing import Notify
from perfora.geometry.mesh.mismatch import both, mismatch, percent
from perfora.runtime.arrays import Floats, Ints, Mask

# Shares of the difference between two layers that have nothing to do with each other.
_ALIKE, _UNRELATED = 0.4, 0.8
# How many times more than the layers near them the ends may differ. A round rim changes 3.1
# times as much in its first layer as in its third.
_STEADY, _ROUND = 2, 3.5
_MOST_STEPS = 0.25  # Of a face. In noise, every voxel is within a step of a rim.
_FLAT = 0.8  # How much of one side of a wall its other side must repeat.
_NOTCH = 0.25  # Of a face's solid. A smaller flat gap is more likely a hole without its copy.


def check_wrap(solid: Mask, lower: Floats, size: Floats, notify: Notify) -> None:
    """Refuse opposite faces that differ by more than neighbours do. `solid` goes by x, y, z."""
    unit = "pixels" if solid.ndim == 2 else "voxels"
    for axis in range(solid.ndim):
        layers = np.moveaxis(solid, axis, 0)
        if not (differing := layers[0] != layers[-1]).any():
            continue
        finding = f"{percent(differing.mean())} of their {unit}"
        if _is_staircase(layers):
            reason = "as neighbouring layers do"
        elif _is_a_wall(layers):
            reason = "as at the flat side of a wall"
        else:
            deepest = np.unravel_index(_depths(differing).argmax(), differing.shape)
            at = np.insert(np.add(deepest, 0.5), axis, len(layers) * layers[0][deepest])
            remedy = "Crop the image to whole cells, with no flat side of a hole on a face"
            raise mismatch(axis, lower + size * at, f"{finding} are solid in one alone", remedy)
        notify(
            f"{both(axis)} differ in {finding}, {reason}. "
            "They are taken for neighbours in a periodic body."
        )


def divided_alike(rings: list[Floats], frame: Ints) -> list[Floats]:
    """The rings, with each stretch along a side divided as the finer of it and its opposite."""
    for axis in range(2):
        parts = [_stretches(ring, axis, frame[axis]) for ring in rings]
        finest: dict[tuple, Floats] = {}
        for stretch, in_side in (item for own in parts for item in own):
            along = np.sort(stretch[:, 1 - axis])
            if in_side and len(along) > len(finest.get((along[0], along[-1]), ())):
                finest[along[0], along[-1]] = along
        rings = [
            np.vstack(
                [
                    (_divided(points, axis, finest) if in_side else points)[:-1]
                    for points, in_side in own
                ]
            )
            for own in parts
        ]
    return rings


def _stretches(ring: Floats, axis: int, length: int) -> list[tuple[Floats, bool]]:
    """The parts of a ring, each with both its ends, and whether it lies in a side on this axis."""
    across = ring[:, axis]
    in_side = (across % length == 0) & (across == np.roll(across, -1))
    starts = np.flatnonzero(in_side != np.roll(in_side, 1)).tolist() or [0]
    return [
        (ring.take(range(start, stop + 1), axis=0, mode="wrap"), bool(in_side[start]))
        for start, stop in pairwise([*starts, starts[0] + len(ring)])
    ]


def _divided(stretch: Floats, axis: int, finest: dict[tuple, Floats]) -> Floats:
    start, stop = stretch[[0, -1], 1 - axis]
    along = finest[start, stop] if start < stop else finest[stop, start][::-1]
    return np.insert(along[:, None], axis, stretch[0, axis], axis=1)


def _is_staircase(layers: Mask) -> bool:
    """Whether no rim moves by more than a step, or the ends differ as the layers near them do."""
    first, last = layers[0], layers[-1]
    gained, lost = np.mean(first & ~last), np.mean(last & ~first)
    if gained + lost < _MOST_STEPS and _within_a_step(first, last) and _within_a_step(last, first):
        return True
    chance = first.mean() * (1 - last.mean()) + last.mean() * (1 - first.mean())
    # Where a rim is nearly parallel to the layers, one side's solid lies within the other's.
    one_sided = min(gained, lost) < 0.1 * max(gained, lost)
    if gained + lost > _UNRELATED * chance and not one_sided:
        return False
    factor = _ROUND if one_sided or gained + lost < _ALIKE * chance else _STEADY
    steps = {*range(len(layers) - 1)[:2], *range(len(layers) - 1)[-2:]}
    inner = sorted([0, *(np.mean(layers[i] != layers[i + 1]) for i in steps)])
    # Not the largest, which may be the bottom of the very notch that makes the ends differ.
    return bool(gained + lost <= factor * inner[-2])


def _is_a_wall(layers: Mask) -> bool:
    """Whether the solid ends at a face altogether, or with a step that is found inside too."""
    first, last = layers[0], layers[-1]
    if not (first.any() and last.any()):
        return True
    differing = first != last
    if differing.sum() < _NOTCH * (first | last).sum():
        return False
    like_first = (layer[differing] == first[differing] for layer in layers)
    return any(
        max(np.mean(here & ~onward), np.mean(onward & ~here)) >= _FLAT
        for here, onward in pairwise(like_first)
    )


def _within_a_step(layer: Mask, other: Mask) -> bool:
    least, most = minimum_filter(layer, 3, mode="wrap"), maximum_filter(layer, 3, mode="wrap")
    return bool(((least <= other) & (other <= most)).all())


def _depths(patches: Mask) -> Floats:
    return distance_transform_cdt(np.pad(patches, 1))[(slice(1, -1),) * patches.ndim]
