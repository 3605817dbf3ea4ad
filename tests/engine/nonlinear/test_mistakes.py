"""Each mistake in a file with equations is reported at its line."""

import pytest

import fdi_engine
from tests.engine.nonlinear.pendulum import RELATIONS, TEXT, spec

WITH_RELATIONS = TEXT[: TEXT.index("model:")] + RELATIONS


def assert_refused(text, right, wrong, words):
    line = text[: text.index(right)].count("\n") + 1
    with pytest.raises(fdi_engine.FdiError, match=f"line {line}:") as error:
        fdi_engine.Monitor(fdi_engine.loads(text.replace(right, wrong, 1)))
    assert words in str(error.value)


@pytest.mark.parametrize(
    ("right", "wrong", "words"),
    [
        ("friction * speed", "frictoin * speed", "did you mean 'friction'"),
        ("friction * speed", "__import__('os')", "unknown function '__import__'"),
        ("friction * speed", "der(angle)", "only in a residual"),
        ("friction * speed", "friction / (speed - 1)", "not finite at the `operating_point`"),
        ("mgl * sin(angle)", "gravity", "before it is defined"),
        ("tolerance: 5%", "tolerance: lots", "such as `3%`"),
        ("value: 0.25", "value: 1.0e+300", "1e+60"),
        ("  states:", "  wander: 0.001\n  states:", "at least the period"),
        ("value: 0.25", "value: 0", "a percentage of 0"),
        ("    J:", "    speed: 1\n    J:", "already taken"),
        ("    J:", "    spare: {value: 1, fault: up}\n    J:", "no equation uses it"),
        ("x: 0.5", "y: 0.5", "not a signal with `role: output`"),
        ("angle: speed", "torque: speed", "already an input"),
        ("angle: speed", "dangle/dt: speed", "`angle: ITS RATE`"),
        ("angle: speed", "angle': speed", "`angle: ITS RATE`"),
        ("{angle: 0.4", "{x: 0.4", "give it `role: input`"),
        ("{kind: hypotheses}", "{kind: glr}", "add one under `residuals`"),
        ("detectors:", "residuals: {r: {kind: kalman}}\ndetectors:", "`extended-kalman`"),
        ("{angle: 0.4", "{angel: 0.4", "did you mean 'angle'"),
    ],
)
def test_a_mistake_in_the_model(right, wrong, words):
    assert_refused(TEXT, right, wrong, words)


@pytest.mark.parametrize(
    ("right", "wrong", "words"),
    [
        ("der(angle, 2)", "der(der(angle))", "write der(x, 2)"),
        ("x - 0.5 * sin(angle)", "J", "reads no signal"),
        ("{window: 31}", "{window: 2}", "window of at least 3"),
        ("{window: 31}", "{degree: 1, delay: 9}", "within the window"),
        ("J: 0.25", "J: {value: 0.25, tolerance: 1%}", "only a `model` can learn"),
        ("differentiator: {window: 31}", "compensate: none", "`kind: extrapolation`"),
        ("residual: steps", "faults: [sensor:y]\n    residual: steps", "did you mean 'sensor:x'"),
        ("residual: steps", "directions: {sensor:x: [1]}\n    residual: steps", "for each of"),
    ],
)
def test_a_mistake_in_the_residuals(right, wrong, words):
    assert_refused(WITH_RELATIONS, right, wrong, words)


def test_a_filter_needs_the_noise_of_each_sensor():
    with pytest.raises(fdi_engine.DesignError, match=r"signals\.angle\.noise"):
        fdi_engine.check(fdi_engine.loads(TEXT.replace(", noise: 0.002", "", 1)))


def test_a_model_that_would_take_minutes_to_compile_is_refused():
    states = {f"s{i}": "d399" for i in range(29)} | {"angle": "torque"}
    chain = {"d0": "s0"} | {f"d{i}": f"sin(d{i - 1}) * s{i % 29}" for i in range(1, 400)}
    with pytest.raises(fdi_engine.DesignError, match="split the plant"):
        fdi_engine.check(spec(model={"kind": "equations", "states": states, "definitions": chain}))
