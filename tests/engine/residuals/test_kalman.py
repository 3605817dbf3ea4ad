import numpy as np
import pytest
from filterpy.kalman import KalmanFilter

import fdi_engine
from tests.engine import rig

ENERGY = {"energy": {"kind": "chi-square", "window": 1}}


def oracle(recording):
    """Return filterpy's predictions and normalised innovations, leaving out what is missing."""
    Ad, Bd = rig.discrete()
    R = np.array(list(rig.NOISE.values())) ** 2
    x, P = np.zeros(3), 1e6 * np.eye(3)
    rest = np.array([rig.REST.get(name, 0) for name in rig.NOISE])
    outputs = np.column_stack([recording[name] for name in rig.NOISE]) - rest
    predictions, energies = [], []
    for u, y in zip(recording["u"], outputs, strict=True):
        present = ~np.isnan(y)
        step = KalmanFilter(3, max(1, present.sum()))
        step.x, step.P = x, P
        predictions.append(x + rest)
        if present.any():
            step.update(y[present], R=np.diag(R[present]), H=np.eye(3)[present])
        energies.append(step.mahalanobis**2 if present.any() else np.nan)
        Q = Bd[:, 1:] @ np.diag(rig.PROCESS_NOISE) ** 2 @ Bd[:, 1:].T
        step.predict(u=np.array([u]), B=Bd[:, :1], F=Ad, Q=Q)
        x, P = step.x, step.P
    return np.array(predictions), np.array(energies)


def test_agrees_with_filterpy_also_while_outputs_are_missing():
    recording = rig.record(600, seed=1)
    recording["v"][300:340] = recording["x"][330:335] = recording["w"][332:350] = np.nan
    result = fdi_engine.Monitor(rig.spec(detectors=ENERGY)).run(recording)
    predictions, energies = oracle(recording)
    ours = np.column_stack(list(result.expected.values()))
    np.testing.assert_allclose(ours[3:], predictions[3:], atol=1e-6)
    np.testing.assert_allclose(result.statistics["energy"][3:], energies[3:], atol=1e-3)


def test_starts_quietly_a_million_deviations_from_its_operating_point():
    recording = rig.record(300, seed=2, initial=(1e4, -1e4, 1e4))
    assert not fdi_engine.Monitor(rig.spec()).run(recording).alarm.any()


def test_says_nothing_until_it_has_found_the_state_after_a_missing_input():
    recording = rig.record(300, seed=3)
    recording["u"][100:140] = np.nan
    result = fdi_engine.Monitor(rig.spec()).run(recording)
    assert not result.available[100:141].any()
    assert result.available[145:].all()
    assert not result.alarm.any()


def test_is_white_with_noisy_inputs_that_feed_through():
    random = np.random.default_rng(4)
    u = random.normal(size=20000)
    true = u + 0.3 * random.normal(size=len(u))
    x = np.convolve(true, np.append(0, 0.8 ** np.arange(100)))[: len(u)]
    spec = rig.spec(
        signals={"u": {"role": "input", "noise": 0.3}, "y": {"role": "output", "noise": 0.1}},
        model={"kind": "state-space", "time": "discrete"}
        | {"A": [[0.8]], "B": [[1]], "C": [[1]], "D": [[2]]},
    )
    y = x + 2 * true + 0.1 * random.normal(size=len(u))
    r = fdi_engine.Monitor(spec).run({"u": u, "y": y}).residuals["kalman/y"][10:]
    assert r.std() == pytest.approx(1, abs=0.02)
    assert abs(np.corrcoef(r[1:], r[:-1])[0, 1]) < 0.025


def test_ignores_a_disturbance_and_the_actuator_that_enters_like_it():
    spec = rig.spec(model=rig.MONITOR["model"] | {"disturbances": {"load": {"state": [0, 1, 0]}}})
    assert fdi_engine.check(spec).undetectable == ["actuator:u"]
    loaded = rig.record(600, seed=5, fault="actuator:u", size=20, start=300)
    assert not fdi_engine.Monitor(spec).run(loaded).alarm.any()
    biased = rig.record(600, seed=5, fault="sensor:w", size=0.1, start=300)
    assert fdi_engine.Monitor(spec).run(biased).suspects[-1] == ("sensor:w",)


@pytest.mark.parametrize(
    ("A", "C", "noise", "message"),
    [
        ([[0.5, 0], [0, 1.1]], [[1, 0]], 1, "not detectable.*1.1"),
        ([[1]], [[1]], 1, "process_noise"),
        ([[0.5]], [[1]], None, "`noise` of signal 'y'"),
    ],
)
def test_names_why_no_filter_exists(A, C, noise, message):
    spec = rig.spec(
        signals={"y": {"role": "output", "noise": noise}},
        model={"kind": "state-space", "time": "discrete", "A": A, "C": C},
    )
    with pytest.raises(fdi_engine.DesignError, match=message):
        fdi_engine.Monitor(spec)


def test_finds_the_state_anew_after_a_gap_of_unknown_length():
    turn = [[np.cos(0.1), np.sin(0.1)], [-np.sin(0.1), np.cos(0.1)]]
    spec = rig.spec(
        signals={"y": {"role": "output", "noise": 0.01}},
        model={"kind": "state-space", "time": "discrete", "A": turn, "C": [[1, 0]]}
        | {"process_noise": [1e-4, 1e-4]},
    )
    y = np.sin(0.1 * np.arange(2000)) + 0.01 * np.random.default_rng(6).normal(size=2000)
    result = fdi_engine.Monitor(spec).run({"y": [*y[:300], *[np.nan] * 32, *y[1500:]]})
    assert result.available[-490:].all()
    assert not result.alarm.any()
