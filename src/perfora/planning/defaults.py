"""The defaults that depend on the geometry, or on each other."""

from collections.abc import Callable

from perfora.case import Case
from perfora.geometry.sources.body import can_refine
from perfora.parallel.grid import Counts
from perfora.physics.conduction.physics import Conduction
from perfora.physics.elasticity.physics import Elasticity
from perfora.physics.protocol import Physics

DEFAULT_MODES = {"elasticity": {2: 4, 3: 6}, "conduction": {2: 3, 3: 4}}
DEFAULT_THRESHOLD, AUTO_THRESHOLD = 0.1, 0.5
_LAWS: dict[str, Callable[..., Physics]] = {"elasticity": Elasticity, "conduction": Conduction}
HIGHEST_ORDER = 3


def leading_physics(case: Case, dimension: int) -> Physics:
    """The one that `Case.physics` names, with the case's materials."""
    return _LAWS[case.physics](case.material, dimension)


def first_order(case: Case, dimension: int) -> int:
    """The order that a case is solved with, or that its refinement starts from."""
    geometry = case.geometry
    if geometry.order or not (case.accuracy and can_refine(geometry)):
        # The strips between cuts bend, and linear cells would make them too stiff.
        return geometry.order or (2 if geometry.kerf else 1)
    # Sizes of the user's own, as in a script, are more likely meant for a low order.
    scripted = geometry.mesh and geometry.mesh.suffix.lower().startswith(".geo")
    return 2 if geometry.mesh_size or geometry.lattice or scripted else HIGHEST_ORDER


def with_defaults(case: Case, counts: Counts) -> Case:
    """The case with its grid, and the defaults that depend on the geometry, filled in."""
    d, settings, geometry = len(counts), case.multiscale, case.geometry
    # Only ``auto`` can ask for blocks that overhang the box.
    shape = "auto" if any(count % 1 for count in counts) else tuple(map(int, counts))
    modes, threshold = settings.modes, 0.0
    if modes is None:
        modes, threshold = DEFAULT_MODES[case.physics][d], DEFAULT_THRESHOLD
    elif modes == "auto":
        modes, threshold = leading_physics(case, d).null_dimension, AUTO_THRESHOLD
    filled = {
        "blocks": shape,
        "modes": modes,
        "threshold": threshold if settings.threshold is None else settings.threshold,
        "layers": settings.layers or 1,
    }
    if settings.basis == "smoothed":
        filled = {"blocks": shape}
    islands = geometry.islands or ("drop" if geometry.image else "error")
    return case.model_copy(
        update={
            "multiscale": settings.model_copy(update=filled),
            "geometry": geometry.model_copy(
                update={"islands": islands, "order": first_order(case, d)}
            ),
        }
    )


def with_basis(case: Case, basis: str) -> Case:
    settings = case.multiscale.model_copy(update={"basis": basis})
    return case.model_copy(update={"multiscale": settings})
