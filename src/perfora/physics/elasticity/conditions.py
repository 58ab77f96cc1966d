"""The supports and the loads of a case, as the terms of its fine problem."""

from collections.abc import Mapping, Sequence

from perfora.case.keyed import KeyedLoad, keyed_loads
from perfora.case.physics import SOLVED
from perfora.case.schema import Load, Support
from perfora.case.selectors import distinct_names
from perfora.fem.constraints import Constraint
from perfora.physics.elasticity.thermal_loads import SolvedTemperature, ThermalLoads
from perfora.physics.problem.loads import LoadTerm, LoadVectors
from perfora.physics.problem.solid import Solid


def constraints_of(supports: Sequence[Support]) -> tuple[Constraint, ...]:
    constraints = []
    for index, (support, name) in enumerate(zip(supports, distinct_names(supports), strict=True)):
        given = support.displacement or (support.ux, support.uy, support.uz)
        values = {axis: value for axis, value in enumerate(given) if value is not None}
        constraints.append(Constraint(f"supports[{index}]", name, support.at, values))
    return tuple(constraints)


def elastic_loads(
    solid: Solid, cases: Mapping[str, Sequence[Load]], solved: SolvedTemperature | None = None
) -> LoadVectors:
    """Without the `solved` temperature, the loads that need it are left out. Collective."""
    keyed = keyed_loads(cases)
    terms = [_term(own) for own in keyed if own.load.temperature is None]
    warming = [own for own in keyed if own.load.temperature is not None]
    if solved is None:
        warming = [own for own in warming if own.load.temperature != SOLVED]
    thermal = ThermalLoads(solid, warming, len(cases), solved) if warming else None
    return LoadVectors(solid, len(cases), terms, thermal)


def _term(keyed: KeyedLoad) -> LoadTerm:
    column, key, load = keyed
    if load.body is not None:
        return LoadTerm(column, key, "body", load.body, region=load.region)
    if load.traction is not None:
        return LoadTerm(column, key, "traction", load.traction, at=load.at)
    return LoadTerm(column, key, "pressure", pressure=load.pressure, at=load.at)
