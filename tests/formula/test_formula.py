"""The formula language: its values, its selections, and what it refuses."""

import math
import operator
import pickle

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from rmm_dolfinx import InputError
from rmm_dolfinx._formula import Formula, parts_at, separated
from rmm_dolfinx._formula.vocabulary import FUNCTIONS, MAX_LENGTH, MAX_NESTING

pytestmark = pytest.mark.serial

X, Y, Z = 0.3, 2.0, -1.5
POINT = np.array([[X], [Y], [Z]])
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + 2*y^2", 9),
        ("-y^2", -4),
        ("2^3^2", 512),
        ("2**3^2", 512),
        ("y^-1*4", 2),
        ("8/y/2", 2),
        ("1 - y - 3", -4),
        (".5e1 + 1. + 2E-1", 6.2),
        ("(0 < x < 1)*3 + (1 < y < 2)", 3),
        ("(x < 1) + (y > 1)", 2),
        ("-(x < 1)", -1),
        ("not x > 1 and y > 3", 0),
        ("x < 1 or y > 3 and z > 0", 1),
        ("SIN(Pi/6) * Y", 1),
        ("2×π\u00a0− y\n", 2 * math.pi - 2),
        ("max(0,5)", 5),
    ],
)
def test_values_and_precedence(text, expected):
    assert Formula(text)(POINT) == pytest.approx([expected], rel=1e-14)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_functions_agree_with_the_standard_library(name):
    others = {"ln": math.log, "abs": abs, "min": min, "max": max, "sign": lambda x: math.copysign(1, x)}
    reference = others.get(name) or getattr(math, name)
    arguments = (X, Z)[: FUNCTIONS[name].nin]
    text = f"{name}({', '.join('xz'[: len(arguments)])})"
    assert Formula(text)(POINT) == pytest.approx([reference(*arguments)], rel=1e-14)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("text", ["1/0", "sqrt(z)", "log(0)", "9^9^9^9", "z^0.5"])
def test_values_that_are_not_finite_are_left_to_the_caller(text):
    assert not np.isfinite(Formula(text)(POINT)).any()


def test_one_value_for_each_point_in_an_array_of_its_own():
    x = np.ones((3, 4))
    assert Formula("2")(x).tolist() == [2] * 4
    assert not np.shares_memory(Formula("x")(x), x)
    assert Formula("x")(x[:, :0]).shape == Formula("x < 1").holds(x[:, :0], 1).shape == (0,)


def test_a_formula_is_a_key_and_can_be_sent_to_other_ranks():
    assert {Formula("x < 1"): "left"}[pickle.loads(pickle.dumps(Formula("x < 1")))] == "left"


@pytest.mark.parametrize("size", [1e-9, 1, 1e9])
@pytest.mark.parametrize("origin", [0, 1e6])
@pytest.mark.parametrize("power", [1, 2, 6])
def test_equality_is_a_distance_relative_to_the_mesh(size, origin, power):
    centre = origin * size
    radii = size * np.array([1 - 1e-5, 1 - 1e-8, 1, 1 + 1e-8, 1 + 1e-5])
    x = np.array([centre + 0.6 * radii, 0.8 * radii, 0 * radii])
    for symbol, expected in {
        "==": [0, 1, 1, 1, 0],
        "!=": [1, 0, 0, 0, 1],
        "<": [1, 0, 0, 0, 0],
        "<=": [1, 1, 1, 1, 0],
        ">": [0, 0, 0, 0, 1],
        ">=": [0, 1, 1, 1, 1],
    }.items():
        formula = Formula(f"hypot(x - {centre!r}, y)^{power} {symbol} {size!r}^{power}")
        assert formula.holds(x, size).tolist() == expected, symbol


def test_a_jump_does_not_make_values_equal():
    x = np.array([[-1.0, 1.0], [0.0, 1.0], [0.0, 0.0]])
    assert Formula("atan2(y, x) == pi/4").holds(x, 2).tolist() == [False, True]
    assert Formula("1/y == 1").holds(x, 2).tolist() == [False, True]


def test_a_number_is_no_selection():
    with pytest.raises(InputError, match="needs a comparison"):
        Formula("x - 1").holds(POINT, 1)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0,5*x", "decimal comma"),
        ("x < 0,5", "decimal comma"),
        ("(1,5)", "decimal comma"),
        ("sin(0,5*x)", "decimal comma"),
        ("max(0,5, x)", "decimal comma"),
        ("x = 1", "Compare with '=='"),
        ("x < 1 && y < 1", "Write 'and'"),
        ("x == 0 or 1", "comparison on each side"),
        ("not x", "needs a comparison"),
        ("2x", "Expected an operator"),
        ("sqr(x)", "Did you mean 'sqrt'"),
        ("atan2(x)", "two arguments"),
        ("(x", "ends where"),
        ("", "ends where"),
        ("1e999", "too large"),
        ("nan", "unknown name"),
        ("__import__('math')", "unknown name"),
        ("x.real", "unexpected '.'"),
        ("[x][0]", "unexpected '\\['"),
        ("1 if x else 2", "unexpected 'if'"),
        ("lambda: 1", "unknown name"),
        pytest.param("1+" * (MAX_LENGTH // 2) + "1", "10,000 characters", id="long"),
    ],
)
def test_refusals_name_the_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        Formula(text)


