"""The verdicts on a block of samples."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fdi_engine.arrays import Flags, Indices, Matrix, Vector
from fdi_engine.assembly import Assembly
from fdi_engine.isolation import explanation
from fdi_engine.isolation.latch import Latched
from fdi_engine.isolation.ranking import Ranked, Ranking
from fdi_engine.stage import Block, Evidence, Reading, Residuals


@dataclass(repr=False, eq=False)
class Result:
    """Every array has one entry for each row of the block. What is unavailable is NaN."""

    _assembly: Assembly
    _ranking: Ranking
    _block: Block
    _evidence: list[Evidence]
    _statistics: Matrix
    _readings: Matrix | None
    _latched: Latched
    _ranked: Ranked | None

    def __len__(self) -> int:
        return len(self.alarm)

    def __repr__(self) -> str:
        return f"<Result: {len(self)} rows, {self._latched.alarm_rows} in alarm>"

    @property
    def alarm(self) -> Flags:
        """Whether the alarm is active."""
        return self._latched.alarm

    @cached_property
    def suspects(self) -> list[tuple[str, ...]]:
        """The explanations that the evidence cannot tell apart, best first; () without an alarm."""
        suspects: list[tuple[str, ...]] = [()] * len(self)
        if self._ranked is not None:
            ranks = self._ranked.ranks
            differs = np.append(True, (ranks[1:] != ranks[:-1]).any(axis=1))
            named = [self._ranking.named(row) for row in ranks[differs]]
            for row, run in zip(self._alarm_rows.tolist(), differs.cumsum().tolist(), strict=True):
                suspects[row] = named[run - 1]
        return suspects

    @property
    def changes(self) -> Indices:
        """The rows at which a stream's alarm, suspects or warnings changed."""
        return self._latched.changed.nonzero()[0]

    @property
    def available(self) -> Flags:
        """Whether any statistic that can raise the alarm could be computed."""
        return self._latched.available

    @cached_property
    def statistics(self) -> dict[str, Vector]:
        return dict(zip(self.thresholds, self._statistics.T, strict=True))

    @cached_property
    def thresholds(self) -> dict[str, float]:
        return {k.name: k.threshold for k in self._assembly.statistics}

    @cached_property
    def fired(self) -> dict[str, Flags]:
        """Whether each statistic counts as above its threshold, after delays and hysteresis."""
        return dict(zip(self.thresholds, self._latched.fired.T, strict=True))

    @cached_property
    def residuals(self) -> dict[str, Vector]:
        """Each channel of each residual, as `RESIDUAL/CHANNEL`."""
        return {
            f"{name}/{channel}": self._block.residuals[name].values[:, column]
            for name, residual in self._assembly.residuals.items()
            for column, channel in enumerate(residual.channels)
        }

    @cached_property
    def expected(self) -> dict[str, Vector]:
        """What each signal should have read, by the first stage that predicts it."""
        expected: dict[str, Vector] = {}
        outcomes: list[Residuals | Evidence] = [*self._block.residuals.values(), *self._evidence]
        for stage, outcome in zip(self._assembly.stages.values(), outcomes, strict=True):
            if outcome.expected is not None:
                expected = dict(zip(stage.predicts, outcome.expected.T, strict=True)) | expected
        return expected

    @cached_property
    def readings(self) -> dict[Reading, Vector]:
        """Parameter estimates and the like, by (quantity, name, unit)."""
        columns = () if self._readings is None else self._readings.T
        return dict(zip(self._assembly.readings, columns, strict=True))

    def warnings(self, row: int) -> tuple[str, ...]:
        """Return the sentences of the warnings that are active in a row."""
        return explanation.warnings(self._assembly, self._latched.fired[row])

    def evidence(self, row: int) -> dict[str, Any]:
        """Return why a row has its verdict, ready for JSON.

        The keys are `summary` (a sentence), `statistics` (each with `name`, `value`, `threshold`
        and `fired`), `signature` (the names of those that fired), `estimates` (each with `fault`,
        `size`, `unit` and `age`, the seconds from its onset to this row) and `warnings`.
        """
        suspects: tuple[str, ...] = ()
        estimates = None
        if self._ranked is not None and self.alarm[row]:
            entry = np.searchsorted(self._alarm_rows, row % len(self))
            suspects = self._ranking.named(self._ranked.ranks[entry])
            estimates = self._ranked.estimates[entry]
        statistics, fired = self._statistics[row], self._latched.fired[row]
        return explanation.explain(
            self._assembly, self._ranking, statistics, fired, suspects, estimates
        )

    @cached_property
    def _alarm_rows(self) -> Indices:
        return self.alarm.nonzero()[0]
