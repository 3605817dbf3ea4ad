"""From a source's records to messages in the service's own form."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any
from zoneinfo import ZoneInfo

import msgspec

from service.decode import limits
from service.decode.formats import is_good
from service.decode.message import DecodeError, Message, check_name, quoted
from service.decode.patterns import Pattern, fill
from service.decode.record import UNSAID, Record, at_path, first_keys
from service.decode.source import Source, SourceSignal
from service.decode.stamps import TimeUnit, seconds
from service.decode.values import BAD, reading

_USUAL_UNITS: dict[str, TimeUnit] = {"influx": "ns", "kepware": "ms", "sparkplug": "ms"}
_MOST_NAMED = 8

Sample = dict[str, float]


class Translator:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.topic = Pattern(source.topic)
        self._tag = source.tag_pattern
        self._unit = source.time_unit or _USUAL_UNITS.get(source.format, "s")
        self._zone = ZoneInfo(source.time_zone)
        self._has_matched = False
        # A record often holds one tag of hundreds, so the signals are found from its keys.
        self._wanted: dict[str, list[tuple[str, SourceSignal]]] = {}
        for name, signal in (source.signals or {}).items():
            for key in first_keys(signal.origin or name):
                self._wanted.setdefault(key, []).append((name, signal))

    def translate(
        self, records: Iterable[Record], labels: Mapping[str, str], at: float
    ) -> list[Message]:
        """Return a message for each stream, in which values of the same time are one sample."""
        streams: dict[tuple[str, str], dict[float | None, list[Sample]]] = {}
        offered: dict[str, None] = {}
        for count, record in enumerate(records):
            if count >= limits.BATCH_ROWS:
                raise DecodeError(f"the message has more than {limits.BATCH_ROWS:,} records")
            if len(offered) < _MOST_NAMED:
                offered |= dict.fromkeys(record.values)
            for stamp, values, own_labels in self._by_tag(record):
                if signals := self._signals(values):
                    known = {**own_labels, **labels}
                    key = fill(self.source.monitor, known), fill(self.source.stream, known)
                    samples = streams.setdefault(key, {}).setdefault(self._time(stamp, at), [])
                    if samples and samples[-1].keys().isdisjoint(signals):
                        samples[-1].update(signals)
                    else:
                        samples.append(signals)
        # A topic may carry much else. Only a source that has never matched is likely to be wrong.
        self._has_matched |= bool(streams)
        if offered and not self._has_matched:
            held = ", ".join(map(quoted, list(offered)[:_MOST_NAMED]))
            raise DecodeError(f"the source finds none of its signals; the message holds {held}")
        return [
            Message(check_name(monitor, "monitor"), check_name(stream, "stream"), _json(timed), at)
            for (monitor, stream), timed in streams.items()
        ]

    def stream_of(self, labels: Mapping[str, str]) -> tuple[str, str] | None:
        """Return the monitor and the stream, if the topic alone names them."""
        try:
            return fill(self.source.monitor, labels), fill(self.source.stream, labels)
        except DecodeError:
            return None

    def _by_tag(self, record: Record) -> Iterator[Record]:
        if self._tag is None:
            yield record
            return
        for name, value in record.values.items():
            if (labels := self._tag.match(name)) is not None:
                yield Record(record.stamp, {labels["signal"]: value}, labels)

    def _time(self, stamp: Any, at: float) -> float | None:
        if stamp is UNSAID or self.source.time == "none":
            return None
        return seconds(stamp, at, self._unit, self._zone)

    def _signals(self, values: Mapping[str, Any]) -> Sample:
        source = self.source
        if source.signals is None:
            if len(values) > limits.KEYS:
                raise DecodeError(
                    f"a sample has more than {limits.KEYS:,} keys: name the `signals`"
                )
            good = self._is_good(values, source.quality)
            found = {
                name: _number(value) if good else BAD
                for name, value in values.items()
                if name not in ("t", source.time, source.quality) and _is_plain(name, value)
            }
            return {name: number for name, number in found.items() if not math.isnan(number)}
        signals = {}
        for name, signal in (pair for key in values for pair in self._wanted.get(key, ())):
            path = signal.origin or name
            value = at_path(values, path)
            if isinstance(value, dict | list):
                raise DecodeError(f"{quoted(path)} should be a number, not {quoted(value)}")
            if value is not UNSAID:
                good = self._is_good(values, signal.quality or source.quality)
                signals[name] = _number(value) * signal.scale + signal.offset if good else BAD
        return signals

    def _is_good(self, values: Mapping[str, Any], path: str | None) -> bool:
        return path is None or is_good(self.source, at_path(values, path))


def _is_plain(name: str, value: Any) -> bool:
    return name.isprintable() and not isinstance(value, dict | list)


def _number(value: Any) -> float:
    """Return NaN for text such as `Sensor error`, which must not cost the other signals."""
    try:
        return reading(value, "")
    except DecodeError:
        return math.nan


def _json(timed: dict[float | None, list[Sample]]) -> bytes:
    """What is not finite becomes null, which is to say bad."""
    samples = [
        sample if t is None else {"t": t, **sample}
        for t in sorted(timed, key=lambda t: math.inf if t is None else t)
        for sample in timed[t]
    ]
    return msgspec.json.encode(samples[0] if len(samples) == 1 else samples)
