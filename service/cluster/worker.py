"""The shards as a Quix Streams application, which owns partitions, state and recovery.

Quix hands over one record at a time, and a stream's state is far larger than a sample. So shards
live in memory, and write their state only when Quix flushes its sinks: the first step of a
checkpoint, before it sends the state to Kafka and commits the offsets.
"""

import contextlib
import logging
import shutil
import time
from typing import Any

from confluent_kafka import KafkaException, TopicPartition
from quixstreams import Application, State, message_context
from quixstreams.checkpointing.exceptions import (
    CheckpointConsumerCommitError,
    CheckpointProducerTimeout,
    InvalidStoredOffset,
)
from quixstreams.dataframe import StreamingDataFrame
from quixstreams.kafka.exceptions import KafkaConsumerException, KafkaProducerDeliveryError
from quixstreams.models.topics import TopicAdmin, TopicConfig, TopicManager
from quixstreams.sinks import BaseSink
from quixstreams.state.rocksdb import RocksDBOptions

from service.cluster import checkpoint, records
from service.cluster.kafka import Kafka, Writer, client_log, is_news
from service.cluster.settings import ClusterSettings
from service.cluster.shard import Shard
from service.store.database import claim

log = logging.getLogger(__name__)
for _client in ("consumer", "producer"):
    logging.getLogger(f"quixstreams.kafka.{_client}").addFilter(is_news)

_IDLE = 60.0  # seconds without a tick, after which a partition must be another worker's
_FLUSH_PATIENCE = 30.0  # seconds
# The state is read once for each partition, so it needs no large cache.
_ROCKSDB = RocksDBOptions(block_cache_size=8 << 20, write_buffer_size=16 << 20)


class CheckpointError(Exception):
    """This checkpoint must not be committed."""


_SETBACKS = (
    CheckpointError, CheckpointConsumerCommitError, CheckpointProducerTimeout, InvalidStoredOffset,
    KafkaConsumerException, KafkaException, KafkaProducerDeliveryError,
)  # fmt: skip


def run(settings: ClusterSettings) -> None:
    """Work until SIGINT or SIGTERM, which Quix takes over while it runs."""
    kafka, directory = Kafka(settings), settings.data / "worker"
    directory.mkdir(parents=True, exist_ok=True, mode=0o700)
    with contextlib.closing(claim(directory)):
        while True:
            # The state is in Kafka. A copy that is left here may be of topics that are gone.
            shutil.rmtree(directory / kafka.group, ignore_errors=True)
            kafka.wait_until_opened()
            worker = None
            try:
                worker = _Worker(settings, kafka)
                worker.run()
            except _SETBACKS as failure:
                log.warning("going back to the last checkpoint: %s", failure)
            if worker and worker.dismissed:
                return
            time.sleep(1)


class _Worker(Application):
    def __init__(self, settings: ClusterSettings, kafka: Kafka) -> None:
        admin = _Topics(kafka.address, client_log, kafka.writing)
        super().__init__(
            kafka.address,
            consumer_group=kafka.group,
            auto_offset_reset="earliest",
            commit_interval=settings.checkpoint_seconds,
            consumer_extra_config=dict(kafka.reading),
            producer_extra_config=dict(kafka.writing),
            state_dir=settings.data / "worker",
            rocksdb_options=_ROCKSDB,
            topic_manager=TopicManager(admin, kafka.group, auto_create_topics=False),
            broker_availability_timeout=0,
            loglevel=None,
        )
        self.dismissed = False
        self._inputs = self.topic(kafka.inputs, "bytes", "bytes")
        shards = _Shards(self, Writer(kafka), settings.silence)
        _under_one_key(self.dataframe(self._inputs)).update(shards.take, stateful=True).sink(shards)

    def stop(self, fail: bool = False) -> None:
        self.dismissed |= not fail
        super().stop(fail)

    def check_membership(self, offsets: dict[int, int]) -> None:
        """Commit again where a checkpoint began. Kafka refuses that of a worker it has given up.

        Quix would find out only after it has written its old state over that of the next owner.
        """
        places = [TopicPartition(self._inputs.name, *place) for place in offsets.items()]
        try:
            committed = self._consumer.commit(offsets=places, asynchronous=False) or []
        except KafkaException as failure:
            raise CheckpointError(failure.args[0].str()) from None
        if errors := [place.error.str() for place in committed if place.error]:
            raise CheckpointError(errors[0])


