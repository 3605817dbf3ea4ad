"""One recording through the pipeline that the live service runs."""

import contextlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from fdi_engine import Fleet, MonitorSpec
from fdi_engine.arrays import Vector
from service.errors import UserError
from service.recordings.cells import fold
from service.recordings.chunk import Chunk
from service.recordings.period import typical_period
from service.recordings.recording import Recording
from service.replay.injection import Injection
from service.replay.score import Labels, Score
from service.report.words import counted, duration, moment
from service.streams.group import Rows
from service.streams.pipeline import Outcome, Pipeline

Json = dict[str, Any]
Watcher = Callable[[Rows, Vector | None], None]
"""Is shown the rows that went through the engine, and their labels."""

_COUNTS = ("samples", "duplicates", "late", "future", "gaps", "missed_periods", "clock_restarts")
_SPARSEST = 4  # periods between rows, beyond which the recording cannot be meant for the monitor
_UNIT_HINT = "check --time-unit, or say --time none to take each row as one period"


class Replay:
    """Memory grows with the number of alarms, and not with the number of rows."""

    def __init__(self, spec: MonitorSpec, monitor: str, stream: str) -> None:
        self._spec, self._key = spec, (monitor, stream)
        self._pipeline = Pipeline()
        self._pipeline.set_monitor(monitor, Fleet(spec))
        self._alarms: dict[str, Json] = {}
        self._notes: list[str] = []
        self._rows = self._periods = self._judged = self._in_alarm = 0
        self._span = [np.inf, -np.inf]
        self._labels: Labels | None = None
        self._score = Score()
        self._watcher: Watcher | None = None

    def run(
        self,
        recording: Recording,
        *,
        period: float | None = None,
        labels: str | None = None,
        inject: Sequence[str] = (),
        watcher: Watcher | None = None,
        progress: Callable[[float], None] = lambda share: None,
    ) -> Json:
        """Return what `fdi replay --json` prints. Injected faults count as labelled."""
        signals = list(self._spec.signals)
        injections = [Injection(text, self._spec) for text in inject]
        self._labels = Labels() if labels or injections else None
        self._watcher = watcher
        if period and recording.timed:
            raise UserError(f"{recording.path} has times; to use --period instead, add --time none")
        chunks = recording.chunks(
            signals + ([labels] if labels else []), period or self._spec.period
        )
        for chunk in chunks:
            if not self._rows:
                self._compare_period(recording, chunk)
            for injection in injections:
                injection.apply(chunk)
            if self._labels:
                marks = chunk.values[:, -1].copy() if labels else np.zeros(len(chunk.t))
                for injection in injections:
                    marks[injection.covers(chunk.t)] = 1
                self._labels.add(chunk.t, marks)
            table = chunk.packed()[:, : 1 + len(signals)]
            self._keep(self._pipeline.feed_table(*self._key, table, self._observe))
            self._rows += len(table)
            progress(chunk.progress)
        self._keep(self._pipeline.finish(self._observe))
        self._compare_units(recording)
        return self._summary(recording, injections)

    def _keep(self, outcome: Outcome) -> None:
        self._alarms |= {change.alarm["id"]: change.alarm for change in outcome.changes}

    def _observe(self, rows: Rows) -> None:
        self._periods += len(rows.t)
        self._judged += int(rows.result.available.sum())
        self._in_alarm += int(rows.result.alarm.sum())
        self._span = [min(self._span[0], rows.t.min()), max(self._span[1], rows.t.max())]
        labels = self._labels.at(rows.t, self._spec.period) if self._labels else None
        if labels is not None:
            self._score.add(rows.t, rows.result.alarm, labels)
        if self._watcher:
            self._watcher(rows, labels)

    def _compare_period(self, recording: Recording, chunk: Chunk) -> None:
        period = self._spec.period
        step = typical_period([chunk.t]) or period
        if not recording.timed:
            self._notes.append(f"there is no time column, so the rows are {duration(step)} apart")
        held = max(signal.max_age or 0 for signal in self._spec.signals.values())
        apart = (
            f"the rows are {duration(step)} apart, but the monitor's period is {duration(period)}"
        )
        if step > max(_SPARSEST * period, held):
            raise UserError(f"{recording.path}: {apart}; {_UNIT_HINT}")
        if step > max(1.2 * period, held):
            self._notes.append(f"{apart}, so some periods have no sample")
        elif step < 0.8 * period and not np.isnan(chunk.values).any(axis=1).all():
            self._notes.append(f"{apart}, so only the first row of each period was used")

    def _compare_units(self, recording: Recording) -> None:
        for name, signal in self._spec.signals.items():
            with contextlib.suppress(KeyError):
                unit = recording.units[recording.find(name)]
                if signal.unit and fold(unit) != fold(signal.unit):
                    self._notes.append(
                        f"{name} is in {unit} here and in {signal.unit} in the monitor; "
                        "it was not converted"
                    )

    def _summary(self, recording: Recording, injections: list[Injection]) -> Json:
        stream = self._pipeline.describe(*self._key)
        start, end = map(float, self._span)
        for injection in injections:
            if not injection.rows:
                raise UserError(
                    f"--inject {injection.fault} meets no sample: {recording.path} runs from "
                    f"{moment(start)} to {moment(end)}, for {duration(end - start)}"
                )
        if self._labels and stream["clock_restarts"]:
            raise UserError(
                f"{recording.path}: the time starts anew, so the run cannot be scored; "
                "take one part with --rows, or say --time none"
            )
        notes = recording.notes + self._notes + alignment_notes(stream)
        if self._judged < self._periods / 2:
            notes.append(
                f"only {self._judged:,} of {counted(self._periods, 'period')} could be judged: "
                "the monitor needs unbroken samples to warm up, and values for its signals"
            )
        return {
            "monitor": stream["monitor"],
            "stream": stream["stream"],
            "status": stream["status"],
            "start": start,
            "end": end,
            "rows": self._rows,
            "periods": self._periods,
            "periods_judged": self._judged,
            "periods_in_alarm": self._in_alarm,
            **{name: stream[name] for name in _COUNTS},
            "alarms": list(self._alarms.values()),
            "warnings": stream["warnings"],
            "injected": [str(injection.fault) for injection in injections],
            "score": self._score.as_json() if self._labels else None,
            "notes": notes,
        }


def alignment_notes(counts: Json) -> list[str]:
    sentences = {
        "duplicates": f"{counted(counts['duplicates'], 'row')} repeated an earlier one",
        "late": f"{counted(counts['late'], 'row')} came too far out of order to be used",
        "future": f"{counted(counts['future'], 'row')} stood alone, far ahead of the rest in time",
        "gaps": f"{counted(counts['gaps'], 'gap')} left "
        f"{counted(counts['missed_periods'], 'period')} without a sample",
        "clock_restarts": f"the time started anew {counted(counts['clock_restarts'], 'time')}",
    }
    return [sentence for name, sentence in sentences.items() if counts[name]]
