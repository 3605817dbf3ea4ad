"""A quick version of `benchmarks.three_tank`."""

import numpy as np
import pytest

import fdi_engine
from benchmarks.monte_carlo import run_once
from benchmarks.three_tank import SPEC, each_fault, episodes
from plant_simulators import simulate


def test_each_fault_ends_as_the_only_suspect():
    for fault, runs in each_fault(range(3)).items():
        assert [(run.false_alarm, run.suspects) for run in runs] == [(False, (fault,))] * 3


def test_at_rest_a_leak_and_a_weak_pump_are_listed_together():
    run = run_once(SPEC, "three-tank", ["component:leak2@300"], 0, duration=400, excited=False)
    assert set(run.suspects) == {"component:leak2", "actuator:q2"}
    assert fdi_engine.check(SPEC).groups == [
        ["actuator:q1", "component:leak1"],
        ["actuator:q2", "component:leak2", "component:plug20"],
    ]


def test_each_kind_of_sensor_fault_is_named_and_clears():
    for kind, runs in episodes(SPEC, "three-tank", range(3), 300, 900, 1500).items():
        for run in runs:
            assert run.last_named == (run.truth,), kind
            assert run.clearing < 300, kind


def test_the_healthy_plant_raises_no_alarm_in_80000_seconds():
    assert not run_once(SPEC, "three-tank", [], 0, duration=80_000).false_alarm


@pytest.mark.parametrize("share", [0.01, 0.1, 0.4])
def test_lost_samples_and_a_sensor_that_dies_raise_no_alarm(share):
    recording, random = simulate("three-tank", duration=5000, seed=1), np.random.default_rng(0)
    for name in SPEC.signals:
        recording[name][random.random(5000) < share] = np.nan
    recording["h3"][3000:] = np.nan
    assert not fdi_engine.Monitor(SPEC).run(recording).alarm.any()


def test_a_stream_keeps_less_than_25_kilobytes():
    assert fdi_engine.Fleet(SPEC).state_bytes < 25_000
