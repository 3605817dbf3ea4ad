"""Routes for streams and their samples."""

from collections import Counter
from typing import Annotated, Any, Literal, get_args

from fastapi import APIRouter, Query
from pydantic import Field

from service.alarms.alarm import Json, Severity
from service.api.parameters import (
    ANONYMOUS,
    Given,
    Name,
    PathName,
    RawBody,
    Running,
    WhoInQuery,
    raw_body,
)
from service.api.stream_shapes import History, RejectedMessages, StreamInDetail, StreamPage, Taken
from service.streams.stream import Status

_WORST_FIRST = get_args(Status)
_MILDEST_FIRST = get_args(Severity)
_SAMPLES = raw_body(
    "application/json",
    {"anyOf": [{"type": "object"}, {"type": "array", "items": {"type": "object"}}]},
    {"t": [12.5, 12.6], "u": [1.0, 1.0], "y": [2.0, 2.1]},
)

router = APIRouter(tags=["streams"])


class StreamQuery(Given):
    monitor: Name | None = None
    status: list[Status] = Field(default=[], max_length=20)
    """Give it several times for any of several."""
    search: Name | None = None
    """A part of `MONITOR/STREAM`, in any case."""
    order: Literal["name", "worst"] = "name"
    """`worst` goes by status, then by the severity of the gravest active alarm, then by name."""
    limit: int = Field(default=1000, ge=1)
    cursor: str = Field(default="0", pattern=r"^[0-9]{1,9}$")


class Span(Given):
    rows: int = Field(default=600, ge=1, le=20_000)
    end: float | None = None
    """By default the newest sample."""


class Place(Given):
    monitor: Name | None = None
    stream: Name | None = None


@router.get("/streams", response_model=StreamPage)
def list_streams(service: Running, query: Annotated[StreamQuery, Query()]) -> Any:
    part = (query.search or "").casefold()
    found = [
        stream
        for stream in service.streams(query.monitor)
        if part in f"{stream['monitor']}/{stream['stream']}".casefold()
    ]
    counts = Counter(stream["status"] for stream in found)
    if query.status:
        found = [stream for stream in found if stream["status"] in query.status]
    if query.order == "worst":
        found.sort(key=_rank)
    start = int(query.cursor)
    stop = start + query.limit
    return {
        "items": found[start:stop],
        "next": str(stop) if stop < len(found) else None,
        "counts": {status: counts[status] for status in _WORST_FIRST},
    }


@router.get("/streams/{monitor}/{stream}", response_model=StreamInDetail)
def get_stream(service: Running, monitor: PathName, stream: PathName) -> Any:
    """A stream, with the statistics and readings of its last sample."""
    return service.stream(monitor, stream)


@router.delete("/streams/{monitor}/{stream}", status_code=204)
def remove_stream(
    service: Running, monitor: PathName, stream: PathName, who: WhoInQuery = ANONYMOUS
) -> None:
    """Forget a stream and close its alarms. Its next sample starts it anew."""
    service.remove_stream(monitor, stream, who)


@router.get("/streams/{monitor}/{stream}/history", response_model=History)
def get_history(
    service: Running, monitor: PathName, stream: PathName, span: Annotated[Span, Query()]
) -> Any:
    """Measured and expected signals, statistics and readings of recent periods, for plots."""
    return service.history(monitor, stream, rows=span.rows, end=span.end)


@router.post("/streams/{monitor}/{stream}/samples", openapi_extra=_SAMPLES)
def post_samples(service: Running, monitor: PathName, stream: PathName, body: RawBody) -> Taken:
    """Send what the MQTT topic takes: one sample, an array under each key, or a list of samples."""
    return Taken(samples=service.post_samples(monitor, stream, body))


@router.get("/rejected", response_model=RejectedMessages)
def list_rejected_messages(service: Running, place: Annotated[Place, Query()]) -> Any:
    """The latest messages that could not be read, newest first, with the reasons."""
    return {"items": service.rejected(place.monitor, place.stream)}


def _rank(stream: Json) -> tuple[int, int]:
    levels = (_MILDEST_FIRST.index(a["severity"]) for a in stream["alarms"] if a["active"])
    return _WORST_FIRST.index(stream["status"]), -max(levels, default=0)
