"""Bad data has its own alarms, and is never taken for a fault of the plant."""

import pytest

from tests.engine import rig
from tests.service.streams.bench import NOW, Bench, as_batch, faulty, samples


def without(some, signal, start, stop, bad=False):
    for sample in some[start:stop]:
        if bad:
            sample[signal] = None
        else:
            del sample[signal]
    return some


def shown(bench):
    return [status["status"] for status in bench.statuses]


@pytest.mark.parametrize(
    ("signal", "bad", "summary"),
    [("w", False, "Signal w is missing"), ("u", True, "Signal u has bad quality")],
)
def test_a_lost_signal_is_one_data_alarm(signal, bad, summary):
    bench = Bench()
    bench.send(without(samples(400), signal, 100, 200, bad))
    (alarm,) = bench.alarms
    assert (alarm["kind"], alarm["summary"], alarm["suspects"]) == ("data", summary, [])
    assert alarm["evidence"]["bad" if bad else "missing"] == [signal]
    assert (alarm["raised_at"], alarm["cleared_at"]) == pytest.approx((10.9, 20.4))
    assert bench.stream()["status"] == "healthy"


def test_a_few_lost_values_and_samples_raise_nothing():
    bench, some = Bench(), without(samples(400), "x", 50, 55, bad=True)
    bench.send([sample for row, sample in enumerate(some) if row % 40 != 7])
    assert bench.alarms == []
    assert bench.stream()["gaps"] == 10


def test_detectors_that_can_do_without_a_signal_go_on():
    spec = rig.spec(
        residuals={"kalman": {"kind": "kalman"}}, detectors={"chi": {"kind": "chi-square"}}
    )
    bench = Bench(spec)
    bench.send(without(samples(400, fault="sensor:x", size=1, start=200), "w", 100, 400))
    assert [(a["kind"], a["active"]) for a in bench.alarms] == [("data", True), ("fault", True)]


def test_milliseconds_of_uptime_taken_for_seconds_give_one_alarm_that_says_so():
    bench = Bench()
    bench.send([sample | {"t": sample["t"] * 1000} for sample in samples(300)])
    (active,) = (alarm for alarm in bench.alarms if alarm["active"])
    assert "do not come every 0.1 s" in active["summary"]
    assert len(bench.changes) < 30


def test_silence_is_raised_by_the_wall_clock_with_the_id_that_a_file_gives():
    before, after = samples(100), samples(100, seed=2, first=200)
    live, file = Bench(), Bench()
    live.send(before)
    assert live.tick(59).changes == []
    live.tick(61)
    live.tick(62)
    live.send(after, at=NOW + 190)
    file.send(before + after)
    assert shown(live) == ["healthy", "silent", "healthy"]
    assert live.events == ["raised", "cleared"]
    assert live.alarms == file.alarms


def test_the_time_that_the_service_was_away_is_no_silence():
    bench = Bench(silence=10)
    bench.send(samples(50))
    assert bench.tick(1005, listening_since=NOW + 1000).changes == []
    assert bench.tick(1011, listening_since=NOW + 1000).changes != []


def test_a_frozen_clock_is_silence():
    bench, some = Bench(), samples(200)
    bench.send(some[:100])
    for second, sample in enumerate(some[100:]):
        bench.send([sample | {"t": some[99]["t"]}], at=NOW + second)
    bench.tick(100)
    assert (bench.stream()["status"], bench.stream()["duplicates"]) == ("silent", 100)


def test_an_expected_stream_that_never_speaks_raises_an_alarm():
    bench = Bench()
    bench.keep(bench.pipeline.expect("rig", "a"))
    bench.tick(61)
    assert bench.alarms[0]["summary"] == "No sample has ever arrived"
    bench.send(samples(50), at=NOW + 70)
    bench.tick(140)
    assert shown(bench) == ["waiting", "silent", "healthy", "silent"]
    assert [(a["raised_at"], a["cleared_at"]) for a in bench.alarms] == [
        (NOW + 61, NOW + 70),
        (pytest.approx(4.9), None),
    ]


def test_samples_behind_a_gap_are_processed_once_the_stream_pauses():
    bench, some = Bench(), samples(103)
    bench.send(some[:100] + some[101:])
    assert bench.stream()["t"] == some[99]["t"]
    assert bench.tick(3).touched == [("rig", "a")]
    assert bench.stream()["t"] == some[-1]["t"]
    assert bench.tick(4).touched == []


def test_a_pause_does_not_make_a_stamp_from_the_future_true():
    bench, some = Bench(), samples(200)
    bench.send([*some[:100], some[100] | {"t": 3600}])
    bench.tick(10)
    bench.send(some[100:], at=NOW + 10)
    assert [bench.stream()[count] for count in ("samples", "future", "gaps")] == [200, 1, 0]


def test_a_last_word_that_all_is_bad_is_an_alarm_without_delay():
    bench, some = Bench(), samples(200)
    bench.send([*some[:100], dict.fromkeys("uxvw") | {"t": some[99]["t"] + 0.01}])
    bench.tick(3)
    assert bench.alarms[0]["summary"] == "Signals u, x, v and w have bad quality"
    bench.send(some[150:], at=NOW + 5)
    assert shown(bench) == ["healthy", "bad_data", "healthy"]


def test_lost_data_does_not_clear_a_fault():
    bench = Bench()
    bench.send(without(faulty(), "u", 400, 600))
    bench.tick(100)
    assert [a["cause"] for a in bench.alarms if a["active"]] == ["fault", "signals", "silence"]


def test_messages_without_a_time_that_arrive_at_once_are_no_repeats():
    bench = Bench()
    bench.send([{"u": 1, "x": 5, "v": 0, "w": 0}] * 50)
    assert (bench.stream()["samples"], bench.stream()["duplicates"]) == (50, 0)


def test_batches_without_a_time_join_up_despite_delays():
    bench, some = Bench(), without(samples(400), "t", 0, 400)
    for number, delay in enumerate([0.5, 0, 2.2, 0.1, 1.4, 0.9, 0, 2]):
        bench.send([as_batch(some[50 * number :][:50])], at=NOW + 5 * number + delay)
    assert [bench.stream()[count] for count in ("samples", "gaps", "late")] == [400, 0, 0]
    assert bench.alarms == []


def test_an_alarm_that_outlasts_its_clock_keeps_its_length():
    bench = Bench()
    bench.send(faulty(400) + samples(200, seed=2))
    assert [alarm["cleared_at"] for alarm in bench.alarms] == [pytest.approx(39.9)]


def test_the_monitor_says_how_long_a_late_sample_is_waited_for():
    some = samples(100)
    for max_delay, late in ((None, 1), (2, 0)):
        bench = Bench(rig.spec(max_delay=max_delay))
        bench.send([*some[:50], *some[51:65], some[50], *some[65:]])
        assert bench.stream()["late"] == late


def test_a_malformed_message_is_shown_on_its_stream_and_harms_nothing():
    bench, clean, some = Bench(), Bench(), faulty()
    outcome = bench.send([*some[:10], b"{", some[10] | {"x": "high"}, *some[10:]])
    clean.send(some)
    assert [rejection.position for rejection in outcome.rejections] == [10, 11]
    assert outcome.samples[9:13] == [1, 0, 0, 1]
    assert bench.stream()["rejected"] == 2
    assert bench.stream()["last_rejection"]["reason"] == "'x' should be a number, not 'high'"
    assert bench.changes == clean.changes
