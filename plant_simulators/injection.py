"""How one injected fault changes the blocks that a plant is given."""

import math

import numpy as np

from plant_simulators.faults import Fault
from plant_simulators.plant import Array, Block, Plant


def first_row_at(seconds: float, period: float) -> int:
    """Return the first row whose time is not before `seconds`, forgiving rounding error."""
    return math.ceil(seconds / period - 1e-6)


class Injection:
    """A fault on the row grid of one run."""

    def __init__(self, fault: Fault, plant: Plant, seed: int) -> None:
        self.fault = fault
        self.start = first_row_at(fault.start, plant.period)
        self.stop = math.inf if fault.end is None else first_row_at(fault.end, plant.period)
        self._period = plant.period
        if fault.name in plant.faults:
            self._column = list(plant.faults).index(fault.name)
        else:
            signal = fault.name.removeprefix("sensor:")
            self._column = list(plant.sensors).index(signal)
            self._signal = list(plant.signals).index(signal)
        # A generator of its own leaves the noise of the run the same with and without the fault.
        key = np.random.SeedSequence(seed, spawn_key=(self._column, self.start))
        self._random = np.random.default_rng(key)
        self._frozen_reading: float | None = None

    @property
    def edges(self) -> tuple[float, ...]:
        """Rows at which a block must start, so that the fault covers it wholly or not at all."""
        # Freezing keeps the reading of its first row, which has to be simulated before the rest.
        return self.start, self.start + 1, self.stop

    def covers(self, row: int) -> bool:
        return self.start <= row < self.stop

    def apply(self, block: Block) -> None:
        """Add the fault to a block that it covers."""
        rows, column = len(block.samples), self._column
        age = (np.arange(rows) + (block.first - self.start)) * self._period
        size = np.full(rows, self.fault.size or 0.0)
        if self.fault.ramp is not None:
            size *= np.minimum(age / self.fault.ramp, 1.0)
        match self.fault.kind:
            case None:
                block.faults[:, column] += size
            case "bias":
                block.offset[:, column] += size
            case "drift":
                block.offset[:, column] += size * age
            case "accuracy":
                block.offset[:, column] += size * self._random.uniform(-1.0, 1.0, rows)
            case "calibration":
                block.gain[:, column] *= 1.0 - size
            case "freezing" if self._frozen_reading is not None:
                block.gain[:, column] = 0.0
                block.offset[:, column] = self._frozen_reading

    def observe(self, samples: Array) -> None:
        """See the samples of a block that the fault covered."""
        if self.fault.kind == "freezing" and self._frozen_reading is None:
            self._frozen_reading = float(samples[0, self._signal])
