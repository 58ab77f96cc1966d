"""Natural frequencies, against SLEPc on the fine problem and against published values."""

from dataclasses import replace

import h5py
import numpy as np
import pytest
from support import ROOT, make_case, run_case, slow, write_case

import perfora
from perfora.analysis import vibration
from perfora.cli.answers import verdicts_on_answers
from perfora.multiscale.modal import search
from perfora.physics.problem import fine_modes
from perfora.planning import factoring

STEEL = {"young": 1000, "poisson": 0.3, "density": 2}
BASES = ["relaxed", "smoothed"]
COARSE = {"box": [1, 0.5], "mesh_size": 0.1}
WORK = {"searched": np.inf, "factored": 0}


def allow(monkeypatch, **limits):
    """Bodies as small as these would all be factored."""
    plain = factoring.budget_for
    monkeypatch.setattr(vibration, "budget_for", lambda *given: replace(plain(*given), **limits))


@pytest.fixture
def searched(monkeypatch):
    allow(monkeypatch, work=np.inf)


@pytest.fixture(params=WORK)
def either_way(request, monkeypatch):
    allow(monkeypatch, work=WORK[request.param])


@pytest.fixture
def factorings(monkeypatch):
    """The number of modes asked of each factorisation that is not for the reference."""
    plain, counts = vibration._factored, []

    def noting(fine, held, rough, tolerance):
        counts.append(len(rough.values))
        return plain(fine, held, rough, tolerance)

    monkeypatch.setattr(vibration, "_factored", noting)
    return counts


def vibrating(modes=8, **changes):
    keys = {"material": STEEL, "loads": None, "reference": True, "mesh_error": False} | changes
    return make_case(vibration={"modes": modes}, **keys)


def agreeing(case):
    """The result, once its error has been seen to be within both its estimate and the tolerance."""
    found = perfora.solve(case).vibration
    flexible = slice(found.rigid_modes, None)
    error = np.divide(found.frequencies[flexible], found.reference_frequencies[flexible]) - 1
    assert found.converged and found.frequencies == sorted(found.frequencies)
    assert np.abs(error).max() <= max(found.history[-1], 1e-9) <= case.online.tolerance
    return found


def voxels(folder, solid):
    np.save(folder / "scan.npy", solid)
    return {"image": {"file": str(folder / "scan.npy")}}


def comb(seed, spread, teeth=12, length=1.0):
    """A stiff base with slender teeth, whose lengths differ by up to the `spread`."""
    holes = []
    for i, cut in enumerate(spread * np.random.default_rng(seed).random(teeth)):
        x, tip = 0.16 * i, 0.3 + length * (1 - float(cut))
        holes.append({"rectangle": {"min": [x + 0.04, 0.3], "max": [x + 0.16, 1.5]}})
        holes.append({"rectangle": {"min": [x - 0.01, tip], "max": [x + 0.05, 1.5]}})
    geometry = {"box": [0.16 * teeth - 0.06, length + 0.32], "mesh_size": 0.03, "holes": holes}
    return {"geometry": geometry, "supports": [{"at": "bottom", "displacement": [0, 0]}]}


def sheet():
    holes = [{"pattern": {"pitch": 0.5, "radius": 0.15, "shape": "cylinder"}}]
    geometry = {"box": [1, 1, 0.005], "mesh_size": 0.1, "holes": holes}
    held = [{"at": ["left", "right", "top", "bottom"], "uz": 0}]
    return {"geometry": geometry, "supports": held, "multiscale": {"basis": "smoothed"}}


def verdict(result, case):
    return next(verdicts_on_answers(result.to_dict(), case))


def test_nafems_fv32():
    result = perfora.solve(perfora.load_case(ROOT / "configs" / "published" / "nafems-fv32.yaml"))
    published = [44.623, 130.03, 162.70, 246.05, 379.90, 391.44]
    assert result.converged and not result.cases
    assert result.vibration.frequencies == pytest.approx(published, rel=0.002)


@pytest.mark.parametrize("tolerance", [1e-3, 1e-8])
@pytest.mark.parametrize("basis", [*BASES, "constrained"])
def test_frequencies_are_those_of_the_fine_problem(basis, tolerance, searched):
    heavy = {"young": 30, "poisson": 0.45, "density": 40, "in": "x > 0.75"}
    settings = {"multiscale": {"basis": basis}, "online": {"tolerance": tolerance}}
    assert agreeing(vibrating(material=[STEEL, heavy], **settings)).rigid_modes == 0


