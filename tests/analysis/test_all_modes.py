"""A mesh may be asked for as many modes as it has unknowns."""

import numpy as np
import pytest
from support import DATA, make_case, run_case, write_case

import perfora

HELD = [{"at": "left", "displacement": [0, 0]}]
SQUARE = {
    "geometry": {"mesh": str(DATA / "faults" / "slepc_all_modes_free" / "m.unv")},
    "material": {"young": 1000, "poisson": 0.3, "density": 1},
    "loads": None,
    "multiscale": {"blocks": [2, 1]},
    "reference": True,
    "mesh_error": False,
}


@pytest.mark.parametrize(("supports", "unknowns", "rigid"), [(None, 18, 3), (HELD, 12, 0)])
def test_all_modes_are_found_and_no_more(supports, unknowns, rigid):
    def solve(modes):
        return perfora.solve(make_case(**SQUARE, supports=supports, vibration=modes)).vibration

    for modes in (unknowns, unknowns - 1, unknowns // 2 + 2):
        found = solve(modes)
        assert found.converged and np.count_nonzero(found.frequencies) == modes - rigid
        assert found.reference_frequencies == pytest.approx(found.frequencies, rel=1e-4)
    with pytest.raises(perfora.InputError, match=f"only {unknowns - rigid} modes"):
        solve(unknowns + 1)


@pytest.mark.slow
@pytest.mark.parametrize(("supports", "modes"), [(None, 18), (HELD, 12)])
def test_two_ranks_find_them_too(supports, modes, tmp_path):
    file = write_case(tmp_path / "case.yaml", **SQUARE, supports=supports, vibration=modes)
    two = run_case(file, tmp_path / "out", ranks=2)["vibration"]["reference_frequencies"]
    assert two == pytest.approx(perfora.solve(perfora.load_case(file)).vibration.frequencies, 1e-4)
