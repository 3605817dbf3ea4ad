"""The three-tank plant against an independent integration of Torricelli's law."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from plant_simulators import load_plant, simulate
from plant_simulators.plant import Block

PLANT = load_plant("three-tank")


def torricelli(_, h, size):
    def speed(head):
        return np.sign(head) * np.sqrt(2 * 981 * abs(head))

    q13 = 0.46 * 0.5 * (1 - size("plug13")) * speed(h[0] - h[2])
    q32 = 0.45 * 0.5 * (1 - size("plug32")) * speed(h[2] - h[1])
    q20 = 0.60 * 0.5 * (1 - size("plug20")) * speed(h[1])
    inflow = np.array([39.02 + size("q1") - q13, 12.44 + size("q2") + q32 - q20, q13 - q32])
    return (inflow - [size(f"leak{i + 1}") * speed(h[i]) for i in range(3)]) / 154


@pytest.mark.parametrize("fault", PLANT.faults)
def test_levels_follow_the_flow_equations(fault):
    rows, nominal = 300, np.array([0.46, 0.45, 0.60])
    sizes = [mode.size * (name == fault) for name, mode in PLANT.faults.items()]
    zeros, samples = np.zeros((rows, 3)), np.empty((rows, 5))
    block = Block(0, False, True, zeros, np.tile(sizes, (rows, 1)), zeros + 1, zeros, samples)
    PLANT.advance(PLANT.initial_state(nominal), nominal, block)

    def size(name):
        return PLANT.faults[fault].size * fault.endswith(name)

    exact = solve_ivp(
        torricelli, (0, rows), samples[0, 2:], t_eval=range(rows), args=(size,), rtol=1e-9
    )
    assert np.ptp(exact.y, axis=1).max() > 1
    np.testing.assert_allclose(samples[:, 2:], exact.y.T, atol=1e-4)


def test_at_rest_the_levels_stay_at_the_operating_point():
    run = simulate("three-tank", duration=20_000, excited=False, mismatch=0)
    means = [run[name].mean() for name in ("h1", "h2", "h3")]
    np.testing.assert_allclose(means, [45, 15, 30.33], atol=0.1)
    assert np.diff(run["h1"]).std() == pytest.approx(0.1 * np.sqrt(2), rel=0.03)


def test_it_has_eleven_faults():
    assert len(PLANT.fault_names) == 11
