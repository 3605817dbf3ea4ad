"""The streams of one monitor: their alignment, their engine, and what that means for alarms."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from fdi_engine.arrays import Indices, Matrix, Segments, Vector
from fdi_engine.errors import StateError
from fdi_engine.fleet import Fleet
from fdi_engine.isolation.explanation import finite
from fdi_engine.result import Result
from service.alarms import findings
from service.alarms.alarm import Severity
from service.align.aligner import Aligned, Aligner
from service.align.arrival import time_by_arrival
from service.decode.samples import SampleDecoder
from service.streams import watch
from service.streams.inbox import Inbox
from service.streams.stream import Running, Stream

SILENCE_SECONDS = 60.0
SILENCE_PERIODS = 10
_LEAST_SILENCE_PERIODS = 3
# A condition that comes back within this many periods is the same alarm.
REJOIN_PERIODS = 30
_LEAST_PATIENCE_SECONDS = 2.0
_DATA_SEVERITY: Severity = "medium"


class Rows(NamedTuple):
    """What went through the engine, for those who plot or report it. No value is infinite."""

    t: Vector
    values: Matrix
    result: Result
    segments: Segments


Observer = Callable[[Rows], None]


class Group:
    def __init__(self, fleet: Fleet, silence: float | None, touched: dict[Stream, None]) -> None:
        self.fleet = fleet
        self.spec = spec = fleet.spec
        self.signals = tuple(spec.signals)
        ages = [signal.max_age for signal in spec.signals.values()]
        usual = max(SILENCE_SECONDS, SILENCE_PERIODS * spec.period, min(age or 0 for age in ages))
        self.silence = max(silence or usual, _LEAST_SILENCE_PERIODS * spec.period)
        self._decoder = SampleDecoder(self.signals, spec.period)
        self.inbox = Inbox(len(self.signals))
        self.aligner = Aligner(spec.period, ages, spec.max_delay)
        self.streams: dict[int, Stream] = {}
        self._watched = watch.initial_state(len(self.signals))
        self._touched = touched
        self._rejoin = REJOIN_PERIODS * spec.period

    @property
    def fields(self) -> Matrix:
        return self._watched["fields"]

    def add(self, stream: Stream) -> None:
        stream.slot = slot = self.fleet.add()
        self.streams[slot] = stream
        self.aligner.state.reset(slot)
        self.aligner.set_counts(slot, stream.counts)
        self._watched.reset(slot)
        if stream.t is not None:
            self.fields[slot, [watch.ARRIVED_AT, watch.HEARD_AT]] = stream.arrived_at
            self.fields[slot, watch.LAST_T] = stream.t

    def remove(self, stream: Stream) -> None:
        slot, stream.slot = stream.slot, -1
        del self.streams[slot]
        self.fleet.remove(slot)
        self.aligner.state.reset(slot)
        self._watched.reset(slot)

    def save(self, slot: int) -> Running:
        alignment, watched = self.aligner.state.save(slot), self._watched.save(slot)
        return Running(self.spec.period, self.signals, alignment, watched, self.fleet.save(slot))

    def restore(self, slot: int, saved: Running) -> bool:
        """Go on with as much as fits this monitor, and say whether all did."""
        same_grid = (saved.period, saved.signals) == (self.spec.period, self.signals)
        if not (same_grid and self.aligner.state.fits(saved.alignment)):
            return False
        self.aligner.state.restore(slot, saved.alignment)
        try:
            self.fleet.restore(slot, saved.engine)
        except StateError:
            return False
        self._watched.restore(slot, saved.watch)
        return True

    def take(self, slot: int, payload: bytes, at: float) -> int:
        """Put a message into the inbox, and return its number of samples."""
        samples, fields = self._decoder.decode(payload, at), self._watched["fields"]
        fields[slot, watch.ARRIVED_AT] = at
        if b'"t"' not in payload:
            samples = np.atleast_2d(samples)
            before = float(fields[slot, watch.MADE_UP_T])
            t = time_by_arrival(at, before, len(samples), self.spec.period)
            samples[:, 0] += t - at
            fields[slot, watch.MADE_UP_T] = t
        return self.inbox.add(slot, samples)

    def run(self, observer: Observer | None) -> None:
        """Process what is in the inbox."""
        self._diagnose(self.aligner.run(*self.inbox.take()), observer)

    def finish(self, observer: Observer | None) -> None:
        slots = self.aligner.waiting()
        self._diagnose(self.aligner.flush(slots, np.full(len(slots), self.silence)), observer)

    def tick(
        self, now: float, listening_since: float, only: int | None, observer: Observer | None
    ) -> None:
        """Stop waiting for samples that are overdue, and raise the alarms of silent streams."""
        fields = self.fields
        chosen = np.arange(len(fields)) == only if only is not None else True
        patience = max(_LEAST_PATIENCE_SECONDS, self.aligner.delay)
        idle = now - np.maximum(fields[:, watch.ARRIVED_AT], listening_since) >= patience
        unseen = fields[:, watch.FLUSHED_FOR] != fields[:, watch.ARRIVED_AT]
        if len(slots := np.flatnonzero(chosen & idle & unseen)):
            self._stop_waiting(slots, now, observer)
        quiet = now - np.maximum(fields[:, watch.HEARD_AT], listening_since) > self.silence
        for slot in np.flatnonzero(chosen & quiet & (fields[:, watch.SILENT] == 0)).tolist():
            self.fall_silent(self.streams[slot], now)

    def fall_silent(self, stream: Stream, now: float) -> None:
        self.fields[stream.slot, watch.SILENT] = 1
        self._touch(stream.slot, now)
        self._report_silence(stream, self.last_t(stream.slot))

    def last_t(self, slot: int) -> float | None:
        return finite(float(self.fields[slot, watch.LAST_T]))

    def arrived_at(self, slot: int) -> float | None:
        return finite(float(self.fields[slot, watch.ARRIVED_AT]))

    def _stop_waiting(self, idle: Indices, now: float, observer: Observer | None) -> None:
        fields, slots = self.fields, np.intersect1d(idle, self.aligner.waiting())
        fields[slots, watch.FLUSHED_FOR] = fields[slots, watch.ARRIVED_AT]
        for slot in slots.tolist():
            self._touch(slot, now)
        # The wall clock vouches for a jump ahead if as much time has passed as the jump claims.
        passed = np.nan_to_num(fields[slots, watch.ARRIVED_AT] - fields[slots, watch.HEARD_AT])
        self._diagnose(self.aligner.flush(slots, passed + self.silence), observer)
        # A gateway that loses its device says so once, and then nothing.
        for slot in self.aligner.all_bad(idle).tolist():
            t = self.last_t(slot)
            if t is not None and watch.condemn(self._watched["signals"][slot]):
                self._note_signals(self._touch(slot, now), t, [watch.BAD] * len(self.signals))

    def _touch(self, slot: int, at: float) -> Stream:
        stream = self.streams[slot]
        stream.book.at = at
        self._touched[stream] = None
        return stream

    def _report_silence(self, stream: Stream, since: float | None) -> None:
        finding = findings.silence(since, self.silence)
        stream.book.report("silence", since, finding, _DATA_SEVERITY, self._rejoin)

    def _diagnose(self, blocks: Iterable[Aligned], observer: Observer | None) -> None:
        for t, values, kinds, segments in blocks:
            result = self.fleet.run(values, segments)
            reasons = np.zeros(len(t), np.int64)
            reasons[result.changes] = watch.VERDICT
            previous, troubles = np.empty(len(t)), np.empty(values.shape, np.int8)
            watch.watch(
                self.silence, segments, t, values, kinds, result.alarm, result.available,
                self.fields, self._watched["signals"], reasons, previous, troubles,
            )  # fmt: skip
            rows = reasons.nonzero()[0]
            if len(rows):
                slots = segments[segments[:, 2].searchsorted(rows, side="right"), 0]
                for row, slot in zip(rows.tolist(), slots.tolist(), strict=True):
                    stream = self._touch(slot, self.arrived_at(slot) or 0.0)
                    reason, now = int(reasons[row]), float(t[row])
                    self._note_clock(stream, reason, now, finite(float(previous[row])))
                    if reason & watch.SIGNALS:
                        self._note_signals(stream, now, troubles[row].tolist())
                    if reason & (watch.VERDICT | watch.REFRESH):
                        self._note_verdict(stream, reason, now, result, row)
            if observer:
                observer(Rows(t, np.where(np.isinf(values), np.nan, values), result, segments))

    def _note_clock(self, stream: Stream, reason: int, t: float, previous: float | None) -> None:
        book = stream.book
        if reason & watch.RESUMED:
            # A gap in a file gives the same alarm that waiting for the live samples did.
            if not book.present("silence"):
                self._report_silence(stream, previous)
            book.end("silence", book.at if previous is None else t)
        if reason & watch.NEW_CLOCK:
            book.restart_clock(previous)

    def _note_signals(self, stream: Stream, t: float, troubles: list[int]) -> None:
        if not any(troubles):
            stream.book.end("signals", t)
            return
        missing, bad = (
            [name for name, found in zip(self.signals, troubles, strict=True) if found == trouble]
            for trouble in (watch.MISSING, watch.BAD)
        )
        finding = findings.signals(t, missing, bad, len(self.signals), self.spec.period)
        stream.book.report("signals", t, finding, _DATA_SEVERITY, self._rejoin)

    def _note_verdict(
        self, stream: Stream, reason: int, t: float, result: Result, row: int
    ) -> None:
        book, rules = stream.book, self.spec.alarm
        stream.warnings = result.warnings(row)
        if not result.alarm[row]:
            book.end("fault", t, rules.latching)
            return
        finding = findings.fault(t, result.suspects[row], result.evidence(row))
        # While an alarm only waits out its off delay, the evidence that it has is the better one.
        if reason & watch.VERDICT or any(
            (k["value"] or 0) > k["threshold"] for k in finding.evidence["statistics"]
        ):
            book.report("fault", t, finding, rules.severity, self._rejoin)
