"""Turns what the service knows at one moment into series."""

import contextlib
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple, get_args

from prometheus_client import ProcessCollector, generate_latest
from prometheus_client.core import Metric
from prometheus_client.registry import Collector

from service.alarms.alarm import Kind
from service.errors import NotFoundError
from service.metrics.families import OWN, empty_families
from service.runtime.facade import Json, Service
from service.streams.stream import Status

# On average over the streams that may have series of their own.
VALUE_SERIES_PER_STREAM = 50

_SET_ASIDE = ("shelved", "out_of_service")
_DROPPED = {"duplicates": "duplicate", "late": "late", "future": "future"}
_SUMMED = ("samples", "gaps", "missed_periods", "clock_restarts")
_MOST_SUSPECTS = 5


class Series(NamedTuple):
    name: str
    labels: tuple[str, ...]
    value: float


def exposition(service: Service, most_streams: int) -> bytes:
    """Return the metrics as text. At most `most_streams` get series of their own."""
    return generate_latest(_Scrape(service, most_streams))


class _Scrape(Collector):
    def __init__(self, service: Service, most_streams: int) -> None:
        self._service, self._most_streams = service, most_streams

    def collect(self) -> Iterator[Metric]:
        families = empty_families()
        for name, labels, value in self._series():
            families[name].add_metric(labels, value)
        yield from families.values()
        yield from ProcessCollector(namespace="fdi", registry=None).collect()

    def _series(self) -> Iterator[Series]:
        service = self._service
        health, streams = service.health(), list(service.streams())
        for name, (field, _) in OWN.items():
            yield Series(name, (), getattr(health, field))
        yield Series("ready", (), not service.unready())
        yield Series("problems", (), len(health.problems))

        totals = _totals([monitor["name"] for monitor in service.monitors()], streams)
        for labels, raised in health.alarms_raised.items():
            totals["alarms_raised_total", labels] += raised
        yield from (Series(name, labels, value) for (name, labels), value in totals.items())
        yield from self._own_series(streams)

    def _own_series(self, streams: list[Json]) -> Iterator[Series]:
        # Streams in alarm come first, so that the cap hides no alert before it hides a plot.
        chosen = sorted(streams, key=_urgency)[: self._most_streams]
        room = VALUE_SERIES_PER_STREAM * self._most_streams
        omitted = len(streams) - len(chosen)
        for stream in chosen:
            yield from _condition(stream)
            yield from self._returns(stream)
            # A dead stream must not graph as its last value for ever.
            silent = any(a["cause"] == "silence" and a["active"] for a in stream["alarms"])
            if silent or stream["status"] in ("waiting", "unmonitored"):
                continue
            with contextlib.suppress(NotFoundError):
                if room >= 0:
                    values = list(
                        _values(self._service.stream(stream["monitor"], stream["stream"]))
                    )
                    room -= len(values)
                    yield from values if room >= 0 else ()
                omitted += room < 0
        yield Series("metric_streams_omitted", (), omitted)

    def _returns(self, stream: Json) -> Iterator[Series]:
        """An alarm too short for any scrape to see leaves this trace until it is acknowledged."""
        latest = {a["cause"]: a for a in stream["alarms"] if a["state"] == "returned"}
        for alarm in latest.values():
            # The alarm's own times are on the sample clock, which may stand still or go back.
            with contextlib.suppress(NotFoundError):
                trail = self._service.audit(alarm["id"])
                if times := [change["at"] for change in trail if change["event"] == "cleared"]:
                    labels = _identity(stream, alarm)
                    yield Series("alarm_returned_timestamp_seconds", labels, times[-1])


def _identity(stream: Json, alarm: Json) -> tuple[str, ...]:
    return stream["monitor"], stream["stream"], alarm["kind"], alarm["cause"], alarm["severity"]


def _urgency(stream: Json) -> tuple[bool, ...]:
    kinds = {a["kind"] for a in stream["alarms"] if a["active"] and a["state"] not in _SET_ASIDE}
    returned = any(alarm["state"] == "returned" for alarm in stream["alarms"])
    return "fault" not in kinds, not kinds, not returned, stream["status"] == "unmonitored"


def _totals(monitors: list[str], streams: list[Json]) -> Counter[tuple[str, tuple[str, ...]]]:
    totals: Counter[tuple[str, tuple[str, ...]]] = Counter()
    # A counter must be there at 0, or Prometheus misses its first step.
    for monitor in monitors:
        totals["samples_total", (monitor,)] = 0
        for kind in get_args(Kind):
            totals["alarms_raised_total", (monitor, kind)] = 0
        for status in get_args(Status):
            totals["streams", (monitor, status)] = 0
    for stream in streams:
        # Any publisher can make up the name of a monitor, so those that do not exist share one.
        monitor = "" if stream["status"] == "unmonitored" else stream["monitor"]
        totals["streams", (monitor, stream["status"])] += 1
        for count in _SUMMED:
            totals[f"{count}_total", (monitor,)] += stream[count]
        for count, reason in _DROPPED.items():
            totals["samples_dropped_total", (monitor, reason)] += stream[count]
        for alarm in stream["alarms"]:
            totals["alarms_open", (monitor, alarm["kind"], alarm["state"])] += 1
    return totals


def _condition(stream: Json) -> Iterator[Series]:
    key = stream["monitor"], stream["stream"]
    yield Series("stream_status", (*key, stream["status"]), 1)
    yield Series("stream_samples_total", key, stream["samples"])
    yield Series("stream_rejected_total", key, stream["rejected"])
    if stream["last_message_at"] is not None:
        yield Series("stream_last_message_timestamp_seconds", key, stream["last_message_at"])
    active = [alarm for alarm in stream["alarms"] if alarm["active"]]
    for kind in get_args(Kind):
        yield Series("alarm_active", (*key, kind), any(a["kind"] == kind for a in active))
    # Labels are an alert's identity, so the suspects, which change, have a series apart.
    for alarm in active:
        if alarm["state"] not in _SET_ASIDE:
            yield Series("alarm_annunciated", _identity(stream, alarm), 1)
    for rank, suspect in enumerate(stream["suspects"][:_MOST_SUSPECTS], 1):
        yield Series("suspect_rank", (*key, suspect), rank)


def _values(stream: Json) -> Iterator[Series]:
    key = stream["monitor"], stream["stream"]
    for statistic in stream["statistics"]:
        if statistic["value"] is not None and statistic["threshold"] > 0:
            ratio = statistic["value"] / statistic["threshold"]
            yield Series("statistic_ratio", (*key, statistic["name"]), ratio)
    for reading in stream["readings"]:
        if reading["value"] is not None:
            labels = *key, reading["name"], reading["unit"]
            yield Series(f"parameter_{reading['quantity']}", labels, reading["value"])
