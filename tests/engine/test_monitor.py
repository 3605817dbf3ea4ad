import numpy as np
import pytest

import fdi_engine
from fdi_engine import DataError, StateError
from tests.engine import rig


@pytest.fixture
def monitor():
    return fdi_engine.Monitor(rig.spec())


def test_takes_lists_and_ignores_other_columns(monitor):
    recording = rig.record(50, seed=1)
    expected = monitor.run(recording).statistics["glr"]
    monitor.reset()
    lists = {name: column.tolist() for name, column in recording.items()} | {"remark": "words"}
    np.testing.assert_array_equal(monitor.run(lists).statistics["glr"], expected)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda r: r.update(V=r.pop("v")), "no signal 'v'; did you mean 'V'"),
        (lambda r: r.update(v=r["v"][1:]), "'v' has 49 rows, but 'u' has 50"),
        (lambda r: r.update(v=["high"] * 50), "'v' is not numeric"),
        (lambda r: r.update(v=np.ones((50, 2))), "must be one column"),
    ],
)
def test_a_bad_recording_is_named_and_changes_nothing(monitor, change, message):
    recording, before = rig.record(50, seed=1), monitor.save()
    change(recording)
    with pytest.raises(DataError, match=message):
        monitor.run(recording)
    assert monitor.save() == before


def test_refuses_a_damaged_state_and_keeps_its_own(monitor):
    fresh = monitor.save()
    monitor.run(rig.record(50, seed=1))
    before = monitor.save()
    flipped = fresh[:-20] + bytes([fresh[-20] ^ 1]) + fresh[-19:]
    for saved, message in ((flipped, "damaged"), (fresh[:-9], "damaged"), (b"", "not the saved")):
        with pytest.raises(StateError, match=message):
            monitor.restore(saved)
    assert monitor.save() == before


def test_a_state_outlives_a_new_threshold_but_not_a_new_model(monitor):
    saved = monitor.save()
    fdi_engine.Monitor(rig.spec(detectors={"glr": {"kind": "glr", "threshold": 9}})).restore(saved)
    other = rig.spec(model=rig.MONITOR["model"] | {"operating_point": {}})
    with pytest.raises(StateError, match="another monitor"):
        fdi_engine.Monitor(other).restore(saved)


def test_a_fleet_gives_a_freed_slot_to_a_fresh_stream():
    fleet = fdi_engine.Fleet(rig.spec())
    slot = fleet.add()
    fresh = fleet.save(slot)
    faulty = rig.record(300, seed=1, fault="sensor:x", size=1, start=200)
    fleet.run(np.column_stack(list(faulty.values())), [[slot, 0, 300]])
    others = [fleet.add() for _ in range(10)]
    assert fleet.latest(slot)["suspects"] == ["sensor:x"]
    assert not any(fleet.latest(other)["alarm"] for other in others)
    fleet.remove(slot)
    assert fleet.save(fleet.add()) == fresh


@pytest.mark.parametrize("segments", [[[1, 0, 4]], [[0, 0, 5]], [[0, 1, 4]], [[-1, 0, 4]], [0, 4]])
def test_a_fleet_refuses_segments_that_do_not_cover_the_rows(segments):
    fleet = fdi_engine.Fleet(rig.spec())
    fleet.add()
    with pytest.raises(DataError, match="segments"):
        fleet.run(np.zeros((4, 4)), segments)


def test_calibration_raises_thresholds_to_what_healthy_data_need():
    signals = rig.MONITOR["signals"] | {"v": {"role": "output", "noise": 0.005}}
    hopeful = rig.spec(
        signals=signals,
        detectors={"energy": {"kind": "chi-square"}, "fixed": {"kind": "ewma", "threshold": 1e4}},
    )
    calibrated = fdi_engine.calibrate(hopeful, rig.record(5000, seed=1))
    assert calibrated.detectors["fixed"].threshold == 1e4
    later = rig.record(3000, seed=2, fault="sensor:x", size=0.3, start=2990)
    assert fdi_engine.Monitor(hopeful).run(later).alarm[:2990].any()
    assert fdi_engine.Monitor(calibrated).run(later).alarm.nonzero()[0][0] == 2990


def test_calibration_says_when_it_has_too_little_data():
    with pytest.raises(DataError, match="too little data"):
        fdi_engine.calibrate(rig.spec(), rig.record(10, seed=1))
