"""Observers, parity relations and banks as they run in a monitor."""

from dataclasses import replace

import numpy as np
import pytest

import fdi_engine
from fdi_engine.design import linear_system, observer
from tests.engine import rig
from tests.engine.design.systems import FLAVOURS, random_system, record, through

KINDS = {
    "observer": {"kind": "observer"},
    "fast observer": {"kind": "observer", "time_constant": 0.05},
    "detection filter": {"kind": "detection-filter"},
    "parity": {"kind": "parity", "order": 4},
    "bank": {"kind": "bank", "scheme": "generalised", "faults": "actuators"},
}


def spec_of(system, residual, detectors=("chi-square",), **sections):
    tests = {kind: {"kind": kind} for kind in detectors}
    rest = {"residuals": {"r": residual}, "detectors": tests, **sections}
    return fdi_engine.from_dict({"format": 1, **system.sections(), **rest})


def residuals(result):
    return np.column_stack(list(result.residuals.values()))


@pytest.mark.parametrize("flavour", FLAVOURS)
@pytest.mark.parametrize("kind", KINDS)
def test_starts_and_restarts_from_any_state_without_an_alarm(flavour, kind):
    system = random_system(flavour, 1)
    spec = spec_of(system, KINDS[kind], ["chi-square", "ewma", "cusum", "mean-band"])
    recording = record(system, 400, seed=0, first=1e6)
    for column, row in zip(recording.values(), range(100, 400, 45), strict=False):
        column[row] = np.nan
    result = fdi_engine.Monitor(spec).run(recording)
    assert not result.alarm.any()
    assert result.available[20:100].all()
    assert result.available[-40:].all()


def test_states_that_show_only_after_thousands_of_samples_raise_no_late_alarm():
    system = random_system("fast", 0, states=12, outputs=2)
    monitor = fdi_engine.Monitor(spec_of(system, KINDS["observer"], ["chi-square", "ewma"]))
    result = monitor.run(record(system, 10_000, seed=0))
    assert not result.alarm.any()
    assert result.available[200:].all()


@pytest.mark.parametrize("kind", ["observer", "parity", "kalman"])
@pytest.mark.parametrize("period", [0.001, 0.02, 0.5])
@pytest.mark.parametrize("disturbed", [False, True])
def test_a_cascade_without_process_noise_starts_without_an_alarm(kind, period, disturbed):
    A = np.eye(6, k=-1) - np.diag([3.2, 0.7, 1.3, 2.7, 0.1, 0.4])
    sensors = np.eye(6)[[0, 5] if disturbed else [5]]
    system = linear_system(
        (A, np.eye(6)[1], sensors, 0),
        period,
        disturbances={"feed": np.eye(6)[0]} if disturbed else {},
        noise={f"y{i + 1}": 0.01 for i in range(len(sensors))},
    )
    random = np.random.default_rng(0)
    inputs = random.normal(size=(1500, 1 + disturbed))
    B = np.column_stack([system.B, *(entry.state for entry in system.disturbances.values())])
    y = through(system.A, B, sensors, 0 * sensors @ B, inputs, 50 * random.normal(size=6))
    y += 0.01 * random.normal(size=y.shape)
    monitor = fdi_engine.Monitor(spec_of(system, {"kind": kind}, ["chi-square", "ewma"]))
    result = monitor.run({"u1": inputs[:, 0], **dict(zip(system.outputs, y.T, strict=True))})
    assert not result.alarm.any()
    assert result.available[100:].all()


@pytest.mark.parametrize("period", [0.0001, 0.001])
@pytest.mark.parametrize("seed", range(6))
def test_a_kalman_filter_stays_white_on_a_slow_plant_sampled_fast(period, seed):
    random = np.random.default_rng(seed)
    A = np.eye(6, k=-1) - np.diag(random.uniform(0.1, 3.5, 6))
    system = linear_system((A, np.eye(6)[1], np.eye(6)[[5]], 0), period, noise={"y1": 0.01})
    u = random.normal(size=(8000, 1))
    y = through(system.A, system.B, system.C, system.D, u, 50 * random.normal(size=6))
    monitor = fdi_engine.Monitor(spec_of(system, {"kind": "kalman"}, ["chi-square", "ewma"]))
    result = monitor.run({"u1": u[:, 0], "y1": y[:, 0] + 0.01 * random.normal(size=len(y))})
    assert not result.alarm.any()
    assert np.var(residuals(result)[100:]) == pytest.approx(1, abs=0.06)


