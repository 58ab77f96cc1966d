"""Fits the constants of the estimator that serves the runs with no accuracy.

The truths in 2D are runs of seeded plates to an accuracy, since no closed form has clamped corners
and many holes. Those runs use no fitted constant. The truths in 3D are Southwell's.
"""

from dataclasses import replace

import numpy as np
from scipy.optimize import least_squares

from benchmarks.honesty.problems import cavity
from benchmarks.honesty.sections import in_processes

_PLATES, _CAVITIES, _ACCURACY = 28, 8, 2e-3
_COVERED = 0.95  # The share of runs whose peak must lie within its error.
_STEPS = 0.25, 0.35, 0.5, 0.7, 1, 1.4, 2


def calibration():
    """The constants for estimation/hierarchical/calibration.py"""
    print(*in_processes(_fitted, [None]), end="\n\n")


def _fitted(_):
    from perfora.estimation.hierarchical.calibration import Calibration

    runs = [run for seed in range(_PLATES) for run in _plate(seed)]
    fitted = Calibration(*_for_energy(runs, Calibration(0, 0, 0, {2: 1}, 1)), {}, 0)
    regular, singular = ([r for r in runs if r.is_singular == flag] for flag in (False, True))
    solids = [run for seed in range(_CAVITIES) for run in _cavity(seed)]
    peak = {
        d: _least(some, lambda step, d=d: replace(fitted, peak={d: step}))
        for d, some in ((2, regular), (3, solids))
    }
    fitted = replace(fitted, peak=peak)
    return replace(fitted, singular=_least(singular, lambda step: replace(fitted, singular=step)))


class _Run:
    """A model with no accuracy, and the true energy and peak of its case."""

    def __init__(self, keys, energy, peak, is_singular=False, anisotropy=1):
        import perfora

        self.model, self.order = perfora.Model(perfora.case_from(keys)), keys["geometry"]["order"]
        self.energy, self.peak = energy, peak
        self.is_singular, self.anisotropy = is_singular, anisotropy

    def solved(self, constants):
        from perfora.estimation.hierarchical import calibration

        calibration.FITTED = constants
        return self.model.solve().cases["default"]


def _plate(seed):
    """Every fourth has fibres."""
    import perfora
    from benchmarks import plates
    from perfora.physics.elasticity.physics import Elasticity

    keys = plates.seeded_plate(seed) | {"probes": {}}
    if seed % 4 == 3:
        fibres = {"young": [4 + seed, 1], "poisson": 0.3, "shear": 0.5, "angle": 15 * seed}
        keys["material"] = fibres | {"plane": "stress"}
    case = perfora.case_from(keys | {"accuracy": _ACCURACY})
    true = perfora.solve(case).cases["default"]
    traits = true.singular_count > 0, Elasticity(case.material, 2).anisotropy[0]
    for order, size in plates.MESHES.items() if true.converged else ():
        meshed = keys | {"geometry": keys["geometry"] | {"order": order, "mesh_size": size}}
        yield _Run(meshed, true.strain_energy, true.peak.von_mises, *traits)


def _cavity(seed):
    exact = cavity(np.random.default_rng(seed), _ACCURACY)
    keys, geometry = exact.case | {"output": {"fields": False}}, exact.case["geometry"]
    for order, rim in ((1, 0.15), (2, 0.3), (3, 0.45)):
        sizes = {"mesh_size": order * geometry["box"][0] / 8, "hole_mesh_size": rim, "order": order}
        yield _Run(keys | {"geometry": geometry | sizes}, exact.energy, exact.peak)


def _for_energy(runs, bare):
    """The squared error is linear in each of the first two constants, so three solves tell all."""
    rows = []
    for run in runs:
        variants = bare, replace(bare, unswept=1), replace(bare, seam=1)
        found = [run.solved(constants) for constants in variants]
        plain, unswept, seams = (own.mesh_error**2 for own in found)
        true = abs(found[0].strain_energy / run.energy - 1)
        parts = run.order * (unswept - plain), run.order * (seams - plain)
        rows.append((true, plain - parts[0], *parts, run.order, run.anisotropy))
    true, misfit, swept, seams, order, anisotropy = np.transpose(rows)

    def misses(constants):
        unswept, seam, fibres = constants
        squares = (1 + unswept / order) * (swept + seam * seams / order) * anisotropy**fibres
        return np.log((squares + misfit) / true)

    found = least_squares(misses, [0.1] * 3, bounds=(0, np.inf), loss="soft_l1", f_scale=0.2)
    return found.x.round(2).tolist()


def _least(runs, constants_for):
    """The least step with which enough peaks lie within their errors."""
    for step in _STEPS:
        peaks = [(run.solved(constants_for(step)).peak, run.peak) for run in runs]
        covered = [abs(own.von_mises / true - 1) <= own.error for own, true in peaks if own]
        if np.mean(covered) >= _COVERED:
            break
    return step
