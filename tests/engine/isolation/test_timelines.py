"""Delays, hysteresis and effects, as timelines: `#` is above the threshold, `+` just below it."""

import numpy as np
import pytest

import fdi_engine
from tests.engine import rig

LEVELS = {"#": 11.0, "+": 9.5, ".": 0.0, "?": np.nan}
LIMIT = {"kind": "chi-square", "window": 1, "threshold": 100}


def run(timeline, detector=LIMIT, **rules):
    spec = rig.passthrough({"limit": detector}, alarm={"off_delay": 1} | rules)
    return fdi_engine.Monitor(spec).run({"y": [LEVELS[mark] for mark in timeline]})


@pytest.mark.parametrize(
    ("rules", "samples", "alarms"),
    [
        ({}, ".+#++.+", "..AAA.."),
        ({"hysteresis": 1}, ".+#++.+", "..A...."),
        ({"on_delay": 3}, ".##.###.", "......A."),
        ({"off_delay": 3}, ".#..#....", ".AAAAAA.."),
        ({}, ".#???.", ".AAAA."),
        ({"on_delay": 2}, ".#??#.", "....A."),
    ],
)
def test_alarm_follows_its_rules(rules, samples, alarms):
    assert "".join(".A"[int(on)] for on in run(samples, **rules).alarm) == alarms


def test_a_detector_may_have_delays_of_its_own():
    result = run(".###...", LIMIT | {"on_delay": 2, "off_delay": 2})
    assert result.changes.tolist() == [2, 5]


def test_a_warning_raises_no_alarm():
    result = run(".#.", LIMIT | {"effect": "warning"})
    assert not result.alarm.any()
    assert [result.warnings(row) for row in result.changes] == [
        ("limit is above its threshold",),
        (),
    ]


@pytest.mark.parametrize(
    ("description", "subject"),
    [
        ("Level sensor", "Level sensor x"),
        ("Gauge 1", "Gauge 1 (x)"),
        ("X gauge", "X gauge"),
        (" ", "Sensor x"),
    ],
)
def test_the_evidence_is_a_sentence_in_the_users_words(description, subject):
    signals = rig.MONITOR["signals"] | {
        "x": {"role": "output", "noise": 0.01, "unit": "cm", "description": description}
    }
    recording = rig.record(600, seed=1, fault="sensor:x", size=2.1, start=300)
    evidence = fdi_engine.Monitor(rig.spec(signals=signals)).run(recording).evidence(-1)
    assert evidence["summary"] == f"{subject} reads about 2.1 cm high"
    assert evidence["signature"] == ["glr"]


def test_a_suspect_without_a_size_is_only_suspected():
    recording = rig.record(400, seed=1, fault="sensor:v", size=1, start=399)
    evidence = fdi_engine.Monitor(rig.spec(detectors={"limit": LIMIT})).run(recording).evidence(-1)
    assert " is suspected (or else: " in evidence["summary"]


def test_an_ignored_fault_is_never_suspected():
    spec = rig.spec(detectors={"limit": LIMIT}, faults={"sensor:v": {"ignore": True}})
    recording = rig.record(400, seed=1, fault="sensor:v", size=1, start=399)
    assert set(fdi_engine.Monitor(spec).run(recording).suspects[-1]) == {
        "sensor:x",
        "sensor:w",
        "actuator:u",
    }
