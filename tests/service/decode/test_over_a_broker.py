"""What gateways really send, and what their clocks do, through a broker to a diagnosis."""

import json
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from service.mqtt.publisher import Publisher
from tests.engine import rig
from tests.service.brokers import Embedded, Listener, Mosquitto, eventually, send
from tests.service.decode import sparkplug_wire as wire
from tests.service.running import InProcess
from tests.service.streams.bench import as_batch, faulty, samples

FIRST = 1_750_000_000
SENT = faulty(120, start=80, first=FIRST)
SIGNALS = "uxvw"
SOURCES = [
    {
        "topic": "tele/{stream}/SENSOR",
        "time": "Time",
        "time_zone": "Asia/Kolkata",
        "signals": {name: {"from": f"RIG.{name}", "scale": 0.001} for name in SIGNALS},
    },
    {"topic": "telegraf/#", "format": "telegraf", "stream": "{host}", "time_unit": "ms"},
    {"topic": "influx", "format": "influx", "stream": "{rig}"},
    {"topic": "kepware", "format": "kepware", "tag": "Line.{stream}.{signal}"},
    {"topic": "values/{stream}/{signal}", "format": "value"},
    {"topic": "spBv1.0/plant/+/edge/{stream}", "format": "sparkplug", "rebirth": True},
]


def ms(sample):
    return round(sample["t"] * 1000)


def tasmota(some):
    for s in some:
        local = datetime.fromtimestamp(s["t"], ZoneInfo("Asia/Kolkata")).replace(tzinfo=None)
        values = {name: s[name] * 1000 for name in SIGNALS}
        yield "tele/tasmota/SENSOR", {"Time": local.isoformat(), "RIG": values}


def telegraf(some):
    tags = {"host": "telegraf"}
    metrics = [
        {"name": "rig", "tags": tags, "fields": {name: s[name]}, "timestamp": ms(s)}
        for s in some
        for name in SIGNALS
    ]
    yield "telegraf/a/rig", {"metrics": metrics}


def influx(some):
    fields = (",".join(f"{name}={s[name]}" for name in SIGNALS) + f" {ms(s)}000000" for s in some)
    yield "influx", "\n".join(rf"the\ rig,rig=influx n=1i,{line}" for line in fields).encode()


def kepware(some):
    tags = [
        {"id": f"Line.kepware.{name}", "v": str(s[name]), "q": True, "t": ms(s)}
        for name in SIGNALS
        for s in some
    ]
    yield "kepware", {"timestamp": ms(some[-1]), "values": tags}


def values(some):
    for s in some:
        for name in SIGNALS:
            yield f"values/values/{name}", {"value": s[name], "t": s["t"]}


def sparkplug(some, device="sparkplug"):
    for s in some:
        born = s is SENT[0]
        metrics = (
            wire.metric(name if born else None, s[name], alias=alias)
            for alias, name in enumerate(SIGNALS)
        )
        topic = f"spBv1.0/plant/{'DBIRTH' if born else 'DDATA'}/edge/{device}"
        yield topic, wire.payload(ms(s), *metrics)


def publish(live, messages):
    with Publisher(live.broker) as publisher:
        for topic, payload in messages:
            publisher.send(
                topic, payload if type(payload) is bytes else json.dumps(payload).encode()
            )


def fault_of(live, stream):
    (alarm,) = live.get("alarms", stream=stream, kind="fault")["items"]
    return alarm["suspects"], round(alarm["raised_at"] % FIRST, 3)


def reached(live, stream, sample):
    def described():
        answer = live.http.get(f"/api/v1/streams/rig/{stream}").json()
        return answer if answer.get("t") == pytest.approx(sample["t"], abs=1e-3) else None

    return eventually(described)


