"""A linear plant, given by its matrices."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from fdi_engine.arrays import Matrix, Vector
from fdi_engine.design.system import Direction, LinearSystem
from fdi_engine.errors import DesignError, suggest
from fdi_engine.spec import limits
from fdi_engine.spec.kinds import ModelSpec
from fdi_engine.spec.section import Name, NonNegative, Rows, Section
from fdi_engine.stage import Context, Fault, Model


def _as_rows(given: Any) -> Any:
    flat = isinstance(given, list) and given and not any(isinstance(x, list) for x in given)
    return [given] if flat else given


# A flat list stands for a single row or column, whichever is needed.
RowsOrLine = Annotated[Rows, BeforeValidator(_as_rows, json_schema_input_type=Rows | list[float])]


class Entry(Section):
    """How an unknown quantity enters: one more column of B, and one of D."""

    state: list[float] | None = None
    output: list[float] | None = None


class StateSpace(ModelSpec):
    """dx/dt or x[k+1] = A x + B u, and y = C x + D u, with the signals in the file's order."""

    time: Literal["continuous", "discrete"]
    A: Rows = Field(min_length=1, max_length=limits.STATES)
    B: RowsOrLine | None = None
    C: RowsOrLine
    D: RowsOrLine | None = None
    operating_point: dict[Name, float] = Field(default_factory=dict)
    """The values of the signals around which the model holds; 0 where not given."""
    process_noise: list[NonNegative] | None = None
    """For each state, the standard deviation of its equation's error, drawn anew each sample."""
    process_covariance: Rows | None = None
    """The covariance of those errors, in place of `process_noise`, where they are correlated."""
    disturbances: dict[Name, Entry] = Field(default_factory=dict)
    """Unknown inputs that must raise no alarm."""
    components: dict[Name, Entry] = Field(default_factory=dict)
    """Faults other than those of sensors and actuators."""

    def build(self, context: Context) -> "LinearModel":
        spec = context.spec
        for name in self.operating_point.keys() - spec.signals.keys():
            problem = f"no such signal; {suggest(name, spec.signals)}"
            raise DesignError(problem, below=("operating_point", name))
        if self.B is None and self.D is None and spec.inputs:
            raise DesignError(f"needs `B`, as there are inputs: {', '.join(spec.inputs)}")
        n, m, p = len(self.A), len(spec.inputs), len(spec.outputs)
        noise = {name: signal.noise for name, signal in spec.signals.items()}
        system = LinearSystem(
            A=_matrix("A", self.A, (n, "state"), (n, "state")),
            B=_matrix("B", self.B, (n, "state"), (m, "input")),
            C=_matrix("C", self.C, (p, "output"), (n, "state")),
            D=_matrix("D", self.D, (p, "output"), (m, "input")),
            period=spec.period,
            inputs=spec.inputs,
            outputs=spec.outputs,
            u0=np.array([self.operating_point.get(u, 0.0) for u in spec.inputs]),
            y0=np.array([self.operating_point.get(y, 0.0) for y in spec.outputs]),
            Q=self._covariance(n),
            output_noise=np.array([noise[y] for y in spec.outputs], dtype=np.float64),
            input_noise=np.array([noise[u] or 0.0 for u in spec.inputs]),
            disturbances=_directions("disturbances", self.disturbances, n, p),
            components=_directions("components", self.components, n, p),
        )
        return LinearModel(system.sampled() if self.time == "continuous" else system)

    def _covariance(self, n: int) -> Matrix:
        if self.process_covariance is None:
            return np.diag(_vector(self.process_noise, n, "state", "process_noise") ** 2)
        if self.process_noise is not None:
            raise DesignError("give `process_noise` or `process_covariance`, not both")
        Q = _matrix("process_covariance", self.process_covariance, (n, "state"), (n, "state"))
        sizes = np.sqrt(np.where(np.diag(Q) > 0, np.diag(Q), np.finfo(float).tiny ** 0.5))
        correlation = Q / np.outer(sizes, sizes)
        if (
            not np.allclose(correlation, correlation.T)
            or np.linalg.eigvalsh(correlation)[0] < -1e-6
        ):
            problem = "must be symmetric and positive semidefinite"
            raise DesignError(problem, below=("process_covariance",))
        return Q


class LinearModel(Model):
    def __init__(self, system: LinearSystem) -> None:
        self._system = system
        self.components = tuple(Fault(f"component:{name}") for name in system.components)

    def linear(self) -> LinearSystem:
        return self._system


def _matrix(
    key: str, given: Rows | None, rows: tuple[int, str], columns: tuple[int, str]
) -> Matrix:
    shape = rows[0], columns[0]
    matrix = np.zeros(shape) if given is None else np.array(given, dtype=np.float64, ndmin=2)
    if matrix.shape == (1, shape[0]) and shape[1] == 1:
        matrix = matrix.T
    if matrix.shape != shape:
        raise DesignError(
            f"is {matrix.shape[0]} by {matrix.shape[1]}, but needs a row for each {rows[1]} and a "
            f"column for each {columns[1]}: {shape[0]} by {shape[1]}",
            below=(key,),
        )
    return matrix


def _vector(given: list[float] | None, length: int, each: str, *below: str) -> Vector:
    if given is not None and len(given) != length:
        problem = f"has {len(given)} numbers, but needs one for each {each}: {length}"
        raise DesignError(problem, below=below)
    return np.zeros(length) if given is None else np.array(given, dtype=np.float64)


def _directions(key: str, entries: dict[str, Entry], n: int, p: int) -> dict[str, Direction]:
    directions = {}
    for name, entry in entries.items():
        if not any([*(entry.state or ()), *(entry.output or ())]):
            raise DesignError("needs a `state` or an `output` that is not zero", below=(key, name))
        directions[name] = Direction(
            _vector(entry.state, n, "state", key, name, "state"),
            _vector(entry.output, p, "output", key, name, "output"),
        )
    return directions
