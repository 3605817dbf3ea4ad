import numpy as np
import padasip
import pytest

from fdi_engine import DataError, DesignError
from fdi_engine.estimators import (
    AdaptiveForgetting,
    BatchLeastSquares,
    ExtendedLeastSquares,
    ModifiedExtendedLeastSquares,
    RecursiveLeastSquares,
    ScheduledForgetting,
    shift_regression,
)
from tests.engine.estimators.plants import REGRESSION, TRUTH, record

RECURSIVE = [RecursiveLeastSquares, ExtendedLeastSquares, ModifiedExtendedLeastSquares]


def problem(size, rows=400):
    random = np.random.default_rng(size)
    X = random.standard_normal((rows, size))
    return X, X @ np.arange(1, size + 1) + 0.1 * random.standard_normal(rows)


def test_weighted_batch_in_blocks_solves_the_normal_equations():
    X, y = problem(5)
    weights = np.random.default_rng(0).uniform(0.1, 10, len(y))
    estimator = BatchLeastSquares(5)
    for part in np.array_split(np.arange(len(y)), 7):
        estimator.update(X[part], y[part], weights[part])
    normal = X.T @ (weights[:, None] * X)
    expected = np.linalg.solve(normal, X.T @ (weights * y))
    variance = weights @ (y - X @ expected) ** 2 / (len(y) - 5)
    np.testing.assert_allclose(estimator.parameters, expected)
    np.testing.assert_allclose(estimator.deviations**2, variance * np.diag(np.linalg.inv(normal)))


@pytest.mark.parametrize("size", [1, 4, 8])
@pytest.mark.parametrize("factor", [1.0, 0.98])
def test_rls_follows_padasip_at_every_sample(size, factor):
    X, y = problem(size)
    _, errors, history = padasip.filters.FilterRLS(size, mu=factor, eps=1e-3, w="zeros").run(y, X)
    track = RecursiveLeastSquares(size, forgetting=factor, initial_covariance=1e3).update(X, y)
    np.testing.assert_allclose(track.parameters[:-1], history[1:], atol=1e-9)
    np.testing.assert_allclose(track.errors, errors, atol=1e-9)


@pytest.mark.parametrize(
    "forgetting", [1.0, 0.97, ScheduledForgetting(0.9, 0.98), AdaptiveForgetting(0.95)]
)
def test_rls_is_batch_least_squares_weighted_by_its_factors(forgetting):
    u, y = record(600, seed=1)
    recursive, batch = (
        RecursiveLeastSquares(REGRESSION, forgetting=forgetting),
        BatchLeastSquares(REGRESSION),
    )
    factors = np.nan_to_num(recursive.update(u, y).forgetting, nan=1.0)
    batch.update(u, y, np.append(np.cumprod(factors[:0:-1])[::-1], 1.0))
    np.testing.assert_allclose(recursive.parameters, batch.parameters, rtol=1e-7)


def test_the_schedule_tends_to_its_final_factor():
    schedule = ScheduledForgetting(start=0.9, rate=0.95, final=0.995)
    track = RecursiveLeastSquares(2, forgetting=schedule).update(*problem(2))
    np.testing.assert_allclose(track.forgetting, 0.995 - 0.095 * 0.95 ** np.arange(400))


def test_adaptive_forgetting_falls_when_the_plant_changes():
    estimator = RecursiveLeastSquares(REGRESSION, forgetting=AdaptiveForgetting(0.9))
    before = estimator.update(*record(1000, seed=2)).forgetting[500:]
    after = estimator.update(*record(100, seed=3, truth=TRUTH * [1, 1, 2, 2])).forgetting
    assert after[3:10].mean() < before.mean() - 0.015
    np.testing.assert_allclose(estimator.parameters[2:], 2 * TRUTH[2:], atol=0.15)


def test_deviations_are_the_spread_of_the_estimates():
    errors = []
    for seed in range(150):
        estimator = RecursiveLeastSquares(REGRESSION)
        estimator.update(*record(300, seed))
        errors.append((estimator.parameters - TRUTH) / estimator.deviations)
    np.testing.assert_allclose(np.std(errors, axis=0), 1, atol=0.2)


