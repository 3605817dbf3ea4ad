"""What a plant module declares. `plants/three_tank.py` is a short example."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, ParamSpec, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
P = ParamSpec("P")
R = TypeVar("R")


def compiled(function: Callable[P, R]) -> Callable[P, R]:
    """Compile a plant's function at its first call, and keep the result on disk."""
    import numba  # only a loaded plant needs it

    return cast(Callable[P, R], numba.njit(cache=True)(function))


@dataclass(frozen=True)
class Signal:
    """A recorded signal that cannot fail by itself, such as a command."""

    unit: str
    description: str


@dataclass(frozen=True)
class Sensor(Signal):
    """A measurement, its white noise, and the default size of each kind of sensor fault."""

    noise: float  # standard deviation
    bias: float  # also sets the default drift and loss of accuracy
    calibration: float = 0.2  # share of the gain that is lost


@dataclass(frozen=True)
class FaultMode:
    """A way in which the plant can fail, with its default size and the sizes that make sense."""

    description: str
    size: float
    unit: str
    lowest: float = -math.inf
    highest: float = math.inf


@dataclass(frozen=True)
class Parameter:
    """A constant whose true value is `nominal + mismatch * (error + spread * U(-1, 1))`."""

    nominal: float  # what the monitor file assumes
    spread: float = 0.0  # differs between specimens
    error: float = 0.0  # the same for every specimen


class Block(NamedTuple):
    """What a plant needs to advance by some rows. Sensor `i` reads `gain * truth + offset`.

    That formula carries the sensor's noise and all its faults. A controller that is given its
    result therefore has the faults inside its loop.
    """

    first: int  # how many rows came before this block
    excited: bool  # whether commands and set-points move
    disturbed: bool  # whether unmeasured loads act
    random: Array  # (rows, Plant.random_draws), standard normal
    faults: Array  # (rows, len(Plant.faults)): each fault's present size, 0 when healthy
    gain: Array  # (rows, sensors)
    offset: Array  # (rows, sensors)
    samples: Array  # (rows, len(Plant.signals)), for the plant to fill


@dataclass(frozen=True)
class Plant:
    """A plant with its controller and its usual scenario.

    `advance(state, parameters, block)` fills `block.samples` and updates `state` in place. It
    keeps all its memory in `state` and takes all its randomness from `block`, so that samples do
    not depend on how a run is cut. Arrays are in the order of the mappings here.
    """

    description: str
    period: float  # seconds between samples
    duration: float  # of a run that does not state one
    signals: Mapping[str, Signal]
    initial_state: Callable[[Array], Array]  # from the true parameters
    advance: Callable[[Array, Array, Block], None]
    faults: Mapping[str, FaultMode] = field(default_factory=dict)  # actuators and components
    parameters: Mapping[str, Parameter] = field(default_factory=dict)
    random_draws: int = 0  # per row, for process noise and random set-points

    @property
    def sensors(self) -> dict[str, Sensor]:
        """The signals that are measured, by name."""
        return {name: s for name, s in self.signals.items() if isinstance(s, Sensor)}

    @property
    def fault_names(self) -> tuple[str, ...]:
        """Every fault that can be injected: sensors first."""
        return (*(f"sensor:{name}" for name in self.sensors), *self.faults)