def test_the_first_residuals_are_no_noisier_than_the_later_ones():
    system = random_system("fast", 0)
    monitor, runs = fdi_engine.Monitor(spec_of(system, KINDS["observer"])), []
    for seed in range(150):
        monitor.reset()
        runs.append(residuals(monitor.run(record(system, 30, seed)))[10:])
    ratios = np.mean(np.square(runs), axis=0) / np.diag(observer(system).autocovariance(1)[0])
    assert 0.7 < ratios.mean() < 1.05
    assert ratios.max() < 1.4


def test_a_moving_average_is_not_startled_where_the_settled_residual_has_no_slow_noise():
    system = random_system("fast", 0, outputs=1, disturbances=0)
    spec = spec_of(system, {"kind": "observer", "time_constant": 0.02}, ["ewma"])
    monitor, runs = fdi_engine.Monitor(spec), []
    for seed in range(100):
        monitor.reset()
        runs.append(monitor.run(record(system, 120, seed)).statistics["ewma"][30:])
    assert np.mean(runs, axis=0).max() < 2  # it is 1 once settled


@pytest.mark.parametrize("flavour", ["feedthrough", "badly scaled"])
def test_the_kernel_is_the_filter_with_the_stated_noise_and_fault_responses(flavour):
    system = random_system(flavour, 2)
    system = replace(system, input_noise=abs(system.output_noise[0] / system.D[0]))
    designed = observer(system, time_constant=0.2)
    monitor = fdi_engine.Monitor(spec_of(system, {"kind": "observer", "time_constant": 0.2}))
    recording = record(system, 12_000, seed=0)
    r = residuals(monitor.run(recording))[100:]
    w, sizes = np.column_stack(list(recording.values())), r.std(axis=0)
    plain = through(designed.F, designed.G, designed.H, designed.J, w[:400])[100:]
    np.testing.assert_allclose(r[:300] / sizes, plain / sizes, atol=1e-8)

    stated = designed.autocovariance(3) / np.outer(sizes, sizes)
    assert abs(stated[1]).max() > 0.1
    for lag in range(3):
        measured = (r[lag:] / sizes).T @ (r[: len(r) - lag] / sizes) / len(r)
        np.testing.assert_allclose(measured, stated[lag], atol=0.05)

    for fault, response in designed.step_responses(50).items():
        size, runs = 10 / abs(response / sizes).max(), []
        for faults in ([(fault, size, 100, 150)], []):
            monitor.reset()
            runs.append(residuals(monitor.run(record(system, 150, 0, faults)))[100:])
        np.testing.assert_allclose((runs[0] - runs[1]) / sizes, size * response / sizes, atol=1e-7)