@pytest.mark.parametrize("kind", RECURSIVE[1:])
def test_a_noise_model_removes_the_bias_of_coloured_noise(kind):
    u, y = record(30_000, seed=4, noise=0.5, colour=[-0.9, 0.4])
    plain, extended = RecursiveLeastSquares(REGRESSION), kind(REGRESSION, 2, forgetting=0.9999)
    plain.update(u, y)
    extended.update(u, y)
    assert np.abs(plain.parameters - TRUTH).max() > 0.1
    np.testing.assert_allclose(extended.parameters, [*TRUTH, -0.9, 0.4], atol=0.03)


def test_m_els_never_takes_an_unstable_noise_model():
    for seed in range(20):
        u, y = record(200, seed, noise=0.5, colour=[-1.9, 0.95])
        track = ModifiedExtendedLeastSquares(REGRESSION, 2).update(u, y)
        assert max(np.abs(np.roots([1, *c])).max() for c in track.parameters[2:, 4:]) < 0.98


def test_els_finds_several_inputs_with_delays():
    random = np.random.default_rng(5)
    u, e, y = random.standard_normal((5000, 2)), 0.1 * random.standard_normal(5000), np.zeros(5000)
    for k in range(7, 5000):
        y[k] = 0.6 * y[k - 1] + 2 * u[k - 3, 0] - u[k - 7, 1] + 4 + e[k] + 0.5 * e[k - 1]
    estimator = ExtendedLeastSquares(shift_regression(1, {"p": [3], "q": [7]}, offset=True))
    estimator.update(u, y)
    assert estimator.names == ("a1", "b3_p", "b7_q", "offset", "c1")
    np.testing.assert_allclose(estimator.parameters, [-0.6, 2, -1, 4, 0.5], atol=0.05)


@pytest.mark.parametrize("kind", RECURSIVE)
def test_blocks_change_nothing_and_bad_values_are_skipped(kind):
    u, y = record(500, seed=6)
    u[100], y[200], y[300] = np.nan, np.inf, 1e300
    whole, cut = kind(REGRESSION, forgetting=0.99), kind(REGRESSION, forgetting=0.99)
    track = whole.update(u, y)
    for k in range(500):
        cut.update(u[k], y[k])
    np.testing.assert_array_equal(cut.parameters, whole.parameters)
    np.testing.assert_allclose(whole.parameters[:4], TRUTH, atol=0.03)
    unused = [0, 1, *(k + lag for k in (100, 200, 300) for lag in range(3))]
    assert np.flatnonzero(np.isnan(track.errors)).tolist() == unused


def test_an_estimator_goes_on_from_anothers_reference():
    X, y = problem(3)
    whole, first = RecursiveLeastSquares(3), RecursiveLeastSquares(3)
    whole.update(X, y)
    first.update(X[:100], y[:100])
    second = RecursiveLeastSquares(3, reference=first.reference())
    second.update(X[100:], y[100:])
    np.testing.assert_allclose(second.parameters, whole.parameters)
    np.testing.assert_allclose(second.deviations, whole.deviations)


def test_batch_names_what_the_data_do_not_determine():
    estimator = BatchLeastSquares(shift_regression(0, {"u": [0]}, offset=True))
    estimator.update(np.ones(50), np.arange(50))
    with pytest.raises(DataError, match="do not determine offset"):
        estimator.parameters  # noqa: B018


@pytest.mark.parametrize(
    ("mistake", "error", "message"),
    [
        (lambda: RecursiveLeastSquares(0), DesignError, "1 to 64 parameters"),
        (lambda: RecursiveLeastSquares(2, forgetting=1.1), DesignError, "from 0.5 to 1"),
        (lambda: RecursiveLeastSquares(2, initial_covariance=0), DesignError, "positive"),
        (lambda: RecursiveLeastSquares(2).update([[1, 2, 3]], [1]), DataError, r"\(rows, 2\)"),
        (lambda: RecursiveLeastSquares(1).update(["x"], [1]), DataError, "must be numbers"),
        (lambda: BatchLeastSquares(1).update([1], [1], [-1]), DataError, "not negative"),
        (lambda: shift_regression(1, {"u": [1, 1]}), DesignError, "different lags"),
        (lambda: shift_regression(1, {"u": 1}), DesignError, "a list of"),
        (lambda: shift_regression(1, {"u": [0.5]}), DesignError, "a list of"),
        (lambda: shift_regression(1, {}, prefilter=[1.5]), DesignError, "not stable"),
    ],
)
def test_a_mistake_is_named(mistake, error, message):
    with pytest.raises(error, match=message):
        mistake()
