"""The defaults that depend on the geometry, or on each other."""

from perfora.case import Case

DEFAULT_MODES = {2: 4, 3: 6}
DEFAULT_THRESHOLD, AUTO_THRESHOLD = 0.1, 0.5


def with_defaults(case: Case, shape: tuple[int, ...]) -> Case:
    """The case with its grid, and the defaults that depend on the geometry, filled in."""
    d, settings, geometry = len(shape), case.multiscale, case.geometry
    modes, threshold = settings.modes, 0.0
    if modes is None:
        modes, threshold = DEFAULT_MODES[d], DEFAULT_THRESHOLD
    elif modes == "auto":
        modes, threshold = 3 * d - 3, AUTO_THRESHOLD
    filled = {
        "blocks": shape,
        "modes": modes,
        "threshold": threshold if settings.threshold is None else settings.threshold,
        "layers": settings.layers or 1,
    }
    islands = geometry.islands or ("drop" if geometry.image else "error")
    return case.model_copy(
        update={
            "multiscale": settings.model_copy(update=filled),
            "geometry": geometry.model_copy(update={"islands": islands}),
        }
    )
