"""What the API knows of the fleet, from the events of the workers and the bridges."""

import time
from collections import Counter, defaultdict

import msgspec

from fdi_engine.fleet import Fleet
from service.alarms.alarm import Change, Json
from service.cluster import records
from service.cluster.kafka import Writer
from service.errors import UserError
from service.runtime.register import Register
from service.store import alarms
from service.store.database import Database
from service.streams.pipeline import Key

_BRIDGE_PATIENCE = 15.0  # seconds
_WORKER_PATIENCE = 30.0  # seconds
_MOST_NAMED = 8


class Position(msgspec.Struct):
    """How far the events are in the store. It goes into the same commit as they do."""

    topics: str = ""
    partitions: int = 0
    offset: int = 0  # of the next event
    stamps: dict[int, tuple[int, int]] = {}  # the last offset and rank, by partition


class Overview(Register):
    """A worker that takes over repeats events, and their stamps tell which."""

    def __init__(self, database: Database, writer: Writer) -> None:
        super().__init__(database)
        self._writer = writer
        self.position = msgspec.json.decode(database.fact("position", "{}"), type=Position)
        self.views: dict[Key, records.View] = {}
        self.totals: Counter[str] = Counter()  # of what the pulses count
        self.called_at: float | None = None
        self.forgetful = False  # a partition has lost its monitors
        self._texts: dict[str, str] = {}
        self._removed_at: dict[Key, int] = {}
        self._bridges: dict[str, records.BridgePulse] = {}
        self._partitions: dict[int, records.PartitionPulse] = {}
        self._open: dict[Key, dict[str, Json]] = defaultdict(dict)
        for alarm in alarms.open_ones(database.connection):
            self._open[alarm["monitor"], alarm["stream"]][alarm["id"]] = alarm

    def follow(self, topics: str, partitions: int, end: int) -> None:
        """Go on from the stored position, unless these are other topics than last time."""
        if topics != self.position.topics or end < self.position.offset:
            self.position = Position(topics, partitions)
            for alarm in [alarm for held in self._open.values() for alarm in held.values()]:
                self.close_orphan(alarm)
            self.save_position()
        elif partitions != self.position.partitions:
            raise UserError(
                f"the inputs had {self.position.partitions} partitions and now have {partitions},"
                " which parts streams from their state: use a new kafka_prefix"
            )

    def save_position(self) -> None:
        self.database.set_fact("position", msgspec.json.encode(self.position))

    def resume_monitor(self, name: str, text: str, fleet: Fleet) -> None:
        self._texts[name] = text

    def set_monitor(self, name: str, text: str | None, fleet: Fleet | None, who: str) -> None:
        if self.called_at is not None:
            self._writer.to_all(records.SetMonitor(name, text, who, time.time()))
        super().set_monitor(name, text, fleet, who)
        if text is None:
            del self._texts[name]
        else:
            self._texts[name] = text

    def call_roll(self, expected: list[Key]) -> None:
        """Tell every partition all that it must know, and ask for its streams."""
        self.called_at, self.forgetful = time.time(), False
        for name, text in self._texts.items():
            self._writer.to_all(records.SetMonitor(name, text, "start-up", self.called_at))
        for key in expected:
            self._writer.to_stream(records.Expect(*key))
        self._writer.to_all(records.RollCall(list(self._texts), self.called_at))

    def take(self, event: records.Event) -> None:
        match event:
            case records.Changed() if self._is_new(event.stamp):
                self.record_change(Change(event.alarm, event.audit))
            case records.Rejected() if event.stamp is None or self._is_new(event.stamp):
                self.reject(event.at, event.topic, event.key, event.reason, event.excerpt)
            case records.View():
                self._take_view(event)
            case records.BridgePulse():
                self._bridges[event.name] = event
                self.totals.update(event.counts)
            case records.PartitionPulse():
                self._take_pulse(event)

    def record_change(self, change: Change) -> None:
        super().record_change(change)
        alarm = change.alarm
        held = self._open[alarm["monitor"], alarm["stream"]]
        held[alarm["id"]] = alarm
        if alarm["state"] == "closed":
            del held[alarm["id"]]

    def bridges_heard(self) -> list[records.BridgePulse]:
        since = time.time() - _BRIDGE_PATIENCE
        return [pulse for pulse in self._bridges.values() if pulse.at > since]

    def subscribed(self) -> bool:
        return any(not pulse.problem for pulse in self.bridges_heard())

    def unready(self) -> list[str]:
        answered = {p for p, pulse in self._partitions.items() if pulse.called == self.called_at}
        missing = [p for p in range(self.position.partitions) if p not in answered]
        reasons = [] if self.subscribed() else ["no bridge is subscribed"]
        return reasons + [f"no worker has yet answered for {_named(missing)}"] * bool(missing)

    def problems(self) -> list[str]:
        heard, since = self.bridges_heard(), time.time() - _WORKER_PATIENCE
        found = [
            f"bridge {name}: {pulse.problem if pulse in heard else 'it has fallen silent'}"
            for name, pulse in self._bridges.items()
            if pulse.problem or pulse not in heard
        ]
        if behind := [p for p, pulse in sorted(self._partitions.items()) if pulse.reached < since]:
            found.append(f"the workers are over {_WORKER_PATIENCE:g} s behind on {_named(behind)}")
        found += [problem for pulse in self._partitions.values() for problem in pulse.problems]
        return list(dict.fromkeys(found))

    def _is_new(self, stamp: records.Stamp) -> bool:
        partition, place = stamp[0], stamp[1:]
        if place <= self.position.stamps.get(partition, (-1, 0)):
            return False
        self.position.stamps[partition] = place
        return True

    def _take_view(self, view: records.View) -> None:
        key = view.monitor, view.stream
        earlier = self.views.get(key)
        if view.offset < (earlier.offset if earlier else self._removed_at.get(key, 0)):
            return
        if view.status is None:
            self.views.pop(key, None)
            self._removed_at[key] = view.offset
            self.outbox.clear_status(*key)
        else:
            self.views[key] = view
            if earlier is None or earlier.status != view.status:
                self.outbox.set_status(view.status)
        if view.offset >= self.position.stamps.get(view.partition, (0, 0))[0]:
            held = {alarm["id"] for alarm in view.brief.get("alarms", ())}
            for orphan in [a for a in self._open.get(key, {}).values() if a["id"] not in held]:
                self.close_orphan(orphan)

    def _take_pulse(self, pulse: records.PartitionPulse) -> None:
        earlier = self._partitions.get(pulse.partition)
        self.forgetful |= pulse.called is None
        if earlier is None or pulse.offset > earlier.offset:
            self._partitions[pulse.partition] = pulse
            self.totals.update(pulse.counts)


def _named(partitions: list[int]) -> str:
    shown = ", ".join(map(str, partitions[:_MOST_NAMED]))
    more = f" and {len(partitions) - _MOST_NAMED} more" if len(partitions) > _MOST_NAMED else ""
    return f"partition{'s' if len(partitions) > 1 else ''} {shown}{more}"
