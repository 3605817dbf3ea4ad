"""Routes for those who run the service: probes, its own figures, and metrics."""

from typing import Any, Literal

from fastapi import APIRouter, Request, Response

from service.api import errors
from service.api.parameters import Running, Shown
from service.errors import UnavailableError
from service.metrics.collector import exposition

probes = APIRouter(tags=["operation"], responses=errors.responses(400, 403, 503))
guarded = APIRouter(tags=["operation"])


class MetricsResponse(Response):
    media_type = "text/plain; version=0.0.4; charset=utf-8"


class Probe(Shown):
    status: Literal["ok"]


class Health(Shown):
    """Counts are since the process started."""

    ready: bool
    problems: list[str]
    """What an operator should know: why it is not ready, broken monitor files, damaged state."""
    subscribed: bool
    messages: int
    rejected: int
    outbox: int
    """Alarm messages that the broker has yet to take."""
    store_bytes: int
    store_writable: bool


@probes.head("/healthz", include_in_schema=False)
@probes.get("/healthz")
def is_alive(service: Running) -> Probe:
    """If this fails, restart the process."""
    if not service.alive():
        raise UnavailableError("the service has stopped taking samples")
    return Probe(status="ok")


@probes.head("/readyz", include_in_schema=False)
@probes.get("/readyz")
def is_ready(service: Running) -> Probe:
    """Ready means subscribed, with a store that can be written."""
    if reasons := service.unready():
        raise UnavailableError("; ".join(reasons))
    return Probe(status="ok")


@guarded.get("/api/v1/health", response_model=Health)
def get_health(service: Running) -> Any:
    health, unready = service.health(), service.unready()
    return vars(health) | {"ready": not unready, "problems": [*unready, *health.problems]}


@guarded.get("/metrics", response_class=MetricsResponse)
def get_metrics(service: Running, request: Request) -> bytes:
    """For Prometheus."""
    return exposition(service, request.app.state.settings.max_metric_streams)
