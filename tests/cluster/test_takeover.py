"""A shard and the API's overview with lists for topics, so that every moment can be chosen."""

import contextlib
import json
import random

import pytest

from service.cluster import checkpoint, records
from service.cluster.overview import Overview
from service.cluster.shard import Shard
from service.errors import UserError
from service.runtime.facade import AlarmFilter
from service.store import alarms
from service.store.database import Database
from tests.service.runtime import scenario

RIG = scenario.MONITORS["rig"]
START = records.SetMonitor("rig", RIG, "test", 0.0), records.RollCall(["rig"], 0.0)


class Store(dict):
    get_bytes, set_bytes = dict.get, dict.__setitem__

    def delete(self, key):
        self.pop(key, None)


class Partition:
    """Everything passes through its packed form."""

    def __init__(self, directory):
        self.directory, self.store, self.inputs = directory, Store(), []
        self.overview = Overview(Database(directory), writer=None)
        self.overview.follow("topics", 1, 0)
        self.take_over()
        self.send(*START)

    def take_over(self):
        self.shard = Shard(0, self.store, self._emit, silence=30)
        self._catch_up()

    def restart_api(self):
        self._commit()
        self.overview.database.close()
        self.overview = Overview(Database(self.directory), writer=None)

    def send(self, *sent):
        self.inputs += map(records.pack, sent)
        self._catch_up()

    def save(self):
        self.shard.save(self.store)

    def alarms(self):
        self._commit()
        return alarms.page(self.overview.database.connection, AlarmFilter(), 1000, None).items

    def all_that_shows(self):
        found, connection = self.alarms(), self.overview.database.connection
        trails = [alarms.audit(connection, alarm["id"]) for alarm in found]
        rejected = connection.execute("SELECT * FROM rejected").fetchall()
        outbox = connection.execute("SELECT topic, payload FROM outbox WHERE NOT retain").fetchall()
        return found, trails, rejected, outbox, {k: v.brief for k, v in self.overview.views.items()}

    def _catch_up(self):
        for offset in range(self.shard.offset + 1, len(self.inputs)):
            self.shard.take(records.INPUTS.unpack(self.inputs[offset]), offset)

    def _emit(self, event):
        self.overview.take(records.EVENTS.unpack(records.pack(event)))

    def _commit(self):
        self.overview.save_position()
        assert self.overview.commit()


@pytest.fixture
def partitions(tmp_path):
    with contextlib.ExitStack() as opened:

        def make(name="a"):
            partition = Partition(tmp_path / name)
            opened.callback(lambda: partition.overview.database.close())
            return partition

        yield make


def samples(stream, message, at=0.0):
    payload = message if isinstance(message, bytes) else json.dumps(message).encode()
    return records.Samples("rig", stream, payload, at, "topic")


def eventful():
    """Faults, repeats, bad messages, a removal, silence and a change of monitor."""
    timeline = [records.Expect("rig", "absent")]
    for step, message in enumerate(scenario.messages(batch=25)):
        streams = "cab" if step < 20 else "ba"  # c falls silent
        timeline += [samples(stream, message, 3.0 * step) for stream in streams]
        if step % 7 == 3:
            timeline += [samples("a", message, 3.0 * step), samples("b", b"{", 3.0 * step)]
        if step % 3 == 2:
            timeline.append(records.Tick(3.0 * step, 0.0))
        if step == 10:
            timeline.append(records.Remove("rig", "b", "request", "ann", 30.0))
    return [*timeline, records.SetMonitor("rig", None, "ann", 200.0), records.RollCall([], 200.0)]


@pytest.mark.parametrize("seed", range(4))
def test_takeovers_at_any_moments_change_nothing(partitions, seed):
    calm, troubled, chance = partitions("calm"), partitions("troubled"), random.Random(seed)
    for record in eventful():
        calm.send(record)
        assert troubled.shard.offset == calm.shard.offset - 1
        for blow, share in (("save", 0.1), ("restart_api", 0.03), ("take_over", 0.15)):
            if chance.random() < share:
                getattr(troubled, blow)()
        troubled.send(record)
    assert troubled.all_that_shows() == calm.all_that_shows()
    causes = {(alarm["stream"], alarm["cause"]) for alarm in calm.alarms()}
    assert causes >= {("a", "fault"), ("b", "fault"), ("c", "silence"), ("absent", "silence")}
    assert calm.overview.views["rig", "a"].brief["samples"] == scenario.ROWS


def in_alarm(partition):
    partition.send(*(samples("a", m) for m in scenario.messages(0, 250)), records.Tick(1.0, 0.0))
    partition.save()
    assert [alarm["state"] for alarm in partition.alarms()] == ["unacknowledged"]
    return partition


def test_a_damaged_stream_starts_afresh_and_its_alarm_is_closed(partitions):
    partition = in_alarm(partitions())
    partition.store["stream/0"] = partition.store["stream/0"][:-1] + b"?"
    partition.take_over()
    partition.send(records.Tick(2.0, 0.0), records.Tick(9.0, 0.0))
    assert [alarm["state"] for alarm in partition.alarms()] == ["closed"]
    assert any("rig/a: the saved stream is damaged" in p for p in partition.overview.problems())


def test_records_that_kafka_has_deleted_are_reported(partitions):
    partition = in_alarm(partitions())
    partition.shard.take(records.Tick(9.0, 0.0), partition.shard.offset + 4)
    assert any("3 records were lost" in problem for problem in partition.overview.problems())


def test_a_partition_that_has_lost_its_state_asks_for_the_monitors(partitions):
    partition = in_alarm(partitions())
    assert not partition.overview.forgetful
    Shard(0, Store(), partition.overview.take).take(records.Tick(9.0, 0.0), 100)
    assert partition.overview.forgetful


@pytest.mark.parametrize(("topics", "end"), [("others", 99), ("topics", 0)])
def test_new_topics_close_the_alarms_and_are_read_from_their_start(partitions, topics, end):
    partition = in_alarm(partitions())
    partition.overview.position.offset = 5
    partition.overview.follow(topics, 1, end)
    assert [alarm["state"] for alarm in partition.alarms()] == ["closed"]
    assert (partition.overview.position.offset, partition.overview.position.stamps) == (0, {})


def test_more_partitions_are_refused(partitions):
    with pytest.raises(UserError, match="had 1 partitions and now have 2"):
        partitions().overview.follow("topics", 2, 0)


def test_format_1_stays_readable_and_a_later_one_is_refused():
    packed = b"\x01\x96\xa7Samples\xa3rig\xa1a\xc4\x02{}\xcb?\xf8\0\0\0\0\0\0\xa5topic"
    assert records.INPUTS.unpack(packed) == samples("a", {}, 1.5)
    for foreign in (None, b"", b"\x01", b"\x01\xc1", b'{"t": 1}', b"\n"):
        assert records.INPUTS.unpack(foreign) is None
    with pytest.raises(UserError, match="format 2"):
        checkpoint.read_head(Store(head=b"\x02" + packed[1:]))
