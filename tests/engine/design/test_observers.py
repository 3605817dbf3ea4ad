import control
import numpy as np
import pytest

from fdi_engine import DesignError
from fdi_engine.design import detection_filter, linear_system, observer, unknown_input_observer
from tests.engine.design.systems import CASES, assert_generates_residuals, leak, random_system

every_system = pytest.mark.parametrize(("flavour", "seed"), CASES)


def with_zero(zero):
    """The disturbance reaches both outputs through a zero at this z."""
    A, C = [[0.5, 0, 0], [1, 0.2, 0], [0, 0, 0.3]], [[1, 0.2 - zero, 0], [0, 0, 1]]
    return linear_system((A, [[0], [0], [1]], C, 0, 1.0), disturbances={"load": [1, 0, 0]})


@every_system
def test_an_observer_is_blind_to_what_it_is_asked_and_sees_the_rest(flavour, seed):
    blind_to = ["actuator:u1", "sensor:y2"]
    designed = observer(random_system(flavour, seed), blind_to)
    assert_generates_residuals(designed, blind_to)
    assert [f for f, moved in designed.sensitivity.items() if not moved.any()] == blind_to[::-1]


@every_system
def test_an_observer_has_the_poles_that_were_asked_for(flavour, seed):
    system, poles = random_system(flavour, seed, disturbances=0), [-1, -2, -2, -3 + 1j, -3 - 1j]
    found = np.log(np.linalg.eigvals(observer(system, poles=poles).F) + 0j) / system.period
    np.testing.assert_allclose(np.poly(found), np.poly(poles), rtol=1e-6)


@every_system
def test_no_error_outlasts_the_time_constant(flavour, seed):
    system = random_system(flavour, seed)
    slowest = abs(np.linalg.eigvals(observer(system, time_constant=0.4).F)).max()
    assert slowest <= np.exp(-system.period / 0.4)


@every_system
def test_the_default_gain_leaves_white_noise(flavour, seed):
    covariances = observer(random_system(flavour, seed)).autocovariance(6)
    sizes = np.sqrt(np.diag(covariances[0]))
    assert abs(covariances[1:] / np.outer(sizes, sizes)).max() < 1e-6


@pytest.mark.parametrize("seed", range(3))
def test_the_default_gain_is_python_controls_kalman_gain(seed):
    s = random_system("feedthrough", seed, disturbances=0)
    L, P, _ = control.dlqe(s.A, np.eye(5), s.C, (s.Q + s.Q.T) / 2, np.diag(s.output_noise**2))
    designed = observer(s)
    np.testing.assert_allclose(np.linalg.solve(designed.T, designed.G[:, 2:]), L, atol=1e-8)
    innovations = s.C @ P @ s.C.T + np.diag(s.output_noise**2)
    np.testing.assert_allclose(designed.autocovariance(1)[0], innovations, atol=1e-10)


def test_one_output_gives_ackermanns_gain():
    s, poles = random_system("plain", 0, 3, outputs=1, disturbances=0), np.array([-1, -2, -4.0])
    L = control.acker(s.A.T, s.C.T, np.exp(poles * s.period))
    designed = observer(s, poles=poles)
    np.testing.assert_allclose(np.linalg.solve(designed.T, designed.G[:, -1]), np.ravel(L))


def test_a_pole_may_be_repeated_more_often_than_there_are_outputs():
    s = random_system("plain", 0, 3, outputs=1, disturbances=0)
    found = np.log(np.linalg.eigvals(observer(s, poles=[-2, -2, -2]).F)) / s.period
    np.testing.assert_allclose(found, -2, rtol=0.05)


def test_integrators_without_process_noise_get_a_stable_observer():
    cart = linear_system(([[0, 1], [0, 0]], [0, 1], [1, 0], 0), 0.01, noise={"y1": 1e-3})
    assert_generates_residuals(observer(cart))


def test_a_state_that_no_sensor_sees_may_be_unstable():
    A = [[-1, 0, 0], [1, 0.5, 0], [0, 0, -2]]
    designed = observer(linear_system((A, [1, 0, 1], [[1, 0, 1]], 0), 0.1))
    assert len(designed.F) == 2
    assert_generates_residuals(designed)


@every_system
def test_an_unknown_input_observer_meets_its_design_equations(flavour, seed):
    s = random_system(flavour, seed, direct=False)
    uio = unknown_input_observer(s, ["actuator:u2"], time_constant=1.0)
    assert_generates_residuals(uio, ["actuator:u2"])
    E, x = np.column_stack([s.disturbances["d1"].state, s.B[:, 1]]), s.units[0][:, None]
    assert abs(uio.T @ E / x / abs(E / x).max(axis=0)).max() < 1e-9
    for zero in (np.eye(5) - uio.N @ s.C - uio.T, uio.T @ s.A - uio.G[:, 2:] @ s.C - uio.F @ uio.T):
        assert abs(zero * x.T / x).max() < 1e-9


def test_an_unknown_input_observer_allows_feedthrough_of_known_inputs():
    s = random_system("feedthrough", 0, disturbances=0)
    system = linear_system((s.A, s.B, s.C, s.D, s.period), disturbances={"load": [1, 0, 2, 0, 0]})
    assert_generates_residuals(unknown_input_observer(system))


