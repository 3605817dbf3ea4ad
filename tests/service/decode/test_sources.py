import json

import pytest
from hypothesis import given
from hypothesis import strategies as st
from paho.mqtt.client import topic_matches_sub

from fdi_engine import FdiError
from service.config import load_settings
from service.decode.message import DecodeError
from service.decode.patterns import Pattern, disjoint_filters
from service.decode.router import Router
from service.decode.samples import read_table
from service.decode.source import Source
from tests.manual.pages import ROOT, blocks

AT = 1_800_000_000.0
MS = 1_800_000_000_000


def router(**options):
    return Router([Source.model_validate({"topic": "in/{stream}", "monitor": "m"} | options)])


def route(through, payload, topic="in/a", at=AT):
    if not isinstance(payload, bytes):
        payload = (payload if isinstance(payload, str) else json.dumps(payload)).encode()
    return {
        f"{message.monitor}/{message.stream}": json.loads(message.payload)
        for message in through.route(topic, payload, at)
    }


def test_the_own_topic_passes_untouched_and_what_the_service_sends_is_not_read():
    through = router(topic="#", stream="all")
    assert through.route("fdi/p/s/samples", b"?", AT) == [("p", "s", b"?", AT)]
    assert through.route("fdi/p/s/status", b'{"y": 1}', AT) == []
    assert through.route("fdi/service", b'{"y": 1}', AT) == []


def test_nested_json_with_local_time_scale_and_offset():
    through = router(
        topic="tele/{site}/{unit}/SENSOR",
        stream="{site}-{unit}",
        time="Time",
        time_zone="Europe/Berlin",
        signals={
            "kelvin": {"from": "DS18B20.Temperature", "offset": 273},
            "power": {"from": "ENERGY.Power[1]", "scale": 1000},
            "dust": "SDS.PM2.5",
            "absent": "ENERGY.Power[7]",
        },
    )
    message = {
        "Time": "1970-01-01T01:01:00",
        "DS18B20": {"Temperature": 20},
        "ENERGY": {"Power": [1, "2.5"]},
        "SDS": {"PM2.5": 7},
    }
    assert route(through, message, "tele/Hall 1/p7/SENSOR") == {
        "m/Hall_1-p7": {"t": 60, "kelvin": 293, "power": 2500, "dust": 7}
    }


def test_quality_of_the_whole_sample_and_of_one_signal():
    through = router(
        samples="rows",
        quality="q",
        good=["Good", 0],
        signals={"u": None, "y": {"from": "y.v", "quality": "y.q"}},
    )
    rows = [
        {"t": 0, "q": "GOOD", "u": 1, "y": {"v": 2, "q": 0}},
        {"t": 1, "q": "bad", "u": 1, "y": {"v": 2}},
        {"t": 2, "u": "Sensor error", "y": {"v": 2, "q": False}},
    ]
    assert route(through, {"rows": rows})["m/a"] == [
        {"t": 0, "u": 1, "y": 2},
        {"t": 1, "u": None, "y": 2},
        {"t": 2, "u": None, "y": None},
    ]


def test_without_signals_all_numbers_pass_and_no_time_is_made_up():
    message = {"t": 5, "y": 2, "site": "Oslo", "more": {"z": 1}}
    assert route(router(time="none"), message) == {"m/a": {"y": 2}}


@pytest.mark.parametrize("join", [lambda m: json.dumps({"metrics": m}), json.dumps, None])
def test_telegraf_metrics_are_joined_by_time_and_parted_by_tag(join):
    metrics = [
        {"name": name, "tags": {"host": host}, "fields": {"value": value}, "timestamp": 17}
        for name, host, value in [("flow", "p1", 1), ("level", "p1", 2), ("flow", "p2", 3)]
    ]
    through = router(
        format="telegraf", stream="{host}", signals={"u": "flow.value", "y": "level.value"}
    )
    payload = join(metrics) if join else "".join(json.dumps(m) + "\n" for m in metrics)
    assert route(through, payload) == {"m/p1": {"t": 17, "u": 1, "y": 2}, "m/p2": {"t": 17, "u": 3}}


