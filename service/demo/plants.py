"""Simulated plants that send their samples over MQTT, as real ones would."""

import threading
import time
from dataclasses import dataclass

import msgspec

from plant_simulators import Fault, Simulation, SimulationError, fault_mode
from service.alarms.alarm import Json
from service.errors import ConflictError, UserError
from service.mqtt.publisher import samples_topic

_MOST_FAULTS = 10
_MOST_ROWS = 500  # in a message


@dataclass(frozen=True)
class Exhibit:
    """One stream of the demo. Its monitor has the name of its plant."""

    plant: str
    stream: str
    speed: float  # of its clock, against the wall clock
    head_start: float  # seconds of samples that are sent at once, so that plots are not empty
    seed: int = 1
    faults: tuple[str, ...] = ()


class LivePlant:
    """Any thread may call it."""

    def __init__(self, exhibit: Exhibit) -> None:
        self.exhibit = exhibit
        self.topic = samples_topic(f"{exhibit.plant}/{exhibit.stream}")
        self._simulation = Simulation(exhibit.plant, exhibit.faults, seed=exhibit.seed)
        self._lock = threading.Lock()
        self._owed = exhibit.head_start / self._simulation.plant.period
        self._stepped_at = time.monotonic()

    def due_samples(self) -> bytes | None:
        """Advance to the present. After a pause it goes on from there, without catching up."""
        with self._lock:
            now = time.monotonic()
            passed, self._stepped_at = min(now - self._stepped_at, 1.0), now
            self._owed += passed * self.exhibit.speed / self._simulation.plant.period
            rows = min(int(self._owed), _MOST_ROWS)
            if not rows:
                return None
            self._owed -= rows
            columns = self._simulation.step(rows)
        return msgspec.json.encode({name: column.tolist() for name, column in columns.items()})

    def inject(self, name: str, kind: str | None, size: float | None) -> None:
        with self._lock:
            if len(self._simulation.faults) >= _MOST_FAULTS:
                raise ConflictError(
                    f"the plant has {_MOST_FAULTS} faults already; clear them first"
                )
            try:
                self._simulation.inject(Fault(name, self._simulation.time, kind, size))
            except SimulationError as error:
                raise UserError(str(error)) from None

    def clear(self) -> None:
        with self._lock:
            self._simulation.clear()

    def describe(self) -> Json:
        plant = self._simulation.plant
        with self._lock:
            acting = [f for f in self._simulation.faults if f.start <= self._simulation.time]
        modes = {name: fault_mode(plant, name) for name in plant.fault_names}
        injected = [(fault, fault_mode(plant, fault.name, fault.kind)) for fault in acting]
        return {
            "monitor": self.exhibit.plant,
            "stream": self.exhibit.stream,
            "description": plant.description,
            "speed": self.exhibit.speed,
            "faults": [
                {"name": name, "description": m.description, "size": m.size, "unit": m.unit}
                for name, m in modes.items()
            ],
            "injected": [
                {"name": f.name, "description": m.description, "size": f.size, "unit": m.unit}
                | {"kind": f.kind, "start": f.start}
                for f, m in injected
            ],
        }
