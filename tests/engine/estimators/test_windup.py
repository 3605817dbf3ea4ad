import numpy as np
import pytest

from fdi_engine.estimators import (
    AdaptiveForgetting,
    ExtendedLeastSquares,
    HybridLeastSquares,
    ModifiedExtendedLeastSquares,
    RecursiveLeastSquares,
    ScheduledForgetting,
    TwoHorizons,
    shift_regression,
)
from tests.engine.estimators.plants import REGRESSION, TRUTH, record, respond


def rest(estimator, rows, level=1.0):
    """Excite the plant, then hold its input; return the track of the last rows."""
    random = np.random.default_rng(0)
    u = np.append(random.standard_normal(2000), np.full(rows, level))
    y = respond(u, random)
    for start in range(0, len(u), 100_000):
        track = estimator.update(u[start:][:100_000], y[start:][:100_000])
    return track


def test_the_textbook_recursion_winds_up():
    estimator = RecursiveLeastSquares(REGRESSION, forgetting=0.99, guard=None)
    rest(estimator, 20_000)
    assert not np.abs(estimator.parameters - TRUTH).max() < 1


@pytest.mark.parametrize("level", [0.0, 1.0])
@pytest.mark.parametrize(
    "forgetting", [0.99, ScheduledForgetting(final=0.99), AdaptiveForgetting()]
)
@pytest.mark.parametrize(
    "kind", [RecursiveLeastSquares, ExtendedLeastSquares, ModifiedExtendedLeastSquares]
)
def test_a_rest_leaves_the_estimates_intact_and_ready(kind, forgetting, level):
    estimator = kind(REGRESSION, forgetting=forgetting)
    assert rest(estimator, 100_000, level).excitation[-1] == 0
    np.testing.assert_allclose(estimator.parameters[:4], TRUTH, atol=0.04)
    changed = TRUTH * [1, 1, 1.3, 1.3]
    assert estimator.update(*record(800, seed=1, truth=changed)).excitation[-1] == 1
    np.testing.assert_allclose(estimator.parameters[:4], changed, atol=0.04)


def test_after_ten_million_samples_at_rest_a_bias_shows_at_once():
    estimator = RecursiveLeastSquares(REGRESSION, forgetting=0.99)
    noise = rest(estimator, 10_000_000).noise[-1]
    np.testing.assert_allclose(estimator.parameters, TRUTH, atol=0.02)
    assert noise == pytest.approx(0.05, rel=0.3)
    assert estimator.update(1.0, 5.0 + 1.0).errors[0] > 10 * noise


def test_one_input_rests_while_the_other_is_tracked():
    random = np.random.default_rng(2)
    X = random.standard_normal((60_000, 2))
    X[1000:, 0] = 0.0
    gain = np.linspace(1, 3, len(X))
    estimator = RecursiveLeastSquares(2, forgetting=0.98)
    track = estimator.update(
        X, 5 * X[:, 0] + gain * X[:, 1] + 0.05 * random.standard_normal(len(X))
    )
    assert track.excitation[-1] == 0.5
    np.testing.assert_allclose(estimator.parameters, [5, 3], atol=0.03)


def test_hybrid_estimates_survive_a_rest_with_a_noisy_input():
    random = np.random.default_rng(3)
    u = np.append(np.repeat(random.standard_normal(60), 50), np.ones(200_000))
    y = respond(u, random, truth=[-np.exp(-0.02), 0, 2 * -np.expm1(-0.02), 0], noise=0)
    estimator = HybridLeastSquares([2.0], {"u": [0]}, 0.01, held=["u"], forgetting=0.999)
    estimator.update(u + 0.01 * random.standard_normal(len(u)), y + random.normal(0, 0.01, len(u)))
    np.testing.assert_allclose(estimator.coefficients, [2, 4], rtol=0.02)


def test_two_horizons_agree_after_a_rest_and_part_at_a_fault():
    regression = shift_regression(2, {"u": [1, 2]})
    horizons = TwoHorizons(
        ExtendedLeastSquares(regression),
        ExtendedLeastSquares(regression, forgetting=AdaptiveForgetting(), guard=100),
    )
    track = rest(horizons, 300_000)
    np.testing.assert_allclose(track.long.parameters[-1, :4], TRUTH, atol=0.05)
    assert (track.perturbation > 0.5).mean() < 0.02
    horizons.update(np.nan, np.nan)  # the next recording starts from another state
    faulty = horizons.update(*record(60, seed=1, truth=TRUTH * [0.9, 0.9, 1.3, 1.3]))
    assert faulty.perturbation[-1] > 0.5
