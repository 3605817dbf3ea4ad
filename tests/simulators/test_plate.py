"""The plate's physics, and a quick version of `benchmarks.plate`."""

import numpy as np
import pytest

import fdi_engine
from benchmarks.monte_carlo import median, run_once
from benchmarks.plate import ACTUATORS, SENSORS, SPECS, is_right, rows_in_alarm, steps
from benchmarks.three_tank import episodes
from plant_simulators import simulate

IDEAL = {"excited": False, "noise": 0, "mismatch": 0}


def test_it_hovers_at_the_current_that_carries_its_weight():
    recording = simulate("plate", duration=0.2, **IDEAL)
    assert recording["y1"].mean() == pytest.approx(1500, abs=0.5)
    current = (5 * 9.81 / 4 / 1.9429e-5) ** 0.5 * 1.8e-3
    assert recording["u3"].mean() == pytest.approx(current, rel=1e-3)


def test_a_weak_magnet_first_accelerates_the_gaps_as_the_papers_matrix_says():
    healthy, faulty = (simulate("plate", f, 0.01, **IDEAL) for f in ([], ["actuator:u1@0.005"]))
    force = 5 * 9.81 / 4 * ((1 - 0.1 / 1.43) ** 2 - 1)
    m, k1, k2 = 5, 0.0375 / (0.09 * 0.12), 0.0667 / (0.12 * 0.17)
    P = -1 / m + np.array([-1 / k1 - 1 / k2, 1 / k1 - 1 / k2, -1 / k1 + 1 / k2])
    moved = [faulty[y][51] - healthy[y][51] for y in ("y1", "y2", "y3")]
    np.testing.assert_allclose(moved, 1e6 * P * force * 1e-4**2 / 2, rtol=0.01)


def test_the_controller_hides_the_offset_of_a_sensor():
    recording = simulate("plate", ["sensor:y2@0.05"], 0.3, **IDEAL)
    assert recording["y2"][500] == pytest.approx(1520, abs=1)
    assert recording["y2"][-500:].mean() == pytest.approx(1500, abs=1)


@pytest.mark.parametrize("name", SPECS)
def test_a_sensor_step_is_named_in_its_first_sample(name):
    assert all(is_right(run) for fault in SENSORS for run in steps(SPECS[name], fault, range(2)))


@pytest.mark.parametrize(("name", "delay"), [("shipped", 3e-3), ("paper", 6.8e-3)])
def test_an_actuator_step_is_named_in_time(name, delay):
    runs = [run for fault in ACTUATORS for run in steps(SPECS[name], fault, range(2))]
    assert all(map(is_right, runs))
    assert median(run.detection for run in runs) <= delay


@pytest.mark.parametrize("name", SPECS)
@pytest.mark.parametrize("fault", ["sensor:y3", "actuator:u4"])
def test_an_alarm_lasts_as_long_as_its_fault(name, fault):
    recording = simulate("plate", [f"{fault}@0.1,end=0.9"], 1.1, seed=1)
    result = fdi_engine.Monitor(SPECS[name]).run(recording)
    assert set(result.suspects[1100:9000]) == {(fault,)}
    assert not result.alarm[9500:].any()


def test_each_kind_of_sensor_fault_is_named():
    for kind, (run,) in episodes(SPECS["shipped"], "plate", range(1), 0.1, 0.3, 0.3).items():
        assert run.last_named == ("sensor:y1",), kind


@pytest.mark.parametrize(("name", "seconds"), [("shipped", 5), ("paper", 60)])
def test_set_point_moves_raise_no_alarm(name, seconds):
    assert rows_in_alarm(SPECS[name], seconds, seed=0) == 0


@pytest.mark.parametrize("name", SPECS)
@pytest.mark.parametrize("lost", [slice(2000, 5000), np.arange(7000) % 10 > 0])
def test_a_missing_gap_sensor_raises_no_alarm(name, lost):
    recording = simulate("plate", duration=0.7, seed=1)
    recording["y2"][lost] = np.nan
    assert not fdi_engine.Monitor(SPECS[name]).run(recording).alarm.any()


def test_a_small_step_of_a_magnet_is_found_too():
    run = run_once(SPECS["shipped"], "plate", ["actuator:u2@0.4,size=0.005"], 0, duration=0.5)
    assert run.suspects == ("actuator:u2",)