@pytest.mark.parametrize("method", ["observer", "parity"])
def test_members_that_do_not_need_a_missing_signal_go_on(method):
    system = random_system("feedthrough", 0)
    spec = spec_of(
        system, {"kind": "bank", "scheme": "generalised", "faults": "all", "method": method}
    )
    whole = fdi_engine.Monitor(spec).run(recording := record(system, 200, seed=0))
    for signal in ("y2", "u1"):
        holed = recording | {signal: np.where(np.arange(200) // 10 == 8, np.nan, recording[signal])}
        for name, values in fdi_engine.Monitor(spec).run(holed).residuals.items():
            if name.startswith(f"r/without-{signal}."):
                np.testing.assert_array_equal(values, whole.residuals[name])
            else:
                assert np.isnan(values[80:91]).all()
                assert np.isfinite(values[110:]).all()


@pytest.mark.parametrize("method", [{"method": "observer"}, {"method": "parity", "order": 20}])
@pytest.mark.parametrize("faulty", [["y2"], ["y1", "y3"], ["y1", "y2", "y4"]])
def test_a_dedicated_bank_names_simultaneous_sensor_faults(method, faulty):
    system = random_system("feedthrough", 3, states=3, disturbances=0)
    bank = {"kind": "bank", "scheme": "dedicated", **method}
    faults = [(f"sensor:{y}", 2.0, 100 + 20 * i, 300) for i, y in enumerate(faulty)]
    recording, truth = record(system, 400, 0, faults), "+".join(name for name, *_ in faults)
    assert truth in fdi_engine.Monitor(spec_of(system, bank)).run(recording).suspects[299]
    # The scheme takes the actuators to be healthy, as one of them can move any set of members.
    healthy = {f"actuator:{u}": {"ignore": True} for u in system.inputs}
    result = fdi_engine.Monitor(spec_of(system, bank, faults=healthy)).run(recording)
    assert result.suspects[299] == (truth,)
    assert not result.alarm[:100].any()
    assert not result.alarm[-1]


def test_a_detection_filter_names_and_measures_simultaneous_actuator_faults():
    system = random_system("plain", 0)
    faults = [("actuator:u1", 3.0, 100, 400), ("actuator:u2", -2.0, 150, 400)]
    monitor = fdi_engine.Monitor(spec_of(system, KINDS["detection filter"]))
    result = monitor.run(record(system, 400, 0, faults))
    assert result.suspects[149] == ("actuator:u1",)
    assert result.suspects[-1] == ("actuator:u1+actuator:u2",)
    np.testing.assert_allclose(residuals(result)[250:, :2].mean(axis=0), [3, -2], atol=0.1)


def test_a_glr_finds_the_size_of_a_fault_from_an_observers_residual():
    spec = rig.spec(residuals={"r": {"kind": "observer", "poles": [-2, "-3+1j", "-3 - 1j"]}})
    result = fdi_engine.Monitor(spec).run(recording := rig.record(400, 0, "sensor:w", 0.2, 200))
    (estimate,) = result.evidence(399)["estimates"]
    assert (estimate["fault"], estimate["size"]) == ("sensor:w", pytest.approx(0.2, rel=0.1))
    np.testing.assert_allclose(result.expected["x"][20:200], recording["x"][20:200], atol=0.06)


def test_a_static_model_with_constraints_names_the_meter():
    flows = {name: {"role": "output", "noise": 0.1} for name in ("feed", "left", "right", "out")}
    model = {
        "kind": "static",
        "C": np.eye(4).tolist(),
        "constraints": [[1, -1, -1, 0], [0, 1, 1, -1]],
    }
    bank = {"kind": "bank", "scheme": "generalised", "method": "parity"}
    spec = rig.spec(
        signals=flows, model=model, residuals={"r": bank}, detectors={"d": {"kind": "mean-band"}}
    )
    assert fdi_engine.check(spec).groups == [["sensor:left", "sensor:right"]]
    random = np.random.default_rng(0)
    left, right = random.uniform(0, 100, (2, 60))
    truth = np.array([left + right, left, right, left + right + 2 * (np.arange(60) >= 30)])
    recording = dict(zip(flows, truth + 0.1 * random.normal(size=truth.shape), strict=True))
    result = fdi_engine.Monitor(spec).run(recording)
    assert result.available.all()
    assert result.suspects == 30 * [()] + 30 * [("sensor:out",)]


@pytest.mark.parametrize(
    ("residual", "message"),
    [
        ({"kind": "observer", "poles": ["fast"]}, "'fast' is not a number"),
        ({"kind": "observer", "poles": [-1]}, r"residuals\.r\.poles: needs 3 poles"),
        ({"kind": "observer", "blind_to": "sensors"}, "no residual can be blind to sensor:x, "),
        ({"kind": "parity", "order": 0}, "least order is 1"),
        (
            {"kind": "bank", "scheme": "dedicated", "order": 2},
            "does not apply to `method: observer`",
        ),
        ({"kind": "bank", "scheme": "dedicated", "faults": "components"}, "names no fault"),
    ],
)
def test_a_mistake_in_the_file_is_named(residual, message):
    with pytest.raises(fdi_engine.FdiError, match=message):
        fdi_engine.check(rig.spec(residuals={"r": residual}))
