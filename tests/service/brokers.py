"""Real brokers on loopback, and a client that listens to them."""

import collections
import getpass
import json
import os
import socket
import subprocess
import threading
import time

from paho.mqtt.client import CallbackAPIVersion, Client

from service.mqtt.broker import Broker
from service.mqtt.embedded import REDELIVERY_PAUSE, EmbeddedBroker
from service.mqtt.publisher import Publisher

_WORKERS = int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", "1"))
_WORKER = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw")) % _WORKERS
_recent_ports = collections.deque(maxlen=100)


def free_port():
    """A port also looks free while its server is stopped, so each worker keeps to its own share."""
    while True:
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            port = probe.getsockname()[1]
        # Linux hands out only odd ports here.
        if port // 2 % _WORKERS == _WORKER and port not in _recent_ports:
            _recent_ports.append(port)
            return port


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def eventually(condition, patience=90):
    """Return the first true value of `condition()`. The patience only ends a hung test."""
    deadline, pause = time.monotonic() + patience, 0.01
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(pause)
        pause = min(1.3 * pause, 0.25)
    return value


class LocalBroker:
    """Keeps its port and its queues from `stop` to the next `start`."""

    pause = 0.0

    def __init__(self, directory):
        directory.mkdir(parents=True, exist_ok=True)
        self.directory, self.port = directory, free_port()
        self.address = Broker("127.0.0.1", self.port)
        self.url = str(self.address)

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()

    def restart(self):
        self.stop()
        self.start()


class Mosquitto(LocalBroker):
    """Set up as the manual advises. `lines` go at the end of its config, after the listener."""

    def __init__(self, program, directory, *lines):
        super().__init__(directory)
        self.program, self.lines = program, lines

    def start(self):
        config = self.directory / "mosquitto.conf"
        settings = [
            f"user {getpass.getuser()}",
            "persistence true",
            f"persistence_location {self.directory}/",
            "max_queued_messages 1000000",
            "set_tcp_nodelay true",
            f"listener {self.port} 127.0.0.1",
            "allow_anonymous true",
            *self.lines,
        ]
        config.write_text("\n".join(settings) + "\n")
        log = self.directory / "mosquitto.log"
        with log.open("ab") as output:
            self.process = subprocess.Popen([self.program, "-c", config], stderr=output)
        eventually(lambda: self.process.poll() is not None or listening(self.port))
        assert self.process.poll() is None, log.read_text()

    def stop(self):
        self.process.terminate()
        self.process.wait()


class Embedded(LocalBroker):
    pause = REDELIVERY_PAUSE

    def start(self):
        self.server = EmbeddedBroker(self.directory, "127.0.0.1", self.port)
        self.server.start()

    def stop(self):
        self.server.stop()


def send(broker, topic, *messages):
    """Publish bytes, or anything else as JSON, and return once the broker has them."""
    with Publisher(broker) as publisher:
        for message in messages:
            payload = message if isinstance(message, bytes) else json.dumps(message).encode()
            publisher.send(topic, payload)


class Listener:
    """Collects the messages on a topic filter. With a `session` it misses none while away."""

    def __init__(self, broker, topic, session=None):
        self.messages = []
        self._subscribed = threading.Event()
        self._client = client = Client(CallbackAPIVersion.VERSION2, session, not session)
        client.connect_async(broker.host, broker.port)
        client.reconnect_delay_set(0.2, 0.5)
        client.on_connect = lambda *_: client.subscribe(topic, qos=1)
        client.on_subscribe = lambda *_: self._subscribed.set()
        client.on_message = lambda _, __, message: self.messages.append(message)

    def __enter__(self):
        self._client.loop_start()
        eventually(self._subscribed.is_set)
        return self

    def __exit__(self, *_):
        self._client.disconnect()
        self._client.loop_stop()

    def publish(self, topic, payload, qos=1, retain=False):
        self._client.publish(topic, payload, qos, retain).wait_for_publish()

    def json(self):
        return [json.loads(message.payload) for message in self.messages if message.payload]