@pytest.mark.parametrize("basis", BASES)
def test_a_free_cube_has_every_copy_of_each_frequency(basis, tmp_path, either_way):
    solid = np.ones((6, 6, 6), dtype=bool)
    solid[2:4, 2:4, 2:4] = False
    case = vibrating(
        20, geometry=voxels(tmp_path, solid), supports=None, multiscale={"basis": basis}
    )
    found = np.array(agreeing(case).frequencies)
    assert found[:6].tolist() == [0] * 6
    copies = np.diff(np.flatnonzero(np.diff(found[5:]) > 1e-3 * found[6]))
    assert {2, 3} <= set(copies)


@pytest.mark.parametrize("basis", BASES)
def test_equal_fingers_within_one_block_are_all_found(basis, tmp_path, either_way):
    solid = np.zeros((1, 9, 17), dtype=bool)
    solid[:, :2], solid[:, :, ::2] = True, True
    held = [{"at": "y < 2.5", "displacement": [0, 0, 0]}]
    settings = {"basis": basis, "blocks": [1, 1, 1]}
    case = vibrating(19, geometry=voxels(tmp_path, solid), supports=held, multiscale=settings)
    found = agreeing(case).frequencies
    assert found[:18] == pytest.approx([found[0]] * 18, rel=1e-4) and found[18] > 2 * found[0]


def test_scouts_find_the_modes_that_the_start_lacks(monkeypatch, searched):
    plain = search.coarse_shapes

    def lacking(copies, lumped, motions, count):
        return np.delete(plain(copies, lumped, motions, count + 4), [1, 3, 4, 7], axis=2).copy()

    monkeypatch.setattr(search, "coarse_shapes", lacking)
    agreeing(vibrating(multiscale={"basis": "smoothed"}))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("basis", "seed", "spread", "modes", "tolerance"),
    [
        ("relaxed", 1, 0.005, 1, 1e-4),
        ("smoothed", 0, 0.005, 2, 1e-3),
        ("relaxed", 2, 0.05, 1, 1e-3),
        ("relaxed", 1, 0.005, 2, 1e-4),
        ("smoothed", 2, 0.005, 2, 1e-3),
    ],
)
def test_the_lowest_of_a_cluster_are_found(basis, seed, spread, modes, tolerance, searched):
    settings = {"multiscale": {"basis": basis}, "online": {"tolerance": tolerance}}
    agreeing(vibrating(modes, **comb(seed, spread), **settings))


def test_a_cluster_that_the_start_has_in_the_wrong_order(searched):
    settings = {"multiscale": {"basis": "relaxed"}, "online": {"tolerance": 1e-3}}
    agreeing(vibrating(4, **comb(7, 0.08, 17, 0.5), **settings))


@pytest.mark.parametrize("poisson", [0.4999, slow(0.499)])
def test_a_slow_search_is_not_taken_for_a_finished_one(poisson, searched):
    rubber = STEEL | {"poisson": poisson, "plane": "strain"}
    settings = {"multiscale": {"basis": "smoothed"}, "online": {"tolerance": 1e-3}}
    agreeing(vibrating(2, material=rubber, **settings))


@pytest.mark.slow
@pytest.mark.parametrize("limits", [{"work": 50}, slow({"work": 1e9, "steps": 2})])
def test_a_thin_sheet_is_factored_once_the_search_is_slow(limits, monkeypatch, factorings):
    allow(monkeypatch, **limits)
    found = agreeing(vibrating(6, **sheet()))
    assert found.rigid_modes == 3 and factorings == [3] and 2 < len(found.history) < 8


@pytest.mark.slow
def test_a_cluster_too_wide_for_the_memory_is_not_called_converged(monkeypatch):
    allow(monkeypatch, work=np.inf, shapes=6)
    case = vibrating(1, **comb(0, 0.005, 8), multiscale={"basis": "relaxed"}, reference=False)
    result = perfora.solve(case)
    assert not result.converged and "a lower one may be missing" in verdict(result, case)


def test_only_what_is_cheap_and_fits_is_factored(monkeypatch, factorings):
    case = vibrating(geometry=COARSE)
    agreeing(case)
    assert factorings == [8]
    with monkeypatch.context() as patch:
        patch.setattr(factoring, "available_memory", lambda team: 1e5)
        agreeing(case)
    monkeypatch.setattr(factoring, "_AT_ONCE", 0)
    agreeing(case)
    assert factorings == [8]


