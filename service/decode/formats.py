"""The text formats that gateways send, each read into records."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import line_protocol_parser

from service.decode import limits
from service.decode.message import DecodeError, quoted
from service.decode.record import UNSAID, Record, at_path
from service.decode.source import Source
from service.decode.values import parse_json, reading, text_of

Labels = Mapping[str, str]
Reader = Callable[[Source, bytes, Labels], Iterator[Record]]


def read_json(source: Source, payload: bytes, labels: Labels) -> Iterator[Record]:
    """Any object, or an array of them."""
    document = parse_json(payload)
    if source.samples:
        document = _required(document, source.samples, "samples")
    for sample in _objects(document, "a sample"):
        yield Record(_stamp(source, sample), sample)


def read_value(source: Source, payload: bytes, labels: Labels) -> Iterator[Record]:
    """One value, bare or in an object. The topic says of which signal."""
    key = labels.get("signal") or next(
        signal.origin or name for name, signal in (source.signals or {}).items()
    )
    if source.value or payload.lstrip().startswith(b"{"):
        for sample in _objects(parse_json(payload), "the message"):
            value = _required(sample, source.value or "value", "value")
            paths = [source.quality, *(s.quality for s in (source.signals or {}).values())]
            qualities = {path: at_path(sample, path) for path in paths if path}
            yield Record(_stamp(source, sample), qualities | {key: value})
        return
    text = text_of(payload).strip().strip('"')
    if not source.signals or any(key == (s.origin or n) for n, s in source.signals.items()):
        reading(text, key)
    yield Record(UNSAID, {key: text})


def read_telegraf(source: Source, payload: bytes, labels: Labels) -> Iterator[Record]:
    """Objects of `name`, `tags`, `fields` and `timestamp`: one, one a line, or under `metrics`."""
    try:
        documents = parse_json(payload)
    except DecodeError:
        if b"}\n{" not in payload:
            raise
        documents = parse_json(b"[" + payload.replace(b"}\n{", b"},{") + b"]")
    for document in _objects(documents, "a metric"):
        for metric in _objects(document.get("metrics", document), "a metric"):
            fields, tags = metric.get("fields"), metric.get("tags") or {}
            if not isinstance(fields, dict) or not isinstance(tags, dict):
                raise DecodeError("a Telegraf metric should have the objects `fields` and `tags`")
            yield _point(str(metric.get("name", "")), tags, fields, metric.get("timestamp"))


def read_influx(source: Source, payload: bytes, labels: Labels) -> Iterator[Record]:
    """Line protocol, with a point in each line."""
    if payload.count(b"\n") > limits.BATCH_ROWS:
        raise DecodeError(f"the message has more than {limits.BATCH_ROWS:,} lines")
    for number, line in enumerate(map(str.strip, text_of(payload).split("\n")), 1):
        # The parser's time grows with the square of the number of tags.
        tags = line.replace("\\ ", "").partition(" ")[0].count(",")
        if tags > limits.TAGS or line.count(",") - tags >= limits.KEYS:
            raise DecodeError(
                f"line {number} has more than {limits.TAGS} tags or {limits.KEYS:,} fields"
            )
        try:
            point = line and line_protocol_parser.parse_line(line)
        except (line_protocol_parser.LineFormatError, ValueError) as error:
            raise DecodeError(f"line {number} is not line protocol: {error}") from None
        if point:
            yield _point(point["measurement"], point["tags"], point["fields"], point["time"])


def read_kepware(source: Source, payload: bytes, labels: Labels) -> Iterator[Record]:
    """An array `values` of tags, each with its `id`, value `v`, quality `q` and time `t`."""
    for document in _objects(parse_json(payload), "the message"):
        if not isinstance(document.get("values"), list):
            raise DecodeError("a Kepware message should have the array `values`")
        for tag in _objects(document["values"], "an entry of `values`"):
            if not isinstance(tag.get("id"), str):
                raise DecodeError("an entry of `values` has no `id`")
            value = tag.get("v") if is_good(source, tag.get("q", UNSAID)) else None
            yield Record(tag.get("t", document.get("timestamp", UNSAID)), {tag["id"]: value})


READERS: dict[str, Reader] = {
    "json": read_json,
    "value": read_value,
    "telegraf": read_telegraf,
    "influx": read_influx,
    "kepware": read_kepware,
}


def is_good(source: Source, quality: Any) -> bool:
    """A quality that is not stated is good."""
    if quality is UNSAID:
        return True
    if isinstance(quality, dict | list):
        return False
    word = str(quality).strip().lower().removesuffix(".0")
    return any(word == str(good).lower() for good in source.good)


def _point(name: str, tags: dict[str, Any], fields: dict[str, Any], stamp: Any) -> Record:
    labels = {key: str(value) for key, value in tags.items()} | {"measurement": name}
    # So that a signal can be taken from `field`, or from `measurement.field` alone.
    values = {name: fields} | fields
    return Record(UNSAID if stamp is None else stamp, values, labels)


def _objects(document: Any, what: str) -> list[dict[str, Any]]:
    objects = document if isinstance(document, list) else [document]
    if len(objects) > limits.BATCH_ROWS:
        raise DecodeError(f"the message has more than {limits.BATCH_ROWS:,} records")
    for found in objects:
        if not isinstance(found, dict):
            raise DecodeError(f"{what} should be a JSON object, not {quoted(found)}")
    return objects


def _required(document: Any, path: str, option: str) -> Any:
    found = at_path(document, path)
    if found is UNSAID:
        raise DecodeError(f"the message has nothing at {quoted(path)}, the source's `{option}`")
    return found


def _stamp(source: Source, sample: dict[str, Any]) -> Any:
    if source.time in (None, "none"):
        return sample.get("t", UNSAID)
    return _required(sample, str(source.time), "time")
