import numpy as np
import pytest

import fdi_engine


def spec(**signal):
    signals = {name: {"role": "output", "noise": 1, **signal} for name in "ab"}
    detectors = {"noise": {"kind": "sensor-noise"}}
    return fdi_engine.from_dict(
        {"format": 1, "period": 1, "signals": signals, "detectors": detectors}
    )


def healthy(rows=3000):
    noise = np.random.default_rng(0).standard_normal((2, rows))
    return dict(zip("ab", 500 * np.sin(np.arange(rows) / 100) + noise, strict=True))


def test_motion_steps_and_spikes_are_no_noise():
    recording = healthy(200_000)
    recording["a"][1000:] += 1e4
    recording["b"][::500] -= 1e4
    assert not fdi_engine.Monitor(spec()).run(recording).alarm.any()


def test_a_frozen_sensor_is_named_until_it_moves():
    recording = healthy()
    recording["b"][1000:2000] = recording["b"][1000]
    result = fdi_engine.Monitor(spec()).run(recording)
    assert result.changes.tolist() == [1021, 2009]
    assert result.suspects[1500] == ("sensor:b",)
    assert result.evidence(1500)["summary"] == "Sensor b is frozen"


def test_a_value_that_is_held_for_its_max_age_is_not_frozen():
    recording = healthy()
    recording["b"][1000:1060] = recording["b"][1000]
    assert not fdi_engine.Monitor(spec(max_age=60)).run(recording).alarm.any()


def test_a_noisy_sensor_is_named_until_it_calms():
    recording = healthy()
    recording["a"][1000:2000] += 3 * np.random.default_rng(1).standard_normal(1000)
    result = fdi_engine.Monitor(spec()).run(recording)
    assert set(result.suspects[1060:2000]) == {("sensor:a",)}
    assert result.evidence(1500)["summary"] == "Sensor a is noisy"
    assert not result.alarm[2200:].any()


def test_it_needs_to_know_the_noise():
    with pytest.raises(fdi_engine.DesignError, match="a sensor with a `noise`"):
        fdi_engine.check(spec(noise=None))