def test_line_protocol_with_suffixes_and_escapes():
    lines = (
        "# a comment\n"
        r'pump\ data,rig=A\,1 in\ flow=-3i,n=7u,on=T,note="a \" b,c=d" 1800000000500000000'
        "\r\n\n"
        r"pump\ data,rig=A\,1 n=1.5e1 1800000000250000000"
    )
    assert route(router(format="influx", monitor="{measurement}", stream="{rig}"), lines) == {
        "pump_data/A,1": [
            {"t": AT + 0.25, "n": 15},
            {"t": AT + 0.5, "in flow": -3, "n": 7, "on": 1},
        ]
    }


def test_kepware_tags_with_their_own_times_and_quality():
    values = [
        {"id": "Line1.P1.Flow", "v": "2.5", "q": True, "t": MS + 100},
        {"id": "Line1.P1.Flow", "v": 2.0, "q": True, "t": MS},
        {"id": "Line1.P1.Run", "v": True, "q": True, "t": MS},
        {"id": "Line1.P2.Flow", "v": 0, "q": False, "t": MS},
        {"id": "_System._Time", "v": 1, "q": True, "t": MS},
    ]
    through = router(topic="kep", format="kepware", tag="Line1.{stream}.{signal}")
    assert route(through, {"timestamp": MS + 900, "values": values}, "kep") == {
        "m/P1": [{"t": AT, "Flow": 2, "Run": 1}, {"t": AT + 0.1, "Flow": 2.5}],
        "m/P2": {"t": AT, "Flow": None},
    }


@pytest.mark.parametrize(
    ("payload", "sample"),
    [
        ("2.5\n", {"y": 25}),
        ('"2.5"', {"y": 25}),
        ("ON", {"y": 10}),
        ("unavailable", {"y": None}),
        ("", {"y": None}),
        ('{"value": 3, "t": 7, "q": "good"}', {"t": 7, "y": 30}),
        ('{"value": 3, "t": 7, "q": "uncertain"}', {"t": 7, "y": None}),
    ],
)
def test_one_value_per_topic(payload, sample):
    through = router(
        topic="in/{stream}/{signal}",
        format="value",
        quality="q",
        signals={"y": {"from": "level", "scale": 10}},
    )
    assert route(through, payload, "in/a/level") == {"m/a": sample}
    assert route(through, "online", "in/a/state") == {}


def test_a_source_that_never_matched_says_what_it_saw():
    through = router(signals={"y": "level"})
    with pytest.raises(DecodeError, match="none of its signals; the message holds 'Level', 'rssi'"):
        route(through, {"Level": 1, "rssi": -60})
    route(through, {"level": 1})
    assert route(through, {"rssi": -60}) == {}


@pytest.mark.parametrize(
    ("options", "payload", "reason"),
    [
        ({"time": "ts"}, {"y": 1}, "nothing at 'ts', the source's `time`"),
        ({"time": "ts"}, {"y": 1, "ts": MS}, "`time_unit: ms`"),
        ({"signals": {"y": "a"}}, {"a": {"v": 1}}, "'a' should be a number, not an object"),
        ({"format": "value", "signals": {"y": None}}, "warm", "should be a number, not 'warm'"),
        ({"format": "influx"}, "m y=1\nm y=", "line 2 is not line protocol"),
        ({"format": "influx"}, "m y=1 1800000000", "`time_unit: s`"),
        ({"format": "influx", "stream": "{host}"}, "m y=1", "needs 'host'"),
        pytest.param({"format": "influx"}, "m" + ",a=1" * 101 + " y=1", "100 tags", id="tags"),
        pytest.param({"format": "influx"}, "\n" * 100_001, "100,000 lines", id="lines"),
        pytest.param({}, [{}] * 100_001, "100,000 records", id="records"),
        pytest.param({}, dict.fromkeys(range(2001), 1), "2,000 keys", id="keys"),
        ({"format": "telegraf"}, {"y": 1}, "`fields` and `tags`"),
        ({"format": "kepware"}, {"y": 1}, "the array `values`"),
    ],
)
def test_a_bad_message_is_refused_with_its_reason(options, payload, reason):
    with pytest.raises(DecodeError, match=reason) as refusal:
        route(router(**options), payload)
    assert refusal.value.key == (None if "stream" in options else ("m", "a"))


