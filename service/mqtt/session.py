"""A persistent MQTT session, driven by the thread that handles its messages.

Nothing is read while a batch is being handled, so overload pushes back on the broker and memory
stays bounded. Every connection has a client of its own, so an acknowledgement can never reach a
later connection than its message came from.
"""

import contextlib
import logging
import selectors
import socket
import threading
import time
from collections.abc import Iterable, Sequence
from concurrent.futures import Future
from typing import Any, NamedTuple

from paho.mqtt.client import Client, ConnectFlags, MQTTMessage
from paho.mqtt.reasoncodes import ReasonCode

from service.mqtt.broker import ANNOUNCEMENT, HUNG_UP, WINDOW, Broker
from service.mqtt.client import BlockClient

log = logging.getLogger(__name__)

_BATCH_MESSAGES = 256
_BATCH_BYTES = 1 << 20
_FIRST_RETRY, _LAST_RETRY = 0.25, 5.0  # seconds


class Message(NamedTuple):
    topic: str
    payload: bytes
    retained: bool
    repeated: bool  # the broker says that it has sent this before
    receipt: tuple[Client, int, int]


class Session:
    """Subscribes, reconnects and publishes. Only `wake` may be called from another thread.

    `pause` is how long the broker, which must be running, needs before the session may come back.
    `earlier` holds the filters of its other runs, which the broker keeps until they are cancelled.
    With no filters it only publishes.
    """

    def __init__(
        self,
        broker: Broker,
        name: str,
        filters: Sequence[str],
        *,
        pause: float = 0.0,
        earlier: Sequence[str] = (),
    ) -> None:
        self.broker = broker
        self.problem: str | None = f"not yet connected to {broker}"  # None while subscribed
        self.connections = 0
        self.sessions_lost = 0
        self._name, self._filters, self._pause = name, list(filters), pause
        self._obsolete = [topic for topic in earlier if topic not in filters]
        self._known = bool(earlier)
        self._client: BlockClient | None = None
        self._attempt: Future[BlockClient] | None = None
        self._link: Any = None  # the client's socket, which paho forgets when it closes it
        self._farewell = ""  # what to report if the connection ends
        self._retry_at = time.monotonic() + (pause if earlier else 0.0)
        self._retry_after = _FIRST_RETRY
        self._dropped = self._closed = False
        self._messages: list[Message] = []
        self._in_flight: dict[int, object] = {}
        self._delivered: list[Any] = []
        self._woken, self._waker = socket.socketpair()
        self._waker.setblocking(False)
        self._selector = selectors.DefaultSelector()
        self._selector.register(self._woken, selectors.EVENT_READ)

    @property
    def room(self) -> int:
        """How many more messages `publish` takes now."""
        return WINDOW - len(self._in_flight) if self.problem is None else 0

    @property
    def in_flight(self) -> int:
        return len(self._in_flight)

    def poll(self, timeout: float) -> list[Message]:
        """Send what is queued, wait at most `timeout`, and return the messages that are there."""
        self._step(0 if self._messages else timeout)
        messages, self._messages = self._messages, []
        return messages

    def establish(self, patience: float) -> None:
        """Make one attempt to subscribe. Messages that come meanwhile wait for `poll`."""
        deadline, waiting = time.monotonic() + patience, self.problem
        while self.problem == waiting and not self._messages and time.monotonic() < deadline:
            self._step(0.05)
        self.flush()

    def acknowledge(self, messages: Iterable[Message]) -> None:
        """Tell the broker that these are safe. Pass them in the order of their arrival."""
        for message in messages:
            client, number, qos = message.receipt
            if qos and client is self._client:
                client.ack(number, qos)

    def publish(self, topic: str, payload: bytes, ticket: object, *, retain: bool = False) -> None:
        """Queue a message at QoS 1. `delivered` gives its ticket back, unless the link is lost."""
        assert self._client is not None, "publish only while there is room"
        self._in_flight[self._client.publish(topic, payload, 1, retain).mid] = ticket

    def command(self, topic: str, payload: bytes) -> None:
        """Queue a message at QoS 0, if there is a connection."""
        if self._client is not None:
            self._client.publish(topic, payload)

    def delivered(self) -> list[Any]:
        """Return the tickets of the messages that the broker has taken since the last call."""
        tickets, self._delivered = self._delivered, []
        return tickets

    def flush(self) -> None:
        if self._client is not None and self._client.want_write():
            self._client.loop_write()

    def wake(self) -> None:
        """Make `poll` return now."""
        with contextlib.suppress(OSError):
            self._waker.send(b"\0")

    def suspend(self, reason: str) -> None:
        """Leave the broker, which queues what comes. The next `poll` starts to reconnect."""
        if self._client is not None:
            self._client.disconnect()
            self.flush()
            self._drop(reason, expected=True)

    def close(self) -> None:
        self.suspend("stopped")
        self._closed = True
        self._selector.close()
        self._woken.close()
        self._waker.close()

    def _step(self, timeout: float) -> None:
        client = self._client or self._connect()
        if client is None:
            self._wait(timeout)
            return
        client.loop_misc()
        self.flush()
        if client.socket() is not None and (client.has_unread or self._wait(timeout)):
            self._read(client)
        if client.socket() is None:
            self._drop(self._farewell)

    def _wait(self, timeout: float) -> bool:
        """Wait for the broker or for `wake`, and say whether there is something to read."""
        link = self._client and self._client.socket()
        if self._client and link:
            writing = selectors.EVENT_WRITE if self._client.want_write() else 0
            self._selector.modify(link, selectors.EVENT_READ | writing)
        readable = False
        for key, events in self._selector.select(timeout):
            if key.fileobj is self._woken:
                self._woken.recv(4096)
            elif events & selectors.EVENT_READ:
                readable = True
        return readable

    def _read(self, client: BlockClient) -> None:
        messages, size = self._messages, 0
        while len(messages) < _BATCH_MESSAGES and size < _BATCH_BYTES:
            before = len(messages)
            client.loop_read()
            if len(messages) > before:
                size += sum(len(message.payload) for message in messages[before:])
            elif not client.has_unread:
                return

    def _connect(self) -> BlockClient | None:
        """Dial in the background, since a name lookup or a handshake may take seconds."""
        if self._attempt is None:
            if time.monotonic() >= self._retry_at:
                self._attempt = Future()
                threading.Thread(target=self._dial, args=(self._attempt,), daemon=True).start()
        elif self._attempt.done():
            attempt, self._attempt = self._attempt, None
            try:
                self._client = attempt.result()
            except OSError as failure:
                self._drop(f"cannot reach {self.broker}: {failure.strerror or failure}")
            else:
                self._link = self._client.socket()
                self._selector.register(self._link, selectors.EVENT_READ)
                self._farewell = f"{self.broker} {HUNG_UP}"
        return self._client

    def _dial(self, attempt: Future[BlockClient]) -> None:
        client = self.broker.session_client(self._name)
        client.on_connect = self._on_connect
        client.on_subscribe = self._on_subscribe
        client.on_message = self._on_message
        client.on_publish = self._on_publish
        try:
            if self._pause and self._dropped:
                # The broker may have been down, so the pause counts from a sign of life.
                socket.create_connection((self.broker.host, self.broker.port)).close()
                time.sleep(self._pause)
            if self._closed:
                return
            client.reconnect()
            attempt.set_result(client)
        except Exception as failure:
            attempt.set_exception(failure)
        self.wake()

    def _drop(self, reason: str, *, expected: bool = False) -> None:
        if self._client is not None:
            self._selector.unregister(self._link)
            self._link.close()
        self._client, self._dropped = None, True
        self._in_flight.clear()
        self._retry_at = time.monotonic() + self._retry_after
        self._retry_after = min(2 * self._retry_after, _LAST_RETRY)
        if reason != self.problem and not expected:
            log.warning("%s; trying again", reason)
        self.problem = reason

    def _on_connect(
        self, client: Client, _: object, flags: ConnectFlags, code: ReasonCode, __: object
    ) -> None:
        if code.is_failure:
            self._farewell = f"{self.broker} refused the connection: {code}"
            return
        if self._known and not flags.session_present:
            self.sessions_lost += 1
            log.warning(
                "%s has forgotten the session, and with it any queued samples: turn on its"
                " persistence",
                self.broker,
            )
        self._known = True
        self._farewell = f"lost the connection to {self.broker}"
        self.connections += 1
        if self._obsolete:
            client.unsubscribe(self._obsolete)
        if self._filters:
            client.subscribe([(topic, 1) for topic in self._filters])
        else:
            self.problem, self._retry_after = None, _FIRST_RETRY

    def _on_subscribe(
        self, client: Client, _: object, __: int, codes: list[ReasonCode], ___: object
    ) -> None:
        granted = dict(zip(self._filters, codes, strict=False))
        if refused := [topic for topic, code in granted.items() if code.is_failure]:
            self._farewell = f"{self.broker} refused the subscription to {', '.join(refused)}"
            client.disconnect()
            return
        for topic, code in granted.items():
            if code.value == 0:
                log.warning("%s grants only QoS 0 for %s: samples can be lost", self.broker, topic)
        self.problem, self._retry_after = None, _FIRST_RETRY
        self.publish(ANNOUNCEMENT, b'{"subscribed":true}', None, retain=True)
        log.info("subscribed at %s", self.broker)

    def _on_message(self, client: Client, _: object, message: MQTTMessage) -> None:
        try:
            topic = message.topic
        except UnicodeDecodeError:
            topic = "\N{REPLACEMENT CHARACTER}"
        receipt = (client, message.mid, message.qos)
        payload = bytes(message.payload)
        self._messages.append(Message(topic, payload, message.retain, message.dup, receipt))

    def _on_publish(
        self, _: Client, __: object, number: int, code: ReasonCode, ___: object
    ) -> None:
        if code.is_failure:
            log.error("%s refused a message: %s", self.broker, code)
        if (ticket := self._in_flight.pop(number, None)) is not None:
            self._delivered.append(ticket)
