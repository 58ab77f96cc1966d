import numpy as np
import pytest

from perfora.errors import PerforaError
from perfora.linalg.columns import add_multiples, column_products, scaled
from perfora.linalg.conjugate_gradients import ConjugateGradients

RANDOM = np.random.default_rng(0)
MATRIX = (_root := RANDOM.normal(size=(12, 12))) @ _root.T + 5 * np.eye(12)
LOADS = np.column_stack([RANDOM.normal(size=(12, 2)), np.zeros(12)])


def descent(**options):
    return ConjugateGradients(
        MATRIX.__matmul__, column_products, 0 * LOADS, LOADS.copy(), **options
    )


def test_it_ends_in_as_many_steps_as_unknowns_and_its_gains_sum_to_the_energy():
    plain, gained = descent(), 0
    for _ in range(12):
        plain.iterate(plain.residual.copy())
        gained += plain.gain
    exact = np.linalg.solve(MATRIX, LOADS)
    assert plain.vector == pytest.approx(exact, abs=1e-9)
    assert gained == pytest.approx(np.sum(exact * LOADS, axis=0))


def test_with_a_long_memory_any_directions_do():
    flexible = descent(memory=12)
    for direction in np.eye(12):
        flexible.iterate(np.tile(direction[:, None], 3))
    assert flexible.vector == pytest.approx(np.linalg.solve(MATRIX, LOADS))


def test_the_residual_stays_orthogonal_to_a_lasting_direction():
    flexible, first = descent(memory=2, lasting=1), np.ones_like(LOADS)
    flexible.iterate(first.copy())
    for _ in range(5):
        flexible.iterate(RANDOM.normal(size=LOADS.shape))
    assert np.abs(column_products(first, flexible.residual)).max() < 1e-12


def test_a_direction_that_is_not_finite_is_refused():
    with pytest.raises(PerforaError):
        descent().iterate(np.full(LOADS.shape, np.nan))


@pytest.mark.parametrize("shape", [(0, 2), (2, 101, 3), (130, 1)])
def test_sums_by_columns_are_numpys(shape):
    (left, right), factors = RANDOM.normal(size=(2, *shape)), RANDOM.normal(size=shape[-1])
    assert column_products(left, right) == pytest.approx(
        (left * right).reshape(-1, shape[-1]).sum(0)
    )
    assert scaled(left, factors, np.float32) == pytest.approx(left * factors)
    for target in (left.copy(), np.asfortranarray(left.copy())):
        add_multiples(target, factors, right)
        assert target == pytest.approx(left + factors * right)
