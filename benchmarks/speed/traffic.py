"""A broker, consumers and a source of messages, all on loopback."""

import contextlib
import itertools
import os
import shutil
import socket
import struct
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import msgspec
import psutil

from benchmarks.speed import masses
from tests.service.brokers import Listener, Mosquitto, eventually
from tests.service.running import AsProcess

_CONNECT = b"\x10\x0c\x00\x04MQTT\x04\x02\x00\x00\x00\x00"  # 3.1.1, clean session, no keep-alive
_ANSWER_BYTES = 4  # of a CONNACK, and of a PUBACK


@contextlib.contextmanager
def mosquitto():
    """Yield a broker of its own, set up as the manual advises."""
    program = shutil.which("mosquitto", path=os.environ["PATH"] + ":/usr/sbin:/usr/local/sbin")
    if not program:
        sys.exit("this benchmark needs Mosquitto: `apt install mosquitto`")
    with (
        tempfile.TemporaryDirectory() as folder,
        Mosquitto(program, Path(folder), "max_inflight_messages 1000") as broker,
    ):
        yield broker


@contextlib.contextmanager
def service(broker, monitors=None, **settings):
    """Yield `fdi serve`, once it is subscribed."""
    monitors = monitors or {"masses": masses.MONITOR}
    with AsProcess(broker.directory / "fdi", monitors, broker=broker.url, **settings) as live:
        yield live


@contextlib.contextmanager
def script(broker, name):
    """Yield the process of one of the `scripts`, once it is subscribed."""
    command = [sys.executable, "-m", "benchmarks.speed.scripts", name, str(broker.port)]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        try:
            assert process.stdout.readline(), f"the script {name} did not start"
            yield process
        finally:
            process.kill()


def cpu_seconds(process):
    """Of all its threads, and of the system on their behalf."""
    return sum(psutil.Process(process.pid).cpu_times()[:2])


def resident_bytes(process):
    return psutil.Process(process.pid).memory_info().rss


def in_turn(monitor, columns, batch=1):
    """Return the topics and payloads for columns of shape (streams, rows), stream after stream."""
    streams, rows = columns["t"].shape
    lists = {name: column.tolist() for name, column in columns.items()}
    places = range(rows) if batch == 1 else [slice(r, r + batch) for r in range(0, rows, batch)]
    return [
        (
            f"fdi/{monitor}/{stream}/samples",
            msgspec.json.encode({name: column[stream][place] for name, column in lists.items()}),
        )
        for place, stream in itertools.product(places, range(streams))
    ]


def publish(broker, messages, rate=None):
    """Send at QoS 1, `rate` a second or all at once. Return when each left, on `time.monotonic`.

    The packets are made beforehand: paho would cost as much as the consumer under test, and
    could not outrun it.
    """
    packets = [_packet(index % 65_535 + 1, *message) for index, message in enumerate(messages)]
    left = []
    with socket.create_connection(("127.0.0.1", broker.port)) as link:
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        answers = _ANSWER_BYTES * (1 + len(packets))
        reader = threading.Thread(target=link.makefile("rb").read, args=(answers,))
        reader.start()
        link.sendall(_CONNECT)
        started = time.monotonic()
        while len(left) < len(packets):
            now = time.monotonic()
            due = int((now - started) * rate) + 1 if rate else len(left) + 100
            some = packets[len(left) : due]
            link.sendall(b"".join(some))
            left += [now] * len(some)
            if rate:
                time.sleep(max(0, started + len(left) / rate - time.monotonic()))
        reader.join()
    return left


def _packet(number, topic, payload):
    body = struct.pack(f"!H{len(topic)}sH", len(topic), topic.encode(), number) + payload
    head, length = bytearray(b"\x32"), len(body)
    while length > 127:
        head.append(length & 127 | 128)
        length >>= 7
    return bytes([*head, length]) + body


class Alarms(Listener):
    """Notes when each alarm of the `masses` is first heard of."""

    def __init__(self, broker):
        super().__init__(broker.address, "fdi/masses/+/alarms")
        self._heard, self._read = {}, 0

    def heard(self):
        """Return the times on `time.monotonic`, by stream and row."""
        for message in self.messages[self._read :]:
            alarm, self._read = msgspec.json.decode(message.payload), self._read + 1
            if alarm["kind"] == "fault":
                key = int(alarm["stream"]), round(alarm["raised_at"] / masses.PERIOD)
                self._heard.setdefault(key, message.timestamp)
        return self._heard

    def wait_for(self, stream, row):
        return eventually(lambda: self.heard().get((stream, row)), patience=300)
