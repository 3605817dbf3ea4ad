"""From MQTT to Kafka: a message is acknowledged only once Kafka has it.

So a bridge may stop at any moment. The broker sends again what was not acknowledged, and the
workers know it for a repeat.
"""

import contextlib
import logging
import time
from collections import Counter
from collections.abc import Sequence
from typing import NoReturn

from service.cluster import records
from service.cluster.kafka import Kafka, Writer
from service.cluster.settings import ClusterSettings
from service.decode.message import DecodeError, check_name
from service.decode.patterns import Pattern, disjoint_filters
from service.decode.router import Router
from service.decode.values import check_size
from service.errors import UserError
from service.mqtt.session import Message, Session
from service.runtime.ingest import open_session, session_name
from service.runtime.recovery import restore_router
from service.store.database import Database, explained
from service.store.rejected import LONGEST_NAME

log = logging.getLogger(__name__)

_TICK = 1.0  # seconds
_ABSENCE = 10.0  # seconds: after so long without Kafka, silence is not the sources' fault


def run(settings: ClusterSettings, topics: Sequence[str]) -> None:
    """Carry the messages of these filters, by default of all that the sources need."""
    broker, router, kafka = settings.find_broker(), Router(settings.sources), Kafka(settings)
    filters = _checked(topics) or router.topics
    with contextlib.ExitStack() as parts:
        database = parts.enter_context(contextlib.closing(Database(settings.data / "bridge")))
        parts.enter_context(explained(database.path))
        name = session_name(database, settings.mqtt_client_id)
        session = open_session(database, broker, name, filters, 0.0)
        parts.callback(session.close)
        restore_router(database, router)
        kafka.wait_until_opened()
        log.info("carrying %s to %s", ", ".join(filters), kafka.inputs)
        Bridge(name, session, router, database, Writer(kafka)).run()


class Bridge:
    def __init__(
        self, name: str, session: Session, router: Router, database: Database, writer: Writer
    ) -> None:
        self._name, self._session, self._router = name, session, router
        self._database, self._writer = database, writer
        self._counts: Counter[str] = Counter()
        self._sessions_lost = 0

    def run(self) -> NoReturn:
        session, next_tick = self._session, 0.0
        listening_since = last_round = time.time()
        while True:
            delivered = session.poll(max(next_tick - time.monotonic(), 0))
            now = time.time()
            if session.problem or now - last_round > _ABSENCE:
                listening_since = now
            last_round = now
            self._forward(delivered, now)
            if time.monotonic() >= next_tick:
                next_tick = time.monotonic() + _TICK
                self._tick(now, listening_since)
            self._wait_for_kafka()
            session.acknowledge(delivered)
            session.flush()

    def _forward(self, delivered: list[Message], now: float) -> None:
        router, writer = self._router, self._writer
        self._counts["messages"] += len(delivered)
        for topic, payload, retained, marked, (_, packet, _) in delivered:
            if retained:
                self._counts["retained"] += 1
                continue
            try:
                messages = router.route(topic, payload, now)
            except DecodeError as error:
                writer.to_api(records.rejection(None, now, topic, error.key, str(error), payload))
                continue
            for message in messages:
                self._send(records.Samples(*message, topic[:LONGEST_NAME], packet, marked))
        if router.changed:
            self._database.set_fact("router", router.save())
            self._database.commit()
        while router.commands:
            self._session.command(*router.commands.pop(0))

    def _send(self, samples: records.Samples) -> None:
        """The worker reads the payload. Here it only has to fit into a record."""
        try:
            check_sendable(samples)
        except DecodeError as error:
            place = samples.at, samples.topic, (samples.monitor, samples.stream)
            self._writer.to_api(records.rejection(None, *place, str(error), samples.payload))
        else:
            self._writer.to_stream(samples)

    def _tick(self, now: float, listening_since: float) -> None:
        session = self._session
        self._counts["sessions_lost"] = session.sessions_lost - self._sessions_lost
        self._sessions_lost = session.sessions_lost
        self._writer.to_all(records.Tick(now, listening_since))
        self._writer.to_api(records.BridgePulse(self._name, now, session.problem, self._counts))
        self._counts.clear()

    def _wait_for_kafka(self) -> None:
        """Leave the samples with the MQTT broker for as long as Kafka does not take them."""
        away = time.monotonic() + _ABSENCE
        while not self._writer.flush(_TICK):
            if time.monotonic() >= away and not self._session.problem:
                log.warning("Kafka does not answer; %s queues meanwhile", self._session.broker)
                self._session.suspend(f"away from {self._session.broker} until Kafka answers")


def check_sendable(samples: records.Samples) -> None:
    check_name(samples.monitor, "monitor")
    check_name(samples.stream, "stream")
    check_size(samples.payload)


def _checked(topics: Sequence[str]) -> list[str]:
    patterns = [Pattern(topic) for topic in topics]
    for topic, pattern in zip(topics, patterns, strict=True):
        if topic.startswith(("$share/", "$queue/")):
            raise UserError(f"--topic {topic}: a shared subscription mixes up a stream's order")
        if problem := pattern.problem() if topic else "it is empty":
            raise UserError(f"--topic {topic}: {problem}")
    filters = disjoint_filters(patterns)
    if len(filters) < len(topics):
        raise UserError("--topic: two filters match the same topic")
    return filters
