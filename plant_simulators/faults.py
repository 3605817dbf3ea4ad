"""Faults to inject, and their text form `NAME@SECONDS[,OPTION=VALUE]...`."""

import math
from dataclasses import dataclass, replace

from plant_simulators.errors import SimulationError, unknown_name
from plant_simulators.plant import FaultMode, Plant

SENSOR_FAULT_KINDS = ("bias", "drift", "accuracy", "freezing", "calibration")
_OPTIONS = ("kind", "size", "end", "ramp")


@dataclass(frozen=True)
class Fault:
    """One fault of one run. Times are seconds from the start of the run.

    >>> Fault.parse("sensor:h1@300,kind=drift,size=0.01,end=500")
    Fault(name='sensor:h1', start=300.0, kind='drift', size=0.01, end=500.0, ramp=None)
    """

    name: str
    start: float
    kind: str | None = None  # sensors only: one of SENSOR_FAULT_KINDS; a bias by default
    size: float | None = None  # the scenario's by default
    end: float | None = None  # never by default
    ramp: float | None = None  # seconds to grow to the full size; at once by default

    def __post_init__(self) -> None:
        for option in ("start", "size", "end", "ramp"):
            value = getattr(self, option)
            if value is not None and not math.isfinite(value):
                raise SimulationError(f"fault '{self}': {option} must be a finite number")
        if self.start < 0:
            raise SimulationError(f"fault '{self}' starts before the run does, at 0 s")
        if self.end is not None and self.end <= self.start:
            raise SimulationError(f"fault '{self}' must end after it starts")
        if self.ramp is not None and self.ramp <= 0:
            raise SimulationError(f"fault '{self}': ramp must be a positive number of seconds")
        if self.kind is not None and self.kind not in SENSOR_FAULT_KINDS:
            raise unknown_name("kind of sensor fault", self.kind, SENSOR_FAULT_KINDS)
        if self.kind == "freezing" and (self.size is not None or self.ramp is not None):
            raise SimulationError(f"fault '{self}': freezing has no size or ramp")

    def __str__(self) -> str:
        values = {option: getattr(self, option) for option in _OPTIONS}
        options = (
            f",{option}={value if isinstance(value, str) else format(value, '.12g')}"
            for option, value in values.items()
            if value is not None
        )
        return f"{self.name}@{self.start:.12g}{''.join(options)}"

    @classmethod
    def parse(cls, text: str, default_start: float | None = None) -> "Fault":
        """Read a fault's text. `@SECONDS` may be left out if there is a `default_start`."""
        head, *parts = (part.strip() for part in text.split(","))
        name, at, seconds = head.partition("@")
        start = _number(text, "the time after @", seconds) if at else default_start
        if start is None:
            raise SimulationError(f"fault {text!r} needs a time: write {name}@SECONDS")
        options: dict[str, str] = {}
        for part in parts:
            option, _, value = (word.strip() for word in part.partition("="))
            if option not in _OPTIONS:
                raise unknown_name("fault option", option, _OPTIONS)
            if option in options:
                raise SimulationError(f"fault {text!r} gives {option} twice")
            options[option] = value
        kind = options.pop("kind", None)
        numbers = {option: _number(text, option, value) for option, value in options.items()}
        return cls(name.strip(), start, kind, **numbers)


def fault_mode(plant: Plant, name: str, kind: str | None = None) -> FaultMode:
    """Return what the fault `name` of `plant` does, with its default size and unit."""
    if name not in plant.fault_names:
        raise unknown_name("fault", name, plant.fault_names)
    if name in plant.faults:
        if kind is not None:
            raise SimulationError(f"only sensor faults have a kind, and {name} is not one")
        return plant.faults[name]
    sensor = plant.sensors[name.removeprefix("sensor:")]
    what, unit, bias = sensor.description, sensor.unit, sensor.bias
    match kind:
        case None | "bias":
            return FaultMode(f"{what} is offset", bias, unit)
        case "drift":  # reaches the default bias in a tenth of the usual run
            return FaultMode(f"{what} drifts", 10 * bias / plant.duration, f"{unit} per s")
        case "accuracy":
            return FaultMode(f"{what} errs at random", 2 * abs(bias), f"{unit} at most", lowest=0)
        case "freezing":
            return FaultMode(f"{what} keeps one reading", 0.0, "")
        case "calibration":
            return FaultMode(f"{what} loses gain", sensor.calibration, "of its gain", highest=1)
    raise unknown_name("kind of sensor fault", str(kind), SENSOR_FAULT_KINDS)


def complete(fault: Fault, plant: Plant) -> Fault:
    """Check `fault` against `plant`, and fill in the default kind and size."""
    mode = fault_mode(plant, fault.name, fault.kind)
    if fault.kind == "freezing":
        return fault
    size = mode.size if fault.size is None else fault.size
    if not mode.lowest <= size <= mode.highest:
        raise SimulationError(
            f"fault '{fault}': size must be between {mode.lowest:g} and {mode.highest:g}"
            f" ({mode.unit})"
        )
    kind = None if fault.name in plant.faults else fault.kind or "bias"
    return replace(fault, kind=kind, size=size)


def _number(text: str, what: str, value: str) -> float:
    try:
        return float(value)
    except ValueError:
        raise SimulationError(f"fault {text!r}: {what} must be a number, not {value!r}") from None
