"""What a stream keeps outside the arrays of its monitor, and its saved form."""

import struct
import zlib
from typing import Literal

import msgspec

from fdi_engine.errors import StateError
from service.alarms.alarm import Alarm, Change, Json
from service.alarms.book import Book
from service.align.layout import COUNTS

Status = Literal["fault", "silent", "bad_data", "unmonitored", "waiting", "warming_up", "healthy"]

VERSION = 1
_MAGIC = b"FDIP"
_START = struct.Struct("<4sHI")


class Stream:
    __slots__ = (
        "arrived_at", "book", "counts", "last_rejection", "monitor", "name", "published",
        "rejected", "signals", "slot", "t", "warnings",
    )  # fmt: skip

    def __init__(self, monitor: str, name: str, changes: list[Change]) -> None:
        self.monitor, self.name = monitor, name
        self.book = Book(monitor, name, changes)
        self.slot = -1  # in the arrays of its monitor, if it has one
        self.rejected = 0
        self.last_rejection: Json | None = None
        self.warnings: tuple[str, ...] = ()
        self.published: Json | None = None  # the status that was last given out
        # While it has a monitor, that keeps these instead.
        self.counts = dict.fromkeys(COUNTS, 0)
        self.signals: tuple[str, ...] = ()
        self.t: float | None = None
        self.arrived_at: float | None = None


class Running(msgspec.Struct):
    """The state that only has a meaning under a monitor with this period and these signals."""

    period: float
    signals: tuple[str, ...]
    alignment: dict[str, bytes]
    watch: dict[str, bytes]
    engine: bytes


class Saved(msgspec.Struct):
    """Format 1: `FDIP`, the version (uint16), a CRC-32 of the rest, and this in MessagePack."""

    counts: dict[str, int]
    rejected: int
    last_rejection: Json | None
    warnings: tuple[str, ...]
    signals: tuple[str, ...]
    t: float | None
    arrived_at: float | None
    epoch: int
    alarms: list[Alarm]
    running: Running | None

    def pack(self) -> bytes:
        body = msgspec.msgpack.encode(self)
        return _START.pack(_MAGIC, VERSION, zlib.crc32(body)) + body

    @staticmethod
    def unpack(saved: bytes) -> "Saved":
        if len(saved) < _START.size or not saved.startswith(_MAGIC):
            raise StateError("this is not the saved state of a stream")
        _, version, checksum = _START.unpack_from(saved)
        body = saved[_START.size :]
        if version != VERSION:
            raise StateError(f"the saved stream has format {version}; this fdi reads {VERSION}")
        if zlib.crc32(body) != checksum:
            raise StateError("the saved stream is damaged: its checksum is wrong")
        return msgspec.msgpack.decode(body, type=Saved)