def test_a_pump_step_leaves_no_trace_however_slow_the_sampling():
    A = [[-0.00854, 0, 0.00854], [0, -0.01949, 0.00835], [0.00854, 0.00835, -0.0169]]
    tanks = control.ss(A, np.eye(3, 2) / 154, np.eye(3), 0, inputs=["q1", "q2"])
    for period in (1, 5, 20):
        uio = unknown_input_observer(linear_system(tanks, period), ["actuator:q1"])
        t = period * np.arange(50.0)
        levels = control.forced_response(tanks, t, [10 + 0 * t, 0 * t]).outputs
        generator = control.ss(uio.F, uio.G[:, 2:], uio.H, uio.J[:, 2:], period)
        assert abs(control.forced_response(generator, t, levels).outputs).max() < 1e-11


def test_the_observer_exists_where_the_full_order_one_does_not():
    chain = [[0.5, 0, 0], [1, 0.4, 0], [0, 1, 0.3]], [0, 0, 1], [[0, 1, 0], [0, 0, 1]], 0, 1.0
    late = linear_system(chain, outputs=["a", "b"], disturbances={"load": [1, 0, 0]})
    with pytest.raises(
        DesignError, match=r"on a and b .* to load: rank C E = 0 is below rank E = 1"
    ):
        unknown_input_observer(late)
    with pytest.raises(DesignError, match=r"load: \(T A, C\) is not detectable.* z = 1.5 "):
        unknown_input_observer(with_zero(1.5))
    with pytest.raises(DesignError, match="d1, which reaches the outputs directly"):
        unknown_input_observer(random_system("feedthrough", 0))
    assert_generates_residuals(unknown_input_observer(with_zero(0.6)))
    for system in (late, with_zero(1.5)):
        assert_generates_residuals(observer(system))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"blind_to": ["sensor:y1"]}, "blind to d1 and sensor:y1: .* rank 2, .* y1 and y2"),
        ({"blind_to": ["y1"]}, "did you mean 'sensor:y1'"),
        ({"poles": [-1]}, "needs 4 poles"),
        ({"poles": [0.1, 0.2, 0.3, 0.4]}, "poles are in 1/s"),
        ({"poles": [-1, -2, -3, -1j - 1]}, "needs its conjugate"),
        ({"poles": [-1, -2, -3, -4], "time_constant": 1}, "not both"),
        ({"time_constant": 0}, "positive number of seconds"),
    ],
)
def test_an_impossible_observer_is_refused_with_the_reason(options, message):
    with pytest.raises(DesignError, match=message):
        observer(random_system("plain", 0, outputs=2), **options)


@every_system
def test_each_fault_moves_only_its_own_channel_of_a_detection_filter(flavour, seed):
    system, faults = (
        random_system(flavour, seed, outputs=5),
        ["actuator:u1", "actuator:u2", "sensor:y3"],
    )
    designed = detection_filter(
        system, faults, time_constant=3 * system.period * 20 ** (flavour == "fast")
    )
    assert_generates_residuals(designed)
    assert designed.channels == (*faults, "other1")
    np.testing.assert_array_equal([leak(designed, f) > 1e-8 for f in faults], np.eye(3, 4))
    settled = [designed.step_responses(1500)[fault][-1] for fault in faults]
    np.testing.assert_allclose(settled, np.eye(3, 4), atol=1e-6)


def test_a_detection_filter_of_the_whole_state_has_beards_gain():
    A, B = np.array([[0.9, 0.2], [-0.1, 0.8]]), [[1, 0.5], [0, 2]]
    designed = detection_filter((A, B, np.eye(2), 0, 1.0), time_constant=-1 / np.log(0.5))
    L = np.linalg.solve(designed.T, designed.G[:, 2:])
    np.testing.assert_allclose(L, A - 0.5 * np.eye(2), atol=1e-12)


def test_a_detection_filter_follows_a_fault_that_shows_late():
    A, B = [[0.5, 0, 0], [1, 0.4, 0], [0, 0.3, 0.9]], [[1, 0], [0, 0], [0, 1]]
    designed = detection_filter((A, B, [[0, 1, 0], [0, 0, 1]], 0, 1.0))
    assert_generates_residuals(designed)
    np.testing.assert_allclose(designed.step_responses(300)["actuator:u1"][-1], [1, 0])


def test_an_impossible_detection_filter_is_refused_with_the_reason():
    twins = np.eye(3) / 2, [[1, 0, 2], [0, 1, 0], [0, 0, 0]], np.eye(3), 0, 1.0
    with pytest.raises(
        DesignError, match=r"separates actuator:u1 and actuator:u3: .* rank 2 in y1"
    ):
        detection_filter(twins)
    s = with_zero(1.5)
    with pytest.raises(DesignError, match=r"actuator:u1 is not detectable: .* z = 1.5,"):
        detection_filter((s.A, [1, 0, 0], s.C, 0, 1.0))
    with pytest.raises(DesignError, match="sensor:y1 does not show in y1 and y2 apart from load"):
        detection_filter(s, "sensors")
