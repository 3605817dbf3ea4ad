"""Options of a run, and faults that come and go while it runs."""

import subprocess
import sys

import numpy as np
import pytest

from plant_simulators import Simulation, SimulationError, simulate


@pytest.mark.parametrize("fault", ["component:leak2", "sensor:h3,kind=accuracy"])
def test_injecting_and_clearing_live_equals_scheduling(fault):
    name, _, options = fault.partition(",")
    scheduled = simulate("three-tank", f"{name}@50,end=120,{options}".rstrip(","), 200, seed=2)
    live = Simulation("three-tank", seed=2)
    pieces = [live.step(50)]
    live.inject(fault)
    pieces.append(live.step(70))
    assert [each.name for each in live.faults] == [name]
    live.clear(name)
    pieces.append(live.step(80))
    assert live.faults == ()
    for signal, expected in scheduled.items():
        np.testing.assert_array_equal(np.concatenate([p[signal] for p in pieces]), expected)


def test_a_fault_cannot_be_injected_in_the_past():
    live = Simulation("three-tank")
    live.step(10)
    with pytest.raises(SimulationError, match="in the past: the time is 10 s"):
        live.inject("sensor:h1@5")


def test_mismatch_is_drawn_from_the_seed_scaled_or_fixed():
    drawn = np.array([Simulation("three-tank", seed=s).parameters["a13"] for s in range(50)])
    assert 0.015 < np.abs(drawn / 0.46 - 1).max() <= 0.02
    assert Simulation("three-tank", mismatch=0).parameters["a13"] == 0.46
    assert Simulation("three-tank", parameters={"a13": 0.5}).parameters["a13"] == 0.5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"plant": "three_tanks"}, "did you mean 'three-tank'"),
        ({"plant": "../plant"}, "unknown plant"),
        ({"duration": 0}, "duration must be a positive"),
        ({"duration": 1e18}, "do not fit in memory"),
        ({"seed": -1}, "seed must be a whole number"),
        ({"noise": -1}, "noise must be a factor"),
        ({"parameters": {"a14": 1}}, "unknown parameter 'a14'"),
        ({"parameters": {"a13": 0}}, "parameter a13 must be finite and keep the sign"),
    ],
)
def test_a_mistake_is_named(options, message):
    with pytest.raises(SimulationError, match=message):
        simulate(**{"plant": "three-tank", **options})


def test_listing_plants_does_not_load_the_compiler():
    script = (
        "import sys, plant_simulators as p; p.monitor_file(p.plant_names()[0]);"
        "sys.exit('numba' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