@pytest.fixture(scope="module", params=["embedded", "mosquitto"])
def live(request, program, tmp_path_factory):
    directory = tmp_path_factory.mktemp(request.param)
    signals = dict(rig.MONITOR["signals"])
    signals["u"] = signals["u"] | {"max_age": 5}
    with (
        Embedded(directory / "broker")
        if request.param == "embedded"
        else Mosquitto(program("mosquitto"), directory / "broker") as broker,
        InProcess(
            directory,
            {"rig": rig.spec(signals=signals)},
            broker=broker.url,
            sources=[source | {"monitor": "rig"} for source in SOURCES],
        ) as running,
    ):
        running.send("rig/own", as_batch(SENT))
        reached(running, "own", SENT[-1])
        assert fault_of(running, "own")[0] == ["sensor:x"]
        yield running


@pytest.mark.parametrize("gateway", [tasmota, telegraf, influx, kepware, values, sparkplug])
def test_every_gateway_gives_the_same_diagnosis(live, gateway):
    publish(live, [*gateway(SENT[:60]), *gateway(SENT[60:])])
    stream = reached(live, gateway.__name__, SENT[-1])
    assert fault_of(live, gateway.__name__) == fault_of(live, "own")
    assert [stream[count] for count in ("rejected", "gaps", "late", "duplicates")] == [0] * 4


def test_a_signal_sent_only_on_change_is_held(live):
    changes = [
        {key: value for key, value in s.items() if key != "u" or row % 20 == 0 or row > 110}
        for row, s in enumerate(SENT)
    ]
    live.send("rig/on-change", *changes)
    reached(live, "on-change", SENT[-1])
    assert fault_of(live, "on-change") == fault_of(live, "own")


def test_bare_values_are_joined_by_their_arrival(live):
    payloads = [b"ON", b"2.5", b"unavailable", b"-1e-3"]
    publish(live, [(f"values/bare/{name}", p) for name, p in zip(SIGNALS, payloads, strict=True)])

    def heard():
        answer = live.http.get("/api/v1/streams/rig/bare/history").json()
        found = {n: set(column) - {None} for n, column in answer.get("signals", {}).items()}
        return found == {"u": {1}, "x": {2.5}, "v": set(), "w": {-0.001}}

    eventually(heard)


def test_a_wrong_unit_of_time_is_named(live):
    live.send("rig/in-ms", SENT[0] | {"t": ms(SENT[0])})
    (rejected,) = eventually(lambda: live.get("rejected", stream="in-ms")["items"])
    assert "looks like milliseconds" in rejected["reason"]


def test_a_stamp_from_the_future_and_a_reboot_are_survived_and_counted(live):
    before, after = samples(100, seed=2, first=500), faulty(120, start=80)
    live.send("rig/clock", as_batch(before[:50]), before[50] | {"t": 4e9}, as_batch(before[50:]))
    live.send("rig/clock", *after)
    stream = reached(live, "clock", after[-1])
    assert [stream[count] for count in ("samples", "future", "clock_restarts")] == [220, 1, 1]
    assert fault_of(live, "clock") == fault_of(live, "own")


def test_a_missing_birth_is_asked_for(live):
    with Listener(live.broker, "spBv1.0/plant/NCMD/edge") as node:
        publish(live, sparkplug(SENT[1:3], "unborn"))
        (command,) = eventually(lambda: node.messages)
    assert b"Node Control/Rebirth" in command.payload


def test_births_outlive_a_restart_and_a_death_is_an_alarm(live):
    publish(live, sparkplug(SENT[:30], "mortal"))
    reached(live, "mortal", SENT[29])
    live.restart()
    publish(live, sparkplug(SENT[30:60], "mortal"))
    reached(live, "mortal", SENT[59])
    send(live.broker, "spBv1.0/plant/NDEATH/edge", wire.payload(1))
    (alarm,) = eventually(lambda: live.get("alarms", stream="mortal")["items"])
    assert (alarm["kind"], alarm["evidence"]["bad"]) == ("data", list(SIGNALS))
