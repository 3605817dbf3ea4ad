import numpy as np
import pytest
import scipy.stats

import fdi_engine
from tests.engine import rig


def passthrough(detector, **sections):
    residuals = {"r": {"kind": "parity", "order": 0}}
    return rig.passthrough({"d": detector}, ("a", "b"), residuals=residuals, **sections)


def noise(rows, seed=0):
    return np.random.default_rng(seed).normal(size=(2, rows))


def test_the_norm_is_the_root_mean_square_over_the_window():
    a, b = noise(100)
    spec = passthrough({"kind": "windowed-norm", "window": 7, "noise": [3, 5]})
    found = fdi_engine.Monitor(spec).run({"a": a, "b": b}).statistics["d"]
    np.testing.assert_allclose(found, np.sqrt(np.convolve(a**2 + b**2, np.ones(7) / 7)[:100]))


def test_the_norms_threshold_is_the_chi_square_quantile_for_white_noise():
    spec = passthrough({"kind": "windowed-norm", "noise": [2, 2]}, false_alarm_rate=1e-3)
    (threshold,) = fdi_engine.check(spec).thresholds
    assert threshold == pytest.approx(2 * np.sqrt(scipy.stats.chi2.isf(1e-3 / 20, 20) / 10))


def test_the_norms_threshold_grows_with_a_signal_beyond_its_level():
    detector = {"kind": "windowed-norm", "window": 2, "grows_beyond": {"a": 4, "b": 100}}
    a, b = np.repeat([[3, -12, 0], [4, 5, 200]], 3, axis=1)
    found = fdi_engine.Monitor(passthrough(detector)).run({"a": a, "b": b}).statistics["d"]
    np.testing.assert_allclose(found[2::3], [5, 13 / 3, 200 / 2])


def test_the_band_is_learned_as_mean_and_deviation():
    def recording(seed):
        a, b = noise(4000, seed)
        return {"a": 5 + 0.1 * a, "b": -2 + 3 * b}

    spec = fdi_engine.calibrate(passthrough({"kind": "mean-band", "threshold": 5}), recording(0))
    assert spec.detectors["d"].mean == pytest.approx([5, -2], rel=0.05)
    assert spec.detectors["d"].noise == pytest.approx([0.1, 3], rel=0.05)
    later = recording(1)
    later["a"][3000:] -= 0.9
    result = fdi_engine.Monitor(spec).run(later)
    assert result.suspects == 3000 * [()] + 1000 * [("sensor:a",)]
    assert fdi_engine.check(spec).smallest["sensor:b"] == pytest.approx(15, rel=0.05)


@pytest.mark.parametrize("kind", ["mean-band", "windowed-norm"])
def test_coloured_noise_keeps_within_the_false_alarm_rate(kind):
    sections = {"residuals": {"r": {"kind": "parity"}}, "detectors": {"d": {"kind": kind}}}
    result = fdi_engine.Monitor(rig.spec(false_alarm_rate=0.02, **sections)).run(
        rig.record(20_000, 0)
    )
    assert result.alarm.mean() <= 0.02
    assert max(np.nanmax(v) / result.thresholds[k] for k, v in result.statistics.items()) > 0.8


def test_a_mean_of_the_wrong_length_is_refused():
    with pytest.raises(fdi_engine.DesignError, match="a number for each channel: a, b"):
        fdi_engine.check(passthrough({"kind": "mean-band", "mean": [1]}))
