"""One partition's streams: records in, events out. Like the pipeline, it has no clock or socket."""

import logging
from collections import Counter
from collections.abc import Callable, Iterable
from itertools import islice

import msgspec

from fdi_engine.errors import FdiError, StateError
from fdi_engine.fleet import Fleet
from fdi_engine.spec.files import loads
from service.alarms.alarm import Json
from service.cluster import checkpoint, records
from service.cluster.checkpoint import Roster, Seen, Store, Text
from service.decode.message import DecodeError, Message
from service.errors import UserError
from service.runtime.repeats import Repeats
from service.streams.pipeline import Key, Outcome, Pipeline

log = logging.getLogger(__name__)

_BATCH_MESSAGES = 2000
_BATCH_BYTES = 1 << 20
_REMEMBERED = 2048  # messages: twice what a bridge can have unacknowledged
_LEAST_TICK = 0.9  # seconds, so that more bridges do not make smaller batches
# A change of status goes out at once. Counts and statistics take turns, to bound the API's load.
_VIEWS_A_TICK = 25
_PULSE = 5.0  # seconds


class Shard:
    """Alarm changes and rejections depend on the records alone. Views and pulses need not."""

    def __init__(
        self,
        partition: int,
        store: Store,
        emit: Callable[[records.Event], None],
        silence: float | None = None,
    ) -> None:
        self._partition, self._emit = partition, emit
        self._pipeline, self._roster = Pipeline(silence), Roster()
        self._head = head = checkpoint.read_head(store)
        self._waiting_bytes = sum(len(record.payload) for record, _ in head.waiting)
        seen = checkpoint.read(store, "seen", Seen) or Seen()
        self._repeats, self._seen = Repeats(seen.messages, _REMEMBERED), seen
        self._texts: dict[str, str] = {}
        self._statuses: dict[Key, Json] = {}
        self._unsaved: set[Key] = set()
        self._unsaved_monitors: set[str] = set()
        self._unshown: dict[Key, None] = {}
        self._problems: dict[str, str] = {}
        self._counts: Counter[str] = Counter()
        self._pulsed_at = 0.0
        # Of the present record. Its views and answers follow all its changes.
        self._rank = 0
        self._showing: dict[Key, None] = {}
        self._answers: list[records.Event] = []
        self._load(store)

    @property
    def offset(self) -> int:
        return self._head.offset

    def take(self, record: records.Input | None, offset: int) -> None:
        """Samples wait for others, until there are many or a record of another kind comes."""
        head = self._head
        if 0 <= head.offset < offset - 1:
            lost = f"{offset - head.offset - 1:,} records were lost before offset {offset}"
            self._complain(f"partition {self._partition}", lost)
        head.offset, self._rank = offset, 0
        if isinstance(record, records.Samples):
            self._admit(record)
        elif isinstance(record, records.Tick):
            if abs(record.at - head.ticked_at) >= _LEAST_TICK:
                self._tick(record)
        elif record is not None:
            self._obey(record)
        if self._showing or self._answers:
            self._conclude()

    def save(self, store: Store) -> None:
        save, head = self._pipeline.save, self._head
        self._roster.save(store, ((key, save(*key)) for key in self._unsaved))
        for name in self._unsaved_monitors:
            text = self._texts.get(name)
            checkpoint.write(store, f"monitor/{name}", None if text is None else Text(text))
        if (seen := Seen(list(self._repeats))) != self._seen:
            checkpoint.write(store, "seen", seen)
        head.places, head.monitors = self._roster.places, list(self._texts)
        checkpoint.write(store, "head", head)
        self._unsaved, self._unsaved_monitors, self._seen = set(), set(), seen

    def _load(self, store: Store) -> None:
        """The API closes the alarms that do not survive this, when it finds them gone."""
        for name in self._head.monitors:
            if found := checkpoint.read(store, f"monitor/{name}", Text):
                self._texts[name] = found.text
                self._pipeline.set_monitor(name, self._design(name, found.text))
            else:
                self._head.called_at = None  # which makes the API send the monitors again
        for member, saved in self._roster.load(store, self._head.places):
            key = member.monitor, member.stream
            try:
                outcome = self._pipeline.restore(*key, saved)
            except StateError as error:
                self._complain("/".join(key), f"{error}; the stream started afresh")
                self._counts["damaged_checkpoints"] += 1
                self._unsaved.add(key)
                outcome = self._pipeline.expect(*key)
            if member.expected:
                self._pipeline.expect(*key)
            self._statuses[key], self._unshown[key] = outcome.statuses[0], None

    def _admit(self, record: records.Samples) -> None:
        waiting = self._head.waiting
        message = Message(record.monitor, record.stream, record.payload, record.at)
        digest = self._repeats.admit(message, record.packet, record.marked)
        if digest is None and waiting:
            # Its twin may be waiting, and if that is rejected, so is this one.
            self._feed()
            digest = self._repeats.admit(message, record.packet, record.marked)
        if digest is None:
            self._counts["redelivered"] += 1
            if record.request:
                self._answers.append(records.Reply(record.request, 0))
            return
        waiting.append((record, digest))
        self._waiting_bytes += len(record.payload)
        if record.request or len(waiting) >= _BATCH_MESSAGES or self._waiting_bytes >= _BATCH_BYTES:
            self._feed()

    def _feed(self) -> None:
        if not (waiting := self._head.waiting):
            return
        outcome = self._pipeline.feed(
            [Message(r.monitor, r.stream, r.payload, r.at) for r, _ in waiting]
        )
        fed = dict.fromkeys((record.monitor, record.stream) for record, _ in waiting)
        self._report(outcome, [key for key in fed if key in self._pipeline])
        for position, reason in outcome.rejections:
            record, digest = waiting[position]
            place = record.at, record.topic, (record.monitor, record.stream)
            self._repeats.forget(record.monitor, record.stream, digest)
            self._emit(records.rejection(self._stamp(), *place, reason, record.payload))
        if request := (last := waiting[-1][0]).request:
            refusal = dict(outcome.rejections).get(len(waiting) - 1)
            error = (DecodeError.__name__, refusal) if refusal else None
            self._showing[last.monitor, last.stream] = None
            self._answers.append(records.Reply(request, outcome.samples[-1], error))
        waiting.clear()
        self._waiting_bytes = 0

    def _tick(self, tick: records.Tick) -> None:
        self._feed()
        self._head.ticked_at = tick.at
        self._report(self._pipeline.tick(tick.at, tick.listening_since))
        self._showing |= dict.fromkeys(islice(self._unshown, _VIEWS_A_TICK))
        if abs(tick.at - self._pulsed_at) >= _PULSE:
            self._pulse(tick.at)

    def _obey(self, record: records.Input) -> None:
        self._feed()
        match record:
            case records.SetMonitor(name, text, who, at):
                self._set_monitor(name, text, at, who)
            case records.RollCall(monitors, at):
                for name in sorted(self._texts.keys() - monitors):
                    self._set_monitor(name, None, at, "start-up")
                self._head.called_at = at
                self._showing |= dict.fromkeys(self._roster.members)
                self._pulse(at)
            case records.Expect(monitor, stream):
                try:
                    self._report(self._pipeline.expect(monitor, stream), [(monitor, stream)])
                    self._roster.members[monitor, stream].expected = True
                except UserError as error:
                    self._complain(f"{monitor}/{stream}", str(error))
            case records.Act() | records.Remove():
                try:
                    reply = records.Reply(record.request, self._carry_out(record))
                except UserError as error:
                    reply = records.Reply(record.request, None, (type(error).__name__, str(error)))
                self._answers.append(reply)

    def _set_monitor(self, name: str, text: str | None, at: float, who: str) -> None:
        if text == self._texts.get(name):
            return
        self._problems.pop(f"monitor {name}", None)
        self._unsaved_monitors.add(name)
        if text is None:
            del self._texts[name]
        else:
            self._texts[name] = text
        fleet = None if text is None else self._design(name, text)
        self._report(self._pipeline.set_monitor(name, fleet, at, who))

    def _design(self, name: str, text: str) -> Fleet | None:
        try:
            return Fleet(loads(text, name))
        except FdiError as error:
            self._complain(f"monitor {name}", f"a worker cannot build it: {error}")
            return None

    def _carry_out(self, request: records.Act | records.Remove) -> Json | None:
        key, who, at = (request.monitor, request.stream), request.who, request.at
        if isinstance(request, records.Act):
            alarm, outcome = self._pipeline.act(
                request.alarm, request.action, who, at, request.note, request.seconds
            )
            self._report(outcome)
            return alarm
        self._report(self._pipeline.remove(*key, at, who))
        self._roster.dismiss(key)
        self._repeats.forget_stream(*key)
        self._unsaved.discard(key)
        self._problems.pop("/".join(key), None)
        del self._statuses[key]
        self._showing[key] = None
        return None

    def _report(self, outcome: Outcome, fed: Iterable[Key] = ()) -> None:
        # The pipeline's order among streams follows their slots, which a restore deals anew.
        for change in sorted(outcome.changes, key=lambda c: (c[0]["monitor"], c[0]["stream"])):
            self._emit(records.Changed(self._stamp(), *change))
        for key in (*fed, *outcome.touched):
            self._roster.enrol(key)
            self._unsaved.add(key)
            self._unshown[key] = None
        for status in outcome.statuses:
            key = status["monitor"], status["stream"]
            self._statuses[key], self._showing[key] = status, None

    def _stamp(self) -> records.Stamp:
        self._rank += 1
        return self._partition, self.offset, self._rank

    def _pulse(self, at: float) -> None:
        state = at, self._head.called_at, list(self._problems.values()), self._counts
        self._answers.append(records.PartitionPulse(self._partition, self.offset, *state))
        self._pulsed_at, self._counts = at, Counter()

    def _conclude(self) -> None:
        for key in self._showing:
            self._unshown.pop(key, None)
            view = records.View(*key, self._partition, self.offset)
            if key in self._pipeline:
                view.status, view.brief = self._statuses[key], self._pipeline.describe(*key)
                view.detail = msgspec.json.encode(self._pipeline.describe(*key, detail=True))
            self._emit(view)
        for answer in self._answers:
            self._emit(answer)
        self._showing, self._answers = {}, []

    def _complain(self, subject: str, problem: str) -> None:
        self._problems[subject] = f"{subject}: {problem}"
        log.error("%s: %s", subject, problem)
