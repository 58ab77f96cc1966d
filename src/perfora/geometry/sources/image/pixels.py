"""Which pixels of an image are solid."""

import numpy as np

from perfora.case.schema import Image
from perfora.errors import InputError
from perfora.geometry.formats.listing import Notify
from perfora.geometry.sources.image.brightness import GreyValues, read_grey_values
from perfora.geometry.sources.image.thresholds import find_split
from perfora.runtime.arrays import Ints, Mask

_UNCLEAR = 0.7  # Noise alone splits with a clarity of 0.64.


def solid_pixels(image: Image, notify: Notify) -> Mask:
    """(rows, columns), with row 0 at the bottom."""
    return segmented(read_grey_values(image.file, notify), image, notify)[::-1]


def segmented(whole: GreyValues, image: Image, notify: Notify) -> Mask:
    """The solid in the cropped part of a picture or a scan. Transparent pixels are void."""
    part = _cropped(whole, image)
    shades, counts = _histogram(part)
    if not len(shades):
        raise InputError("is transparent throughout, so no solid. Check geometry.image.crop.")
    if not np.isfinite(shades).all():
        raise InputError("has pixels that are not finite numbers. Segment it into two values.")
    if len(shades) == 1:  # Only the rest of the picture can tell what that shade is.
        shades, counts = _histogram(whole)
        shades, counts = shades[np.isfinite(shades)], counts[np.isfinite(shades)]
    solid = np.asarray(part.grey > np.float64(_threshold(shades, counts, image, notify)))
    if image.solid == "black":
        np.logical_not(solid, out=solid)
    solid &= part.opaque
    if not solid.any():
        other = "black" if image.solid == "white" else "white"
        raise InputError(f"has no {image.solid} pixel, so no solid. Is `solid: {other}` meant?")
    return solid


def _cropped(shades: GreyValues, image: Image) -> GreyValues:
    if image.crop is None:
        return shades
    (lower, upper), sizes = image.crop, shades.grey.shape[::-1]
    if len(upper) != len(sizes) or np.greater(upper, sizes).any():
        extent, corners = (
            f"{sizes[0]} pixels wide and {sizes[1]} high",
            "[left, top], [right, bottom]",
        )
        if len(sizes) == 3:
            extent, corners = f"{extent}, in {sizes[2]} slices", "[x, y, z], [x, y, z]"
        raise InputError(
            f"is {extent}, but geometry.image.crop reaches {list(upper)}. "
            f"Give [{corners}] within it, in pixels."
        )
    window = tuple(map(slice, lower, upper))[::-1]
    return GreyValues(shades.grey[window], shades.opaque[window])


def _histogram(shades: GreyValues) -> tuple[np.ndarray, Ints]:
    """The opaque pixels' shades, rising, and their counts."""
    grey, opaque = shades.grey, shades.opaque
    if grey.ndim == 2 or grey.dtype.kind == "f" or grey.itemsize > 2:
        return np.unique(grey[opaque], return_counts=True)
    # Counting slice by slice spares a large scan a sorted copy.
    least, counts = np.iinfo(grey.dtype).min, np.zeros(256**grey.itemsize, dtype=np.int64)
    for layer, shown in zip(grey, opaque, strict=True):
        counts += np.bincount(layer[shown].astype(np.intp) - least, minlength=len(counts))
    return np.flatnonzero(counts) + least, counts[counts > 0]


def _threshold(shades: np.ndarray, counts: Ints, image: Image, notify: Notify) -> float:
    darkest, lightest = float(shades[0]), float(shades[-1])
    if darkest == lightest:
        return image.threshold or 0
    if image.threshold is not None:
        if not darkest <= image.threshold < lightest:
            raise InputError(
                f"has shades from {darkest:g} to {lightest:g}, which geometry.image.threshold, "
                f"{image.threshold:g}, does not divide. Choose one between them, or remove it."
            )
        return image.threshold
    threshold, clarity, _ = find_split(shades.astype(float), counts, image.solid == "white")
    if len(shades) > 2:
        white = counts[shades > np.float64(threshold)].sum() / counts.sum()
        advice = " They form no two clear groups: set the threshold." if clarity < _UNCLEAR else ""
        notify(
            f"has more than two shades. Those above {threshold:g} count as white, "
            f"which is {white:.1%} of it.{advice}"
        )
    return threshold
