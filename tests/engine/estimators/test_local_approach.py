import numpy as np
import pytest
from scipy import signal, stats

from fdi_engine import DataError
from fdi_engine.estimators import LocalApproach, Reference, shift_regression
from fdi_engine.estimators.identification import learn_with_noise_model
from tests.engine.estimators.plants import REGRESSION, TRUTH, record

EXACT = Reference(TRUTH, noise=0.05)


def test_the_tests_equal_their_textbook_formulas():
    local, (u, y) = LocalApproach(REGRESSION, EXACT), record(500, 1, truth=TRUTH * 1.01)
    φ = np.column_stack([-y[1:-1], -y[:-2], u[1:-1], u[:-2]])
    H = φ * (y[2:] - φ @ TRUTH)[:, None]
    r, M = H.sum(axis=0) / np.sqrt(len(H)), φ.T @ φ / len(H)
    F, g = M / 0.05**2, r / 0.05**2  # MᵀΣ⁻¹M and MᵀΣ⁻¹r, for Σ = σ² M
    Δ, spread = np.linalg.solve(F, g), np.linalg.inv(F)
    change = local.test(u, y)
    np.testing.assert_allclose(local.primary_residuals(u, y), H, atol=1e-12)
    np.testing.assert_allclose(local.normalised_residual(u, y), r)
    np.testing.assert_allclose(change.estimate, Δ / np.sqrt(len(H)))
    assert change.global_test() == pytest.approx(g @ Δ)
    assert change.sensitivity_test(["b1"]) == pytest.approx(g[2] ** 2 / F[2, 2])
    pair = Δ[:2] @ np.linalg.solve(spread[:2, :2], Δ[:2])
    assert change.min_max_test(["a1", "a2"]) == pytest.approx(pair)


def test_healthy_statistics_follow_chi_square_despite_colour_and_a_short_reference():
    regression = shift_regression(0, {"u": [0, 3]}, offset=True)

    def coloured(rows, random):
        u, e = signal.lfilter([1], [1, -0.8], random.standard_normal((2, rows)))
        return u, 2 * u - np.roll(u, 3) + 100 + e

    values = []
    for random in map(np.random.default_rng, range(200)):
        local = LocalApproach.learn(regression, *coloured(4000, random))
        values.append(local.test(*coloured(2000, random)).global_test())
    # Taking the errors as white would give a mean of 20, and the reference as exact one of 4.5.
    assert np.mean(values) == pytest.approx(3, abs=0.7)


def test_changes_at_the_bounds_are_found_as_often_as_promised():
    local = LocalApproach.learn(REGRESSION, *record(50_000, seed=0), window=400)
    detectable, isolable = (
        local.expected().detectable(0.01, 0.7),
        local.expected().isolable(0.01, 0.7),
    )
    detected = isolated = 0
    for seed in range(1, 301):
        change = local.test(*record(402, seed, truth=np.add(TRUTH, [detectable[0], 0, 0, 0])))
        detected += change.global_test() > stats.chi2.isf(0.01, 4)
        change = local.test(*record(402, seed, truth=np.add(TRUTH, [isolable[0], 0, 0.1, 0])))
        isolated += "a1" in change.changed(0.01)
    assert detected / 300 == pytest.approx(0.7, abs=0.1)
    assert isolated / 300 == pytest.approx(0.7, abs=0.1)


def test_the_sliding_window_tests_its_last_rows():
    local = LocalApproach.learn(REGRESSION, *record(5000, seed=0), window=400, early_window=60)
    u, y = record(1000, seed=1)
    for part in np.array_split(np.arange(1000), 13):
        track = local.update(u[part], y[part])
    change = local.test(u[-402:], y[-402:])
    assert track.statistics[-1] == pytest.approx(change.global_test())
    assert track.early[-1] == pytest.approx(local.test(u[-62:], y[-62:]).global_test())
    np.testing.assert_allclose(track.coefficients[-1], local.healthy + change.estimate)
    np.testing.assert_allclose(track.deviations[-1], change.deviations)


def test_the_third_residual_warns_of_a_large_change_before_the_window_does():
    local = LocalApproach(REGRESSION, EXACT, window=4000)
    local.update(*record(4000, seed=2))
    local.update(np.nan, np.nan)
    track = local.update(*record(4000, seed=3, truth=TRUTH * [1, 1, 1.03, 1]))
    assert 0 < np.argmax(track.early > 30) < 0.7 * np.argmax(track.statistics > 30)


def test_a_wild_value_leaves_no_trace_once_it_has_left_the_window():
    u, y = record(1500, seed=4)
    clean = LocalApproach(REGRESSION, EXACT, window=200).update(u, y)
    y[500] = 1e55
    wild = LocalApproach(REGRESSION, EXACT, window=200).update(u, y)
    assert wild.statistics[600] > 100
    np.testing.assert_array_equal(wild.statistics[720:], clean.statistics[720:])


def test_a_noise_model_is_learned_from_several_recordings_with_gaps():
    recordings = [np.column_stack(record(6000, s, noise=0.5, colour=[-0.9, 0.4])) for s in (1, 2)]
    recordings[0][3000:3010] = np.nan
    reference = learn_with_noise_model(
        lambda C: shift_regression(2, {"u": [1, 2]}, prefilter=C), 2, recordings
    )
    errors = reference.parameters - [*TRUTH, -0.9, 0.4]
    assert np.all(np.abs(errors) < 4 * reference.experience.deviations)
    assert reference.experience.deviations.max() < 0.015
    assert reference.noise == pytest.approx(0.5, rel=0.03)


@pytest.mark.parametrize(
    ("recording", "message"),
    [(record(30, 0), "too little data"), (record(300, 0, noise=0), "without any error")],
)
def test_a_recording_that_cannot_teach_is_refused(recording, message):
    with pytest.raises(DataError, match=message):
        LocalApproach.learn(REGRESSION, *recording)