@pytest.mark.parametrize("options", [{}, slow({"reference_st_pc_type": "lu"})])
def test_modes_that_slepc_overlooks_are_sought_again(options, monkeypatch):
    case = vibrating(5, geometry=COARSE, reference=False, petsc=options)
    expected, plain = perfora.solve(case).vibration.frequencies, fine_modes._Lanczos.run

    def overlooking(self, start):
        monkeypatch.setattr(fine_modes._Lanczos, "run", plain)
        self._count += 2
        plain(self, start)
        self._count -= 2
        self.values, self.vectors = (np.delete(a, [0, 3], -1) for a in (self.values, self.vectors))

    monkeypatch.setattr(fine_modes._Lanczos, "run", overlooking)
    found = perfora.solve(case).vibration
    assert found.converged and found.frequencies == pytest.approx(expected, rel=1e-6)


def test_a_mode_that_only_the_reference_has_is_named(monkeypatch, searched):
    plain = vibration.lowest_modes

    def skipping(basis, inertia, count, *others):
        found = plain(basis, inertia, count + 1, *others)
        steps, shapes = [step[1:] for step in found.steps], found.shapes[:, :, 1:]
        return search.Modes(steps, shapes, found.errors[1:], found.floors[1:], True)

    monkeypatch.setattr(vibration, "lowest_modes", skipping)
    result = perfora.solve(case := vibrating(1, geometry=COARSE))
    assert not result.converged
    assert "frequency 1 differs from the reference" in verdict(result, case)
    assert "online.iterations" not in verdict(result, case)


@pytest.mark.slow
@pytest.mark.parametrize("online", [{"iterations": 9}, {}])
def test_two_ranks_find_the_lowest_of_a_free_comb(online, tmp_path):
    keys = comb(1, 0.05) | {"supports": None, "loads": None, "material": STEEL, "vibration": 5}
    keys |= {"online": online, "reference": True, "mesh_error": False}
    expected = perfora.solve(make_case(**keys)).vibration.reference_frequencies
    found = run_case(write_case(tmp_path / "case.yaml", **keys), tmp_path / "out", ranks=2)
    assert found["vibration"]["frequencies"] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(("loads", "ux"), [([{"body": [1, 0]}], 0), (None, 0.1)])
def test_loads_on_rollers_are_told_apart_from_vibration(loads, ux):
    case = vibrating(geometry=COARSE, supports=[{"at": "left", "ux": ux}], loads=loads)
    with pytest.raises(perfora.InputError, match=r"translation in y.*Vibration alone needs none"):
        perfora.solve(case)


def test_a_bar_on_rollers_has_one_rigid_mode_and_then_its_harmonics(tmp_path):
    geometry = {"box": [2, 0.05], "mesh_size": 0.05, "order": 3}
    rollers = [{"at": ["top", "bottom"], "uy": 0}]
    case = vibrating(4, geometry=geometry, supports=rollers, material=STEEL | {"poisson": 0})
    result = perfora.solve(case)
    assert result.vibration.frequencies == pytest.approx(np.arange(4) * 500**0.5 / 4, rel=1e-4)
    for number in range(4):
        points, shape = result.displacement(f"mode {number + 1}")
        wave = np.cos(number * np.pi * points[:, 0] / 2)
        assert shape[:, 0] * np.sign(wave @ shape[:, 0]) == pytest.approx(wave, abs=5e-3)
    result.write(tmp_path)
    assert "displacement (mode 4)" in (tmp_path / "solution.xdmf").read_text()
    with h5py.File(tmp_path / "solution.h5") as file:
        assert np.abs(file["cases/0/von_mises"]).max() < 1e-6
    with pytest.raises(perfora.InputError, match="free to move: translation in x"):
        perfora.Model(case).solve([{"body": [1, 0]}])


def test_frequencies_scale_with_the_speed_of_sound_over_the_size(either_way):
    def found(size, **material):
        geometry = {"box": [size, size / 2], "mesh_size": size / 10}
        case = vibrating(5, geometry=geometry, material=STEEL | material, supports=None)
        return np.array(agreeing(case).frequencies)

    scaled = found(1e-6, young=4e15, density=2e-4)
    assert scaled == pytest.approx(1e6 * 2e6 * 100 * found(1), rel=2e-4)