class _Shards(BaseSink):
    def __init__(self, worker: _Worker, writer: Writer, silence: float | None) -> None:
        super().__init__(on_client_connect_success=lambda: None)
        self._worker, self._writer, self._silence = worker, writer, silence
        self._shards: dict[int, Shard] = {}
        self._used_at: dict[int, float] = {}
        # Of the partitions in this checkpoint.
        self._stores: dict[int, State[str, bytes]] = {}
        self._first_offsets: dict[int, int] = {}

    def take(self, packed: bytes | None, state: State[str, bytes]) -> None:
        context = message_context()
        partition, offset = context.partition, context.offset
        if partition not in self._stores:
            self._open(partition, offset, state)
        elif offset > self._shards[partition].offset + 1:
            raise CheckpointError(f"partition {partition} has had another worker meanwhile")
        shard = self._shards[partition]
        if (record := records.INPUTS.unpack(packed)) is None:
            log.warning("skipping offset %d of partition %d: not from fdi", offset, partition)
        if offset > shard.offset:
            shard.take(record, offset)

    def add(self, *_: Any, **__: Any) -> None:
        """`take` has seen the record."""

    def flush(self) -> None:
        stores, self._stores = self._stores, {}
        offsets, self._first_offsets = self._first_offsets, {}
        # Out of reach until all is saved, so that a shard outlives no checkpoint that failed.
        shards = {partition: self._shards.pop(partition) for partition in stores}
        for partition, store in stores.items():
            try:
                checkpoint.read_head(store)
            except Exception as failure:
                # Quix closes the store of a partition that it loses, but would commit its offset.
                raise CheckpointError(f"partition {partition} was taken away") from failure
            shards[partition].save(store)
        if not self._writer.flush(_FLUSH_PATIENCE):
            raise CheckpointError("Kafka does not take the events")
        self._worker.check_membership(offsets)
        now = time.monotonic()
        self._used_at |= dict.fromkeys(shards, now)
        kept = {p: shard for p, shard in self._shards.items() if now - self._used_at[p] < _IDLE}
        self._shards = kept | shards

    def _open(self, partition: int, offset: int, state: State[str, bytes]) -> None:
        """What is in memory holds only if the stored state is the one that it wrote."""
        self._stores[partition], self._first_offsets[partition] = state, offset
        shard = self._shards.get(partition)
        if shard is None or shard.offset != checkpoint.read_head(state).offset:
            self._shards[partition] = Shard(partition, state, self._writer.to_api, self._silence)
            log.info("partition %d goes on from offset %d", partition, offset)


def _under_one_key(frame: StreamingDataFrame) -> StreamingDataFrame:
    """Quix keeps state by key. With one key, a tick reaches every stream of its partition.

    A key deserializer would not do, since Quix skips it for a record that has no key.
    """

    def rekey(value: Any, _: Any, timestamp: int, headers: Any) -> tuple[Any, bytes, int, Any]:
        return value, b"fdi", timestamp, headers

    return frame.__dataframe_clone__(stream=frame.stream.add_transform(rekey, expand=False))


class _Topics(TopicAdmin):
    """The API makes the topics, so a worker needs only their partitions, and not their config."""

    def inspect_topics(
        self, topic_names: list[str], timeout: float = 30
    ) -> dict[str, TopicConfig | None]:
        found = self.list_topics(timeout)
        return {
            name: TopicConfig(len(found[name].partitions), 1, {"retention.ms": "-1"})
            if name in found
            else None
            for name in topic_names
        }
