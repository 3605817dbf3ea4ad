"""The fault text, and what each kind of sensor fault does to a reading."""

import numpy as np
import pytest

from plant_simulators import Fault, SimulationError, simulate


def level(*faults, **options):
    return simulate("three-tank", faults, duration=400, seed=5, **options)["h1"]


def test_text_round_trips():
    fault = Fault("sensor:h1", 0.1234567, kind="drift", size=-1e-5, end=9.5, ramp=2)
    assert Fault.parse(str(fault)) == fault
    assert Fault.parse(" sensor:h1 @ 3 , size = 2 ") == Fault("sensor:h1", 3, size=2)


def test_a_bias_lasts_from_its_start_to_its_end():
    expected = np.zeros(400)
    expected[100:250] = -3
    np.testing.assert_allclose(level("sensor:h1@100,size=-3,end=250") - level(), expected)


def test_a_ramp_grows_to_the_full_size():
    error = level("sensor:h1@100,size=4,ramp=40") - level()
    np.testing.assert_allclose(error[[100, 110, 140, 399]], [0, 1, 4, 4])


def test_a_drift_grows_with_time():
    error = level("sensor:h1@100,kind=drift,size=0.01") - level()
    np.testing.assert_allclose(error[100:], 0.01 * np.arange(300), atol=1e-12)


def test_a_loss_of_accuracy_is_bounded_and_has_no_mean():
    error = (level("sensor:h1@100,kind=accuracy,size=2") - level())[100:]
    assert 1.9 < np.abs(error).max() <= 2
    assert abs(error.mean()) < 0.25


def test_a_frozen_sensor_keeps_its_reading_whatever_else_is_wrong_with_it():
    frozen = level("sensor:h1@100,kind=freezing,end=300", "sensor:h1@150,end=200")
    assert set(frozen[100:300]) == {level()[100]}
    np.testing.assert_array_equal(frozen[300:], level()[300:])


def test_a_calibration_error_scales_the_reading():
    ratio = level("sensor:h1@100,kind=calibration,size=0.25", noise=0) / level(noise=0)
    np.testing.assert_allclose(ratio[100:], 0.75)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sensor:h1", "needs a time: write sensor:h1@SECONDS"),
        ("sensor:h1@soon", "must be a number, not 'soon'"),
        ("sensor:h1@nan", "start must be a finite number"),
        ("sensor:h1@-1", "starts before the run"),
        ("sensor:h1@400", "the run ends at 400 s"),
        ("component:leek1@3", "did you mean 'component:leak1'"),
        ("sensor:h1@3,sise=2", "did you mean 'size'"),
        ("sensor:h1@3,size=1,size=2", "gives size twice"),
        ("sensor:h1@3,end=3", "must end after it starts"),
        ("sensor:h1@3.2,end=3.4", "falls between two samples"),
        ("sensor:h1@3,ramp=0", "ramp must be a positive"),
        ("sensor:h1@3,kind=freeze", "did you mean 'freezing'"),
        ("sensor:h1@3,kind=freezing,size=1", "freezing has no size"),
        ("actuator:q1@3,kind=drift", "only sensor faults have a kind"),
        ("component:plug13@3,size=20", "between 0 and 1"),
    ],
)
def test_a_mistake_is_named(text, message):
    with pytest.raises(SimulationError, match=message):
        level(text)