def test_all_the_modes_of_a_tiny_mesh_and_no_more(either_way):
    tiny = {"geometry": {"box": [1, 1], "mesh_size": 1}, "multiscale": {"blocks": [1, 1]}}
    free = perfora.solve(make_case(**tiny)).to_dict()["unknowns"] - 4
    assert len(agreeing(vibrating(free, **tiny)).frequencies) == free
    with pytest.raises(perfora.InputError, match=f"vibration.modes: this mesh has only {free}"):
        perfora.solve(vibrating(free + 1, **tiny))
    rigid = tiny | {"multiscale": {"blocks": [1, 1], "modes": 3, "stabilize": False}}
    assert agreeing(vibrating(5, supports=None, **rigid)).rigid_modes == 3
    assert perfora.solve(vibrating(2, supports=None, **tiny)).vibration.frequencies == [0, 0]


def test_a_basis_saved_for_loads_serves_any_density(tmp_path):
    static = perfora.Model(make_case(geometry=COARSE), basis=tmp_path / "basis.h5").solve()
    case = vibrating(geometry=COARSE, loads=[{"body": ["1 + 2*x - y", "3*x - 1"]}])
    both = perfora.Model(case, basis=tmp_path / "basis.h5").solve()
    assert both.to_dict()["seconds"]["mesh"] == 0
    energies = (result.cases["default"].strain_energy for result in (static, both))
    assert next(energies) == pytest.approx(next(energies), rel=1e-9)
    assert both.vibration.frequencies == pytest.approx(both.vibration.reference_frequencies, 1e-4)


def test_too_few_steps_do_not_count_as_converged():
    case = vibrating(geometry=COARSE, online={"iterations": 1, "tolerance": 1e-10})
    result = perfora.solve(case)
    assert not result.converged and result.vibration.history[-1] > 1e-10


@pytest.mark.parametrize("order", [1, 2])
def test_the_error_of_the_mesh_is_known(order):
    def found(**changes):
        hole = {"circle": {"center": [0.5, 0.25], "radius": 0.15}}
        geometry = {"box": [1, 0.5], "holes": [hole], **changes.pop("geometry", {})}
        keys = {"supports": None, "reference": False, "mesh_error": None, "multiscale": None}
        return perfora.solve(vibrating(7, geometry=geometry, **keys | changes)).vibration

    exact = found(accuracy=2e-5).frequencies[3:]
    rough = found(geometry={"mesh_size": 0.04 * order, "order": order}, online={"tolerance": 1e-6})
    errors = np.abs(np.divide(rough.frequencies[3:], exact) - 1)
    assert rough.mesh_errors[:3] == [0, 0, 0]
    assert np.all((0.5 * errors < rough.mesh_errors[3:]) & (rough.mesh_errors[3:] < 3 * errors))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"material": {"young": 1, "poisson": 0}}, "material.density: is missing, and vibration"),
        ({"online": {"method": "enrich"}}, "online.method: enrich is for loads"),
        ({"probes": {"A": [0, 0]}}, "probes: are for loads"),
        ({"supports": None, "loads": [{"body": [0, 1]}]}, "supports: is missing"),
        ({"cases": {"mode 1": []}}, "is the name of a field of vibration"),
    ],
)
def test_mistakes_are_named(changes, words):
    with pytest.raises(perfora.InputError, match=words):
        vibrating(**changes)


def test_a_free_body_in_two_pieces_is_refused():
    cut = COARSE | {"holes": [{"rectangle": {"center": [0.3, 0.25], "size": [0.1, 1]}}]}
    with pytest.raises(perfora.InputError, match="a body that can move must be in one piece"):
        perfora.solve(vibrating(geometry=cut, supports=None))


@pytest.mark.slow
def test_an_accuracy_counts_what_the_solver_leaves():
    beam = {"geometry": {"box": [3000, 1]}, "material": {"young": 1, "poisson": 0, "density": 1}}
    asked = {"vibration": {"modes": 1}, "accuracy": 0.002, "online": {"tolerance": 0}}
    result = perfora.solve(make_case(**beam, **asked, loads=None, multiscale=None))
    found, euler = result.vibration, 1.8751041**2 / 3000**2 / 12**0.5 / (2 * np.pi)
    assert abs(found.frequencies[0] / euler - 1) < found.accuracy
    assert not found.converged and "online stage" in result.to_dict()["notices"][-1]
