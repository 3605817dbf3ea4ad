"""Messages in, alarms out: the one path of a replayed file, a live stream and a cluster worker."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fdi_engine.arrays import Matrix
from fdi_engine.fleet import Fleet
from service.alarms.alarm import Change, Json
from service.alarms.book import act_on_closed
from service.decode import limits
from service.decode.message import DecodeError, Message, check_name
from service.decode.samples import read_table
from service.errors import NotFoundError
from service.streams import description, watch
from service.streams.group import Group, Observer
from service.streams.stream import Saved, Stream

MOST_STREAMS = 100_000

Key = tuple[str, str]


class Rejection(NamedTuple):
    position: int
    """Of the message, among those of the call."""
    reason: str


@dataclass
class Outcome:
    changes: list[Change]
    """To alarms; each stream's are in order."""
    statuses: list[Json]
    """Of the streams whose status is not the one last given out."""
    touched: list[Key]
    """The streams that are new, or that changed by more than taking in samples."""
    samples: list[int] = field(default_factory=list)
    """How many each message held; 0 if it was rejected."""
    rejections: list[Rejection] = field(default_factory=list)


class Pipeline:
    """Deterministic: all times are passed in. Not for several threads.

    `silence` is the seconds without samples that raise an alarm, by default to suit each monitor.
    """

    def __init__(self, silence: float | None = None, most_streams: int = MOST_STREAMS) -> None:
        self._silence, self._most_streams = silence, most_streams
        self._groups: dict[str, Group] = {}
        self._streams: dict[Key, Stream] = {}
        self._expected: set[Key] = set()
        self._shelved: set[Key] = set()
        self._changes: list[Change] = []
        self._touched: dict[Stream, None] = {}

    def __contains__(self, key: Key) -> bool:
        return key in self._streams

    def names(self, monitor: str | None = None) -> list[Key]:
        """Return (monitor, stream) of each stream, sorted."""
        return sorted(key for key in self._streams if monitor in (None, key[0]))

    def set_monitor(
        self, monitor: str, fleet: Fleet | None, at: float = 0.0, who: str | None = None
    ) -> Outcome:
        """Add, replace or with None remove a monitor. The fleet is this pipeline's from here on.

        A stream goes on undisturbed if only thresholds or words differ. Otherwise its alarms are
        closed and it warms up again.
        """
        saved = [
            (self._streams[key], self._saved(self._streams[key])) for key in self.names(monitor)
        ]
        self._groups.pop(monitor, None)
        if fleet:
            self._groups[monitor] = Group(fleet, self._silence, self._touched)
        for stream, state in saved:
            self._resume(stream, state, at, who)
        return self._outcome()

    def feed(self, messages: Iterable[Message], observer: Observer | None = None) -> Outcome:
        """Take messages of any streams, in the order of their arrival."""
        streams, groups = self._streams, self._groups
        samples: list[int] = []
        rejections = []
        busy = set()
        for monitor, name, payload, at in messages:
            stream = streams.get((monitor, name))
            try:
                stream = stream or self._start(monitor, name)
                if group := groups.get(monitor):
                    samples.append(group.take(stream.slot, payload, at))
                    busy.add(monitor)
                else:
                    samples.append(_record(stream, payload, at))
            except DecodeError as error:
                rejections.append(Rejection(len(samples), str(error)))
                samples.append(0)
                if stream:
                    stream.rejected += 1
                    stream.last_rejection = {"at": at, "reason": str(error)}
        for monitor in sorted(busy):
            groups[monitor].run(observer)
        outcome = self._outcome()
        outcome.samples, outcome.rejections = samples, rejections
        return outcome

    def feed_table(
        self, monitor: str, stream: str, table: Matrix, observer: Observer | None = None
    ) -> Outcome:
        """Take rows of a time and the monitor's signals: NaN if absent, infinite if bad."""
        group = self._groups[monitor]
        if table.shape[1:] != (1 + len(group.signals),) or not np.isfinite(table[:, 0]).all():
            raise DecodeError("a table needs a finite time and a column for each signal")
        slot = (self._streams.get((monitor, stream)) or self._start(monitor, stream)).slot
        group.fields[slot, watch.ARRIVED_AT] = 0.0
        group.inbox.add(slot, table)
        group.run(observer)
        return self._outcome()

    def finish(self, observer: Observer | None = None) -> Outcome:
        """Process the samples that wait for others, since no more will come."""
        for group in self._groups.values():
            group.finish(observer)
        return self._outcome()

    def expect(self, monitor: str, stream: str) -> Outcome:
        """Have a stream fall silent even if it never speaks."""
        if (monitor, stream) not in self._streams:
            self._start(monitor, stream)
        self._expected.add((monitor, stream))
        return self._outcome()

    def tick(
        self,
        now: float,
        listening_since: float,
        only: Key | None = None,
        observer: Observer | None = None,
    ) -> Outcome:
        """Let the wall clock act; about once a second. Silence counts from `listening_since`.

        With `only`, repeat a tick for that one stream, as when a journal is read again.
        """
        for monitor, group in self._groups.items():
            if only is None or only[0] == monitor:
                group.tick(now, listening_since, only and self._find(*only).slot, observer)
        for key in sorted(self._expected & {only} if only else self._expected):
            stream, monitored = self._streams[key], self._groups.get(key[0])
            if monitored and now - listening_since > monitored.silence:
                if monitored.last_t(stream.slot) is not None:
                    self._expected.remove(key)
                elif not stream.book.present("silence"):
                    monitored.fall_silent(stream, now)
        for key in sorted(self._shelved & {only} if only else self._shelved):
            stream = self._streams[key]
            if stream.book.next_expiry() <= now:
                stream.book.at = now
                stream.book.expire()
                self._touched[stream] = None
        return self._outcome()

    def act(
        self,
        alarm: Json,
        action: str,
        who: str,
        at: float,
        note: str = "",
        seconds: float | None = None,
    ) -> tuple[Json, Outcome]:
        """Carry out an operator's action on an alarm as it was last given out."""
        stream = self._streams.get((alarm["monitor"], alarm["stream"]))
        if stream is None or all(held.id != alarm["id"] for held in stream.book.alarms):
            return act_on_closed(alarm, action), self._outcome()
        stream.book.at = at
        after = stream.book.act(alarm["id"], action, who, note, seconds)
        self._touched[stream] = None
        return after, self._outcome()

    def describe(self, monitor: str, stream: str, detail: bool = False) -> Json:
        return description.describe(self._find(monitor, stream), self._groups.get(monitor), detail)

    def remove(self, monitor: str, stream: str, at: float = 0.0, who: str | None = None) -> Outcome:
        """Forget a stream, and close its alarms."""
        found = self._find(monitor, stream)
        found.book.at = at
        found.book.close_all(self.describe(monitor, stream)["t"], who, "the stream was removed")
        self.drop(monitor, stream)
        return self._outcome()

    def drop(self, monitor: str, stream: str) -> None:
        """Let go of a stream, if it is here, with no change to its alarms."""
        if found := self._streams.pop((monitor, stream), None):
            if group := self._groups.get(monitor):
                group.remove(found)
            self._expected.discard((monitor, stream))
            self._shelved.discard((monitor, stream))
            self._touched.pop(found, None)

    def save(self, monitor: str, stream: str) -> bytes:
        """Return all that a stream remembers, with a version and a checksum."""
        return self._saved(self._find(monitor, stream)).pack()

    def restore(self, monitor: str, stream: str, saved: bytes, at: float = 0.0) -> Outcome:
        """Go on from a saved state, as `set_monitor` would. A `StateError` changes nothing."""
        state = Saved.unpack(saved)
        self.drop(monitor, stream)
        self._streams[monitor, stream] = restored = Stream(monitor, stream, self._changes)
        self._resume(restored, state, at, None)
        return self._outcome()

    def _find(self, monitor: str, stream: str) -> Stream:
        if (monitor, stream) not in self._streams:
            raise NotFoundError(f"there is no stream {monitor}/{stream}")
        return self._streams[monitor, stream]

    def _start(self, monitor: str, name: str) -> Stream:
        stream = Stream(check_name(monitor, "monitor"), check_name(name, "stream"), self._changes)
        if len(self._streams) >= self._most_streams:
            raise DecodeError(f"the limit of {self._most_streams:,} streams is reached")
        self._streams[monitor, name] = stream
        if group := self._groups.get(monitor):
            group.add(stream)
        self._touched[stream] = None
        return stream

    def _saved(self, stream: Stream) -> Saved:
        group = self._groups.get(stream.monitor)
        return Saved(
            counts=group.aligner.counts(stream.slot) if group else stream.counts,
            rejected=stream.rejected,
            last_rejection=stream.last_rejection,
            warnings=stream.warnings,
            signals=stream.signals,
            t=group.last_t(stream.slot) if group else stream.t,
            arrived_at=group.arrived_at(stream.slot) if group else stream.arrived_at,
            epoch=stream.book.epoch,
            alarms=stream.book.alarms,
            running=group.save(stream.slot) if group else None,
        )

    def _resume(self, stream: Stream, saved: Saved, at: float, who: str | None) -> None:
        book, group = stream.book, self._groups.get(stream.monitor)
        stream.counts, stream.signals = saved.counts, saved.signals
        stream.t, stream.arrived_at = saved.t, saved.arrived_at
        stream.rejected, stream.last_rejection = saved.rejected, saved.last_rejection
        stream.warnings, book.epoch, book.alarms = saved.warnings, saved.epoch, saved.alarms
        if group:
            group.add(stream)
        if saved.running and not (group and group.restore(stream.slot, saved.running)):
            book.at, stream.warnings = at, ()
            book.close_all(saved.t, who, f"the monitor was {'replaced' if group else 'removed'}")
        self._touched[stream] = None

    def _outcome(self) -> Outcome:
        outcome = Outcome(self._changes.copy(), [], [])
        for stream in self._touched:
            outcome.touched.append(key := (stream.monitor, stream.name))
            status = description.status(stream, self._groups.get(stream.monitor))
            if status != stream.published:
                stream.published = status
                outcome.statuses.append(status)
            if stream.book.next_expiry() < math.inf:
                self._shelved.add(key)
            else:
                self._shelved.discard(key)
        self._changes.clear()
        self._touched.clear()
        return outcome


def _record(stream: Stream, payload: bytes, at: float) -> int:
    """Count the samples of a stream that has no monitor yet."""
    names, table = read_table(payload, at)
    stream.counts["samples"] += len(table)
    stream.signals = tuple(dict.fromkeys((*stream.signals, *names)))[: limits.KEYS]
    stream.t, stream.arrived_at = float(table[-1, 0]), at
    return len(table)
