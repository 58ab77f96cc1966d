"""The errors of load cases: of their energies, their peaks and their probes."""

from dataclasses import replace

import numpy as np

from perfora.analysis import conduction
from perfora.analysis.accuracy.two_orders import Bounded, Trails, TwoOrders, taken
from perfora.analysis.records import Answers
from perfora.analysis.singular_points import listed, under_loads
from perfora.analysis.static import static_loads
from perfora.errors import format_point
from perfora.estimation.two_level.comparison import FLOOR


def bounded_load_cases(orders: TwoOrders, trails: Trails) -> Bounded:
    """Collective."""
    lower, higher, names = orders.lower, orders.higher, list(orders.case.load_cases)
    solid, results = lower.offline.solid, [lower.cases[name] for name in names]
    loads = static_loads(solid, orders.case.load_cases, lower.temperatures.get(conduction.FIELD))
    pairs = [(lower.fields[name], higher.fields[name]) for name in names]
    scales, changes = orders.scales(loads, pairs)
    reactions = np.array([list(own.reactions.values()) for own in results]).transpose(1, 2, 0)
    highest = np.array([own.max_von_mises for own in results])
    singularities = under_loads(
        lower.offline, loads, reactions, highest, scales.flux, orders.fitted
    )
    found = Bounded(singularities=[singularities])
    for i, (name, coarse) in enumerate(zip(names, results, strict=True)):
        fine, trail, least = higher.cases[name], trails.get(name, ()), scales.flux[i]
        history, unsolved = orders.history(coarse.history, fine.history)
        histories = coarse.history, fine.history
        compared = orders.compared(pairs[i], singularities, i, scales.energy[i], histories)
        peak, of_peak, record = compared.peak(least, trail)
        rising = record.still_to_rise(trail) > 2 * record.change
        where = f" at {format_point(record.at)}, which rises as its cells shrink," if rising else ""
        estimates = {
            "the strain energy": compared.energy(changes[i]),
            f"the peak{where}": of_peak,
        }
        for key, probe in higher.offline.probes.items():
            there = fine.probes[key]
            largest = max(fine.max_displacement, scales.field[i])
            scale = max(float(np.linalg.norm(there["displacement"])), FLOOR * largest)
            estimates[f"probes.{key}"] = compared.probe(probe, scale, there["von_mises"], least)
        accuracy, entries = orders.entries(estimates)
        if peak and orders.misfit:
            peak = replace(peak, error=peak.error + orders.misfit) if orders.misfit < 1 else None
        result = replace(
            coarse,
            **taken(fine, "strain_energy", "reference_strain_energy", "reactions", "probes"),
            **listed(singularities, i),
            converged=orders.is_met(accuracy, history),
            history=history,
            mesh_error=float(np.hypot(compared.mesh_error, orders.misfit**0.5)),
            peak=peak,
            accuracy=accuracy,
        )
        answers = Answers(cases={name: result}, notices=orders.in_zones(singularities, i))
        found = found.joined(Bounded(answers, entries, (), {name: [*trail, record]}, unsolved))
    return found
