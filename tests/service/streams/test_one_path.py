"""However the samples come, the alarms are the same."""

import json

import numpy as np
import pytest

import fdi_engine
from service.decode.message import Message
from tests.engine import rig
from tests.service.streams.bench import NOW, Bench, as_batch, faulty, samples


def troubled():
    """Two faults, with a dead sensor, a lost sample, a long gap and a restarted clock between."""
    first = faulty(700, start=100, stop=250)
    for sample in first[450:500]:
        sample["w"] = None
    del first[560]
    later = samples(100, seed=2, first=500.0)
    return first + later + faulty(300, seed=3, start=100)


@pytest.fixture(scope="module")
def singly():
    bench = Bench()
    for sample in troubled():
        bench.send([sample])
    return bench


def test_the_troubles_are_told_apart(singly):
    assert [(a["cause"], a["active"]) for a in singly.alarms] == [
        ("fault", False),
        ("signals", False),
        ("silence", False),
        ("fault", True),
    ]
    assert singly.stream()["samples"] == len(troubled())


def test_an_alarm_follows_the_engine():
    bench = Bench()
    bench.send(faulty(stop=350))
    result = fdi_engine.Monitor(rig.spec()).run(as_batch(faulty(stop=350)))
    rows = np.flatnonzero(result.alarm)
    (alarm,) = bench.alarms
    assert alarm["raised_at"] == rows[0] * rig.PERIOD
    assert alarm["cleared_at"] == (rows[-1] + 1) * rig.PERIOD
    assert alarm["suspects"] == list(result.suspects[rows[-1]])


@pytest.mark.parametrize("size", [7, 5000])
def test_batches_give_the_same_changes(singly, size):
    bench, some = Bench(), troubled()
    for start in range(0, len(some), size):
        bench.send([as_batch(some[start : start + size])])
    assert bench.changes == singly.changes
    assert bench.pipeline.save("rig", "a") == singly.pipeline.save("rig", "a")


def test_a_table_gives_the_same_alarms(singly):
    bench = Bench()
    table = [[np.inf if value is None else value for value in s.values()] for s in troubled()]
    bench.keep(bench.pipeline.feed_table("rig", "a", np.array(table)))
    bench.keep(bench.pipeline.finish())
    assert bench.alarms == singly.alarms


def test_other_streams_in_the_same_call_change_nothing(singly):
    bench, some = Bench(), troubled()
    other = faulty(len(some), seed=9, start=30)
    messages = [
        Message("rig", name, json.dumps(sample).encode(), NOW)
        for trio in zip(other, some, other, strict=True)
        for name, sample in zip("zab", trio, strict=True)
    ]
    bench.keep(bench.pipeline.feed(messages))
    assert [c for c in bench.changes if c.alarm["stream"] == "a"] == singly.changes
    assert len(bench.alarms) == len(singly.alarms) + 2


def test_saving_and_restoring_anywhere_changes_nothing(singly):
    benches, some, changes = [Bench(), Bench()], troubled(), []
    for turn, start in enumerate(range(0, len(some), 11)):
        bench, following = benches[turn % 2], benches[1 - turn % 2]
        changes += bench.send(some[start : start + 11]).changes
        changes += following.pipeline.restore("rig", "a", bench.pipeline.save("rig", "a")).changes
    assert changes == singly.changes
    assert following.stream(detail=True) == singly.stream(detail=True)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda saved: saved[:-1], "checksum"),
        (lambda saved: saved[:50] + bytes([saved[50] ^ 1]) + saved[51:], "checksum"),
        (lambda saved: saved[:4] + b"\x09" + saved[5:], "format 9"),
        (lambda saved: b"", "not the saved state"),
    ],
)
def test_damaged_state_is_refused_and_changes_nothing(singly, damage, message):
    saved = singly.pipeline.save("rig", "a")
    with pytest.raises(fdi_engine.StateError, match=message):
        singly.pipeline.restore("rig", "a", damage(saved))
    assert singly.pipeline.save("rig", "a") == saved
