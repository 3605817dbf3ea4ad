"""A linear plant in discrete time, with named signals, its noise, and the ways things can enter."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import scipy.linalg

from fdi_engine.arrays import Matrix, Vector
from fdi_engine.design.subspaces import natural_units
from fdi_engine.errors import DesignError, suggest

_GROUPS = {"sensors": "sensor:", "actuators": "actuator:", "components": "component:", "all": ""}
# A design takes no sensor to be this much cleaner than the noisiest, in natural units.
_CLEANEST = 1e-6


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

    def fault_names(self, chosen: str | Sequence[str]) -> list[str]:
        """Return the faults that are named, or are `sensors`, `actuators`, `components`, `all`."""
        faults, names = self.faults, []
        for name in [chosen] if isinstance(chosen, str) else chosen:
            if name in _GROUPS:
                names += [fault for fault in faults if fault.startswith(_GROUPS[name])]
            elif name in faults:
                names.append(name)
            else:
                meant = next((fault for fault in faults if fault.endswith(f":{name}")), name)
                raise DesignError(f"no fault {name!r}; {suggest(meant, [*faults, *_GROUPS])}")
        if not names:
            raise DesignError(f"{chosen!r} names no fault; {suggest('', faults)}")
        return list(dict.fromkeys(names))

    def unknowns(self, blind_to: Sequence[str]) -> dict[str, Direction]:
        """Return the disturbances, and the faults that a residual is to be blind to as well."""
        faults = self.faults
        names = self.fault_names(blind_to) if len(blind_to) else []
        return {**self.disturbances, **{name: faults[name] for name in names}}

    def columns(self, directions: Iterable[Direction]) -> tuple[Matrix, Matrix]:
        """Return the directions as further columns of B and of D."""
        n = len(self.A)
        both = np.reshape([np.concatenate(d) for d in directions], (-1, n + len(self.C))).T
        return both[:n], both[n:]

    @cached_property
    def units(self) -> tuple[Vector, Vector]:
        """A size for each state and each output, in which the matrices are well scaled."""
        return natural_units(self.A, self.C)

    @cached_property
    def assumed_noise(self) -> Vector:
        """The sensors' noise as designs weigh it: never 0, and like the others' if not known."""
        relative = self.output_noise / self.units[1]
        level = np.nan_to_num(relative).max() or 1.0
        return np.maximum(np.nan_to_num(relative, nan=level), _CLEANEST * level) * self.units[1]

    def noises(self, *, assumed: bool = False) -> list[Direction]:
        """Return how each independent noise of variance 1 enters: as stated, or as designs assume.

        Where no sensor's noise is stated, they assume as much noise in the states as in those.
        """
        sizes = np.sqrt(np.diag(self.Q))
        divisors = np.where(sizes > 0, sizes, 1.0)
        variances, axes = np.linalg.eigh(self.Q / np.outer(divisors, divisors))
        process = (sizes[:, None] * axes * np.sqrt(abs(variances)))[:, variances > 1e-14]
        if assumed and not (self.output_noise > 0).any():
            process = np.diag(self.units[0])
        sensors = np.diag(self.assumed_noise if assumed else self.output_noise)
        inputs = zip(self.input_noise, self.B.T, self.D.T, strict=True)
        return [
            *(Direction(column, np.zeros(len(self.C))) for column in process.T),
            *(Direction(size * b, size * d) for size, b, d in inputs if size),
            *(Direction(np.zeros(len(self.A)), column) for column in sensors),
        ]

    def sections(self) -> dict[str, Any]:
        """Return the `period`, `signals` and `model` of a monitor file for this system."""
        names = [*self.inputs, *self.outputs]
        noise = dict(
            zip(names, [*self.input_noise.tolist(), *self.output_noise.tolist()], strict=True)
        )
        signals: dict[str, dict[str, Any]] = {
            **{
                u: {"role": "input"} | ({"noise": noise[u]} if noise[u] else {})
                for u in self.inputs
            },
            **{
                y: {"role": "output"} | ({"noise": noise[y]} if noise[y] >= 0 else {})
                for y in self.outputs
            },
        }
        model: dict[str, Any] = {"kind": "state-space", "time": "discrete"}
        model |= {"A": self.A.tolist(), "C": self.C.tolist()}
        if self.inputs:
            model |= {"B": self.B.tolist(), "D": self.D.tolist()}
        if self.Q.any():
            model["process_covariance"] = self.Q.tolist()
        if (centre := np.concatenate([self.u0, self.y0])).any():
            model["operating_point"] = dict(zip(names, centre.tolist(), strict=True))
        for key, entries in ("disturbances", self.disturbances), ("components", self.components):
            for name, (state, output) in entries.items():
                model.setdefault(key, {})[name] = {
                    "state": state.tolist(),
                    "output": output.tolist(),
                }
        return {"period": self.period, "signals": signals, "model": model}

    def sampled(self) -> Self:
        """Read the matrices as those of dx/dt, and hold every input, w too, over each period."""
        n = len(self.A)
        with np.errstate(all="ignore"):
            A, (scale, _) = scipy.linalg.matrix_balance(self.A, permute=False, separate=True)
            both = scipy.linalg.expm(
                self.period * np.block([[A, np.eye(n)], [np.zeros((n, 2 * n))]])
            )
        if not np.isfinite(both).all():
            raise DesignError(
                "the state grows beyond all bounds within one period: check A and `time`"
            )
        # Rounding error must not connect states that the model keeps apart.
        connected = np.linalg.matrix_power((A != 0) | np.eye(n, dtype=np.bool_), n)
        # exp(A t) after one period, and its integral over the period
        step, hold = (part * connected * scale[:, None] / scale for part in np.hsplit(both[:n], 2))

        def held(entries: Mapping[str, Direction]) -> dict[str, Direction]:
            return {name: Direction(hold @ e.state, e.output) for name, e in entries.items()}

        return replace(
            self,
            A=step,
            B=hold @ self.B,
            Q=hold @ self.Q @ hold.T,
            disturbances=held(self.disturbances),
            components=held(self.components),
        )
