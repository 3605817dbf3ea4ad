"""What travels on Kafka. Format 1: one byte with the version, then a record in MessagePack.

All that can change a stream, the wall clock included, is a record in its partition. So a worker
that reads a part of the partition again comes to the same events, with the same stamps.
"""

from typing import Generic, TypeVar

import msgspec

from service.alarms.alarm import Json
from service.errors import UserError
from service.store.rejected import EXCERPT_BYTES, LONGEST_NAME

VERSION = 1
_START = bytes([VERSION])
_LAST_VERSION = 8  # any later first byte may be text that somebody else has written

# The partition and offset of the record that caused an event, and the event's rank among those.
Stamp = tuple[int, int, int]


class Record(msgspec.Struct, tag=True, array_like=True):
    """An array: the class's name, then the fields. A new field goes last, with a default."""


class ForStream(Record):
    monitor: str
    stream: str


class Samples(ForStream):
    payload: bytes
    at: float
    topic: str
    packet: int = 0
    marked: bool = False  # by the MQTT broker, as sent before
    request: str | None = None  # if somebody waits for a `Reply`


class Act(ForStream):
    request: str
    alarm: Json
    action: str
    who: str
    at: float
    note: str
    seconds: float | None


class Remove(ForStream):
    request: str
    who: str
    at: float


class Expect(ForStream):
    pass


class Tick(Record):
    """From each bridge to each partition, once a second."""

    at: float
    listening_since: float


class SetMonitor(Record):
    name: str
    text: str | None
    who: str
    at: float


class RollCall(Record):
    """The API has these monitors and no others, and wants a `View` of every stream."""

    monitors: list[str]
    at: float


Input = Samples | Act | Remove | Expect | Tick | SetMonitor | RollCall


class Opened(Record):
    """Every partition has its monitors, so samples may come."""


class Changed(Record):
    stamp: Stamp
    alarm: Json
    audit: Json


class Rejected(Record):
    stamp: Stamp | None  # a bridge has none
    at: float
    topic: str
    key: tuple[str, str] | None
    reason: str
    excerpt: bytes


class View(ForStream):
    """A stream after the record at this offset. A removed one has no status."""

    partition: int
    offset: int
    status: Json | None = None
    brief: Json = {}
    detail: bytes = b""  # as JSON, since few are ever read


class Reply(Record):
    request: str
    result: Json | int | None
    error: tuple[str, str] | None = None  # its class and its message


class BridgePulse(Record):
    name: str
    at: float
    problem: str | None
    counts: dict[str, int]  # since its last pulse


class PartitionPulse(Record):
    partition: int
    offset: int
    reached: float  # the time of the last tick or roll call that it took
    called: float | None  # the time of the last roll call
    problems: list[str]
    counts: dict[str, int]  # since its last pulse


Event = Opened | Changed | Rejected | View | Reply | BridgePulse | PartitionPulse

_encode = msgspec.msgpack.Encoder().encode
_Kind = TypeVar("_Kind")


def pack(record: msgspec.Struct) -> bytes:
    return _START + _encode(record)


def rejection(
    stamp: Stamp | None,
    at: float,
    topic: str,
    key: tuple[str, str] | None,
    reason: str,
    payload: bytes,
) -> Rejected:
    key = key and (_short(key[0]), _short(key[1]))
    return Rejected(stamp, at, _short(topic), key, reason, payload[:EXCERPT_BYTES])


def _short(name: str) -> str:
    return name[:LONGEST_NAME].encode(errors="replace").decode()


class Reader(Generic[_Kind]):
    def __init__(self, decoder: "msgspec.msgpack.Decoder[_Kind]") -> None:
        self._decode = decoder.decode

    def unpack(self, packed: bytes | None) -> _Kind | None:
        """Return None for what fdi did not write. To skip a newer format would lose data."""
        if packed and packed[0] == VERSION:
            try:
                return self._decode(memoryview(packed)[1:])
            except (msgspec.DecodeError, UnicodeDecodeError):
                return None
        if packed and VERSION < packed[0] <= _LAST_VERSION:
            raise UserError(
                f"Kafka holds a record of format {packed[0]}, and this fdi reads {VERSION}:"
                " upgrade it"
            )
        return None


INPUTS: Reader[Input] = Reader(msgspec.msgpack.Decoder(Input))
EVENTS: Reader[Event] = Reader(msgspec.msgpack.Decoder(Event))