@pytest.mark.parametrize(
    ("lines", "error"),
    [
        ("topic: a/{stream}\n  formt: json", "line 4.*did you mean 'format'"),
        ("topic: a/b", r"needs a `stream`, or the wildcard \{stream\}"),
        ("topic: a/{unit}\n  stream: '{unti}'", "line 4.*did you mean 'unit'"),
        ("topic: a/x{stream}", "must be a whole level"),
        ("topic: a/#/{stream}", "only be the last"),
        ("topic: $share/g/{stream}", "shared subscription"),
        ("topic: a/{stream}\n  time_zone: Europe/Berlim", "did you mean 'Europe/Berlin'"),
        ("topic: a/{stream}\n  rebirth: true", "no meaning for the format json"),
        ("topic: a/{stream}\n  format: value", r"needs the wildcard \{signal\}"),
        ("topic: a/{stream}\n  format: sparkplug", "should be spBv1.0/GROUP"),
        ("topic: a/{stream}\nexpected: [pump]", "should be MONITOR/STREAM"),
    ],
)
def test_a_mistake_in_the_config_is_named(tmp_path, lines, error):
    file = tmp_path / "fdi.yaml"
    file.write_text(f"sources:\n- monitor: m\n  {lines}\n")
    with pytest.raises(FdiError, match=error):
        load_settings(file, environment={})


levels = st.lists(st.sampled_from("ab+"), min_size=1, max_size=3).map("/".join)
filters = st.builds(str.__add__, levels, st.sampled_from(["", "", "/#"]))
topics = st.lists(st.sampled_from("abc"), min_size=1, max_size=4).map("/".join)


@given(st.lists(filters, min_size=1, max_size=4), st.lists(topics, min_size=10, max_size=10))
def test_a_wanted_topic_is_subscribed_to_exactly_once(wanted, some_topics):
    subscribed = disjoint_filters(map(Pattern, wanted))
    for topic in some_topics:
        matches = [topic_matches_sub(text, topic) for text in wanted]
        assert [Pattern(text).match(topic) is not None for text in wanted] == matches
        assert any(matches) <= sum(topic_matches_sub(text, topic) for text in subscribed) <= 1


keys = st.sampled_from(
    ["t", "y", "v", "q", "id", "values", "value", "fields", "tags", "name", "metrics", "timestamp"]
)
documents = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.sampled_from(["y", "1", "\ud800"]),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(keys, inner, max_size=4),
    max_leaves=10,
)
line_pieces = st.lists(st.sampled_from(["m y=1", "t=2", *' ,="\\\n\0i9é']), max_size=6).map("".join)
ROUTERS = [
    router(format=name, topic="in/{stream}/{signal}", **options)
    for name in ("json", "value", "telegraf", "influx", "kepware")
    for options in ({}, {"signals": {"y": {"scale": 1e300}}})
]


@given(st.binary(max_size=20) | (documents.map(json.dumps) | line_pieces).map(str.encode))
def test_any_payload_gives_a_reason_or_messages_that_the_pipeline_reads(payload):
    for through in ROUTERS:
        try:
            messages = through.route("in/a/y", payload, AT)
        except DecodeError:
            continue
        for message in messages:
            assert len(read_table(message.payload, AT)[1]) >= 1


def test_the_sources_of_the_manual_work(tmp_path):
    file = tmp_path / "fdi.yaml"
    file.write_text(blocks(ROOT / "docs/mqtt.md", "yaml")[0])
    through = Router(load_settings(file, environment={}).sources)
    metric = {"name": "modbus", "tags": {"host": "p1"}, "fields": {"kw": 2}, "timestamp": MS}
    assert route(through, metric, "telegraf/p1/modbus") == {"pump/p1": {"t": AT, "power": 2}}
    assert route(through, "3", "plant/a/b/power") == {"pump/a-b": {"power": 3}}
