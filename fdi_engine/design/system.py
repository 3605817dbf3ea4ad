"""A linear plant in discrete time, with named signals, its noise, and the ways things can enter."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np
import scipy.linalg

from fdi_engine.arrays import Matrix, Vector
from fdi_engine.errors import DesignError


class Direction(NamedTuple):
    """An unknown quantity f adds `state` f to the next state and `output` f to the outputs."""

    state: Vector
    output: Vector


@dataclass(frozen=True, eq=False)
class LinearSystem:
    """x[k+1] = A x + B (u − u0) + w,   y = y0 + C x + D (u − u0) + v."""

    A: Matrix
    B: Matrix
    C: Matrix
    D: Matrix
    period: float
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    u0: Vector
    y0: Vector
    Q: Matrix
    """The covariance of w."""
    output_noise: Vector
    """The standard deviations of v; NaN where not known."""
    input_noise: Vector
    """The standard deviations by which the true inputs differ from the recorded ones."""
    disturbances: Mapping[str, Direction] = field(default_factory=dict)
    """Unknown inputs that are no faults."""
    components: Mapping[str, Direction] = field(default_factory=dict)

    @property
    def faults(self) -> dict[str, Direction]:
        """Return how each sensor, actuator and component fault enters, under its full name."""
        still, sensors = np.zeros(len(self.A)), np.eye(len(self.outputs))
        return {
            **{f"sensor:{y}": Direction(still, sensors[i]) for i, y in enumerate(self.outputs)},
            **{
                f"actuator:{u}": Direction(self.B[:, i], self.D[:, i])
                for i, u in enumerate(self.inputs)
            },
            **{f"component:{name}": entry for name, entry in self.components.items()},
        }

    def sampled(self) -> Self:
        """Read the matrices as those of dx/dt, and hold every input, w too, over each period."""
        n = len(self.A)
        with np.errstate(all="ignore"):
            both = scipy.linalg.expm(
                self.period * np.block([[self.A, np.eye(n)], [np.zeros((n, 2 * n))]])
            )
        if not np.isfinite(both).all():
            raise DesignError(
                "the state grows beyond all bounds within one period: check A and `time`"
            )
        hold = both[:n, n:]  # the integral of exp(A t) over one period

        def held(entries: Mapping[str, Direction]) -> dict[str, Direction]:
            return {name: Direction(hold @ e.state, e.output) for name, e in entries.items()}

        return replace(
            self,
            A=both[:n, :n],
            B=hold @ self.B,
            Q=hold @ self.Q @ hold.T,
            disturbances=held(self.disturbances),
            components=held(self.components),
        )
