"""The chi-square, EWMA and CUSUM tests against their definitions, and their thresholds."""

import numpy as np
import pytest
import scipy.signal

import fdi_engine
from tests.engine import rig

KINDS = ["chi-square", "ewma", "cusum", "glr"]


def statistic(detector, **columns):
    spec = rig.passthrough({"test": detector | {"threshold": 1e200}}, outputs=list(columns))
    padded = {name: np.append(0, column) for name, column in columns.items()}
    return fdi_engine.Monitor(spec).run(padded).statistics["test"][1:]


def test_chi_square_sums_its_window_and_keeps_no_trace_of_a_huge_value():
    a, b = np.random.default_rng(1).normal(size=(2, 200))
    a[50] = 1e30
    expected = np.convolve(a**2 + b**2, np.ones(7))[:200]
    np.testing.assert_allclose(statistic({"kind": "chi-square", "window": 7}, a=a, b=b), expected)


def test_ewma_is_the_squared_average_over_its_variance():
    y = np.random.default_rng(2).normal(size=200)
    expected = scipy.signal.lfilter([0.1], [1, -0.9], y) ** 2 / (0.1 / 1.9)
    np.testing.assert_allclose(statistic({"kind": "ewma", "weight": 0.1}, y=y), expected)


def test_cusum_is_the_rise_of_a_random_walk_above_its_lowest_point():
    y = np.random.default_rng(3).normal(size=200)
    walks = np.cumsum([np.append(0, y - 0.25), np.append(0, -y - 0.25)], axis=1)
    expected = (walks - np.minimum.accumulate(walks, axis=1)).max(axis=0)[1:]
    np.testing.assert_allclose(statistic({"kind": "cusum", "shift": 0.5}, y=y), expected, atol=1e-9)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("rate", [0.01, 0.1])
def test_keeps_the_false_alarm_budget_without_wasting_it(kind, rate):
    a, b = np.random.default_rng(4).normal(size=(2, 400_000))
    spec = rig.passthrough({"test": {"kind": kind}}, outputs=["a", "b"], false_alarm_rate=rate)
    assert rate / 100 < fdi_engine.Monitor(spec).run({"a": a, "b": b}).alarm.mean() < rate


@pytest.mark.parametrize("kind", KINDS)
def test_finds_twice_its_smallest_detectable_size_but_not_a_quarter(kind):
    spec = rig.spec(detectors={"test": {"kind": kind}})
    size = fdi_engine.check(spec).smallest["sensor:w"]
    for factor, found in ((2, True), (0.25, False)):
        recording = rig.record(1200, seed=5, fault="sensor:w", size=factor * size, start=1000)
        assert fdi_engine.Monitor(spec).run(recording).alarm.any() == found


@pytest.mark.parametrize("kind", KINDS)
def test_clears_soon_after_even_a_huge_fault(kind):
    y = np.random.default_rng(6).normal(size=1000)
    y[200:700] += 1e6
    alarm = fdi_engine.Monitor(rig.passthrough({"test": {"kind": kind}})).run({"y": y}).alarm
    assert alarm[200:700].all()
    assert not alarm[820:].any()
