"""Makes the service's subscriptions at the embedded broker, so that they keep their order.

nats-server limits the unacknowledged messages of each subscription, and those of the whole session.
At the first limit it waits. At the second it skips messages, and sends them later, behind newer
ones. One setting gives both, but a subscription keeps the value that it was made under. So they
are made in a short private run with a narrow window, and the broker then runs with a wide one.
"""

import json
import logging
import time
from collections.abc import Sequence
from pathlib import Path

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode

from service.mqtt.broker import Broker
from service.mqtt.embedded import NARROW_WINDOW, EmbeddedBroker

log = logging.getLogger(__name__)

# Other clients subscribe under the wide window, and each gets 65,535 in all.
_WIDEST_WINDOW = 16_383
_PATIENCE = 30.0  # seconds


def wide_window(filters: Sequence[str]) -> int:
    """Twice the subscriptions' sum: a repeat that crosses its acknowledgement takes a place too."""
    return min(2 * NARROW_WINDOW * len(filters), _WIDEST_WINDOW)


def enrol(
    directory: Path, username: str | None, password: str | None, name: str, filters: Sequence[str]
) -> None:
    """Subscribe the session `name`, unless that is done. The broker must not be running."""
    receipt, wanted = directory / "enrolled", json.dumps([name, *sorted(filters)]).encode()
    if receipt.exists() and receipt.read_bytes() == wanted:
        return
    private = EmbeddedBroker(directory, "127.0.0.1", 0, username, password)
    try:
        private.start()
        _subscribe(private.broker, name, filters)
        receipt.write_bytes(wanted)
    except OSError as failure:
        log.warning("the embedded broker may deliver a backlog out of order: %s", failure)
    finally:
        private.stop()


def _subscribe(broker: Broker, name: str, filters: Sequence[str]) -> None:
    """Acknowledge nothing, so that what is queued stays so."""
    client = Client(CallbackAPIVersion.VERSION2, name, clean_session=False, manual_ack=True)
    if broker.username:
        client.username_pw_set(broker.username, broker.password)
    answers: list[object] = []
    client.on_subscribe = lambda *answer: answers.append(answer)
    client.connect(broker.host, broker.port)
    client.subscribe([(topic, 1) for topic in filters])
    deadline = time.monotonic() + _PATIENCE
    try:
        while not answers:
            if client.loop(0.1) != MQTTErrorCode.MQTT_ERR_SUCCESS or time.monotonic() > deadline:
                raise ConnectionError("it did not answer a subscription")
    finally:
        client.disconnect()
