"""The top level of a monitor file."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PrivateAttr, SerializeAsAny, model_validator

from fdi_engine.errors import suggest
from fdi_engine.spec import limits
from fdi_engine.spec.document import Origin
from fdi_engine.spec.kinds import DetectorSpec, ModelSpec, ResidualSpec
from fdi_engine.spec.section import (
    Name,
    NonNegative,
    Positive,
    Probability,
    Section,
    Window,
    invalid,
)

FORMAT = 1
DEFAULT_FALSE_ALARM_RATE = 1e-6

AnyModel = Annotated[SerializeAsAny[ModelSpec], BeforeValidator(ModelSpec.parse)]
AnyResidual = Annotated[SerializeAsAny[ResidualSpec], BeforeValidator(ResidualSpec.parse)]
AnyDetector = Annotated[SerializeAsAny[DetectorSpec], BeforeValidator(DetectorSpec.parse)]


class Signal(Section):
    """One column of a recording, and one key of a sample."""

    role: Literal["input", "output"]
    """An input commands an actuator. An output is read from a sensor."""
    unit: str = ""
    description: str = ""
    """What alarms call it, such as "Level sensor"."""
    noise: NonNegative | None = None
    """Standard deviation of its white noise."""
    max_age: NonNegative | None = None
    """Seconds for which the last value stands in for a missing one."""


class FaultSpec(Section):
    """What is known of one fault beforehand."""

    description: str | None = None
    unit: str | None = None
    """The unit of its size."""
    sign: Literal["positive", "negative"] | None = None
    """Set where it can only go one way, as a leak does."""
    ignore: bool = False
    """Never suspect it."""


class AlarmRules(Section):
    """When a statistic counts as fired. Delays are in samples."""

    on_delay: Window = 1
    """It fires after this many samples in a row above its threshold."""
    off_delay: Window = 10
    """It returns after this many samples in a row below `hysteresis` times its threshold."""
    hysteresis: Annotated[float, Field(gt=0, le=1)] = 0.8
    severity: Literal["low", "medium", "high", "critical"] = "high"
    latching: bool = False
    """In the service, keep the alarm active until it is acknowledged."""


class MonitorSpec(Section):
    """Everything that defines a monitor."""

    format: Literal[1]
    description: str = ""
    notes: list[str] = Field(default_factory=list)
    """Remarks for the reader, such as what `fit` learned."""
    period: Annotated[Positive, Field(ge=1e-9, le=1e9)]
    """Seconds from one sample to the next."""
    max_delay: NonNegative | None = None
    """In the service, the seconds to wait for a sample that is late. By default 5 periods."""
    false_alarm_rate: Probability = DEFAULT_FALSE_ALARM_RATE
    """The largest share of healthy samples that may be in alarm."""
    signals: Annotated[dict[Name, Signal], Field(min_length=1, max_length=limits.SIGNALS)]
    faults: dict[Name, FaultSpec] = Field(default_factory=dict)
    """Adds to what is known of a fault, or declares a `component:NAME`."""
    alarm: AlarmRules = AlarmRules()
    model: AnyModel | None = None
    residuals: dict[Name, AnyResidual] = Field(default_factory=dict, max_length=limits.STAGES)
    detectors: Annotated[dict[Name, AnyDetector], Field(min_length=1, max_length=limits.STAGES)]

    _origin: Origin = PrivateAttr(default_factory=Origin)

    @property
    def inputs(self) -> tuple[str, ...]:
        return tuple(name for name, signal in self.signals.items() if signal.role == "input")

    @property
    def outputs(self) -> tuple[str, ...]:
        return tuple(name for name, signal in self.signals.items() if signal.role == "output")

    @model_validator(mode="before")
    @classmethod
    def _refuse_newer_format(cls, data: Any) -> Any:
        version = data.get("format") if isinstance(data, dict) else None
        if isinstance(version, int) and version > FORMAT:
            raise invalid(f"format {version} needs a newer fdi; this one reads {FORMAT}", "format")
        return data

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        if not self.outputs:
            raise invalid("needs at least one signal with `role: output`", "signals")
        if "t" in self.signals:
            raise invalid("`t` is the time of a sample; rename this signal", "signals", "t")
        known = [f"sensor:{y}" for y in self.outputs] + [f"actuator:{u}" for u in self.inputs]
        for fault in self.faults:
            if fault not in known and not fault.startswith("component:"):
                choices = [*known, f"component:{fault.rpartition(':')[2]}"]
                raise invalid(f"unknown fault; {suggest(fault, choices)}", "faults", fault)
        for name in self.detectors:
            if "/" in name:
                raise invalid("a detector's name cannot hold `/`", "detectors", name)
        return self
