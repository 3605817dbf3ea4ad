"""The three topics, and clients that are set up to reach them."""

import contextlib
import logging
import time
from collections.abc import Iterator
from typing import Any

from confluent_kafka import Consumer, KafkaError, KafkaException, Producer, TopicPartition
from confluent_kafka.admin import AdminClient, NewTopic

from service.cluster import records
from service.cluster.settings import ClusterSettings
from service.decode import limits
from service.errors import UserError


def is_news(record: logging.LogRecord) -> bool:
    """librdkafka warns of each property that is meant for the other kind of client."""
    return "CONFWARN" not in record.getMessage()


log = logging.getLogger(__name__)
client_log = logging.getLogger(f"{__name__}.client")
client_log.addFilter(is_news)

RECORD_BYTES = 2 * limits.MESSAGE_BYTES
_PATIENCE = 5.0  # seconds for one request
_USUAL_REPLICAS = 3
_STATE_TOPIC = {
    "cleanup.policy": "compact",
    # A checkpoint that a crash cut short must not displace the last whole one.
    "min.compaction.lag.ms": "600000",
    # A recovery reads all that is not yet compacted, which includes the newest segment.
    "segment.bytes": str(128 << 20),
}


class Kafka:
    def __init__(self, settings: ClusterSettings) -> None:
        self._settings = settings
        self.address = settings.kafka
        self.inputs = f"{settings.kafka_prefix}.inputs"
        self.events = f"{settings.kafka_prefix}.events"
        self.group = f"{settings.kafka_prefix}.workers"
        self.state = f"changelog__{self.group}--{self.inputs}--default"  # as Quix names it
        self.partitions = 0  # of the inputs, once they are found
        self.identity = ""  # tells these topics from others of the same names
        given = {**settings.read_properties(), "bootstrap.servers": settings.kafka}
        self.reading: dict[str, Any] = {"session.timeout.ms": 10_000, **given}
        self.writing: dict[str, Any] = {
            "message.max.bytes": RECORD_BYTES,
            "compression.type": "lz4",
            **given,
            "enable.idempotence": True,
            "acks": "all",
            "partitioner": "murmur2",
        }
        with self.explained():
            self._admin = AdminClient(given, logger=client_log)

    def make_topics(self) -> None:
        """Make those that are missing. Those that exist stay as they are."""
        settings = self._settings
        kept = {"retention.ms": str(round(settings.journal_days * 86_400_000))}
        self._make(self.inputs, settings.kafka_partitions, kept)
        self._make(self.state, self.partitions, _STATE_TOPIC)
        self._make(self.events, 1, kept)
        if self.partitions != settings.kafka_partitions:
            log.warning("%s keeps the %d partitions that it has", self.inputs, self.partitions)

    def wait_until_opened(self) -> None:
        """The API writes the first event last, so no sample can come before its monitor."""
        told = False
        while not (self.events in self._survey().topics and self.end_of_events()):
            if not told:
                log.info("waiting for `fdi cluster api` to set up the topics at %s", self.address)
            told = True
            time.sleep(0.5)

    def end_of_events(self) -> int:
        with contextlib.closing(self._reader()) as reader:
            while True:
                try:
                    events = TopicPartition(self.events, 0)
                    return int(reader.get_watermark_offsets(events, _PATIENCE)[1])
                except KafkaException as failure:
                    self._pause_after(failure)

    def read_events(self, offset: int) -> Consumer:
        reader = self._reader()
        reader.assign([TopicPartition(self.events, 0, offset)])
        return reader

    @contextlib.contextmanager
    def explained(self) -> Iterator[None]:
        try:
            yield
        except KafkaException as failure:
            raise UserError(f"Kafka at {self.address}: {failure.args[0].str()}") from None

    def _reader(self) -> Consumer:
        position = {"group.id": self.events, "auto.offset.reset": "earliest"}
        with self.explained():
            return Consumer(
                {**self.reading, **position, "enable.auto.commit": False}, logger=client_log
            )

    def _make(self, topic: str, partitions: int, config: dict[str, str]) -> None:
        found = self._survey()
        if topic not in found.topics:
            replicas = self._settings.kafka_replicas or min(len(found.brokers), _USUAL_REPLICAS)
            config = {**config, "max.message.bytes": str(RECORD_BYTES)}
            with self.explained():
                new = NewTopic(topic, partitions, replicas, config=config)
                self._admin.create_topics([new])[topic].result()
            log.info("made the topic %s", topic)
        while not (topic in found.topics and found.topics[topic].partitions):
            time.sleep(0.1)
            found = self._survey()

    def _survey(self) -> Any:
        while True:
            try:
                found = self._admin.list_topics(timeout=_PATIENCE)
            except KafkaException as failure:
                self._pause_after(failure)
                continue
            if self.inputs in found.topics:
                self.partitions = len(found.topics[self.inputs].partitions)
            self.identity = f"{self.inputs} of {found.cluster_id}"
            return found

    def _pause_after(self, failure: KafkaException) -> None:
        self._admin.poll(0)  # logs the cause, such as a refused certificate
        log.warning("Kafka at %s: %s; trying again", self.address, failure.args[0].str())
        time.sleep(1)


class Writer:
    """Keeps the order of its records, and tries for as long as Kafka is away. For any thread."""

    def __init__(self, kafka: Kafka) -> None:
        self._kafka = kafka
        self._refusal: str | None = None
        config = {
            **kafka.writing,
            "message.timeout.ms": 0,
            "on_delivery": self._on_failure,
            "delivery.report.only.error": True,
        }
        with kafka.explained():
            self._producer = Producer(config, logger=client_log)

    def to_stream(self, record: records.ForStream) -> None:
        self._send(self._kafka.inputs, record, f"{record.monitor}/{record.stream}".encode())

    def to_all(self, record: records.Input) -> None:
        for partition in range(self._kafka.partitions):
            self._send(self._kafka.inputs, record, partition=partition)

    def to_api(self, event: records.Event) -> None:
        self._send(self._kafka.events, event, partition=0)

    def flush(self, patience: float) -> bool:
        """Say whether Kafka has all. If it refuses a record for good, nothing may go on."""
        waiting = self._producer.flush(patience)
        if self._refusal:
            raise UserError(self._refusal)
        return not waiting

    def _send(
        self, topic: str, record: records.Record, key: bytes | None = None, partition: int = -1
    ) -> None:
        packed = records.pack(record)
        while True:
            try:
                self._producer.produce(topic, packed, key, partition)
            except BufferError:
                self.flush(0.1)
            except KafkaException as failure:
                raise UserError(_refusal(topic, failure.args[0])) from None
            else:
                return

    def _on_failure(self, error: KafkaError | None, message: Any) -> None:
        if error is not None:
            self._refusal = _refusal(message.topic(), error)


def _refusal(topic: str, error: KafkaError) -> str:
    return f"Kafka refuses a record for {topic}: {error.str()}"
