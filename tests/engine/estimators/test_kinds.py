"""What a user of the `regression` model sees: alarms, readings, bounds and errors."""

import numpy as np
import pytest
import yaml
from scipy import signal

import fdi_engine
from benchmarks.estimation_monitors import shipped
from fdi_engine.stage import Reading
from plant_simulators import simulate

HEATER = """
format: 1
period: 1
signals:
  power: {role: input, unit: W}
  temp: {role: output, unit: K}
model:
  kind: regression
  parameters:
    G: {value: 10, unit: W/K, fault: either}
    C: {value: 200, unit: J/K, fault: either}
  relations:
    temp:
      continuous: true
      order: 1
      inputs: {power: [0]}
      coefficients: {a0: G / C, b0: 1 / C}
detectors:
  change: {kind: local-approach, window: 1000}
"""
LAWS = {"a0": "G / C", "b0": "1 / C", "offset": "290 * G / C"}


def heater(rows, seed, G=10.0, C=200.0, moving=True):
    """Return C temp' = power - G (temp - 290), from a steady start."""
    random = np.random.default_rng(seed)
    steps = np.repeat(random.uniform(-100, 100, rows // 25), 25) * moving
    pole = np.exp(-G / C)
    temp = 290 + 300 / G + signal.lfilter([0, (1 - pole) / G], [1, -pole], steps)
    return {"power": 300 + steps, "temp": temp + random.normal(0, 0.1, rows)}


def edited(relation=(), **sections):
    data = yaml.safe_load(HEATER) | sections
    data["model"]["relations"]["temp"].update(relation)
    return fdi_engine.from_dict(data)


def learned(relation=(), **sections):
    return fdi_engine.calibrate(edited(relation, **sections), heater(8000, seed=0))


def last(spec, recording):
    result = fdi_engine.Monitor(spec).run(recording)
    return result.suspects[-1], result.evidence(-1), {k: v[-1] for k, v in result.readings.items()}


def test_an_alarm_says_how_far_a_part_has_moved_and_since_when():
    recording = simulate("rc-circuit", ["component:R@50,size=0.1"], duration=90)
    suspects, evidence, _ = last(shipped("rc-circuit"), recording)
    assert suspects == ("component:R",)
    assert evidence["summary"] == "R is up 10%"
    assert evidence["estimates"][0]["age"] == pytest.approx(40, abs=1)


@pytest.mark.parametrize("C", [100.0, 210.0, 600.0])
def test_small_and_large_changes_get_their_true_size(C):
    suspects, evidence, readings = last(learned(), heater(2000, seed=1, C=C))
    assert suspects == ("component:C",)
    assert evidence["estimates"][0]["size"] == pytest.approx(C / 2 - 100, rel=0.1)
    deviation = readings[Reading("uncertainty", "change/C", "J/K")]
    assert 0 < deviation < 0.01 * C
    assert readings[Reading("estimate", "change/C", "J/K")] == pytest.approx(C, rel=0.01)


def test_healthy_values_come_from_the_recording_and_not_from_the_file():
    spec = fdi_engine.calibrate(edited(), heater(8000, seed=0, G=14))
    suspects, _, readings = last(spec, heater(2000, seed=1, G=14))
    assert suspects == ()
    assert readings[Reading("estimate", "change/G", "W/K")] == pytest.approx(14, rel=0.01)


def test_at_rest_it_reports_no_excitation_and_no_estimate_of_the_capacity():
    suspects, _, readings = last(learned(), heater(2000, seed=1, moving=False))
    assert suspects == ()
    assert readings[Reading("excitation", "change/temp")] < 0.01
    assert np.isnan(readings[Reading("estimate", "change/C", "J/K")])


def test_only_parameters_that_the_coefficients_determine_are_shown():
    readings = fdi_engine.Monitor(shipped("maglev")).run(simulate("maglev", duration=1)).readings
    physical = {r.name for r in readings if r.quantity == "estimate" and r.unit}
    assert physical == {"change/kz"}


def test_an_incidence_matrix_names_the_fewest_components():
    incidence = {"insulation": ["a0"], "load": ["a0", "b0"]}
    model = yaml.safe_load(HEATER)["model"] | {"parameters": {}}
    spec = learned({"coefficients": {}, "incidence": incidence}, model=model)
    assert last(spec, heater(2000, seed=1, G=11))[0][0] == "component:insulation"
    assert last(spec, heater(2000, seed=1, C=240))[0] == ("component:load",)


def test_a_change_that_no_suspect_explains_is_unknown():
    model = yaml.safe_load(HEATER)["model"]
    model["parameters"]["C"] = 200
    assert last(learned(model=model), heater(2000, seed=1, C=240))[0] == ("unknown",)


def test_a_parameter_that_is_zero_when_healthy_has_a_size_in_its_unit():
    model = yaml.safe_load(HEATER)["model"]
    model["parameters"] |= {"G": 10, "leak": {"value": 0, "unit": "W/K", "fault": "up"}}
    laws = {"a0": "(G + leak) / C", "b0": "1 / C", "offset": "290 * (G + leak) / C"}
    suspects, evidence, _ = last(
        learned({"coefficients": laws}, model=model), heater(2000, 1, G=11)
    )
    assert suspects == ("component:leak",)
    assert evidence["estimates"][0]["unit"] == "W/K"
    assert evidence["estimates"][0]["size"] == pytest.approx(1, rel=0.05)


@pytest.mark.parametrize("relation", [{"order": 0, "inputs": {"power": [0]}}, {"order": 2}])
def test_a_relation_may_lack_dynamics_or_inputs(relation):
    def recording(seed, bias=0.0):
        power, noise = np.random.default_rng(seed).standard_normal((2, 3000))
        return {"power": power, "temp": 2 * power + noise + bias}

    spec = edited(model={"kind": "regression", "relations": {"temp": relation}})
    spec = fdi_engine.calibrate(spec, recording(0))
    assert last(spec, recording(1))[0] == ()
    assert last(spec, recording(1, bias=1.0))[0][0] == "sensor:temp"


def test_a_part_that_can_only_fall_is_not_blamed_for_a_rise():
    spec = learned(faults={"component:C": {"sign": "negative"}})
    assert last(spec, heater(2000, seed=1, C=170))[0] == ("component:C",)
    assert "component:C" not in last(spec, heater(2000, seed=1, C=240))[0]


def test_data_sheet_values_serve_without_a_recording():
    spec = edited({"coefficients": LAWS, "prefilter": [0.0488], "reference": {"noise": 0.1}})
    assert last(spec, heater(2000, seed=1))[0] == ()
    assert last(spec, heater(2000, seed=1, C=220))[0] == ("component:C",)
    assert fdi_engine.check(spec).smallest["component:C"] is None


def test_a_fault_of_the_size_that_check_gives_just_reaches_the_threshold():
    spec = learned()
    signatures = fdi_engine.check(spec)
    size, monitor, values = signatures.smallest["component:C"], fdi_engine.Monitor(spec), []
    for seed in range(1, 21):
        monitor.reset()
        values.append(
            monitor.run(heater(1300, seed, C=200 + 2 * size)).statistics["change/temp"][-1]
        )
    assert np.mean(values) == pytest.approx(signatures.thresholds[0], rel=0.35)
    assert signatures.isolable["component:C"] >= size


def test_only_a_law_for_the_operating_point_tells_components_from_a_bias():
    assert len(fdi_engine.check(learned()).groups[0]) == 4
    spec = learned({"coefficients": LAWS})
    assert fdi_engine.check(spec).groups == [["sensor:temp", "actuator:power"]]
    biased = heater(2000, seed=1)
    biased["temp"] += 0.5
    assert last(spec, biased)[0] == ("sensor:temp", "actuator:power")


def test_the_early_warning_comes_first_and_raises_no_alarm():
    monitor = fdi_engine.Monitor(learned())
    assert not monitor.run(heater(2000, seed=1)).fired["change/temp/early"].any()
    monitor.run({"power": [np.nan], "temp": [np.nan]})
    result = monitor.run(heater(1000, seed=2, G=10.03))
    first = np.argmax(result.fired["change/temp/early"])
    assert not result.alarm[first]
    assert result.warnings(first) == ("The latest samples do not fit the relation temp",)


def test_a_recursive_estimate_shows_the_differential_equation_and_its_forgetting():
    forgetting = {"rule": "scheduled", "factor": 0.998}
    spec = learned(residuals={"live": {"kind": "recursive-estimate", "forgetting": forgetting}})
    readings = last(spec, heater(4000, seed=1, C=250))[2]
    assert readings[Reading("estimate", "live/temp/a0")] == pytest.approx(10 / 250, rel=0.01)
    assert readings[Reading("estimate", "live/temp/b0")] == pytest.approx(1 / 250, rel=0.01)
    assert 0 < readings[Reading("uncertainty", "live/temp/a0")] < 0.01 * 10 / 250
    assert readings[Reading("forgetting", "live/temp")] == pytest.approx(0.998, abs=1e-3)


def test_the_output_error_has_the_colour_and_the_response_that_it_claims():
    data = shipped("armax").model_dump(exclude_unset=True)
    data |= {"residuals": {"r": {"kind": "output-error"}}, "detectors": {"d": {"kind": "glr"}}}
    spec = fdi_engine.from_dict(data)
    residual, monitor = fdi_engine.assembly.Assembly(spec).residuals["r"], fdi_engine.Monitor(spec)
    errors = []
    for faults in ([], ["actuator:u@30000,size=1"]):
        monitor.reset()
        errors.append(monitor.run(simulate("armax", faults, duration=30_050)).residuals["r/y"])
    healthy = errors[0][200:]
    measured = [np.mean(healthy[lag:] * healthy[: len(healthy) - lag]) for lag in range(5)]
    np.testing.assert_allclose(residual.autocovariance(5)[:, 0, 0], measured, atol=0.06)
    response = residual.step_responses(50)["actuator:u"][:, 0]
    np.testing.assert_allclose((errors[1] - errors[0])[-50:], response, atol=0.02)


def test_the_recursive_kinds_need_no_recording():
    spec = edited(
        {"prefilter": [0.05]},
        residuals={"live": {"kind": "recursive-estimate"}},
        detectors={"symptoms": {"kind": "two-horizons", "forgetting": 0.98}},
    )
    monitor = fdi_engine.Monitor(spec)
    healthy = monitor.run(heater(3000, seed=1))
    assert not healthy.alarm.any()
    a0 = healthy.readings[Reading("estimate", "live/temp/a0")]
    assert a0[-1] == pytest.approx(0.05, rel=0.01)
    for C, faulty in ((200, False), (300, True)):
        monitor.run({"power": [np.nan], "temp": [np.nan]})  # the next recording starts elsewhere
        assert monitor.run(heater(500, seed=2, C=C)).alarm.any() == faulty


def test_two_horizons_learn_their_start_and_isolate_by_signature():
    data = shipped("winding").model_dump(exclude_unset=True)
    for relation in data["model"]["relations"].values():
        relation["offset"] = False
    data |= {"residuals": {}, "detectors": {"symptoms": {"kind": "two-horizons"}}}
    training = simulate("winding", duration=30, seed=1, parameters={"training": 30})
    monitor = fdi_engine.Monitor(fdi_engine.calibrate(fdi_engine.from_dict(data), training))
    isolated = 0
    for seed in range(10):
        monitor.reset()
        result = monitor.run(simulate("winding", ["sensor:omega2@30"], seed=seed, excited=False))
        isolated += ("sensor:omega2",) in result.suspects[300:350]
    assert isolated >= 8


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("{power: [0]}", "{powr: [0]}", "line 16: .*did you mean 'power'"),
        ("{power: [0]}", "{temp: [0]}", "line 16: .*this is the output"),
        ("{power: [0]}", "{power: [2]}", "derivative orders from 0 to 1"),
        ("    temp:\n", "    heat:\n", "no signal 'heat' has `role: output`"),
        ("a0: G", "a1: G", "line 17: .*no coefficient 'a1'; choose from a0, b0, offset"),
        ("G / C", "G / c", "line 17: .*did you mean 'C'"),
        ("a0: G", "a0: -G", "line 17: .*gives -0.05, but the reference has 0.0"),
        ("a0: G / C", "a0: 10 / C", "line 10: .*no coefficient depends on it"),
        ("G / C", "G / (C - 200)", "line 17: .*no finite value"),
        ("order: 1", "order: 0", "line 15: .*must be 1 to 6"),
        ("order: 1", "order: 1\n      noise_order: 1", "line 16: .*its prefilter stands for"),
        ("order: 1", "order: 1\n      prefilter: [3]", "line 16: .*not stable"),
        ("continuous: true", "prefilter: [0.1]", "line 14: .*only a relation with `continuous"),
        ("window: 1000", "window: 3", "at least twice the 3 parameters"),
        ("window: 1000", "relations: [tmp]", "did you mean 'temp'"),
        ("local-approach, window: 1000", "two-horizons, forgetting: 2", "from 0.5 to 1"),
        ("local-approach, window: 1000", "two-horizons, forgetting: fixed", "needs a `factor`"),
    ],
)
def test_a_mistake_in_the_file_is_named_with_its_line(old, new, message):
    with pytest.raises(fdi_engine.FdiError, match=message):
        fdi_engine.calibrate(fdi_engine.loads(HEATER.replace(old, new)), heater(2000, seed=0))


def test_a_monitor_that_has_not_learned_says_how_to():
    with pytest.raises(
        fdi_engine.DesignError, match=r"needs a `reference`.*fdi fit FILE --monitor"
    ):
        fdi_engine.Monitor(edited())


def test_a_recording_without_movement_cannot_teach():
    with pytest.raises(fdi_engine.DataError, match="the inputs must move"):
        fdi_engine.calibrate(edited(), heater(2000, seed=0, moving=False))


def test_an_unstable_plant_has_no_output_error():
    data = shipped("maglev").model_dump(exclude_unset=True)
    data["residuals"]["error"] = {"kind": "output-error"}
    with pytest.raises(fdi_engine.DesignError, match=r"unstable.*use `prediction-error`"):
        fdi_engine.Monitor(fdi_engine.from_dict(data))
