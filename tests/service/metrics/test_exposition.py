import subprocess
from types import SimpleNamespace

import pytest
from prometheus_client.parser import text_string_to_metric_families

from service.metrics import collector
from service.runtime.facade import Health
from tests.service.streams.bench import NOW, Bench, faulty, samples

ODD_NAME = 'a"},x="\\'
READING = {"quantity": "estimate", "name": "rls/R", "unit": "Ω", "value": 4.5}


@pytest.fixture
def bench():
    bench = Bench()
    bench.send(samples(50), stream=ODD_NAME)
    bench.send(faulty()[:400], stream="sick")
    for number in range(3):
        bench.send(samples(2), monitor=f"typo{number}")
    return bench


def exposition(bench, most_streams=100):
    pipeline = bench.pipeline
    service = SimpleNamespace(
        health=lambda: Health(*range(13), {("rig", "fault"): len(bench.alarms)}, []),
        unready=list,
        audit=lambda wanted: [audit for alarm, audit in bench.changes if alarm["id"] == wanted],
        monitors=lambda: [{"name": "rig"}, {"name": "unused"}],
        streams=lambda: (pipeline.describe(*key) for key in pipeline.names()),
        stream=lambda *key: pipeline.describe(*key, detail=True) | {"readings": [READING]},
    )
    return collector.exposition(service, most_streams).decode()


def series(bench, name, **options):
    families = text_string_to_metric_families(exposition(bench, **options))
    return {
        tuple(value for _, value in sorted(sample.labels.items())): sample.value
        for family in families
        for sample in family.samples
        if sample.name == f"fdi_{name}"
    }


def test_promtool_finds_nothing_to_object_to(bench, program):
    text = exposition(bench)
    command = [program("promtool"), "check", "metrics"]
    verdict = subprocess.run(command, input=text, capture_output=True, text=True)
    assert (verdict.returncode, verdict.stdout + verdict.stderr) == (0, "")
    assert all(line.startswith(("#", "fdi_")) for line in text.splitlines())


def test_an_alarm_has_a_gauge_a_counter_and_its_suspects_apart(bench):
    assert series(bench, "alarm_annunciated") == {("fault", "fault", "rig", "high", "sick"): 1}
    assert series(bench, "suspect_rank") == {("rig", "sick", "sensor:x"): 1}
    assert series(bench, "alarms_raised_total") == {
        ("fault", "rig"): 1, ("data", "rig"): 0, ("fault", "unused"): 0, ("data", "unused"): 0,
    }  # fmt: skip
    ratios = series(bench, "statistic_ratio")
    assert {stream for (_, _, stream), ratio in ratios.items() if ratio > 1} == {"sick"}


def test_a_shelved_alarm_is_active_but_calls_nobody(bench):
    bench.act(bench.alarms[0], "shelve", seconds=60)
    assert series(bench, "alarm_annunciated") == {}
    assert series(bench, "alarm_active")["fault", "rig", "sick"] == 1


def test_an_alarm_between_two_scrapes_leaves_its_time_until_it_is_acknowledged(bench):
    name, labels = "alarm_returned_timestamp_seconds", ("fault", "fault", "rig", "high", "twitch")
    twice = faulty(stop=250) + faulty(stop=250, first=60.0)
    bench.send(twice[:600], stream="twitch", at=NOW + 1)
    assert series(bench, name) == {labels: NOW + 1}
    bench.send(twice[600:], stream="twitch", at=NOW + 2)
    assert series(bench, name, most_streams=2) == {labels: NOW + 2}
    assert labels not in series(bench, "alarm_annunciated")
    for alarm in bench.alarms:
        bench.act(alarm, "acknowledge")
    assert series(bench, name) == {}


def test_a_dead_stream_does_not_keep_its_last_values(bench):
    assert series(bench, "parameter_estimate")["rig", "rls/R", ODD_NAME, "Ω"] == 4.5
    bench.tick(100)
    assert series(bench, "parameter_estimate") == series(bench, "statistic_ratio") == {}


def test_the_cap_keeps_streams_in_alarm_and_the_totals(bench):
    assert series(bench, "stream_samples_total", most_streams=1) == {("rig", "sick"): 400}
    assert series(bench, "metric_streams_omitted", most_streams=1) == {(): 4}
    totals = series(bench, "samples_total", most_streams=0)
    assert totals == {("rig",): 450, ("unused",): 0, ("",): 6}


def test_series_of_values_have_their_own_cap(bench, monkeypatch):
    monkeypatch.setattr(collector, "VALUE_SERIES_PER_STREAM", 1)
    assert len(series(bench, "parameter_estimate", most_streams=2)) == 1
    assert series(bench, "metric_streams_omitted", most_streams=2) == {(): 4}
