"""Healthy recordings, put on the grid of a period as the live service would put them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

import fdi_engine
from fdi_engine import DataError, MonitorSpec
from fdi_engine.arrays import Matrix, Vector
from service.align.aligner import align
from service.errors import UserError
from service.recordings.period import typical_period
from service.recordings.recording import Recording

_FULL = 0.9  # a signal that has a value in this share of the periods is not held


@dataclass(frozen=True)
class Training:
    names: list[str]
    tables: list[Matrix]
    """One for each file: the time, then the signals, NaN where absent and infinite where bad."""

    @staticmethod
    def read(
        recordings: Sequence[Recording],
        names: Sequence[str],
        period: float | None,
        labels: str | None = None,
        progress: Callable[[float], None] = lambda share: None,
    ) -> "Training":
        """Read these signals. Rows that `labels` marks as faulty become gaps."""
        tables = []
        for number, recording in enumerate(recordings):
            parts = []
            for chunk in recording.chunks([*names, *([labels] if labels else [])], period):
                table = chunk.packed()
                if labels:
                    table = table[:, :-1]
                    table[np.nan_to_num(chunk.values[:, -1]) != 0, 1:] = np.inf
                parts.append(table)
                progress((number + chunk.progress) / len(recordings))
            tables.append(np.concatenate(parts))
        return Training(list(names), tables)

    def without_values(self) -> list[str]:
        known = np.any([np.isfinite(table[:, 1:]).any(axis=0) for table in self.tables], axis=0)
        return [name for name, found in zip(self.names, known, strict=True) if not found]

    def period(self, stated: float | None) -> float:
        """Return the stated period, if the data can bear it, or else that of most signals."""
        found = (typical_period(self._times(name)) for name in self.names)
        periods = sorted(period for period in found if period)
        if not periods:
            raise UserError("too little data: no signal has values at two different times")
        if stated and stated < periods[0] / 1.5:
            raise UserError(
                f"the period is {stated:g} s, but the rows are {periods[0]:g} s apart; "
                "check --time-unit, or say --time none to take each row as one period"
            )
        return stated or periods[(len(periods) - 1) // 2]

    def fit(
        self,
        inputs: Sequence[str],
        units: Mapping[str, str],
        period: float,
        false_alarm_rate: float | None,
        progress: Callable[[float, str], None],
    ) -> MonitorSpec:
        """Learn a monitor whose outputs are all signals but the inputs."""
        if empty := self.without_values():
            raise DataError(f"no values in {', '.join(empty)}; leave that out with --ignore")
        max_ages = {name: self._max_age(name, period) for name in self.names}
        spec = fdi_engine.fit(
            self._on_grid(period, list(max_ages.values())),
            inputs=inputs,
            outputs=[name for name in self.names if name not in inputs],
            period=period,
            progress=progress,
            **({"false_alarm_rate": false_alarm_rate} if false_alarm_rate else {}),
        )
        data = spec.model_dump(by_alias=True, exclude_unset=True)
        for name, signal in data["signals"].items():
            known = {"unit": units.get(name), "max_age": max_ages[name]}
            signal |= {key: value for key, value in known.items() if value}
        if held := [f"{name} for {age:g} s" for name, age in max_ages.items() if age]:
            note = f"Not in every row, so the last value is held (`max_age`): {', '.join(held)}."
            data["notes"] = [*spec.notes, note]
        return fdi_engine.from_dict(data)

    def calibrate(self, spec: MonitorSpec, false_alarm_rate: float | None) -> MonitorSpec:
        """Complete a hand-written monitor, whose signals these are."""
        max_ages = [signal.max_age for signal in spec.signals.values()]
        grid = self._on_grid(spec.period, max_ages, spec.max_delay)
        return fdi_engine.calibrate(spec, grid, false_alarm_rate=false_alarm_rate)

    def _max_age(self, name: str, period: float) -> float | None:
        """Return how long to hold a signal that is recorded slowly, on change or out of step."""
        times = self._times(name)
        periods = sum(len(np.unique(np.round((t[:, 0] - t[0, 0]) / period))) for t in self.tables)
        rows = sum(map(len, self.tables))
        if not 0 < sum(map(len, times)) < _FULL * rows or sum(map(len, times)) > 1.5 * periods:
            return None
        ends = (table[:, 0].max() for table in self.tables)
        waits = [np.diff(t, append=end) for t, end in zip(times, ends, strict=True)]
        longest = np.quantile(np.concatenate(waits), 0.99, method="higher")
        return float(f"{2 * max(longest, period):.2g}")

    def _on_grid(
        self, period: float, max_ages: Sequence[float | None], max_delay: float | None = None
    ) -> list[dict[str, Vector]]:
        recordings = []
        for table in self.tables:
            blocks = align([table], period, max_ages, max_delay)
            values = np.concatenate([block.values for block in blocks])
            values[np.isinf(values)] = np.nan
            recordings.append(dict(zip(self.names, values.T, strict=True)))
        return recordings

    def _times(self, name: str) -> list[Vector]:
        column = 1 + self.names.index(name)
        return [table[~np.isnan(table[:, column]), 0] for table in self.tables]
