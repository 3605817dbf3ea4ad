import numpy as np
import pytest

import fdi_engine
from tests.engine.nonlinear import pendulum

START, END, ROWS = 2000, 4500, 5500


@pytest.fixture(scope="module")
def diagnose():
    monitor = fdi_engine.Monitor(pendulum.spec())

    def run(recording):
        monitor.reset()
        return monitor.run(recording)

    return run


def faulty(**faults):
    return pendulum.record(ROWS, 1, slice(START, END), **faults)


@pytest.mark.parametrize("speed", [0, 3, -6])
def test_a_healthy_plant_is_quiet_from_any_start(diagnose, speed):
    result = diagnose(pendulum.record(3000, seed=abs(speed), speed=speed))
    assert result.available[20:].all()
    assert not result.alarm.any()


@pytest.mark.parametrize(
    ("fault", "injected", "size"),
    [("sensor:angle", 0.02, 0.02), ("actuator:torque", -0.2, -0.2), ("component:friction", 1, 100)],
)
def test_a_fault_is_named_with_size_and_onset_held_and_cleared(diagnose, fault, injected, size):
    result = diagnose(faulty(error=0, **{fault.partition(":")[2]: injected}))
    assert not result.alarm[:START].any()
    assert result.alarm[START + 50 : END].all()
    assert not result.alarm[END + 200 :].any()
    assert set(result.suspects[START + 300 :]) == {(fault,), ()}
    (estimate,) = result.evidence(END - 1)["estimates"]
    assert estimate["size"] == pytest.approx(size, rel=0.05)
    assert estimate["age"] == pytest.approx((END - START) * pendulum.PERIOD, abs=0.15)


@pytest.mark.parametrize(
    ("name", "factor", "summary"),
    [
        ("angle", 0.8, "Sensor angle reads about 20% low"),
        ("x", 1.1, "Sensor x reads about 10% high"),
        ("torque", 2.0, "Actuator torque gives about 50% too little"),
    ],
)
def test_a_wrong_gain_is_one_alarm_with_its_size_in_percent(diagnose, name, factor, summary):
    recording = faulty()
    recording[name][START:END] *= factor
    result = diagnose(recording)
    assert result.alarm[START + 50 : END].all()
    assert not result.alarm[END + 200 :].any()
    assert result.evidence(END - 1)["summary"] == summary


def test_a_changed_parameter_is_worded_as_a_change(diagnose):
    summary = diagnose(faulty(error=0, friction=0.5)).evidence(END - 1)["summary"]
    assert summary == "Bearing friction is up 50%"


def test_a_fault_leaves_the_learnt_parameters_as_they_were(diagnose):
    with_fault, without = (diagnose(faulty(friction=share)).readings for share in (1, 0))
    for reading in list(with_fault)[:3]:
        assert with_fault[reading][-1] == pytest.approx(without[reading][-1], rel=0.02)


def test_the_parameters_of_the_healthy_plant_are_learnt(diagnose):
    readings = diagnose(pendulum.record(3000, seed=5)).readings
    true = [0.25, 4.9, 0.1] * (1 + np.random.default_rng(5).uniform(-1, 1, 3) * [0.05, 0.05, 0.2])
    assert [reading.quantity for reading in readings] == 3 * ["estimate"] + 3 * ["uncertainty"]
    estimates, deviations = np.split(np.column_stack(list(readings.values())), 2, axis=1)
    np.testing.assert_allclose(estimates[-1], true, rtol=0.01)
    np.testing.assert_allclose(deviations[0], [0.25 * 0.025, 4.9 * 0.025, 0.1 * 0.1], rtol=1e-3)
    assert (deviations[-1] < deviations[0] / 10).all()
    assert (abs(estimates[-1] - true) < 4 * deviations[-1]).all()


def test_the_expected_signal_does_not_follow_a_biased_sensor(diagnose):
    expected, healthy = diagnose(faulty(angle=0.02)).expected, faulty()
    for name in ("angle", "x"):
        assert abs(np.mean((expected[name] - healthy[name])[START + 100 : END])) < 0.001


