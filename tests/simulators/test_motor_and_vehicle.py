"""The two linear plants against their textbook figures, and a short run of their Monte Carlo."""

from functools import cache

import pytest

import fdi_engine
from benchmarks.monte_carlo import run_many
from benchmarks.motor_and_vehicle import BANKS, PLANT_OF, cases, group_of, measure
from plant_simulators import monitor_file, simulate


@cache
def shipped(monitor):
    spec = fdi_engine.load(monitor_file(monitor))
    return spec, fdi_engine.check(spec)


def test_the_unloaded_motor_settles_where_its_equations_say():
    run = simulate("dc-motor", excited=False, disturbed=False, noise=0, mismatch=0)
    # 12 V gives 196.7 rad/s and 0.164 A.
    assert run["speed"][-1] / run["voltage"][-1] == pytest.approx(196.7 / 12, rel=1e-3)
    assert run["current"][-1] / run["voltage"][-1] == pytest.approx(0.164 / 12, rel=1e-3)


def test_the_encoder_is_inside_the_loop_and_the_tachogenerator_is_not():
    for sensor, true_speed in (("speed", 130), ("tacho", 150)):
        run = simulate("dc-motor", [f"sensor:{sensor}@1"], excited=False, disturbed=False, noise=0)
        assert min(run["speed"][-1], run["tacho"][-1]) == pytest.approx(true_speed)


def test_the_car_corners_as_its_understeer_gradient_says():
    run = simulate(
        "vehicle", ["actuator:steer@0"], excited=False, disturbed=False, noise=0, mismatch=0
    )
    understeer = 1715 / 2.54 * (1.47 / 95117 - 1.07 / 97556)
    yaw_rate = 20 * (run["steer"][-1] + 0.015) / (2.54 + understeer * 20**2)
    assert (run["yaw_rate"][-1], run["lateral"][-1]) == pytest.approx((yaw_rate, 20 * yaw_rate))


@pytest.mark.parametrize(("monitor", "plant"), PLANT_OF.items())
def test_loads_and_wind_raise_no_alarm(monitor, plant):
    runs = run_many(shipped(monitor)[0], plant, [], range(1000, 1020))
    assert not any(run.false_alarm for run in runs)


@pytest.mark.parametrize("monitor", BANKS)
def test_they_would_if_they_were_not_decoupled(monitor):
    spec, plant = shipped(monitor)[0], PLANT_OF[monitor]
    sections = spec.model_dump(by_alias=True, exclude_unset=True)
    for detector in sections["detectors"].values():
        del detector["threshold"]
    exact = {"plant": plant, "faults": [], "seeds": [1], "mismatch": 0}
    assert not run_many(fdi_engine.from_dict(sections), **exact)[0].false_alarm
    sections["model"].pop("disturbances")
    unaware = fdi_engine.from_dict(sections)
    assert run_many(unaware, **exact)[0].false_alarm
    assert not run_many(unaware, **exact, disturbed=False)[0].false_alarm


def test_check_says_which_faults_cannot_be_told_apart():
    assert shipped("dc-motor")[1].groups == [["sensor:current", "actuator:voltage"]]
    assert shipped("vehicle.bank")[1].groups == [["sensor:sideslip", "actuator:steer"]]
    assert shipped("vehicle")[1].groups == []


@pytest.mark.parametrize(
    ("monitor", "fault", "kind"), [(m, *case) for m, p in PLANT_OF.items() for case in cases(p)]
)
def test_each_fault_is_caught_and_named_and_its_alarm_clears(monitor, fault, kind):
    spec, signatures = shipped(monitor)
    allowed = group_of(signatures, fault)
    if (monitor, kind) == ("vehicle.bank", "calibration"):
        # This moves the members that would narrow the list less than the model's error may.
        allowed = set(signatures.faults)
    for seed in range(1000, 1003):
        run = measure(spec, PLANT_OF[monitor], fault, kind, seed)
        assert not run.false_alarm
        assert fault in run.last_named
        assert set(run.last_named) <= allowed
        assert run.clearing < 200 * spec.period
