import numpy as np
import pytest
import scipy.linalg

from fdi_engine import DesignError
from fdi_engine.design import optimal_parity, optimal_relation, parity_relations, static_parity
from tests.engine.design.systems import CASES, assert_generates_residuals, random_system, through

# The worked examples of the lecture "Model based Fault-Diagnosis for Linear Systems" (AC-515).
FOUR_SENSORS = [[1, 2], [1, 0], [1, 1], [2, 0]]
C = np.array([[1, 2, 1], [1, 0, 2], [1, 1, 1], [1, 0, 1], [2, 0, 2]])
IGNORE = np.array([[1, 2], [1, 2], [0, 0], [2, 5], [0, 1]])
DETECT = np.array([1, 0, 3, 1, 1])


def assert_parallel(found, expected, **tolerance):
    np.testing.assert_allclose(
        np.ravel(found) * expected[0] / np.ravel(found)[0], expected, **{"atol": 1e-9} | tolerance
    )


def test_the_lectures_four_sensors_have_its_relations():
    V = static_parity(FOUR_SENSORS)
    assert len(V) == np.linalg.matrix_rank([*V, [0.5, 0.5, -1, 0], [0, 2, 0, -1]]) == 2
    # The lecture prints 0.5 for the last weight, which leaves 0.5 x1.
    assert_parallel(static_parity(FOUR_SENSORS, ignore=[0, 1, 0, 0]), [0.5, 0, -1, 0.25])


def test_the_lectures_optimal_decoupling():
    with pytest.raises(DesignError, match=r"rank \[C F⁻\] = 5, .* optimal decoupling"):
        static_parity(C, ignore=IGNORE)
    weights, cost = optimal_parity(C, IGNORE, DETECT)
    assert_parallel(weights, [463, 0, -926, -253, 358])
    assert (cost, weights @ DETECT) == pytest.approx((1 / 2210, 1))
    weights, cost = optimal_parity(C, IGNORE, DETECT, exact=False)
    assert_parallel(weights, [-647, -40, 1287, 365, -470])
    assert cost == pytest.approx(1 / 3109)


@pytest.mark.parametrize("seed", range(5))
def test_the_optimum_is_the_extreme_generalised_eigenvalue(seed):
    C, ignore, detect = np.hsplit(np.random.default_rng(seed).normal(size=(7, 10)), [3, 8])
    P = scipy.linalg.null_space(C.T).T
    largest = scipy.linalg.eigvalsh(P @ detect @ detect.T @ P.T, P @ ignore @ ignore.T @ P.T)[-1]
    weights, cost = optimal_parity(C, ignore, detect)
    assert cost == pytest.approx(1 / largest)
    assert abs(weights @ C).max() < 1e-12


def test_the_optimum_decouples_exactly_where_that_is_possible():
    weights, cost = optimal_parity(C, IGNORE[:, 0], DETECT)
    assert_parallel(weights, static_parity(C, ignore=IGNORE[:, 0])[0])
    assert cost < 1e-20
    with pytest.raises(DesignError, match=r"rank \[C F⁺\] = rank C"):
        optimal_parity(C, IGNORE, C[:, 0] + C[:, 1])


def test_a_constraint_makes_sensors_redundant():
    with pytest.raises(DesignError, match="no sensor is redundant: rank C = 3"):
        static_parity(np.eye(3))
    assert_parallel(static_parity(np.diag([1, 1, 1000]), constraints=[1, -1, -1]), [1, -1, -0.001])
    unmetered_link = static_parity(
        np.eye(4)[[0, 1, 3]], constraints=[[1, -1, -1, 0], [0, 0, 1, -1]]
    )
    assert_parallel(unmetered_link, [1, -1, -1])


@pytest.mark.parametrize("seed", range(5))
def test_static_relations_do_not_depend_on_units(seed):
    random = np.random.default_rng(seed)
    sensors, states = 10 ** random.uniform(-8, 8, (6, 1)), 10 ** random.uniform(-8, 8, 4)
    C = random.normal(size=(6, 3)) @ random.normal(size=(3, 4))
    V = static_parity(sensors * C * states) * sensors.T
    assert len(V) == 3
    assert abs(V @ C / abs(V).max(axis=1, keepdims=True)).max() < 1e-10


@pytest.mark.parametrize(("flavour", "seed"), CASES)
def test_dynamic_relations_are_blind_to_what_they_are_asked(flavour, seed):
    system = random_system(flavour, seed)
    assert len(parity_relations(system).channels) == 3
    designed = parity_relations(system, ["actuator:u2", "sensor:y1"], order=7)
    assert_generates_residuals(designed, ["actuator:u2", "sensor:y1"])
    assert not np.linalg.matrix_power(designed.F, 7).any()


@pytest.mark.parametrize("seed", range(3))
def test_one_sensor_gives_the_plants_difference_equation(seed):
    s = random_system("feedthrough", seed, states=3, inputs=1, outputs=1, disturbances=0)
    designed = parity_relations(s)
    taps = np.vstack([designed.J, designed.H[0, 0] * designed.G])
    denominator = np.poly(s.A)
    numerator = np.poly(s.A - s.B @ s.C) + (s.D[0, 0] - 1) * denominator
    np.testing.assert_allclose(taps, np.column_stack([-numerator, denominator]), atol=1e-10)


def test_a_longer_window_is_less_noisy():
    system = random_system("plain", 0)
    noise = [
        np.linalg.det(parity_relations(system, order=s).autocovariance(1)[0]) for s in (2, 4, 12)
    ]
    assert noise[0] > noise[1] > noise[2]


def test_too_short_a_window_is_refused_with_the_least_order():
    system = random_system("plain", 0, states=4, outputs=2)
    with pytest.raises(
        DesignError, match=r"order 1 between y1 and y2 .* to d1: .* least order is 3"
    ):
        parity_relations(system, order=1)
    assert_generates_residuals(parity_relations(system, order=3))


def test_the_optimal_relation_beats_every_other_of_its_order():
    s = random_system("feedthrough", 1, states=2, outputs=2, disturbances=3)
    with pytest.raises(DesignError, match="no residual can be blind to d1, d2 and d3"):
        parity_relations(s)

    def energy(designed, entries):
        total, pulse = 0.0, np.eye(12, 1)
        for state, output in entries:
            y = through(s.A, state[:, None], s.C, output[:, None], pulse)
            r = through(designed.F, designed.G[:, 2:], designed.H, designed.J[:, 2:], y)
            assert abs(r[4:]).max() < 1e-10 * abs(r).max()
            total += (r**2).sum()
        return total

    def cost(designed):
        return energy(designed, s.disturbances.values()) / energy(designed, [s.faults["sensor:y1"]])

    costs = {fault: cost(optimal_relation(s, fault, order=3)) for fault in s.faults}
    assert min(costs, key=costs.get) == "sensor:y1"
    assert cost(optimal_relation(s, "sensor:y1", order=1)) > costs["sensor:y1"]
