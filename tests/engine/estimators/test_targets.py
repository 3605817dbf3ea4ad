"""Short runs of the benchmarks. Their limits leave room for the chance in so few runs."""

import numpy as np
import pytest

import fdi_engine
from benchmarks import estimation_monitors as monitors
from benchmarks import estimation_papers as papers
from fdi_engine.estimators import AdaptiveForgetting
from plant_simulators import SENSOR_FAULT_KINDS, load_plant, simulate


def test_the_local_approach_isolates_the_published_maglev_cases():
    outcomes = papers.maglev(range(20))
    assert outcomes.pop(())[0] <= 0.05
    assert all(detected == 1 and isolated >= 0.9 for detected, isolated, _ in outcomes.values())


def test_m_els_beats_rls_on_the_published_example():
    errors = papers.armax(range(200))
    assert errors["M-ELS"][0] <= min(1.1, errors["RLS"][0])
    assert errors["M-ELS"][1] < 3


def test_adaptive_forgetting_isolates_the_speed_sensor_where_fixed_forgetting_fails():
    false_alarms, isolated, _ = papers.winding(range(40), AdaptiveForgetting())
    assert false_alarms <= 0.05
    assert isolated >= 0.95
    assert papers.winding(range(20), 0.96)[1] < 0.7


@pytest.mark.parametrize("changed", monitors.MAGLEV_CASES)
def test_the_maglev_monitor_names_the_physical_cause(changed):
    assert monitors.maglev(changed, range(3))[0] == 1


@pytest.mark.parametrize("excited", [True, False])
@pytest.mark.parametrize("sensor", ["T1", "omega2", "T3"])
def test_the_winding_monitor_isolates_each_bias(sensor, excited):
    assert monitors.winding(sensor, range(3), excited=excited)[0] == 1


def test_the_rc_monitor_estimates_and_names_both_parts():
    assert monitors.rc_errors(range(3)).max() < 1
    for part in "RC":
        assert monitors.named_alone("rc-circuit", f"component:{part},size=0.01", range(3))[0] == 1


@pytest.mark.parametrize("excited", [True, False])
@pytest.mark.parametrize("plant", monitors.HEALTHY_SECONDS)
def test_a_healthy_plant_raises_no_alarm(plant, excited):
    assert monitors.alarmed_when_healthy(plant, [1], excited=excited) == 0


@pytest.mark.parametrize("kind", SENSOR_FAULT_KINDS)
@pytest.mark.parametrize("plant", monitors.EPISODES)
def test_each_sensor_fault_is_listed_and_its_alarm_clears(plant, kind):
    for sensor in load_plant(plant).sensors:
        (run,) = monitors.sensor_fault(plant, sensor, kind, [1])
        assert not run.false_alarm
        assert run.truth in run.last_named
        assert run.clearing is not None


@pytest.mark.parametrize("plant", monitors.HEALTHY_SECONDS)
def test_gaps_raise_no_alarm(plant):
    spec, random = monitors.shipped(plant), np.random.default_rng(0)
    recording = simulate(plant, duration=20_000 * spec.period, seed=2)
    for name in spec.signals:
        for start in random.integers(0, 20_000, 3):
            recording[name][start:][: random.choice([1, 10, 500])] = np.nan
    result = fdi_engine.Monitor(spec).run(recording)
    assert 0.3 < result.available.mean() < 1
    assert not result.alarm.any()


@pytest.mark.parametrize("plant", monitors.HEALTHY_SECONDS)
def test_a_shipped_reference_is_what_a_new_recording_teaches(plant):
    spec = monitors.shipped(plant)
    learned = fdi_engine.calibrate(spec, simulate(plant, duration=10_000 * spec.period, seed=3))
    for name, relation in learned.model.relations.items():
        new, old = relation.reference, spec.model.relations[name].reference
        assert new.noise == pytest.approx(old.noise, rel=0.03)
        for coefficient in new.coefficients.keys() - {"offset"}:
            assert new.coefficients[coefficient] == pytest.approx(
                old.coefficients[coefficient], rel=0.1
            )
