"""The errors of the answers that converge as an energy does: frequencies and effective moduli."""

from dataclasses import replace
from typing import Any

import numpy as np

from perfora.analysis.accuracy.two_orders import Bounded, TwoOrders, approximation
from perfora.analysis.linear import within
from perfora.analysis.records import Answers, Fields
from perfora.analysis.singular_points import without_loads
from perfora.estimation.singularities.zones import Singularities
from perfora.estimation.two_level.approximation import Approximation
from perfora.estimation.two_level.estimates import Estimate, of_an_energy
from perfora.physics.elasticity.compliance import Compliance
from perfora.runtime.arrays import Floats

_WORDS = {"stiffness": "modulus", "conductivity": "resistivity"}  # With that for its inverse.


def bounded_vibration(orders: TwoOrders) -> Bounded:
    """Collective."""
    coarse, fine = (own.answers["vibration"] for own in (orders.lower, orders.higher))
    offline, supports = orders.lower.offline, len(orders.case.supports)
    singularities = without_loads(offline, offline.solid, 1, supports, orders.fitted)
    unsolved, estimates = max(coarse.history[-1], fine.history[-1]), {}
    for i in range(fine.rigid_modes, len(fine.frequencies)):
        change = abs(coarse.frequencies[i] / fine.frequencies[i] - 1) + 2 * unsolved
        shape = approximation(orders.higher.fields[f"mode {i + 1}"])
        estimates[f"frequency {i + 1}"] = _of_an_energy(orders, change, shape, singularities)
    accuracy, entries = orders.entries(estimates)
    result = replace(
        fine,
        converged=coarse.converged and fine.converged and accuracy <= orders.accuracy,
        mesh_errors=[0.0] * fine.rigid_modes + [own.error for _, own in entries],
        accuracy=accuracy,
    )
    return Bounded(Answers(answers={"vibration": result}), entries, [singularities], {}, unsolved)


def bounded_effective(orders: TwoOrders) -> Bounded:
    """Collective."""
    coarse, fine = (own.answers["effective"] for own in (orders.lower, orders.higher))
    found, keys = Bounded(), dict[str, Any]()
    for word, prefix, fields, label in (
        ("stiffness", "", orders.higher.fields, "strain"),
        ("conductivity", "conductivity_", orders.higher.temperatures, "gradient"),
    ):
        histories = getattr(coarse, f"{prefix}history"), getattr(fine, f"{prefix}history")
        if names := list(histories[1]):
            moduli = np.array([getattr(coarse, word), getattr(fine, word)])
            solutions = [fields[f"{label} {name}"] for name in names]
            unsolved = max(steps[-1].estimate for own in histories for steps in own.values()) ** 2
            part = _moduli(orders, word, names, moduli, solutions, unsolved)
            errors = np.reshape([own.error for _, own in part.estimates], (2, -1))
            keys[f"{prefix}mesh_errors"], found = (
                errors.max(axis=0).tolist(),
                found.joined(part),
            )
    if fine.expansion and (largest := np.abs(fine.expansion).max()):
        # It is a product of two solutions, and so is refined for with the stiffness.
        change = np.abs(np.subtract(fine.expansion, coarse.expansion)).max() / largest
        first = approximation(
            next(own for name, own in orders.higher.fields.items() if name.startswith("strain "))
        )
        estimate = _of_an_energy(orders, change, first, found.singularities[0])
        found = found.joined(Bounded(estimates=orders.entries({"the expansion": estimate})[1]))
    accuracy, tolerance = (
        max(own.error for _, own in found.estimates),
        orders.case.online.tolerance,
    )
    histories = *fine.history.values(), *fine.conductivity_history.values()
    converged = accuracy <= orders.accuracy and all(within(own[-1], tolerance) for own in histories)
    result = replace(fine, converged=converged, accuracy=accuracy, **keys)
    return found.joined(Bounded(Answers(answers={"effective": result})))


def _moduli(
    orders: TwoOrders,
    word: str,
    names: list[str],
    moduli: Floats,
    solutions: list[Fields],
    unsolved: float,
) -> Bounded:
    """Each entry on the diagonal of the moduli (2, n, n) of both orders, then of the inverse.

    The second is the energy under a unit stress, and has the larger error in a soft lattice.
    """
    inverses, solid = (
        np.array([Compliance.of(own).matrix for own in moduli]),
        solutions[0].solid,
    )
    lower = orders.lower.offline.solid.under(solid.physics)
    singularities, estimates = without_loads(orders.lower.offline, lower, 1, 0, orders.fitted), {}
    for noun, matrices, amounts in (
        (word, moduli, np.eye(len(names))),
        (_WORDS[word], inverses, inverses[1]),
    ):
        entries = np.einsum("oii->oi", matrices)
        scales = np.maximum(entries.max(axis=0), 1e-12 * entries.max()).clip(min=1e-300)
        for i, name in enumerate(names):
            parts = zip(*(own.values for own in solutions), strict=True)
            combined = [np.concatenate(own, axis=2) @ amounts[:, [i]] for own in parts]
            change = abs(entries[0, i] - entries[1, i]) / scales[i] + 2 * unsolved
            estimates[f"the {noun} for {name}"] = _of_an_energy(
                orders, change, Approximation(solid, combined), singularities
            )
    return Bounded(Answers(), orders.entries(estimates)[1], [singularities], {}, unsolved)


def _of_an_energy(
    orders: TwoOrders, change: float, solution: Approximation, singularities: Singularities
) -> Estimate:
    solid = orders.lower.offline.solid
    return of_an_energy(change, solid, solution, orders.cells, singularities, orders.accuracy)
