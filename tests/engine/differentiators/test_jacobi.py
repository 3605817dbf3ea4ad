import math

import numpy as np
import pytest
from AlgDiff import AlgebraicDifferentiator

from fdi_engine.differentiators.jacobi import jacobi_differentiator
from fdi_engine.errors import DesignError

PERIOD = 1e-3


@pytest.mark.parametrize(
    ("order", "alpha", "beta", "degree"),
    [(0, 2, 2, 0), (1, 2, 2, 0), (2, 2, 2, 0), (1, 3, 1, 1), (2, 4, 3.5, 2), (3, 4, 4, 1)],
)
def test_sampled_kernels_and_delays_equal_those_of_algdiff(order, alpha, beta, degree):
    window = 121
    oracle = AlgebraicDifferentiator(
        ts=PERIOD,
        alpha=alpha,
        beta=beta,
        N=degree,
        T=window * PERIOD * (1 + 1e-12),
        display=False,
        corr=False,
    )
    expected = oracle.discretize(order, "mid-point")[order]["mid-point"]
    ours = jacobi_differentiator(
        order, window, PERIOD, alpha=alpha, beta=beta, degree=degree, discretisation="mid-point"
    )
    np.testing.assert_allclose(ours.taps, expected, atol=1e-9 * np.abs(expected).max())
    assert ours.delay == pytest.approx(oracle.get_delay() - PERIOD / 2)


@pytest.mark.parametrize("order", range(5))
@pytest.mark.parametrize(
    ("degree", "delay"), [(0, None), (1, None), (3, None), (1, 0.0), (2, -0.002), (2, 0.01)]
)
def test_moments_make_polynomials_exact_at_the_reported_delay(order, degree, delay):
    design = jacobi_differentiator(order, 40, PERIOD, alpha=3, beta=1.5, degree=degree, delay=delay)
    t = design.delay - PERIOD * np.arange(40)
    for power in range(order + max(degree, 1) + 1):
        wanted = math.factorial(order) if power == order else 0
        scale = np.abs(design.taps) @ np.abs(t) ** power
        assert design.taps @ t**power == pytest.approx(wanted, abs=1e-11 * scale)
    assert delay is None or design.delay == pytest.approx(delay)


@pytest.mark.parametrize(("order", "degree"), [(1, 0), (2, 1), (3, 2)])
def test_the_two_discretisations_converge_on_each_other(order, degree):
    options = {"alpha": 6, "beta": 5, "degree": degree}
    differenced = jacobi_differentiator(order, 2000, PERIOD, **options).taps
    sampled = jacobi_differentiator(order, 2000, PERIOD, **options, discretisation="mid-point").taps
    assert np.abs(differenced - sampled).max() < 0.02 * np.abs(sampled).max()


def test_the_second_derivative_of_a_sine_arrives_after_the_delay():
    t = PERIOD * np.arange(2000)
    design = jacobi_differentiator(2, 51, PERIOD, degree=1)
    estimate = design(100 + np.sin(5 * t))
    assert np.isnan(estimate[:50]).all()
    np.testing.assert_allclose(estimate[50:], -25 * np.sin(5 * (t - design.delay))[50:], atol=0.01)


def test_flat_weights_extrapolate_like_a_least_squares_line():
    samples = np.random.default_rng(0).normal(size=25)
    design = jacobi_differentiator(0, 25, 1.0, alpha=0, beta=0, degree=1, delay=-1.0)
    assert design(samples)[-1] == pytest.approx(np.polyval(np.polyfit(range(25), samples, 1), 25))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"window": 2}, "at least 3 samples"),
        ({"delay": 0.0}, "use degree 1"),
        ({"alpha": 1, "discretisation": "mid-point"}, "above 1"),
        ({"beta": -1}, "alpha and beta"),
        ({"discretisation": "simpson"}, "'simpson'"),
    ],
)
def test_an_impossible_filter_is_refused(options, words):
    with pytest.raises(DesignError, match=words):
        jacobi_differentiator(**{"order": 2, "window": 20, "period": PERIOD, **options})
