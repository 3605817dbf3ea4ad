"""Runs a plant: all at once with `simulate`, or block by block with `Simulation`."""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from plant_simulators.catalogue import load_plant
from plant_simulators.errors import SimulationError, unknown_name
from plant_simulators.faults import Fault, complete
from plant_simulators.injection import Injection, first_row_at
from plant_simulators.plant import Array, Block, Plant

Recording = dict[str, Array]

_LONGEST_BLOCK = 16_384  # rows; keeps a long run's working arrays in the processor's cache


class Simulation:
    """A running plant. Its samples depend on the seed and the faults, not on how it is stepped.

    `excited=False` holds commands and set-points still, and `disturbed=False` removes unmeasured
    loads. `noise` scales the sensors' noise. `mismatch` scales the difference between the plant
    and its monitor's model: 0 is none. `specimen` picks another plant of the same make, while runs
    that differ only in `seed` are of the same one. `parameters` fixes true values by name.

    >>> tanks = Simulation("three-tank", seed=1)
    >>> healthy = tanks.step(300)
    >>> print(tanks.inject("component:leak1"))
    component:leak1@300,size=0.02
    >>> float(tanks.step(10)["t"][0])
    300.0
    """

    def __init__(
        self,
        plant: str,
        faults: Iterable[str | Fault] = (),
        *,
        seed: int = 0,
        excited: bool = True,
        disturbed: bool = True,
        noise: float = 1.0,
        mismatch: float = 1.0,
        specimen: int = 0,
        parameters: Mapping[str, float] | None = None,
    ) -> None:
        _check_whole("seed", seed)
        _check_whole("specimen", specimen)
        for option, scale in (("noise", noise), ("mismatch", mismatch)):
            if not 0 <= scale < math.inf:
                raise SimulationError(f"{option} must be a factor, 0 or more, not {scale!r}")
        self.plant = load_plant(plant)
        self._seed, self._excited, self._disturbed = seed, bool(excited), bool(disturbed)
        (for_parameters,) = np.random.default_rng(specimen).spawn(1)
        _, self._for_sensors, self._for_plant = np.random.default_rng(seed).spawn(3)
        self.parameters = _true_parameters(self.plant, mismatch, parameters or {}, for_parameters)
        self._parameters = np.array(list(self.parameters.values()), dtype=np.float64)
        self._noise = noise * np.array([sensor.noise for sensor in self.plant.sensors.values()])
        self._state = self.plant.initial_state(self._parameters)
        self._row = 0
        self._injections: list[Injection] = []
        for fault in [faults] if isinstance(faults, str | Fault) else faults:
            self.inject(Fault.parse(fault) if isinstance(fault, str) else fault)

    @property
    def time(self) -> float:
        """The time of the next sample, in seconds."""
        return round(self._row * self.plant.period, 9)

    @property
    def faults(self) -> tuple[Fault, ...]:
        """The faults that are acting or still to come."""
        return tuple(injection.fault for injection in self._injections)

    def inject(self, fault: str | Fault) -> Fault:
        """Add a fault, and return it with its size. Without `@SECONDS` it starts at once."""
        if isinstance(fault, str):
            fault = Fault.parse(fault, default_start=self.time)
        injection = Injection(complete(fault, self.plant), self.plant, self._seed)
        if injection.start < self._row:
            raise SimulationError(f"fault '{fault}' is in the past: the time is {self.time:g} s")
        if injection.stop == injection.start:
            raise SimulationError(
                f"fault '{fault}' falls between two samples, {self.plant.period:g} s apart"
            )
        self._injections.append(injection)
        # A frozen sensor shows none of its other faults, so freezing is applied last.
        self._injections.sort(key=lambda each: each.fault.kind == "freezing")
        return injection.fault

    def clear(self, name: str | None = None) -> None:
        """Remove the faults with this name, or all faults, including those still to come."""
        if name is not None and name not in self.plant.fault_names:
            raise unknown_name("fault", name, self.plant.fault_names)
        self._injections = [i for i in self._injections if name not in (None, i.fault.name)]

    def step(self, rows: int) -> Recording:
        """Return the next `rows` samples: an array for `t` and for each signal."""
        _check_whole("rows", rows)
        first, stop = self._row, self._row + rows
        try:
            columns = np.empty((len(self.plant.signals), rows))
        except (MemoryError, ValueError):
            raise SimulationError(f"{rows:.3g} samples do not fit in memory") from None
        while (row := self._row) < stop:
            edges = [edge for each in self._injections for edge in each.edges if edge > row]
            end = int(min(stop, row + _LONGEST_BLOCK, *edges))
            columns[:, row - first : end - first] = self._advance(end - row).T
        t = np.round(np.arange(first, stop, dtype=np.float64) * self.plant.period, 9)
        return {"t": t, **dict(zip(self.plant.signals, columns, strict=True))}

    def _advance(self, rows: int) -> Array:
        plant, sensors = self.plant, len(self._noise)
        block = Block(
            first=int(self._row),
            excited=self._excited,
            disturbed=self._disturbed,
            random=self._for_plant.standard_normal((rows, plant.random_draws)),
            faults=np.zeros((rows, len(plant.faults))),
            gain=np.ones((rows, sensors)),
            offset=self._noise * self._for_sensors.standard_normal((rows, sensors)),
            samples=np.empty((rows, len(plant.signals))),
        )
        acting = [injection for injection in self._injections if injection.covers(self._row)]
        for injection in acting:
            injection.apply(block)
        plant.advance(self._state, self._parameters, block)
        for injection in acting:
            injection.observe(block.samples)
        self._row += rows
        self._injections = [each for each in self._injections if each.stop > self._row]
        return block.samples


