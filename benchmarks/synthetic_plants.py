"""Seeded random plants, each with one of the difficulties that `fit` meets in practice."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fdi_engine.arrays import Matrix, Vector


@dataclass(frozen=True)
class Bias:
    fault: str
    size: float
    start: int
    stop: int


@dataclass(frozen=True)
class Plant:
    """Inputs drive first-order lags, which drive further lags; each sensor reads a mixture."""

    seed: int = 0
    inputs: int = 2
    outputs: int = 3
    rows: int = 2000
    """Of the recording to learn from."""
    lag: float = 8.0
    """The typical time constant, in rows."""
    delay: int = 0
    hold: float = 30.0
    """Mean rows between the moves of a command or set point; infinite for none."""
    noise: float = 0.03
    tails: float = 100.0
    """Degrees of freedom of the noise."""
    feedback: bool = False
    curvature: float = 0.0
    drift: float = 0.0
    """Of each reading, as a standard deviation after 1,000 rows."""
    resolution: float = 0.0
    missing: float = 0.0

    @cached_property
    def input_names(self) -> list[str]:
        return [f"u{i}" for i in range(self.inputs)]

    @cached_property
    def output_names(self) -> list[str]:
        return [f"y{i}" for i in range(self.outputs)]

    def record(
        self, rows: int, seed: int, bias: Bias | None = None, shift: float = 0.0
    ) -> dict[str, Vector]:
        """Return a run. From its middle on, `shift` moves the commands or set points."""
        random = np.random.default_rng([self.seed, seed])
        moves = random.random((rows, self.inputs)) < 1 / self.hold
        levels = np.where(moves, random.uniform(-1, 1, moves.shape), 0.0)
        latest = np.maximum.accumulate(moves * np.arange(rows)[:, None])
        wanted = np.take_along_axis(levels, latest, axis=0)
        wanted[rows // 2 :] += shift
        errors = self.noise * random.standard_t(self.tails, (rows, self.outputs))
        errors += self.drift / 1000**0.5 * random.normal(size=errors.shape).cumsum(axis=0)
        pushes = 3 * self.noise * random.normal(size=wanted.shape)
        if bias:
            kind, name = bias.fault.split(":")
            (errors if kind == "sensor" else pushes)[bias.start : bias.stop, int(name[1:])] += (
                bias.size
            )
        commands, readings = self._respond(wanted, pushes, errors)
        if self.resolution:
            readings = self.resolution * np.round(readings / self.resolution)
        table = np.hstack([commands, readings + 20])
        table[random.random(table.shape) < self.missing] = np.nan
        return dict(zip(self.input_names + self.output_names, table.T, strict=True))

    def _respond(self, wanted: Matrix, pushes: Matrix, errors: Matrix) -> tuple[Matrix, Matrix]:
        design, count = np.random.default_rng(self.seed), self.inputs
        first, second = 1 / (self.lag * design.uniform(0.3, 1.7, (2, count)))
        sensors = design.normal(size=(self.outputs, 2 * count)) * 0.8 / count
        sensors[:count] *= 0.3 if self.feedback else 1.0
        sensors[np.arange(self.outputs), np.arange(self.outputs) % (2 * count)] = 1.0
        commands, readings = wanted.copy(), errors.copy()
        state, integral = np.zeros(2 * count), np.zeros(count)
        for row in range(len(wanted)):
            readings[row] += sensors @ state
            if self.feedback:
                error = wanted[row] - readings[row, :count]
                integral += error / self.lag
                commands[row] = 1.5 * error + integral
            force = commands[max(row - self.delay, 0)] + pushes[row]
            state[count:] += second * (state[:count] - state[count:])
            state[:count] += first * (force + self.curvature * force**2 - state[:count])
        return commands, readings


PLANTS = {
    "linear": Plant(),
    "one sensor": Plant(inputs=1, outputs=1),
    "closed loop": Plant(feedback=True, hold=80),
    "fixed set point": Plant(feedback=True, hold=np.inf),
    "nonlinear": Plant(curvature=0.3),
    "slow": Plant(lag=100, hold=200, rows=4000),
    "dead time": Plant(delay=25),
    "drifting": Plant(drift=0.03),
    "quantised": Plant(resolution=0.15),
    "heavy tails": Plant(tails=3),
    "gaps": Plant(missing=0.02),
    "few rows": Plant(rows=300, hold=10),
    "many signals": Plant(inputs=8, outputs=24),
}
