import numpy as np
import pytest

import fdi_engine
from fdi_engine.assembly import Assembly
from tests.engine.nonlinear import pendulum
from tests.engine.nonlinear.test_mistakes import WITH_RELATIONS

PERIOD = 0.1


def spec(channel, detector=None, **options):
    return fdi_engine.from_dict(
        {
            "format": 1,
            "period": PERIOD,
            "signals": {"u": {"role": "input"}, "y": {"role": "output", "noise": 0.5}},
            "residuals": {
                "r": {"kind": "expressions", "channels": {"c": channel}, **options},
                "steps": {"kind": "step-filter", "residual": "r", "window": 15},
            },
            "detectors": {"d": detector or {"kind": "chi-square", "residual": "r"}},
        }
    )


def residuals(spec, u, y):
    return fdi_engine.Monitor(spec).run({"u": u, "y": y}).residuals


@pytest.mark.parametrize(("align", "least", "most"), [(True, 0, 1e-9), (False, 1, np.inf)])
def test_alignment_makes_the_relation_of_an_integrator_exact(align, least, most):
    u = np.random.default_rng(0).normal(size=300)
    y = 7 + PERIOD * np.append(0, u[:-1]).cumsum()
    r = residuals(spec("der(y) - u", align=align), u, y)["r/c"]
    assert np.isnan(r[:20]).all()
    assert least <= abs(r[20:]).max() < most


def test_derivatives_of_any_order_may_stand_inside_functions():
    t, given = PERIOD * np.arange(100), {"kind": "windowed-norm", "residual": "r", "threshold": 1}
    r = residuals(spec("sqrt(der(y, 3)) + der(2 * y, 4)", given), t, 1.5 * t**3)["r/c"]
    np.testing.assert_allclose(r[20:], 3, atol=1e-6)


@pytest.mark.parametrize("name", ["r", "steps"])
def test_the_stated_noise_is_the_one_that_comes_out(name):
    monitor = spec("der(y) + y^2 / 50 - u", operating_point={"y": 25})
    y = 25 + 0.5 * np.random.default_rng(0).standard_normal(200_000)
    r = residuals(monitor, np.full(len(y), 12.5), y)[f"{name}/c"][50:]
    measured = [np.cov(r[lag:], r[: len(r) - lag])[0, 1] for lag in range(12)]
    stated = Assembly(monitor).residuals[name].autocovariance(12).ravel()
    np.testing.assert_allclose(stated, measured, atol=0.03 * stated[0])


@pytest.mark.parametrize("name", ["r", "steps"])
def test_the_stated_step_responses_are_the_ones_that_come_out(name):
    monitor, step = spec("der(y) + 3 * y - 2 * u"), np.repeat([0.0, 1.0], 60)
    stated = Assembly(monitor).residuals[name].step_responses(60)
    for fault, u, y in (("sensor:y", 0 * step, step), ("actuator:u", -step, 0 * step)):
        measured = residuals(monitor, u, y)[f"{name}/c"][60:]
        np.testing.assert_allclose(stated[fault].ravel(), measured, atol=1e-9)


def test_a_slope_that_depends_on_an_unstated_signal_is_not_guessed():
    with pytest.raises(fdi_engine.DesignError, match="threshold"):
        fdi_engine.check(spec("der(y) + y^2 - u"))
    with pytest.raises(fdi_engine.DesignError, match="operating_point"):
        fdi_engine.check(spec("y^2 - u^2", {"kind": "direction", "residual": "r"}))


def test_a_marked_parameter_is_a_fault_with_a_size_in_percent():
    gain = {"gain": {"value": 50, "fault": "down"}}
    detector = {"kind": "direction", "residual": "r", "faults": ["component:gain"]}
    monitor = spec("y - gain * u", detector, parameters=gain, operating_point={"u": 2})
    result = fdi_engine.Monitor(monitor).run({"u": [2, 2, 2], "y": [100, 110, 90]})
    assert result.suspects == [(), (), ("component:gain",)]
    assert result.evidence(2)["estimates"][0]["size"] == pytest.approx(-10)


@pytest.mark.parametrize("error", [0, 1])
@pytest.mark.parametrize("fault", ["sensor:x", "actuator:torque"])
def test_the_relations_of_the_manual_name_a_fault_while_it_lasts(fault, error):
    torque, x = (0, 0.03) if fault == "sensor:x" else (0.8, 0)
    recording = pendulum.record(3000, 0, slice(1000, 2000), error=error, torque=torque)
    recording["x"][1000:2000] += x
    result = fdi_engine.Monitor(fdi_engine.loads(WITH_RELATIONS)).run(recording)
    assert not result.alarm[:1000].any()
    for suspects in set(result.suspects[1100:2000]):
        # The model's error bends the residual's direction, which may add a suspect.
        assert fault in suspects if error else suspects == (fault,)
    assert not result.alarm[2200:].any()
