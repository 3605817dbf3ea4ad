"""Simulated plants with their controllers, noise and faults. Each ships a monitor file."""

from plant_simulators.catalogue import load_plant, monitor_file, plant_names
from plant_simulators.errors import SimulationError
from plant_simulators.faults import SENSOR_FAULT_KINDS, Fault, fault_mode
from plant_simulators.simulation import Simulation, simulate

__all__ = [
    "SENSOR_FAULT_KINDS",
    "Fault",
    "Simulation",
    "SimulationError",
    "fault_mode",
    "load_plant",
    "monitor_file",
    "plant_names",
    "simulate",
]
