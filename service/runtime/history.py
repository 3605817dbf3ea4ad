"""A stream's recent past for plots, computed again from the journal in the asker's thread."""

import contextlib
import math
import threading
from weakref import WeakKeyDictionary

import numpy as np

from fdi_engine.arrays import Vector
from fdi_engine.errors import StateError
from fdi_engine.fleet import Fleet
from service.alarms.alarm import Json
from service.runtime import recorded
from service.runtime.ledger import Ledger
from service.runtime.monitors import Monitors
from service.runtime.recovery import replay
from service.store import spans
from service.store.journal import Entry, Key
from service.streams.group import Rows
from service.streams.pipeline import Pipeline

_Column = tuple[object, ...]  # the part of the answer that it goes into, then its name
_T, _ALARM = ("t",), ("alarm",)


class History:
    def __init__(self, ledger: Ledger, monitors: Monitors) -> None:
        self._ledger, self._monitors = ledger, monitors
        self._scratch: WeakKeyDictionary[Fleet, Pipeline] = WeakKeyDictionary()
        self._one_at_a_time = threading.Lock()

    def of(self, key: Key, rows: int, end: float | None) -> Json:
        ledger, installed = self._ledger, self._monitors.installed.get(key[0])
        with ledger.lock:
            stream = ledger.pipeline.describe(*key, detail=True)
            number = ledger.journal.track(key).id
        with self._one_at_a_time, ledger.database.reading() as connection:
            marks = ledger.marks(connection, number)
            if installed:
                until = min((t for t in (end, stream["t"]) if t is not None), default=0.0)
                span = spans.covering(marks, until - rows * installed.fleet.spec.period, end)
                entries = spans.entries(connection, span)
                whole = entries and entries[0].previous == span.after
                state = spans.keyframe(connection, span.after) if whole else None
                columns, thresholds = self._diagnosed(installed.fleet, key, state, entries)
            else:
                # With no period to go by: a message holds at least a row.
                past_end = spans.covering(marks, end, end) if end is not None else None
                extra = len(spans.entries(connection, past_end)) if past_end else 0
                entries = spans.entries(connection, spans.covering(marks, None, end), rows + extra)
                columns, thresholds = _plain(stream["signals"], entries), {}
        return _answer(columns, thresholds, rows, math.inf if end is None else end)

    def _diagnosed(
        self, live: Fleet, key: Key, state: bytes | None, entries: list[Entry]
    ) -> tuple[dict[_Column, Vector], dict[str, float]]:
        if live not in self._scratch:
            self._scratch[live] = Pipeline()
            self._scratch[live].set_monitor(key[0], Fleet(live.spec))
        pipeline = self._scratch[live]
        blocks: list[Rows] = []
        try:
            if state:
                with contextlib.suppress(StateError):
                    pipeline.restore(*key, state)
            for _ in replay(pipeline, ((key, entry) for entry in entries), blocks.append):
                pass
        finally:
            pipeline.drop(*key)
        if not blocks:
            return _plain(list(live.spec.signals), []), {}
        parts = [_columns(block, list(live.spec.signals)) for block in blocks]
        columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        return columns, blocks[0].result.thresholds


def _columns(block: Rows, signals: list[str]) -> dict[_Column, Vector]:
    result = block.result
    return {
        _T: block.t,
        _ALARM: result.alarm.astype(float),
        **{("signals", name): values for name, values in zip(signals, block.values.T, strict=True)},
        **{("expected", name): values for name, values in result.expected.items()},
        **{("statistics", name): values for name, values in result.statistics.items()},
        **{("readings", *reading): values for reading, values in result.readings.items()},
    }


def _plain(signals: list[str], entries: list[Entry]) -> dict[_Column, Vector]:
    table = recorded.table(entries, signals, 1.0)
    columns = zip(signals, table[:, 1:].T, strict=True)
    return {
        _T: table[:, 0],
        _ALARM: np.zeros(len(table)),
        **{("signals", name): values for name, values in columns},
    }


def _answer(
    columns: dict[_Column, Vector], thresholds: dict[str, float], rows: int, end: float
) -> Json:
    t = columns.pop(_T)
    stop = int(np.flatnonzero(t <= end).max(initial=-1)) + 1
    # A plot shows one run of the clock.
    restart = int(np.flatnonzero(np.diff(t[:stop]) < 0).max(initial=-1)) + 1
    shown = slice(max(stop - rows, restart), stop)
    answer: Json = {"signals": {}, "expected": {}, "statistics": {}, "readings": []}
    answer |= {"t": t[shown].tolist(), "thresholds": thresholds}
    answer["alarm"] = (columns.pop(_ALARM)[shown] > 0).tolist()
    for (part, *name), column in columns.items():
        values = np.where(np.isfinite(column[shown]), column[shown], np.array(None)).tolist()
        if part == "readings":
            reading = dict(zip(("quantity", "name", "unit"), name, strict=True))
            answer["readings"].append(reading | {"values": values})
        else:
            answer[str(part)][name[0]] = values
    return answer