def simulate(
    plant: str,
    faults: Iterable[str | Fault] = (),
    duration: float | None = None,
    seed: int = 0,
    *,
    excited: bool = True,
    disturbed: bool = True,
    noise: float = 1.0,
    mismatch: float = 1.0,
    specimen: int = 0,
    parameters: Mapping[str, float] | None = None,
) -> Recording:
    """Run a plant for `duration` seconds, by default its scenario's. `Simulation` has the options.

    >>> recording = simulate("three-tank", faults=["sensor:h1@300"], duration=900, seed=1)
    >>> list(recording), len(recording["t"])
    (['t', 'q1', 'q2', 'h1', 'h2', 'h3'], 900)
    """
    simulation = Simulation(
        plant,
        faults,
        seed=seed,
        excited=excited,
        disturbed=disturbed,
        noise=noise,
        mismatch=mismatch,
        specimen=specimen,
        parameters=parameters,
    )
    return simulation.step(rows_in(simulation, duration))


def rows_in(simulation: Simulation, duration: float | None) -> int:
    """Return how many samples a run of `duration` seconds has, if it reaches all its faults."""
    period = simulation.plant.period
    duration = simulation.plant.duration if duration is None else duration
    if not 0 < duration < math.inf:
        raise SimulationError(f"duration must be a positive number of seconds, not {duration!r}")
    rows = max(first_row_at(duration, period), 1)
    for fault in simulation.faults:
        if first_row_at(fault.start, period) >= rows:
            raise SimulationError(
                f"fault {fault.name} starts at {fault.start:g} s, but the run ends at"
                f" {duration:g} s: give a longer duration"
            )
    return rows


def _check_whole(name: str, value: object) -> None:
    if not isinstance(value, int | np.integer) or value < 0:
        raise SimulationError(f"{name} must be a whole number, 0 or more, not {value!r}")


def _true_parameters(
    plant: Plant, mismatch: float, fixed: Mapping[str, float], random: np.random.Generator
) -> dict[str, float]:
    values = {
        name: p.nominal + mismatch * (p.error + p.spread * random.uniform(-1.0, 1.0))
        for name, p in plant.parameters.items()
    }
    for name, value in fixed.items():
        if name not in values:
            raise unknown_name("parameter", name, values)
        values[name] = float(value)
    for name, value in values.items():
        nominal = plant.parameters[name].nominal
        if not math.isfinite(value) or (nominal and value * nominal <= 0):
            raise SimulationError(
                f"parameter {name} must be finite and keep the sign of its nominal value"
                f" {nominal:g}, not be {value:g}"
            )
    return values
