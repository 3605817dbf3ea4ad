"""A partition's state, as the entries of a key-value store."""

import heapq
from collections.abc import Iterator
from typing import Protocol, TypeVar

import msgspec

from service.cluster import records
from service.errors import UserError
from service.runtime.repeats import Identity
from service.streams.pipeline import Key


class Store(Protocol):
    def get_bytes(self, key: str, /) -> bytes | None: ...

    def set_bytes(self, key: str, value: bytes, /) -> None: ...

    def delete(self, key: str, /) -> object: ...


class Head(msgspec.Struct):
    offset: int = -1  # of the last record that the state includes
    places: int = 0
    monitors: list[str] = []
    ticked_at: float = 0.0
    called_at: float | None = None
    # With their digests. Were a checkpoint to feed them, the batches would depend on its moment.
    waiting: list[tuple[records.Samples, int]] = []


class Seen(msgspec.Struct):
    messages: list[Identity] = []


class Member(msgspec.Struct):
    """A stream, with what the pipeline does not keep of it."""

    monitor: str
    stream: str
    place: int
    expected: bool = False
    saved: bytes = b""


class Text(msgspec.Struct):
    text: str


_Entry = TypeVar("_Entry", Head, Seen, Member, Text)
_READERS = {
    kind: records.Reader(msgspec.msgpack.Decoder(kind)) for kind in (Head, Seen, Member, Text)
}


def read(store: Store, key: str, kind: type[_Entry]) -> _Entry | None:
    if (packed := store.get_bytes(key)) is None:
        return None
    entry = _READERS[kind].unpack(packed)
    if not isinstance(entry, kind):
        raise UserError(f"the workers' state is damaged at {key!r}: use a new kafka_prefix")
    return entry


def read_head(store: Store) -> Head:
    return read(store, "head", Head) or Head()


def write(store: Store, key: str, entry: msgspec.Struct | None) -> None:
    if entry is None:
        store.delete(key)
    else:
        store.set_bytes(key, records.pack(entry))


class Roster:
    """The store cannot list its keys, so each stream has a numbered place in it."""

    def __init__(self) -> None:
        self.members: dict[Key, Member] = {}
        self.places = 0
        self._free: list[int] = []
        self._vacated: set[int] = set()

    def load(self, store: Store, places: int) -> Iterator[tuple[Member, bytes]]:
        self.places = places
        for place in range(places):
            if member := read(store, f"stream/{place}", Member):
                saved, member.saved = member.saved, b""
                self.members[member.monitor, member.stream] = member
                yield member, saved
            else:
                self._free.append(place)

    def enrol(self, key: Key) -> Member:
        if key not in self.members:
            place = heapq.heappop(self._free) if self._free else self.places
            self.places = max(self.places, place + 1)
            self._vacated.discard(place)
            self.members[key] = Member(*key, place)
        return self.members[key]

    def dismiss(self, key: Key) -> None:
        place = self.members.pop(key).place
        heapq.heappush(self._free, place)
        self._vacated.add(place)

    def save(self, store: Store, states: Iterator[tuple[Key, bytes]]) -> None:
        while self._vacated:
            write(store, f"stream/{self._vacated.pop()}", None)
        for key, saved in states:
            member = self.members[key]
            write(store, f"stream/{member.place}", msgspec.structs.replace(member, saved=saved))
