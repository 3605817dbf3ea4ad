"""paho's client, reading and writing in blocks."""

import contextlib
from typing import Any

from paho.mqtt.client import Client
from paho.mqtt.enums import MQTTErrorCode

# More than a TLS record holds, so that nothing stays hidden from a selector in the TLS layer.
_BLOCK = 64 << 10


class BlockClient(Client):
    """For a loop of the caller's own, which must ask `has_unread` before it waits on the socket.

    paho makes three system calls to read a message and one to acknowledge it. Each costs time,
    and each hands the interpreter to any thread that is busy. Should paho stop calling the two
    private methods below, the buffers stay empty and only the speed is lost.
    """

    def __init__(self, *arguments: Any, **options: Any) -> None:
        self._unread, self._unwritten = bytearray(), bytearray()
        super().__init__(*arguments, **options)
        # With this callback set, paho queues its packets and leaves the writing to `loop_write`.
        self.on_socket_register_write = lambda *_: None

    @property
    def has_unread(self) -> bool:
        return bool(self._unread)

    def want_write(self) -> bool:
        return bool(self._unwritten) or super().want_write()

    def loop_write(self) -> MQTTErrorCode:
        result = super().loop_write()
        self._write()
        return result

    def _write(self) -> None:
        # The socket is full, and takes the rest later; or it is broken, which a read finds out.
        with contextlib.suppress(OSError):
            while self._unwritten:
                del self._unwritten[: super()._sock_send(self._unwritten)]

    def _sock_recv(self, bufsize: int) -> bytes:
        unread = self._unread
        if not unread:
            unread += super()._sock_recv(max(bufsize, _BLOCK))
        part = bytes(unread[:bufsize])
        del unread[:bufsize]
        return part

    def _sock_send(self, buf: bytes | bytearray) -> int:
        self._unwritten += buf
        return len(buf)

    def _sock_close(self) -> None:
        self._write()
        self._unread.clear()
        self._unwritten.clear()
        super()._sock_close()
