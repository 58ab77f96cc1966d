"""Which basis ``auto`` stands for."""

from perfora.case import Case
from perfora.geometry.mesh.blocks import Body
from perfora.multiscale.modal.search import shapes_held
from perfora.planning.defaults import first_order, leading_physics

# Microseconds on one core for each unknown, by dimension: to build a basis, and for each load.
_CONDENSED = {2: (12.0, 0.6), 3: (350.0, 15.0)}
_SMOOTHED = {2: (1.5, 3.0), 3: (3.0, 4.0)}
_WITH_FIBRES = 1.6
_FOR_A_MODE = 0.7  # Of the work for a load.
_REPEATED = {2: 0.1, 3: 0.5}  # What is left of the condensed basis's cost where blocks repeat.
_WORTH_IT = 1.5  # Seconds. For a smaller gain, the paper's basis stays.


def needs_condensing(case: Case) -> bool:
    """Whether the case asks for something that only the paper's bases have."""
    tuned = any(key.lstrip("-").startswith(("spectral_", "patch_")) for key in case.petsc)
    stepped = case.online.method != "correct" or "iterations" in case.online.model_fields_set
    return tuned or stepped or bool(case.multiscale.tuning)


def cheaper_basis(case: Case, body: Body, saved: bool) -> str:
    """The basis that is expected to be faster; for one that is `saved`, over many runs."""
    d = len(body.lower)
    order = first_order(case, d)
    if case.accuracy:  # A refinement keeps the condensed blocks that it leaves alone.
        return "relaxed" if d == 2 else "smoothed"
    if case.geometry.lattice:  # Its blocks are whole cells, far too large to condense.
        return "smoothed"
    physics = leading_physics(case, d)
    loads = (len(case.load_cases) or (1 if case.conduction else 0)) * (10 if saved else 1)
    loads += len(physics.unit_gradients) if case.effective else 0
    loads += round(_FOR_A_MODE * shapes_held(case.vibration.modes)) if case.vibration else 0
    build, each = _CONDENSED[d]
    if case.effective:  # Each set of held unknowns needs a basis of its own.
        sets = 2 * d - 2 if case.effective.boundary == "mixed" else 1
        build *= sets if case.is_a_sample else sets + 1
    condensed = build * (_REPEATED[d] if body.periods.any() else 1) + each * loads
    build, each = _SMOOTHED[d]
    unknowns = physics.components * order**d * body.nodes
    gain = (condensed - build - each * _slowness(case, order) * loads) * 1e-6 * unknowns
    return "smoothed" if gain > _WORTH_IT else "relaxed"


def _slowness(case: Case, order: int) -> float:
    """Smoothing converges more slowly on cells of a higher order, and as ν nears a half."""
    if case.physics == "conduction":
        return order**2
    stiffest = max(lam / mu for lam, mu in (material.lame() for material in case.material))
    slowness: float = order**2 * (1 if case.plane == "stress" else max(stiffest / 2, 1) ** 0.5)
    return slowness * (_WITH_FIBRES if any(own.orthotropy for own in case.material) else 1)
