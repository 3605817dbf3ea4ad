"""What every plant must do, whoever wrote it."""

import numpy as np
import pytest
import yaml

from plant_simulators import (
    SENSOR_FAULT_KINDS,
    Fault,
    Simulation,
    load_plant,
    monitor_file,
    plant_names,
)

ROWS = 1500

pytestmark = pytest.mark.parametrize("name", plant_names())


def table_of(recording):
    return np.column_stack(list(recording.values()))


def every_fault(plant, start):
    yield from (Fault(name, start) for name in plant.faults)
    for sensor in plant.sensors:
        yield from (Fault(f"sensor:{sensor}", start, kind) for kind in SENSOR_FAULT_KINDS)


def test_samples_do_not_depend_on_how_the_run_is_cut(name):
    plant = load_plant(name)
    for fault in every_fault(plant, 100 * plant.period):
        whole = Simulation(name, [fault], seed=3).step(400)
        simulation = Simulation(name, [fault], seed=3)
        pieces = [table_of(simulation.step(rows)) for rows in (1, 0, 98, 3, 1, 297)]
        np.testing.assert_array_equal(np.vstack(pieces), table_of(whole), err_msg=str(fault))


def test_every_fault_acts_from_its_start_and_leaves_the_samples_finite(name):
    plant = load_plant(name)
    healthy = table_of(Simulation(name, seed=1).step(ROWS))
    for fault in every_fault(plant, 200 * plant.period):
        faulty = table_of(Simulation(name, [fault], seed=1).step(ROWS))
        np.testing.assert_array_equal(faulty[:200], healthy[:200], err_msg=str(fault))
        assert (faulty[200:] != healthy[200:]).any(), fault
        assert np.isfinite(faulty).all(), fault


def test_seeds_differ(name):
    first, second = (table_of(Simulation(name, seed=seed).step(50)) for seed in (1, 2))
    assert (first != second).any()


def test_the_monitor_file_reads_the_plants_signals_at_its_period(name):
    plant, monitor = load_plant(name), yaml.safe_load(monitor_file(name).read_text("utf-8"))
    assert float(monitor["period"]) == plant.period
    assert set(monitor["signals"]) <= set(plant.signals)
