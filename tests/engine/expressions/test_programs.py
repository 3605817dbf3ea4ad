"""Random expressions are built twice: as text for the engine, and as plain numpy for the oracle."""

import operator

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fdi_engine.errors import DesignError
from fdi_engine.expressions import compile_program, derivative, evaluate, parse
from fdi_engine.expressions.parser import FUNCTIONS

ORACLE = {
    "sqrt({})": np.sqrt,
    "signed_sqrt({})": lambda a: np.where(a < 0, -1, 1) * np.abs(a) ** 0.5,
    "abs({})": np.abs,
    "sign({})": np.sign,
    "step({})": lambda a: np.maximum(np.sign(a), 0),
    "exp({})": np.exp,
    "log({})": np.log,
    "sin({})": np.sin,
    "cos({})": np.cos,
    "tan({})": np.tan,
    "asin({})": np.arcsin,
    "acos({})": np.arccos,
    "atan({})": np.arctan,
    "tanh({})": np.tanh,
    "(-{})": operator.neg,
    "({}^2)": np.square,
    "({}^3)": lambda a: a * a * a,
    "(0.7 * {})": lambda a: 0.7 * a,
    "(1 - {})": lambda a: 1 - a,
    "min({}, {})": np.minimum,
    "max({}, {})": np.maximum,
    "atan2({}, {} + 2)": lambda a, b: np.arctan2(a, b + 2),
    "({} + {})": operator.add,
    "({} - {})": operator.sub,
    "({} * {})": operator.mul,
    "({} / {})": operator.truediv,
    "({} ^ {})": np.power,
}
POINTS = np.random.default_rng(0).uniform(-0.9, 0.9, (70, 2))
X, Y = ("x", lambda p: p[:, 0]), ("y", lambda p: p[:, 1])


def combine(form, *parts):
    parts = parts[: form.count("{}")]

    def oracle(points):
        with np.errstate(all="ignore"):
            operands = [function(points) for _, function in parts]
            defined = np.isfinite(operands).all(axis=0)
            return np.where(defined, ORACLE[form](*operands), np.nan)

    return form.format(*(text for text, _ in parts)), oracle


formulas = st.recursive(
    st.sampled_from([X, Y]),
    lambda inner: st.builds(combine, st.sampled_from(list(ORACLE)), inner, inner),
    max_leaves=8,
)


def assert_values_match(text, oracle):
    expected = oracle(POINTS)
    defined = np.abs(expected) < 1e6
    computed = compile_program([parse(text)], ["x", "y"]).run(POINTS)[:, 0]
    np.testing.assert_allclose(computed[defined], expected[defined], rtol=1e-7, atol=1e-9)
    for row in np.flatnonzero(defined)[:2]:
        folded = evaluate(parse(text), dict(zip("xy", POINTS[row], strict=True)))
        assert folded == pytest.approx(expected[row], rel=1e-7, abs=1e-9)
    return defined.sum()


def assert_slopes_match(text, oracle):
    program = compile_program([derivative(parse(text), name) for name in "xy"], ["x", "y"])
    compared = 0
    for computed, unit in zip(program.run(POINTS).T, np.eye(2), strict=True):
        with np.errstate(all="ignore"):
            coarse, fine = (
                (oracle(POINTS + h * unit) - oracle(POINTS - h * unit)) / (2 * h)
                for h in (1e-5, 1e-6)
            )
            smooth = (np.abs(coarse - fine) < 1e-6) & (np.abs(oracle(POINTS)) < 1e3)
        smooth &= np.isfinite(computed)  # such as the slope of sqrt(x - x), which is ∞ · 0
        np.testing.assert_allclose(computed[smooth], fine[smooth], rtol=1e-5, atol=1e-5)
        compared += smooth.sum()
    return compared


def test_the_oracle_knows_every_function():
    assert set(FUNCTIONS) <= {form.partition("(")[0] for form in ORACLE}


@pytest.mark.parametrize("form", ORACLE)
def test_each_operation_has_the_right_value_and_slope(form):
    assert assert_values_match(*combine(form, X, Y)) > 20
    assert assert_slopes_match(*combine(form, X, Y)) > 40


@settings(derandomize=True, max_examples=150, deadline=None)
@given(formulas)
def test_random_formulas_agree_with_numpy_and_with_finite_differences(formula):
    assert_values_match(*formula)
    assert_slopes_match(*formula)


@pytest.mark.parametrize("form", ORACLE)
def test_a_missing_operand_gives_a_missing_result(form):
    text, _ = combine(form, X, Y)
    assert np.isnan(compile_program([parse(text)], ["x", "y"]).run([[np.nan, 0.0]])).all()


def test_an_undefined_result_is_missing_and_spares_the_others():
    program = compile_program([parse(t) for t in ("1 / x", "log(x - 1)", "x", "2")], ["x"])
    np.testing.assert_array_equal(program.run([[0.0]]), [[np.nan, np.nan, 0.0, 2.0]])


def test_a_shared_part_is_computed_once():
    program = compile_program([parse("sqrt(x + y) * 2"), parse("1 / sqrt(x + y)")], ["x", "y"])
    assert len(program.code) == 4


def test_a_variable_without_a_value_is_named():
    with pytest.raises(DesignError, match="'y'"):
        compile_program([parse("x + y")], ["x"])
    with pytest.raises(DesignError, match="'y'"):
        evaluate(parse("x + y"), {"x": 1})
