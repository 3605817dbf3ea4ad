"""The plants of parameter estimation follow their equations, as scipy solves them."""

import numpy as np
import pytest
from scipy import signal

from plant_simulators import simulate


@pytest.mark.parametrize(("fault", "R", "b0"), [("R", 7.7, 1.0), ("b0", 7.0, 1.1)])
def test_the_maglev_follows_its_transfer_function(fault, R, b0):
    recording = simulate("maglev", [f"component:{fault}@0,size=0.1"], duration=0.08, noise=0)
    m, L, kz, ki = 3.0, 0.033, 58000.0, 44.0
    plant = [-b0 * ki / (m * L)], np.polymul([1, R / L], [1, ki**2 / (m * R), -kz / m])
    z = signal.lsim(plant, recording["v"], recording["t"], interp=False)[1]
    np.testing.assert_allclose(recording["z"], z, atol=1e-4 * np.abs(z).max())


def test_the_maglev_stays_within_its_gap_in_the_worst_published_case():
    faults = [f"component:{name}@0" for name in ("a1", "a0", "b0")]
    z = simulate("maglev", faults, duration=20)["z"]
    assert 0.15e-3 < z.std() < 0.4e-3
    assert np.abs(z).max() < 1.2e-3


def test_the_armax_process_leaves_white_noise_of_the_published_variance():
    recording, C = simulate("armax", duration=20_000), [1, -0.3]
    e = signal.lfilter([1, 0.2, 0.85], C, recording["y"])
    e -= signal.lfilter([0, -0.8, 0.55], C, recording["u"])
    assert e.var() == pytest.approx(0.2, rel=0.03)
    assert abs(np.corrcoef(e[1:], e[:-1])[0, 1]) < 0.02


def test_the_winding_machines_biases_are_a_tenth_of_its_final_values():
    healthy = simulate("winding", excited=False, noise=0)
    for sensor, final in {"T1": 0.5, "omega2": 1.0, "T3": 0.7}.items():
        faulty = simulate("winding", [f"sensor:{sensor}@30"], excited=False, noise=0)
        assert healthy[sensor][-1] == pytest.approx(final)
        assert faulty[sensor][-1] == pytest.approx(1.1 * final)


def test_the_rc_circuit_obeys_its_laws_and_has_one_percent_of_noise():
    clean, noisy = (simulate("rc-circuit", duration=300, noise=noise) for noise in (0, 1))
    u2 = 5 + signal.lsim(([1], [1, 1]), clean["u1"] - 5, clean["t"])[1]
    np.testing.assert_allclose(clean["u2"], u2, atol=1e-9)
    np.testing.assert_allclose(clean["i"], (clean["u1"] - u2) / 10e3, atol=1e-12)
    for name in ("u1", "i", "u2"):
        assert (noisy[name] - clean[name]).std() / clean[name].std() == pytest.approx(
            0.01, rel=0.03
        )
