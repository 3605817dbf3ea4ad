import numpy as np
import pytest

from fdi_engine import DesignError
from fdi_engine.arrays import one_segment
from fdi_engine.differentiators import compensate_steps, match_directions, step_filter
from fdi_engine.differentiators.fir import FirBank

SMOOTH = 100 * np.sin(np.arange(600) / 300) + np.random.default_rng(0).standard_normal(600)


def test_a_bank_of_filters_equals_convolution_and_skips_missing_samples():
    random = np.random.default_rng(0)
    values, taps = random.normal(size=(1500, 2)), [random.normal(size=19) for _ in range(3)]
    values[700, 1] = np.nan
    bank = FirBank(taps, [1, 0, 1], columns=2)
    state = {name: array[None] for name, array in bank.initial_state().items()}
    filtered = bank.run(state, values, one_segment(1500))
    assert np.isnan(filtered[:18]).all()
    for i, column in enumerate([1, 0, 1]):
        exact = np.convolve(values[:, column], taps[i], "valid")
        np.testing.assert_allclose(filtered[18:, i], exact, atol=1e-12)


def test_the_step_filter_has_the_papers_kernel():
    pi = step_filter(163)
    pulse = pi(np.repeat([40.0, 43.0], 200))[200:]
    tau = (np.arange(162) + 0.5) / 162
    np.testing.assert_allclose(pulse[:162], 3 * 16 * tau**2 * (1 - tau) ** 2, atol=1e-3)
    np.testing.assert_allclose(pulse[162:], 0, atol=1e-12)
    assert pulse[int(pi.delay)] == pytest.approx(3)


@pytest.mark.parametrize("size", [15, -300])
def test_a_step_shows_from_its_first_sample_to_its_last_and_is_taken_out(size):
    offset = size * np.repeat([0, 1, 0], 200)
    residual, corrected = compensate_steps(SMOOTH + offset, step=8)
    np.testing.assert_allclose(residual[25:], offset[25:], atol=6)
    np.testing.assert_allclose(corrected[:400], SMOOTH[:400], atol=3)
    np.testing.assert_array_equal(corrected[400:], SMOOTH[400:])


def test_spikes_and_bursts_of_noise_leave_no_offset():
    signal = SMOOTH.copy()
    signal[100] += 50
    signal[200:400] += np.random.default_rng(1).uniform(-40, 40, 200)
    residual, corrected = compensate_steps(signal, step=8)
    assert residual[100] > 40
    for calm in (slice(130, 200), slice(460, None)):
        np.testing.assert_array_equal(corrected[calm], signal[calm])


def test_the_magnets_of_the_paper_lie_70_degrees_apart():
    B = np.array([[3, 1, 1, -1], [1, 3, -1, 1], [1, -1, 3, 1], [-1, 1, 1, 3]]) / 3
    sizes, angles = match_directions(-2 * B, B)
    np.testing.assert_allclose(sizes, -2 * B)
    np.testing.assert_allclose(angles, np.degrees(np.arccos(1 / 3)) * (1 - np.eye(4)), atol=1e-9)


@pytest.mark.parametrize(
    "call",
    [
        lambda: match_directions([[1, 2]], [[0, 0]]),
        lambda: match_directions([[1, 2]], [[1, 2, 3]]),
        lambda: compensate_steps(SMOOTH, step=0),
        lambda: compensate_steps(SMOOTH, step=1, window=1),
        lambda: step_filter(1),
    ],
)
def test_impossible_arguments_are_refused(call):
    with pytest.raises(DesignError):
        call()
