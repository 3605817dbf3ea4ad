"""Sparkplug B: data comes on change, and can only be read with its sender's birth message."""

import zlib
from collections.abc import Iterator
from typing import Any

import msgspec
from google.protobuf.message import DecodeError as ProtobufError

from fdi_engine.errors import StateError
from service.decode import limits
from service.decode.message import DecodeError
from service.decode.record import UNSAID, Record
from service.decode.sparkplug_schema import Payload

VERSION = 1
MOST_METRICS = 1_000_000
REBIRTH_SECONDS = 30.0

_SIGNED_BITS = {1: 8, 2: 16, 3: 32, 4: 64}  # by the number of the data type
_BOOLEAN = 11
_GOOD = 192
_VALUES = ("double_value", "float_value", "int_value", "long_value", "boolean_value")
_SESSION = "bdSeq"


class UnknownBirthError(DecodeError):
    """Data came whose aliases or types only a birth message can give."""


class Birth(msgspec.Struct):
    names: dict[int, str]
    """By alias."""
    types: dict[str, int]
    session: int | None


class Sparkplug:
    """Knows senders by their topic with `+` for the kind of message."""

    def __init__(self) -> None:
        self.changed = False
        self._births: dict[str, Birth] = {}
        self._metrics = 0
        self._clock_offsets: dict[str, float] = {}
        self._asked: dict[str, float] = {}

    def read(self, topic: str, payload: bytes, at: float) -> Iterator[tuple[str, list[Record]]]:
        """Yield senders with their records: several when a node dies and its devices with it."""
        levels = topic.split("/")
        kind, sender = levels[2][1:], "/".join([*levels[:2], "+", *levels[3:]])
        if kind not in ("BIRTH", "DATA", "DEATH"):
            return
        try:
            message = Payload.FromString(payload)
        except ProtobufError:
            raise DecodeError("the message is not a Sparkplug B payload") from None
        if len(message.metrics) > limits.BATCH_ROWS:
            raise DecodeError(f"the message has more than {limits.BATCH_ROWS:,} metrics")
        if kind == "DEATH":
            yield from self._death(sender, _session(message), at)
            return
        if kind == "BIRTH":
            self._remember(sender, message)
        if sender in self._births and message.HasField("timestamp"):
            self._clock_offsets[sender] = message.timestamp - at * 1000
        yield sender, list(self._records(sender, message, kind == "BIRTH"))

    def rebirth_request(self, topic: str, at: float) -> list[tuple[str, bytes]]:
        """Return the command that asks a node for its births, unless it was asked lately."""
        _, group, _, node, *_ = topic.split("/")
        command = f"spBv1.0/{group}/NCMD/{node}"
        self._asked = {c: t for c, t in self._asked.items() if 0 <= at - t < REBIRTH_SECONDS}
        if command in self._asked:
            return []
        self._asked[command] = at
        message = Payload(timestamp=int(at * 1000))
        message.metrics.add(name=b"Node Control/Rebirth", datatype=_BOOLEAN, boolean_value=True)
        return [(command, message.SerializeToString())]

    def save(self) -> bytes:
        """Format 1: the version (one byte), and the births in MessagePack, compressed by zlib."""
        self.changed = False
        return bytes([VERSION]) + zlib.compress(msgspec.msgpack.encode(self._births), 1)

    def restore(self, saved: bytes) -> None:
        if saved[:1] != bytes([VERSION]):
            raise StateError(f"the saved Sparkplug births do not have format {VERSION}")
        try:
            self._births = msgspec.msgpack.decode(zlib.decompress(saved[1:]), type=dict[str, Birth])
        except (zlib.error, msgspec.DecodeError):
            raise StateError("the saved Sparkplug births are damaged") from None
        self._metrics = sum(map(_size, self._births.values()))

    def _remember(self, sender: str, message: Any) -> None:
        birth = Birth(
            names={m.alias: _text(m.name) for m in message.metrics if m.HasField("alias")},
            types={_text(m.name): m.datatype for m in message.metrics},
            session=_session(message),
        )
        before = self._births.get(sender)
        metrics = self._metrics + _size(birth) - (_size(before) if before else 0)
        if metrics > MOST_METRICS:
            raise DecodeError(f"the limit of {MOST_METRICS:,} Sparkplug metrics is reached")
        self._births[sender], self._metrics = birth, metrics
        self.changed |= birth != before

    def _records(self, sender: str, message: Any, born: bool) -> Iterator[Record]:
        birth = self._births.get(sender) or Birth({}, {}, None)
        sent = message.timestamp if message.HasField("timestamp") else UNSAID
        for metric in message.metrics:
            name = _text(metric.name) or birth.names.get(metric.alias)
            datatype = metric.datatype or birth.types.get(name or "")
            integer = metric.HasField("int_value") or metric.HasField("long_value")
            if name is None or (integer and datatype is None):
                raise UnknownBirthError(
                    "the Sparkplug birth message of this sender is not known: restart its "
                    "gateway, or let the source ask for it with `rebirth: true`"
                )
            # What was stored during an outage comes among live data, and would look like a clock
            # that keeps restarting.
            if metric.is_historical or _is_control(name):
                continue
            # In a birth, a metric's own time is that of its last change, which may be long ago.
            own_time = metric.HasField("timestamp") and not (born and sent is not UNSAID)
            if (value := _value(metric, datatype or 0)) is not UNSAID:
                yield Record(metric.timestamp if own_time else sent, {name: value})

    def _death(
        self, sender: str, session: int | None, at: float
    ) -> Iterator[tuple[str, list[Record]]]:
        birth = self._births.get(sender)
        # A broker may publish the will of an old connection after the birth of a new one.
        if birth and None not in (session, birth.session) and session != birth.session:
            return
        for dead, born in self._births.items():
            if dead == sender or dead.startswith(sender + "/"):
                # A will is written at the start of its connection, so its own time is of no use.
                stamp = at * 1000 + self._clock_offsets.get(dead, 0.0)
                names = [name for name in born.types if not _is_control(name)]
                yield dead, [Record(stamp, dict.fromkeys(names))]


def _size(birth: Birth) -> int:
    return 1 + max(len(birth.names), len(birth.types))


def _text(data: bytes) -> str:
    return data.decode(errors="replace")


def _is_control(name: str) -> bool:
    return name == _SESSION or name.startswith(("Node Control/", "Device Control/"))


def _session(message: Any) -> int | None:
    found = (m.long_value or m.int_value for m in message.metrics if _text(m.name) == _SESSION)
    return next(found, None)


def _value(metric: Any, datatype: int) -> Any:
    qualities = (
        value.int_value or value.long_value
        for properties in metric.properties
        for key, value in zip(properties.keys, properties.values, strict=False)
        if key == b"Quality"
    )
    if metric.is_null or next(qualities, _GOOD) != _GOOD:
        return None
    if metric.HasField("string_value"):
        return _text(metric.string_value)
    value = next((getattr(metric, field) for field in _VALUES if metric.HasField(field)), UNSAID)
    if isinstance(value, int) and (bits := _SIGNED_BITS.get(datatype)):
        # Signed numbers travel in unsigned fields, with or without their sign extended.
        return (value + 2 ** (bits - 1)) % 2**bits - 2 ** (bits - 1)
    return value
