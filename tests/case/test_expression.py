import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from perfora.case.expression import check, evaluate, holds, is_condition
from perfora.errors import InputError

POINTS = np.array([[0.25, 2.0], [0.75, -1.0], [1.5, 0.0]])
X, Y = POINTS.T
quick = settings(max_examples=200, derandomize=True, deadline=None, database=None)


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        (3, 3),
        ("2.1E+11", 2.1e11),
        ("SIN(Pi*X) + z", np.sin(np.pi * X)),
        ("1 + 2*x^2", 1 + 2 * X**2),
        ("-2^2", -4),
        ("2^3^2", 512),
        ("2**-1", 0.5),
        ("x % 0.5", X % 0.5),
        ("(x > 0.5) + (x > 1)", [0, 1, 2]),
        ("-(x > 0.5)", [0, -1, -1]),
        ("0.5 < x < 1", [0, 1, 0]),
        ("x if y > 0 else e", [0.25, np.e, np.e]),
        ("where(y == 0, 7, 1/y)", [0.5, -1, 7]),
        ("max(x, y, 1) + min(x, 0.5)", [2.25, 1.5, 2]),
        ("hypot(x, y) * cos(atan2(y, x))", X),
        ("2 × π − 1", 2 * np.pi - 1),
    ],
)
def test_values(formula, expected):
    values = evaluate(formula, POINTS)
    assert values.shape == (3,) and values.dtype == np.float64
    np.testing.assert_allclose(values, expected)


def test_the_result_is_the_callers_own():
    assert not np.shares_memory(evaluate("x", POINTS), POINTS)
    assert evaluate("x", np.empty((0, 3))).shape == (0,)
    assert evaluate("z", np.array([[1, 2, 3]])) == [3]


@pytest.mark.parametrize(
    ("condition", "expected"),
    [
        ("y < 1e-9 and x > 1", [False, False, True]),
        ("x < 0.5 | y < 0", [True, True, False]),
        ("NOT x < 0.5 && y ≥ 0", [False, False, True]),
        ("1 < 2", [True, True, True]),
    ],
)
def test_conditions(condition, expected):
    assert is_condition(condition)
    assert holds(condition, POINTS).tolist() == expected


@pytest.mark.parametrize("name", ["left", "côté gauche", "x-min", "x", "Face<1>", "T=300", "a->b"])
def test_a_group_name_is_no_condition(name):
    assert not is_condition(name)


@pytest.mark.parametrize("text", ["x = 0", "x <", "r < 1", "2x > 1"])
def test_a_faulty_condition_is_still_one(text):
    assert is_condition(text)


@pytest.mark.filterwarnings("error")
def test_the_first_point_without_a_finite_value_is_named():
    with pytest.raises(InputError, match=r"'sqrt\(y\)/y' is not finite at \(0.75, -1\)"):
        evaluate("sqrt(y)/y", POINTS)


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("9**9**9", "is inf"),
        ("1/0", "is inf"),
        ("9" * 400, "is inf"),
        ("(-8)^(1/3)", "is nan"),
        ("sinn(x)", "Did you mean 'sin'"),
        ("sin", "without brackets"),
        ("sin(x, y)", "takes 1"),
        ("max(x)", "takes 2 or more"),
        ("t", "unknown name 't'"),
        ("2x", "product"),
        ("0,5*x", "decimals"),
        ("x = 1", "single '='"),
        ("x.real", "not a formula"),
        ("2j", "not a formula"),
        ("x # note", "no meaning"),
        ("__import__('math')", "no meaning"),
        ("exit()", "unknown function"),
        ("x+" * 6000 + "x", "limit"),
        ("x+" * 4000 + "x", "limit"),
        ("-" * 9000 + "x", "limit"),
        ("(" * 500 + "x" + ")" * 500, "limit"),
    ],
    ids=lambda text: text[:20],
)
def test_refusals(formula, cause):
    with pytest.raises(InputError, match=cause):
        check(formula)


def _grown(terms):
    def join(left, sign, right):
        value = {"+": np.add, "-": np.subtract, "*": np.multiply}[sign](left[1], right[1])
        return f"({left[0]} {sign} {right[0]})", value

    sines = terms.map(lambda term: (f"Sin({term[0]})", np.sin(term[1])))
    return sines | st.builds(join, terms, st.sampled_from("+-*"), terms)


_numbers = st.floats(-10, 10).map(lambda number: (repr(number), number))
_leaves = st.sampled_from([("x", X), ("Y", Y), ("pi", math.pi)]) | _numbers


@quick
@given(st.recursive(_leaves, _grown, max_leaves=8))
def test_a_generated_formula_has_the_value_of_its_tree(term):
    np.testing.assert_allclose(evaluate(term[0], POINTS), term[1], atol=1e-6)


_WORDS = "x y 9 0 1e308 .5 + - * / ^ % < == ( ) , if else not and sin( where( max( lambda in is"


@quick
@given(st.text(max_size=20) | st.lists(st.sampled_from(_WORDS.split()), max_size=9).map(" ".join))
def test_any_text_gives_finite_values_or_one_line_of_refusal(text):
    assert is_condition(text) in (True, False)
    try:
        assert np.isfinite(evaluate(text, POINTS)).all()
    except InputError as error:
        assert "\n" not in str(error)
