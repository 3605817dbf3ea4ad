import numpy as np
import pytest
from scipy import signal

from fdi_engine import DesignError
from fdi_engine.estimators import BatchLeastSquares, HybridLeastSquares, delta_regression
from fdi_engine.estimators.identification import learn_prefilter

PERIOD = 0.01
A, B = [1.0, 3.0, 25.0], [4.0, 50.0]


def response(*, held, rows=4000):
    t = PERIOD * np.arange(rows)
    u = np.sin(2 * t) + np.sin(5.3 * t) + np.sin(11 * t)
    return u, signal.lsim((B, A), u, t, interp=not held)[1]


@pytest.mark.parametrize("held", [True, False])
def test_hybrid_least_squares_finds_the_differential_equation(held):
    estimator = HybridLeastSquares([10, 25], {"u": [1, 0]}, PERIOD, held=["u"] * held)
    estimator.update(*response(held=held))
    assert estimator.names == ("a1", "a0", "b1", "b0")
    np.testing.assert_allclose(estimator.coefficients, [*A[1:], *B], rtol=1e-3)


def test_the_recursion_matches_batch_least_squares():
    u, y = response(held=True)
    y = y + np.random.default_rng(0).normal(0, 0.01, len(y))
    hybrid = HybridLeastSquares([10, 25], {"u": [1, 0]}, PERIOD)
    batch = BatchLeastSquares(hybrid.regression)
    hybrid.update(u, y)
    batch.update(u, y)
    np.testing.assert_allclose(hybrid.parameters, batch.parameters, rtol=1e-8)


def test_delta_parameters_have_the_poles_of_the_sampled_plant():
    regression = delta_regression([10, 25], {"u": [0]}, PERIOD)
    parameters = regression.parameters_for(np.array([3.0, 25.0, 50.0]))
    sampled = signal.cont2discrete(([50.0], A), PERIOD)[1]
    np.testing.assert_allclose(np.poly(1 + PERIOD * np.roots([1, *parameters[:2]])), sampled)
    np.testing.assert_allclose(regression.coefficients(parameters), [3, 25, 50])


def test_a_pole_that_sampling_cannot_give_has_no_coefficients():
    regression = delta_regression([10], {"u": [0]}, PERIOD)
    assert np.isnan(regression.coefficients(np.array([[150.0, 1.0], [np.nan, 1.0]]))).all()


def test_the_learned_prefilter_has_the_plants_poles():
    u, y = response(held=False)
    signals = np.column_stack([u, y + np.random.default_rng(1).normal(0, 0.1, len(y))])
    learned = learn_prefilter(
        lambda E: delta_regression(E, {"u": [1, 0]}, PERIOD), 2, PERIOD, [signals]
    )
    expected = np.poly(np.expm1(PERIOD * np.roots(A)) / PERIOD).real[1:]
    np.testing.assert_allclose(learned, expected, rtol=0.01)


def test_an_unstable_prefilter_is_refused():
    with pytest.raises(DesignError, match=r"not stable at a period of 0\.01 s"):
        delta_regression([500.0], {"u": [0]}, PERIOD)
