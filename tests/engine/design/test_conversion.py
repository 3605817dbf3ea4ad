import control
import numpy as np
import pytest
import scipy.signal

import fdi_engine
from fdi_engine import DesignError
from fdi_engine.assembly import first_context
from fdi_engine.design import linear_system, observer
from tests.engine.design.systems import assert_generates_residuals, random_system

MATRICES = [[0, 1], [-2, -0.5]], [[0, 1], [1, 0]], [[1, 0], [1, 1]], [[0, 0], [0.5, 0.2]]


@pytest.mark.parametrize(
    "model",
    [
        MATRICES,
        control.ss(*MATRICES),
        control.ss(*MATRICES).sample(0.1),
        scipy.signal.StateSpace(*MATRICES),
        scipy.signal.StateSpace(*MATRICES).to_discrete(0.1),
        scipy.signal.cont2discrete(tuple(map(np.array, MATRICES)), 0.1),
    ],
)
def test_every_form_of_a_system_is_sampled_as_python_control_does(model):
    system, expected = linear_system(model, 0.1), control.ss(*MATRICES).sample(0.1)
    for name in "ABCD":
        np.testing.assert_allclose(getattr(system, name), getattr(expected, name), atol=1e-14)


@pytest.mark.parametrize(
    "model", [control.tf([1], [1, -1.2, 0.5], 0.1), scipy.signal.dlti([], [0.5, 0.2], 2, dt=0.1)]
)
def test_a_design_takes_a_discrete_transfer_function_as_it_is(model):
    assert_generates_residuals(observer(model))


def test_named_inputs_become_unknown_ones():
    model = control.ss(*MATRICES, inputs=["force", "wind"], outputs=["x", "mix"])
    system = linear_system(model, 0.1, disturbances=["wind"], components={"drag": [0, 1]})
    assert list(system.faults) == ["sensor:x", "sensor:mix", "actuator:force", "component:drag"]
    np.testing.assert_allclose(system.disturbances["wind"].state, model.sample(0.1).B[:, 1])
    np.testing.assert_array_equal(system.disturbances["wind"].output, [0, 0.2])


def test_sampling_does_not_depend_on_units():
    A, units = np.random.default_rng(0).normal(size=(4, 4)), np.array([1e-9, 1, 1e9, 1e3])
    plain = linear_system((A, np.ones(4), np.ones(4), 0), 0.5)
    scaled = linear_system((units[:, None] * A / units, units, 1 / units, 0), 0.5)
    np.testing.assert_allclose(scaled.A, units[:, None] * plain.A / units, rtol=1e-11)


@pytest.mark.parametrize("flavour", ["feedthrough", "badly scaled"])
def test_a_system_survives_the_way_through_a_monitor_file(flavour):
    system = random_system(flavour, 0)
    rest = {"residuals": {"r": {"kind": "observer"}}, "detectors": {"d": {"kind": "ewma"}}}
    spec = fdi_engine.from_dict({"format": 1, **system.sections(), **rest})
    spec = fdi_engine.loads(fdi_engine.dumps(spec))
    assert first_context(spec, spec.model).linear_system().sections() == system.sections()


def test_a_file_may_give_a_single_row_or_column_as_a_flat_list():
    system = random_system("feedthrough", 0, inputs=1, outputs=1, disturbances=0)
    sections = system.sections()
    sections["model"] |= {name: getattr(system, name).ravel().tolist() for name in "BCD"}
    spec = fdi_engine.from_dict({"format": 1, **sections, "detectors": {"d": {"kind": "ewma"}}})
    assert first_context(spec, spec.model).linear_system().sections() == system.sections()


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (MATRICES, {}, "no sampling period"),
        ((*MATRICES, 0.1), {"period": 0.2}, "period of 0.1, not 0.2"),
        (MATRICES, {"period": -1}, "positive number of seconds"),
        ("motor", {}, "not a str"),
        (([[1, 2]], 1, 1, 0, 1), {}, "A needs 1 columns, not 2"),
        ((np.eye(2), [1, 2, 3], [1, 0], 0, 1), {}, "B needs 2 rows"),
        ((np.nan, 1, 1, 0, 1), {}, "A must be a matrix of finite numbers"),
        (([[1, 2], [3]], 1, 1, 0, 1), {}, "A must be a matrix of real numbers"),
        ((*MATRICES, 1), {"outputs": ["a"]}, "2 outputs, but 1 are named"),
        ((*MATRICES, 1), {"outputs": ["a", "u1"]}, "its own name"),
        ((*MATRICES, 1), {"disturbances": ["u22"]}, "did you mean 'u2'"),
        ((*MATRICES, 1), {"disturbances": [[1], [0]]}, "{name: column}"),
        ((*MATRICES, 1), {"disturbances": np.ones((2, 1))}, "{name: column}"),
        ((*MATRICES, 1), {"disturbances": {"load": [1]}}, "load needs a number for each of 2"),
        ((*MATRICES, 1), {"noise": {"y3": 1}}, "no signal 'y3'"),
        ((*MATRICES, 1), {"noise": {"y1": -1}}, "must be a standard deviation"),
    ],
)
def test_a_mistake_is_named(model, options, message):
    with pytest.raises(DesignError, match=message):
        linear_system(model, **options)
