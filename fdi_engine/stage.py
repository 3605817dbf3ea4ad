"""The contract between a method and the engine.

A kind's `build` turns its options into a stage: a design that never changes and that all streams
share. What changes is the stage's `State`, which the engine keeps, one entry per stream, and hands
back with every block. Every stage keeps three rules:

- Cutting the input into other blocks changes no result.
- A missing value is NaN. What depends on it is NaN too, and it never enters the state.
- All that it remembers is in the state, whose size is fixed.
"""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeVar

import numpy as np

from fdi_engine.arrays import Array, Flags, Indices, Matrix, Segments, State, Vector
from fdi_engine.errors import DesignError, suggest
from fdi_engine.spec.kinds import Effect
from fdi_engine.spec.monitor import MonitorSpec

if TYPE_CHECKING:
    from fdi_engine.design.system import LinearSystem

UNKNOWN = "unknown"


@dataclass(frozen=True)
class Fault:
    name: str
    """`sensor:SIGNAL`, `actuator:SIGNAL` or `component:NAME`."""
    unit: str = ""
    """The unit of its size; `%` for a relative change."""
    description: str = ""
    sign: int = 0
    """+1 or -1 where its size can only have that sign."""
    relative: bool = False
    """Whether its size is the change of a parameter, rather than the amount of a leak, say."""


def suspect(faults: Iterable[str]) -> str:
    """Return the name of the suspect that has all these faults at once."""
    return "+".join(sorted(faults))


class Reading(NamedTuple):
    """A quantity that a stage shows beside its verdicts."""

    quantity: Literal["estimate", "uncertainty", "forgetting", "excitation"]
    """An uncertainty is the standard deviation of the estimate of the same name."""
    name: str = ""
    unit: str = ""


class Residuals(NamedTuple):
    """What a residual generator makes of a block."""

    values: Matrix
    """Shape (rows, channels); near zero while the plant is healthy."""
    expected: Matrix | None = None
    """Shape (rows, len(predicts)): what the signals should have read."""
    readings: Matrix | None = None


class Block(NamedTuple):
    """Consecutive samples of one or more streams."""

    values: Matrix
    """Shape (rows, signals), in the order of the monitor file. Finite or NaN."""
    segments: Segments
    residuals: dict[str, Residuals]
    """The results of the residual generators that have run."""


class Model:
    """What is known of the healthy plant."""

    components: tuple[Fault, ...] = ()

    def linear(self) -> "LinearSystem":
        """Return the plant as a discrete linear system, for the methods that need one."""
        raise DesignError("this method needs a linear model, such as `kind: state-space`")


class Stage(ABC):
    predicts: tuple[str, ...] = ()
    """The signals whose expected values it gives."""
    readings: tuple[Reading, ...] = ()

    @abstractmethod
    def initial_state(self) -> State:
        """Return the state of one new stream. `run` gets each array with a stream axis in front."""


class Residual(Stage):
    """Turns signals into channels that stay near zero until a fault moves them."""

    channels: tuple[str, ...]
    sensitivity: Mapping[str, Flags]
    """For each fault, the channels that it moves. A fault that is left out moves none."""
    members: Mapping[str, tuple[int, ...]] | None = None
    """In a bank, the channels of each member, which a detector tests on their own."""
    combinations: tuple[tuple[str, ...], ...] = ()
    """The sets of simultaneous faults that the members can name."""

    @abstractmethod
    def run(self, block: Block, state: State) -> Residuals: ...

    def autocovariance(self, lags: int) -> Array | None:
        """Return E[r[k + lag] r[k]ᵀ] when healthy, shape (lags, channels, channels), if known.

        Without it, thresholds must be given or learned.
        """
        return None

    def step_responses(self, rows: int) -> Mapping[str, Matrix]:
        """Return each fault's effect, shape (rows, channels), after a step of size 1, if known."""
        return {}


@dataclass(frozen=True)
class Statistic:
    """A number for each sample that is never negative and grows with the evidence of a fault."""

    name: str
    """Unique within its detector. Empty if it is the only one."""
    threshold: float
    """The default, or NaN if it has to be given or learned."""
    sees: Collection[str]
    """The faults that should make it fire."""
    may_see: Collection[str] = ()
    """The faults that might. It is blind to all others: by firing, it rules them out."""
    effect: Effect = "alarm"
    message: str = ""
    """For a warning, the sentence that the user reads."""
    symptom: str = ""
    """What its firing says of the fault that it is meant for, such as `is frozen`."""


