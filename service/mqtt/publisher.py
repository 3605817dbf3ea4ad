"""Sends a recording to a stream, at its own pace or as fast as the broker takes it."""

import logging
import math
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from types import TracebackType
from typing import Self

import msgspec
import numpy as np
from paho.mqtt.client import Client
from paho.mqtt.reasoncodes import ReasonCode

from service.errors import UserError
from service.mqtt.broker import ANNOUNCEMENT, HUNG_UP, WINDOW, Broker
from service.recordings.chunk import Chunk

log = logging.getLogger(__name__)

_PATIENCE = 60.0  # seconds without an answer before giving up
_START_UP = 5.0  # seconds to wait for a broker, then for a service, that may just be starting
_SHORTEST_WAIT = 0.02  # seconds; rows that fall due sooner than this share a message
_MOST_ROWS, _MOST_VALUES = 500, 20_000  # in one message


class Publisher:
    """Publishes at QoS 1, in order, and sends again after a lost connection. Use it in `with`."""

    def __init__(self, broker: Broker, patience: float = _PATIENCE) -> None:
        self._broker, self._patience = broker, patience
        self._client = broker.client()
        self._client.reconnect_delay_set(1, 2)
        self._client.on_connect = self._on_connect
        self._client.on_disconnect = self._on_disconnect
        self._client.on_publish = self._on_publish
        self._changed = threading.Condition()
        self._unanswered = 0
        self._accepted = False
        self._refusal: str | None = None

    def __enter__(self) -> Self:
        self._dial()
        self._client.loop_start()
        try:
            self._wait(most_unanswered=0)
        except BaseException:
            self._close()
            raise
        return self

    def __exit__(
        self, kind: type[BaseException] | None, _: BaseException | None, __: TracebackType | None
    ) -> None:
        try:
            if kind is None:
                self._wait(most_unanswered=0)
        finally:
            self._close()

    def send(self, topic: str, payload: bytes) -> None:
        self._wait(most_unanswered=WINDOW - 1)
        with self._changed:
            self._unanswered += 1
        self._client.publish(topic, payload, qos=1)

    def finds_service(self) -> bool:
        """Wait a little for the sign that a service has subscribed at this broker."""
        announced = threading.Event()
        self._client.on_message = lambda *_: announced.set()
        self._client.subscribe(ANNOUNCEMENT)
        return announced.wait(_START_UP)

    def _dial(self) -> None:
        deadline = time.monotonic() + _START_UP
        while True:
            try:
                self._client.reconnect()
                return
            except OSError as failure:
                absent = isinstance(failure, ConnectionRefusedError)
                if not absent or time.monotonic() > deadline:
                    hint = "; is `fdi serve` or your broker running?" if absent else ""
                    cause = failure.strerror or failure
                    raise UserError(f"cannot reach {self._broker}: {cause}{hint}") from None
            time.sleep(0.1)

    def _wait(self, most_unanswered: int) -> None:
        with self._changed:
            in_time = self._changed.wait_for(
                lambda: self._refusal or (self._accepted and self._unanswered <= most_unanswered),
                self._patience,
            )
        if self._refusal:
            raise UserError(f"{self._broker} {self._refusal}")
        if not in_time:
            raise UserError(f"{self._broker} has not answered for {self._patience:g} s")

    def _close(self) -> None:
        self._client.disconnect()
        self._client.loop_stop()

    def _on_connect(
        self, _: Client, __: object, ___: object, code: ReasonCode, *____: object
    ) -> None:
        with self._changed:
            if code.is_failure and not self._accepted:
                self._refusal = (
                    f"refused the connection: {code}; set FDI_MQTT_USERNAME and FDI_MQTT_PASSWORD"
                )
            self._accepted |= not code.is_failure
            self._changed.notify_all()

    def _on_disconnect(self, *_: object) -> None:
        with self._changed:
            if not self._accepted and not self._refusal:
                self._refusal = HUNG_UP
            self._changed.notify_all()

    def _on_publish(self, _: Client, __: object, ___: int, code: ReasonCode, *____: object) -> None:
        with self._changed:
            if code.is_failure:
                self._refusal = f"refused a message: {code}"
            self._unanswered -= 1
            self._changed.notify_all()


def publish_chunks(
    broker: Broker,
    to: str,
    names: Sequence[str],
    chunks: Iterable[Chunk],
    speed: float = 1.0,
    batch: int | None = None,
) -> int:
    """Send rows to the stream `MONITOR/STREAM`, `speed` times as fast as their clock runs.

    A message holds `batch` rows, or by default those that are due. Returns the number of rows.
    """
    topic = samples_topic(to)
    if "t" in names:
        raise UserError("a column is named t but is not the time; rename it, or say --time t")
    most = batch or max(1, min(_MOST_ROWS, _MOST_VALUES // len(names)))
    sent = 0
    with Publisher(broker) as publisher:
        if not publisher.finds_service():
            log.warning("no service has subscribed at %s, so the samples may go unheard", broker)
        for rows in _paced(chunks, speed, most, fixed=batch is not None):
            for payload in payloads(names, rows):
                publisher.send(topic, payload)
            sent += len(rows.t)
    return sent


def samples_topic(to: str) -> str:
    monitor, slash, stream = to.partition("/")
    if not (monitor and slash and stream) or any(
        c in "/+# " or not c.isprintable() for c in monitor + stream
    ):
        raise UserError(f"--to: give MONITOR/STREAM, with no blank, + or #, not {to!r}")
    return f"fdi/{monitor}/{stream}/samples"


def parse_speed(text: str) -> float:
    try:
        speed = math.inf if text.lower() == "max" else float(text.lower().removesuffix("x"))
    except ValueError:
        speed = math.nan
    if not speed > 0:
        raise UserError(f"--speed: give a positive factor or `max`, not {text!r}")
    return speed


def payloads(names: Sequence[str], rows: Chunk) -> Iterator[bytes]:
    """Encode rows. A bad value is null and an absent one has no key, so a gap splits a batch."""
    present = ~np.isnan(rows.values) | rows.bad
    edges = np.flatnonzero((present[1:] != present[:-1]).any(axis=1)) + 1
    for start, stop in zip([0, *edges], [*edges, len(rows.t)], strict=True):
        columns = {"t": rows.t[start:stop].tolist()}
        for column in np.flatnonzero(present[start]).tolist():
            columns[names[column]] = rows.values[start:stop, column].tolist()
        single = stop - start == 1
        yield msgspec.json.encode({k: v[0] for k, v in columns.items()} if single else columns)


def _paced(chunks: Iterable[Chunk], speed: float, most: int, *, fixed: bool) -> Iterator[Chunk]:
    started, elapsed, last = time.monotonic(), 0.0, None
    for chunk in chunks:
        # A clock that steps back costs no time.
        steps = np.diff(chunk.t, prepend=chunk.t[0] if last is None else last).clip(min=0)
        due = started + (elapsed + steps.cumsum()) / speed
        elapsed, last = elapsed + steps.sum(), chunk.t[-1]
        start = 0
        while start < len(due):
            stop = min(start + most, len(due))
            if not fixed:
                horizon = max(due[start], time.monotonic()) + _SHORTEST_WAIT
                stop = min(stop, int(np.searchsorted(due, horizon)))
            if (wait := due[stop - 1] - time.monotonic()) > 0:
                time.sleep(wait)
            yield chunk[start:stop]
            start = stop
