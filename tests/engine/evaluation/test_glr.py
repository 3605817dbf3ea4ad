import numpy as np
import pytest

import fdi_engine
from tests.engine import rig

FAULTS = {"sensor:x": 0.05, "sensor:v": -0.05, "sensor:w": 0.03, "actuator:u": -0.2}


def test_is_the_best_least_squares_fit_over_faults_and_onsets():
    monitor = fdi_engine.Monitor(rig.spec(detectors={"glr": {"kind": "glr", "threshold": 1e9}}))

    def run(**fault):
        monitor.reset()
        result = monitor.run(rig.record(400, seed=1, **fault))
        return np.column_stack(list(result.residuals.values())), result.statistics["glr"]

    healthy, statistic = run()
    signatures = [run(fault=fault, size=1, start=350)[0][350:] - healthy[350:] for fault in FAULTS]
    ratios = [
        np.sum(g[:rows] * healthy[-rows:]) ** 2 / np.sum(g[:rows] ** 2)
        for g in signatures
        for rows in range(1, 51)
        if g[:rows].any()
    ]
    assert statistic[-1] == pytest.approx(max(ratios), rel=1e-6)


@pytest.mark.parametrize(("fault", "size"), FAULTS.items())
def test_holds_one_alarm_with_onset_and_size_while_the_fault_lasts(fault, size):
    recording = rig.record(4000, seed=2, fault=fault, size=size, start=500, stop=3500)
    result = fdi_engine.Monitor(rig.spec()).run(recording)
    assert not result.alarm[:500].any()
    assert set(result.suspects[560:3500]) == {(fault,)}
    assert not result.alarm[3560:].any()
    (estimate,) = result.evidence(3499)["estimates"]
    assert estimate["size"] == pytest.approx(size, rel=0.05)
    assert estimate["age"] == pytest.approx(300, abs=1)


def test_keeps_its_diagnosis_while_a_slower_detector_returns():
    spec = rig.spec(detectors={"glr": {"kind": "glr"}, "slow": {"kind": "ewma"}})
    recording = rig.record(900, seed=3, fault="sensor:x", size=1, start=300, stop=600)
    result = fdi_engine.Monitor(spec).run(recording)
    assert [result.suspects[row] for row in result.changes] == [("sensor:x",), ()]


def test_says_unknown_where_no_signature_fits():
    recording = rig.record(800, seed=4)
    for name in rig.NOISE:
        recording[name][400:] += 0.2 * np.sin(np.arange(400) * (1 + ord(name) % 3))
    result = fdi_engine.Monitor(rig.spec()).run(recording)
    assert result.alarm[405:].all()
    assert set(result.suspects[450:]) == {("unknown",)}


def test_lists_faults_that_enter_alike_unless_a_sign_rules_one_out():
    model = rig.MONITOR["model"] | {"components": {"friction": {"state": [0, -2, 0]}}}
    spec = rig.spec(model=model, faults={"component:friction": {"sign": "positive"}})
    assert fdi_engine.check(spec).groups == [["actuator:u", "component:friction"]]
    for size, suspects in ((-0.3, {"actuator:u", "component:friction"}), (0.3, {"actuator:u"})):
        recording = rig.record(600, seed=5, fault="actuator:u", size=size, start=300)
        assert set(fdi_engine.Monitor(spec).run(recording).suspects[-1]) == suspects


def test_a_lone_outlier_does_not_hold_the_alarm():
    recording = rig.record(600, seed=6, fault="sensor:x", size=50, start=300, stop=301)
    alarm = fdi_engine.Monitor(rig.spec()).run(recording).alarm
    assert alarm[300]
    assert not alarm[330:].any()
