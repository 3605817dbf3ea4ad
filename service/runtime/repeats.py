"""Recognises a message that comes again, as QoS 1 allows after any lost acknowledgement."""

import zlib
from array import array
from collections import OrderedDict
from collections.abc import Iterable, Iterator

from service.decode.message import Message

REMEMBERED = 16_384

Identity = tuple[str, str, int]  # monitor, stream, digest


class Repeats:
    def __init__(self, earlier: Iterable[Identity] = (), most: int = REMEMBERED) -> None:
        self._seen: OrderedDict[Identity, None] = OrderedDict.fromkeys(earlier)
        self._most = most

    def __iter__(self) -> Iterator[Identity]:
        return iter(self._seen)

    def admit(self, message: Message, packet: int = 0, marked: bool = False) -> int | None:
        """Remember a new message and return its digest; return None for one that came before.

        Two messages without a time may be alike by right. They count as one only if they have
        the same packet id, and the broker has `marked` the second as sent before.
        """
        monitor, stream, payload, _ = message
        timed = b'"t"' in payload
        digest = zlib.crc32(payload, 0 if timed else packet) << 31 ^ zlib.adler32(payload)
        identity, seen = (monitor, stream, digest), self._seen
        if (timed or marked) and identity in seen:
            return None
        seen[identity] = None
        if len(seen) > self._most:
            seen.popitem(last=False)
        return digest

    def forget(self, monitor: str, stream: str, digest: int) -> None:
        self._seen.pop((monitor, stream, digest), None)

    def forget_stream(self, monitor: str, stream: str) -> None:
        self._seen = OrderedDict.fromkeys(i for i in self._seen if i[:2] != (monitor, stream))


class Deliveries:
    """What each packet id carried last. Unlike `Repeats`, it also knows a rejected message again.

    A broker sends again what is acknowledged late: the embedded one after a second.
    """

    def __init__(self) -> None:
        self._carried = array("q", [0]) * (1 << 16)

    def is_new(self, topic: str, payload: bytes, packet: int, marked: bool) -> bool:
        before, self._carried[packet] = self._carried[packet], hash((topic, payload))
        return not (marked and before == self._carried[packet])
