"""The errors of ``conduction``: of its extremes, its heat flows and its probes."""

from dataclasses import replace

import numpy as np

from perfora.analysis import conduction
from perfora.analysis.accuracy.two_orders import Bounded, TwoOrders, taken
from perfora.analysis.records import Answers
from perfora.analysis.singular_points import under_loads
from perfora.estimation.two_level.comparison import FLOOR
from perfora.physics.conduction.conditions import heat_loads

_OF_A_TEMPERATURE = 1e-11  # The least difference from an ambient that is not rounding.


def bounded_conduction(orders: TwoOrders) -> Bounded:
    """Collective."""
    coarse, fine = (own.answers["conduction"] for own in (orders.lower, orders.higher))
    pair = (
        orders.lower.temperatures[conduction.FIELD],
        orders.higher.temperatures[conduction.FIELD],
    )
    offline = orders.lower.offline.conduction
    loads = heat_loads(offline.solid, orders.case.conduction or ())
    scales, changes = orders.scales(loads, [pair])
    reactions = np.reshape(
        [coarse.heat_flows[own.name] for own in offline.solid.supports], (-1, 1, 1)
    )
    highest = np.array([coarse.max_flux])
    singularities = under_loads(offline, loads, reactions, highest, scales.flux, orders.fitted)
    history, unsolved = orders.history(coarse.history, fine.history)
    histories = coarse.history, fine.history
    compared = orders.compared(pair, singularities, 0, scales.energy[0], histories)

    extremes = fine.min_temperature, fine.max_temperature
    span = max(extremes[1] - extremes[0], scales.field[0], 1e-9 * max(map(abs, extremes))) or 1
    estimates = {"the extreme temperatures": compared.extremes(*extremes, span)}
    # A flow that is all rounding counts against the least flux, through the body's surface.
    film = max((spring.stiffness[0] for spring in offline.solid.springs), default=0.0)
    rounding = _OF_A_TEMPERATURE * film * max(map(abs, extremes))
    least = max(
        FLOOR * max(map(abs, fine.heat_flows.values())),
        max(scales.flux[0], rounding) * offline.measures.surface,
    )
    for name, flow in fine.heat_flows.items():
        change = (flow - coarse.heat_flows[name]) / (max(abs(flow), least) or np.inf)
        estimates[f"heat_flows.{name}"] = compared.energy(max(abs(change), changes[0]))
    for name, probe in orders.higher.offline.conduction.probes.items():
        flux = float(np.linalg.norm(fine.probes[name]["flux"]))
        estimates[f"probes.{name}"] = compared.probe(probe, span, flux, scales.flux[0])
    accuracy, entries = orders.entries(estimates)
    result = replace(
        coarse,
        **taken(fine, "max_temperature", "min_temperature", "heat_flows", "probes"),
        converged=orders.is_met(accuracy, history),
        history=history,
        mesh_error=float(np.hypot(compared.mesh_error, orders.misfit**0.5)),
        accuracy=accuracy,
    )
    answers = Answers(answers={"conduction": result}, notices=orders.in_zones(singularities, 0))
    return Bounded(answers, entries, [singularities], unsolved=unsolved)
