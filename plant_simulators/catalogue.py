"""Finds plants by name: `dc-motor` is `plants/dc_motor.py` with `plants/dc_motor.yaml`."""

import importlib
from pathlib import Path

from plant_simulators.errors import unknown_name
from plant_simulators.plant import Plant

_FOLDER = Path(__file__).parent / "plants"


def plant_names() -> list[str]:
    """Return the name of every plant, without loading any."""
    return sorted(path.stem.replace("_", "-") for path in _FOLDER.glob("[a-z]*.py"))


def load_plant(name: str) -> Plant:
    """Return a plant's description: its period, signals, parameters and faults."""
    plant: Plant = importlib.import_module(f"plant_simulators.plants.{_stem(name)}").PLANT
    return plant


def monitor_file(name: str) -> Path:
    """Return the path of a plant's monitor file, or of its second one, such as `plate.paper`."""
    files = {path.stem.replace("_", "-"): path for path in sorted(_FOLDER.glob("*.yaml"))}
    if name not in files:
        raise unknown_name("plant", name, files)
    return files[name]


def _stem(name: str) -> str:
    if name not in plant_names():
        raise unknown_name("plant", name, plant_names())
    return name.replace("-", "_")
