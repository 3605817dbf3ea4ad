"""Routes for monitors."""

from typing import Any, Literal

from fastapi import APIRouter, Response
from fastapi.responses import PlainTextResponse

from fdi_engine.isolation.signatures import Signatures
from service.api import errors
from service.api.parameters import (
    ANONYMOUS,
    PathName,
    RawBody,
    Running,
    Shown,
    WhoInQuery,
    raw_body,
)
from service.errors import NotFoundError

_FILE = raw_body(
    "application/yaml", {}, "# A monitor file, such as `fdi example three-tank` prints"
)

router = APIRouter(tags=["monitors"])


class Signal(Shown):
    role: Literal["input", "output"]
    unit: str = ""
    description: str = ""


class Monitor(Shown):
    name: str
    description: str
    period: float
    signals: dict[str, Signal]
    notes: list[str]
    streams: int
    """How many it serves."""


class Monitors(Shown):
    items: list[Monitor]


class Reloaded(Shown):
    added: list[str]
    replaced: list[str]
    removed: list[str]
    errors: dict[str, str]
    """By monitor. One whose file is invalid goes on as it was."""


@router.get("/monitors", response_model=Monitors)
def list_monitors(service: Running) -> Any:
    return {"items": service.monitors()}


@router.get("/monitors/{monitor}", response_model=Monitor)
def get_monitor(service: Running, monitor: PathName) -> Any:
    for found in service.monitors():
        if found["name"] == monitor:
            return found
    raise NotFoundError(f"there is no monitor {monitor}")


@router.put(
    "/monitors/{monitor}",
    response_model=Monitor,
    response_description="Replaced.",
    responses={201: {"model": Monitor, "description": "Added."}} | errors.responses(409),
    openapi_extra=_FILE,
)
def put_monitor(
    service: Running,
    monitor: PathName,
    body: RawBody,
    response: Response,
    who: WhoInQuery = ANONYMOUS,
) -> Any:
    """Add or replace a monitor and its file. An invalid one changes nothing."""
    if service.put_monitor(monitor, body, who):
        response.status_code = 201
    return get_monitor(service, monitor)


@router.delete("/monitors/{monitor}", status_code=204, responses=errors.responses(409))
def remove_monitor(service: Running, monitor: PathName, who: WhoInQuery = ANONYMOUS) -> None:
    """Remove a monitor and its file, and close its alarms. Its streams are still recorded."""
    service.remove_monitor(monitor, who)


@router.get("/monitors/{monitor}/file", response_class=PlainTextResponse)
def get_monitor_file(service: Running, monitor: PathName) -> str:
    return service.monitor_text(monitor)


@router.get("/monitors/{monitor}/signatures", response_model=Signatures)
def get_signatures(service: Running, monitor: PathName) -> Any:
    """Which statistics each fault fires, and the `groups` of faults that cannot be told apart.

    `matrix` has a row for each statistic and a column for each fault: 1 fires, 0.5 may fire, and 0
    is blind. `smallest` is the size of a lasting fault that just reaches a threshold, in `units`.
    """
    return service.signatures(monitor)


@router.post("/reload", response_model=Reloaded, responses=errors.responses(409))
def reload_monitors(service: Running, who: WhoInQuery = ANONYMOUS) -> Any:
    """Read the monitor files again."""
    return service.reload_monitors(who)
