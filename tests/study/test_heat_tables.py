"""Studies of conduction, and of the effective conductivity."""

import pytest
from physics.conduction.heat_cases import COOLED, conducted, heat_data

from perfora.errors import InputError

pytestmark = pytest.mark.usefixtures("undrawn")

CASE = heat_data(probes={"P": [1, 1]}, mesh_error=False, multiscale={"blocks": [4, 4]})


def test_a_sweep_of_a_film_equals_separate_solves(bench):
    columns = ["heat_flows.left", "probes.P.temperature", "min_temperature"]
    bench.run(case=CASE, sweep={"conduction[1].convection": [1, 9]}, columns=columns)
    alone = conducted(**CASE | {"conduction": [COOLED[0], COOLED[1] | {"convection": 9}]})
    expected = alone.heat_flows["left"], alone.probes["P"]["temperature"], alone.min_temperature
    assert [float(bench.table()[1][name]) for name in columns] == pytest.approx(expected)


def test_the_steps_of_a_temperature_are_listed(bench):
    bench.run(case=CASE | {"reference": True}, steps=True)
    errors = [float(line["error_energy"]) for line in bench.table()]
    assert len(errors) > 1 and errors[-1] < 1e-4 < errors[0]


def test_the_conductivity_is_shown_unasked(bench):
    cell = heat_data(conduction=None, effective="mixed", mesh_error=False)
    bench.run(case=cell, sweep={"material.conductivity": [1, 3]})
    first, second = (float(line["conductivity.xx"]) for line in bench.table())
    assert 0.5 < first < 1 and second == pytest.approx(3 * first)
    with pytest.raises(InputError, match=r"there is no quantity 'young\.x'"):
        bench.run(case=cell, columns=["young.x"])
