import numpy as np
import pytest
from filterpy.kalman import KalmanFilter
from scipy import linalg

import fdi_engine
from fdi_engine.nonlinear.linearisation import discretise
from tests.engine.nonlinear import pendulum

FILTER = {
    "residuals": {"r": {"kind": "extended-kalman"}},
    "detectors": {"test": {"kind": "chi-square"}},
}


@pytest.mark.parametrize("stiffness", [0.01, 1, 1e4])
def test_a_step_of_a_linear_plant_is_the_matrix_exponential(stiffness):
    random = np.random.default_rng(0)
    A, B = stiffness * (random.normal(size=(3, 3)) - 3 * np.eye(3)), random.normal(size=(3, 1))
    step = np.empty((3, 4))
    discretise(np.hstack([B, A]), 0.5, np.ones(3), np.empty((3, 3, 3)), step)
    exact = linalg.expm(0.5 * np.block([[np.zeros((1, 4))], [B, A]]))[1:]
    np.testing.assert_allclose(step, exact, rtol=1e-5, atol=1e-9)


def test_a_linear_plant_gets_the_predictions_of_filterpy():
    spec = pendulum.spec(
        **FILTER,
        model={
            "kind": "equations",
            "states": {
                "angle": "speed",
                "speed": {"rate": "4*torque - 9*angle - speed", "noise": 2},
            },
        },
    )
    recording = pendulum.record(600)
    expected = fdi_engine.Monitor(spec).run(recording).expected["angle"]

    step = linalg.expm(pendulum.PERIOD * np.array([[0, 1, 0], [-9, -1, 1], [0, 0, 0]]))
    oracle = KalmanFilter(2, 1, 1)
    oracle.F, oracle.B, oracle.H = step[:2, :2], 4 * step[:2, 2:], np.array([[1.0, 0.0]])
    oracle.Q, oracle.R = 2**2 * step[:2, 2:] @ step[:2, 2:].T, 0.002**2
    predictions = []
    for torque, angle in zip(recording["torque"], recording["angle"], strict=True):
        predictions.append(oracle.x[0, 0])
        oracle.update(angle)
        oracle.predict(torque)
    np.testing.assert_allclose(expected[200:], predictions[200:], atol=1e-7)


def test_innovations_are_white_although_the_parameters_are_off():
    result = fdi_engine.Monitor(pendulum.spec(**FILTER)).run(pendulum.record(4000, seed=1))
    for innovations in result.residuals.values():
        r = innovations[100:]
        assert r.std() == pytest.approx(1, abs=0.05)
        assert abs(np.corrcoef(r[1:], r[:-1])[0, 1]) < 0.06


def test_a_state_without_a_sensor_is_shown():
    recording = pendulum.record(1000)
    (speed,) = fdi_engine.Monitor(pendulum.spec(**FILTER)).run(recording).readings.values()
    slope = (recording["angle"][6:] - recording["angle"][:-6]) / (6 * pendulum.PERIOD)
    assert np.std((speed[3:-3] - slope)[100:]) < 0.05 * np.std(slope)


def test_the_filter_recovers_from_an_absurd_reading():
    recording = pendulum.record(3000)
    recording["angle"][1000] = 1e50
    result = fdi_engine.Monitor(pendulum.spec(**FILTER)).run(recording)
    assert result.alarm[1000]
    assert result.available[2000:].all()
    assert not result.alarm[2000:].any()