class Diagnosis(NamedTuple):
    """A detector's own opinion on which fault it is."""

    given: Flags
    """The rows in which it has one. The other rows of the arrays below are never read."""
    misfits: Matrix
    """Shape (rows, len(suspects) + 1); the last column is `unknown`.

    The best explanation has 0, and those that cannot be told from it have at most 1.
    """
    sizes: Matrix
    """Shape (rows, len(estimated)). NaN lets the last size stand; inf says that there is none."""
    ages: Matrix
    """Shape (rows, len(estimated)): samples since the onset; NaN where not known."""


class Evidence(NamedTuple):
    """What a detector makes of a block."""

    statistics: Matrix
    """Shape (rows, statistics)."""
    diagnosis: Diagnosis | None = None
    readings: Matrix | None = None
    expected: Matrix | None = None


class Detector(Stage):
    """Gives evidence. It raises no alarm: one later stage decides for all detectors."""

    statistics: tuple[Statistic, ...]
    suspects: tuple[tuple[str, ...], ...] = ()
    """The explanations that its diagnosis weighs, each one fault or several at once."""
    estimated: tuple[Fault, ...] = ()
    """The faults whose size and onset its diagnosis gives, with the units that it uses."""
    combinations: tuple[tuple[str, ...], ...] = ()
    """The sets of simultaneous faults that the pattern of its statistics can name."""

    @abstractmethod
    def run(self, block: Block, state: State, thresholds: Vector) -> Evidence:
        """`thresholds` are those in force. They are infinite while they are being learned."""

    def smallest_detectable(self, thresholds: Vector) -> Mapping[str, float]:
        """Return, where known, the size of a lasting fault that just reaches a threshold."""
        return {}

    def smallest_isolable(self, thresholds: Vector) -> Mapping[str, float]:
        """Return, where known, the size at which a fault is told from all outside its group."""
        return {}

    def tells_apart(self, first: str, second: str) -> bool:
        """Say whether its diagnosis separates two faults that fire the same statistics."""
        return False

    def blank_diagnosis(self, rows: int) -> Diagnosis:
        """Return a diagnosis with no opinion yet, for a kernel to fill in."""
        return Diagnosis(
            np.zeros(rows, np.bool_),
            np.empty((rows, len(self.suspects) + 1)),
            np.empty((rows, len(self.estimated))),
            np.empty((rows, len(self.estimated))),
        )


M = TypeVar("M", bound=Model)


@dataclass
class Context:
    """What a kind may consult while it is built: the file, and the stages before it."""

    spec: MonitorSpec
    faults: dict[str, Fault] = field(default_factory=dict)
    """Every fault that may be suspected. Stages may mention others, which are passed over."""
    model: Model | None = None
    residuals: dict[str, Residual] = field(default_factory=dict)

    def columns(self, signals: Iterable[str]) -> Indices:
        """Return where these signals stand in `Block.values`."""
        order = {name: column for column, name in enumerate(self.spec.signals)}
        try:
            return np.array([order[name] for name in signals], dtype=np.int64)
        except KeyError as error:
            (name,) = error.args
            raise DesignError(f"no signal {name!r}; {suggest(name, order)}") from None

    def residual(self, name: str | None) -> tuple[str, Residual]:
        """Return the earlier residual of this name, or the only one, with its name."""
        if name is None:
            if not self.residuals:
                raise DesignError("this method reads a residual: add one under `residuals`")
            if len(self.residuals) > 1:
                raise DesignError(f"needs the name of a `residual`; {suggest('', self.residuals)}")
            (name,) = self.residuals
        if name not in self.residuals:
            raise DesignError(f"no residual {name!r} before this; {suggest(name, self.residuals)}")
        return name, self.residuals[name]

    def model_of(self, kind: type[M], name: str) -> M:
        """Return the model, which must be of the kind that a file calls `name`."""
        if not isinstance(self.model, kind):
            raise DesignError(f"this method needs a `model` with `kind: {name}`")
        return self.model

    def linear_system(self) -> "LinearSystem":
        return (self.model or Model()).linear()

    def tail_probability(self, tests: int, memory: float) -> float:
        """Return how often each of a detector's `tests` may cross its threshold when healthy.

        The detectors share the budget equally. One crossing keeps the alarm on for the off delay,
        and for as long as the statistic remembers it: `memory` samples.
        """
        spec = self.spec
        off_delay = max(d.off_delay or spec.alarm.off_delay for d in spec.detectors.values())
        return spec.false_alarm_rate / (len(spec.detectors) * tests * (off_delay + memory))