@pytest.mark.parametrize(("opening", "closing"), [("(", ")"), ("abs(", ")"), ("+", ""), ("1^", "")])
def test_nesting_works_up_to_its_limit(opening, closing):
    assert Formula(opening * MAX_NESTING + "1" + closing * MAX_NESTING)(POINT) == [1]
    with pytest.raises(InputError, match="nested"):
        Formula(opening * (MAX_NESTING + 1) + "1" + closing * (MAX_NESTING + 1))


def test_the_longest_sum_needs_no_recursion():
    terms = MAX_LENGTH // 2
    assert Formula("+".join("y" * terms))(POINT) == [terms * Y]


# Random trees as (text, precedence, value), written with no more brackets than the precedence needs.
_BINARY = {
    "+": (1, operator.add),
    "-": (1, operator.sub),
    "*": (2, operator.mul),
    "/": (2, operator.truediv),
    "^": (4, np.power),
    "**": (4, np.power),
}


def _bracketed(tree, least):
    return tree[0] if tree[1] >= least else f"({tree[0]})"


def _joined(left, symbol, right, space):
    level, operation = _BINARY[symbol]
    least_left, least_right = (5, 3) if level == 4 else (level, level + 1)
    text = space.join([_bracketed(left, least_left), symbol, _bracketed(right, least_right)])
    with np.errstate(all="ignore"):
        return text, level, operation(np.float64(left[2]), right[2])


_trees = st.recursive(
    st.sampled_from([("x", 5, X), ("y", 5, Y), ("z", 5, Z), ("pi", 5, math.pi)])
    | st.floats(0.1, 3).map(lambda number: (repr(number), 5, number)),
    lambda trees: (
        st.builds(_joined, trees, st.sampled_from(list(_BINARY)), trees, st.sampled_from(["", " "]))
        | trees.map(lambda tree: ("-" + _bracketed(tree, 3), 3, -tree[2]))
        | trees.map(lambda tree: (f"abs({tree[0]})", 5, abs(tree[2])))
    ),
    max_leaves=10,
)


@seeded
@given(_trees)
def test_any_tree_is_read_back_as_it_was_written(tree):
    text, _, value = tree
    np.testing.assert_allclose(Formula(text)(POINT), [value], rtol=1e-9)


_TOKENS = "x y 1 2.5 e pi sin max ( ) ( ) , . + - * / ^ < == and or not ' _".split()  # noqa: SIM905


@seeded
@given(st.text(max_size=20) | st.lists(st.sampled_from(_TOKENS), max_size=8).map(" ".join))
def test_any_text_is_a_formula_or_an_input_error(text):
    try:
        formula = Formula(text)
    except InputError as error:
        assert str(error).startswith("formula ")
    else:
        assert formula(np.ones((3, 2))).shape == (2,)


@seeded
@given(_trees, st.floats(-3, 3))
def test_a_finite_value_is_exactly_one_of_less_equal_and_greater(tree, number):
    answers = [Formula(f"{tree[0]} {symbol} {number!r}").holds(POINT, 1)[0] for symbol in ("<", "==", ">")]
    assert sum(answers) == (not np.isnan(tree[2]))


@pytest.mark.parametrize(
    ("text", "count"),
    [
        ("x*sin(t) + y*sin(t) - 3", 2),
        ("-(1 + x)*(t - 2*y)/(3*t^2*z)", 2),
        ("(x < 1 and t > 0.2)*burst(t, 2, 3)", 1),
        ("exp((2 - 3j)*x + 1)*omega", 2),
        ("exp(i*omega*x)", None),
        ("1/(x + t)", None),
    ],
)
def test_a_formula_that_varies_is_the_sum_of_its_products(text, count):
    formula = Formula(text, may_vary=True)
    whole, products = formula(POINT, 0.7)[0], separated(formula)
    assert whole and (products and len(products)) == count
    if products:
        terms = [
            formula.with_steps(g)(0 * POINT, 0.7) * formula.with_steps(f)(POINT) for g, f in products.items()
        ]
        assert np.sum(terms) == pytest.approx(whole, rel=1e-13)
    real, imaginary = parts_at(formula, 0.7)
    assert not real.varies and real(POINT)[0] + 1j * imaginary(POINT)[0] == pytest.approx(whole, rel=1e-13)


def test_bursts_within_bursts_cannot_fill_the_memory():
    with pytest.raises(InputError, match="too many bursts"):
        Formula("burst(" * 30 + "t" + ", 1, 2)" * 30, may_vary=True)