def test_a_parameter_far_out_of_its_tolerance_is_a_warning():
    never = {"faults": {"kind": "hypotheses", "threshold": {"creep": 0.5}}}
    result = fdi_engine.Monitor(pendulum.spec(detectors=never)).run(pendulum.record(1000, seed=4))
    assert "out of its tolerance" in result.warnings(-1)[0]
    assert not result.alarm.any()


def test_a_second_fault_is_diagnosed_afresh(diagnose):
    recording = pendulum.record(ROWS, 1, slice(1000, 2000), torque=0.3)
    recording["x"][3000:] += 0.02
    result = diagnose(recording)
    assert [result.suspects[row] for row in (1999, 2999, -1)] == [
        ("actuator:torque",),
        (),
        ("sensor:x",),
    ]


@pytest.mark.parametrize("lost", [["angle"], ["torque"], ["angle", "x", "torque"]])
def test_lost_data_does_not_clear_an_alarm(diagnose, lost):
    recording = faulty(angle=0.02)
    for name in lost:
        recording[name][START + 500 : START + 2000] = np.nan
    result = diagnose(recording)
    assert set(result.suspects[START + 50 : END]) == {("sensor:angle",)}
    assert not result.alarm[-1]


@pytest.mark.parametrize("spike", [0.1, 1e3, 1e50])
def test_the_alarm_for_a_single_spike_clears(diagnose, spike):
    recording = faulty()
    recording["angle"][START] += spike
    result = diagnose(recording)
    assert result.alarm[START]
    assert not result.alarm[START + 300 :].any()
    assert result.available[START + 300 :].all()


def test_a_sensor_that_turns_noisy_is_named_without_a_size(diagnose):
    recording = faulty()
    recording["x"][START:END] += np.random.default_rng(0).uniform(-0.02, 0.02, END - START)
    result = diagnose(recording)
    assert set(result.suspects[START + 100 :]) == {("sensor:x",), ()}
    assert result.evidence(END - 1)["estimates"] == []
    assert not result.alarm[END + 200 :].any()


def test_what_no_single_fault_explains_is_unknown(diagnose):
    recording = faulty()
    for name in ("angle", "x"):
        recording[name][START:] += 0.02 * np.sin(0.2 * np.arange(ROWS - START))
    assert diagnose(recording).suspects[-1] == ("unknown",)


def lag(**more):
    """Return a monitor of dy/dt = u − y + leak, beside a state that no sensor sees."""
    return fdi_engine.from_dict(
        {
            "format": 1,
            "period": 0.1,
            "signals": {"u": {"role": "input"}, "y": {"role": "output", "noise": 0.1}},
            "model": {
                "kind": "equations",
                "parameters": {n: {"value": 0, "fault": "up"} for n in ("leak", "inflow", "aside")},
                "states": {"y": {"rate": "u - y - leak + inflow", "noise": 0.1}, "z": "aside - z"},
            },
            "detectors": {"faults": {"kind": "hypotheses", "window": 200}},
            **more,
        }
    )


def test_check_lists_what_cannot_be_seen_or_told_apart():
    signatures = fdi_engine.check(lag())
    assert signatures.undetectable == ["component:aside"]
    assert signatures.groups == [["actuator:u", "component:leak", "component:inflow"]]


def test_a_plant_that_rests_at_zero_does_not_make_its_sensors_gain_a_suspect():
    y = np.random.default_rng(0).normal(0, 0.1, 20_000)
    y[-100:] += 1 - np.exp(-0.1 * np.arange(100))
    result = fdi_engine.Monitor(lag()).run({"u": np.zeros(len(y)), "y": y})
    assert not result.alarm[:-100].any()
    assert set(result.suspects[-1]) == {"actuator:u", "component:inflow"}


def test_signs_tell_faults_apart_and_an_ignored_fault_is_not_weighed():
    assert fdi_engine.check(lag(faults={"actuator:u": {"ignore": True}})).groups == []


@pytest.mark.parametrize(("share", "found"), [(0.9, False), (1.1, True)])
def test_the_smallest_size_just_reaches_the_threshold_in_half_a_window(share, found):
    size = share * fdi_engine.check(lag()).smallest["actuator:u"]
    y = size * (1 - np.exp(-0.1 * np.maximum(np.arange(300) - 200, 0)))
    result = fdi_engine.Monitor(lag()).run({"u": np.zeros(300), "y": y})
    assert result.alarm.any() == found
