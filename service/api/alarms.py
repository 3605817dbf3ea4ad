"""Routes for alarms."""

from collections.abc import Iterator, Sequence
from typing import Annotated, Any

from fastapi import APIRouter, Query
from pydantic import Field

from service.alarms.alarm import Kind, Severity, State
from service.alarms.book import MOST_SHELVED_SECONDS
from service.api import errors
from service.api.alarm_shapes import Alarm, AlarmPage, AuditTrail
from service.api.parameters import ANONYMOUS, Given, Name, PathName, Running, Who
from service.api.tables import CsvResponse, download
from service.runtime.facade import AlarmFilter, Page, Service

MOST_IN_A_PAGE = 10_000
_EXPORT_PAGE = 500
_COLUMNS = (
    "id", "monitor", "stream", "kind", "cause", "severity", "state", "raised_at", "cleared_at",
    "suspects", "summary", "occurrences", "acknowledged_by", "acknowledged_at",
)  # fmt: skip

router = APIRouter(tags=["alarms"])
_actions = APIRouter(prefix="/alarms/{alarm}", responses=errors.responses(409))


class Filter(Given):
    monitor: Name | None = None
    stream: Name | None = None
    kind: Kind | None = None
    state: list[State] = Field(default=[], max_length=20)
    """Give it several times for any of several."""
    severity: list[Severity] = Field(default=[], max_length=20)
    active: bool | None = None
    suspect: Name | None = None
    """A fault that is among the suspects, alone or with others."""
    since: float | None = None
    """Active at or after this time."""
    until: float | None = None
    """Raised at or before this time."""

    def where(self) -> AlarmFilter:
        same = self.model_dump(include=set(Filter.model_fields) - {"state", "severity"})
        return AlarmFilter(states=self.state, severities=self.severity, **same)


class Paging(Filter):
    limit: int = Field(default=100, ge=1)
    """A page never holds more than 10,000."""
    cursor: Name | None = None


class Deed(Given):
    who: Who = ANONYMOUS
    note: str = Field(default="", max_length=2000)


class Shelving(Deed):
    seconds: float = Field(gt=0, le=MOST_SHELVED_SECONDS, examples=[3600])


_UNSIGNED = Deed()


@router.get("/alarms", response_model=AlarmPage)
def list_alarms(service: Running, query: Annotated[Paging, Query()]) -> Any:
    """Active and past alarms, newest first."""
    return service.alarms(query.where(), min(query.limit, MOST_IN_A_PAGE), query.cursor)


@router.get("/alarms.csv", response_class=CsvResponse)
def export_alarms(service: Running, query: Annotated[Filter, Query()]) -> CsvResponse:
    """All alarms that match, as a file."""
    where = query.where()
    return download("alarms", _rows(service, where, service.alarms(where, _EXPORT_PAGE)))


def _rows(service: Service, where: AlarmFilter, page: Page) -> Iterator[Sequence[object]]:
    yield _COLUMNS
    while True:
        for alarm in page.items:
            cells = alarm | {"suspects": ", ".join(alarm["suspects"])}
            yield [cells[column] for column in _COLUMNS]
        if page.next is None:
            return
        page = service.alarms(where, _EXPORT_PAGE, page.next)


@router.get("/alarms/{alarm}", response_model=Alarm)
def get_alarm(service: Running, alarm: PathName) -> Any:
    return service.alarm(alarm)


@router.get("/alarms/{alarm}/audit", response_model=AuditTrail)
def get_audit_trail(service: Running, alarm: PathName) -> Any:
    """What happened to an alarm, and who did it, oldest first."""
    return {"items": service.audit(alarm)}


@router.get("/alarms/{alarm}/samples.csv", response_class=CsvResponse)
def export_alarm_samples(service: Running, alarm: PathName) -> CsvResponse:
    """The samples around an alarm, as a file that `fdi replay` reads."""
    columns = service.alarm_samples(alarm)
    return download(f"alarm-{alarm}", [list(columns), *zip(*columns.values(), strict=True)])


@_actions.post("/acknowledge", response_model=Alarm)
def acknowledge(service: Running, alarm: PathName, deed: Deed = _UNSIGNED) -> Any:
    """Say that it has been seen. That closes one that has returned or is latched."""
    return service.act(alarm, "acknowledge", deed.who, note=deed.note)


@_actions.post("/shelve", response_model=Alarm)
def shelve(service: Running, alarm: PathName, deed: Shelving) -> Any:
    """Set it aside for some seconds, with any later alarm of the same stream and cause."""
    return service.act(alarm, "shelve", deed.who, note=deed.note, seconds=deed.seconds)


@_actions.post("/unshelve", response_model=Alarm)
def unshelve(service: Running, alarm: PathName, deed: Deed = _UNSIGNED) -> Any:
    """Take it off the shelf early. If it is active, it is unacknowledged again."""
    return service.act(alarm, "unshelve", deed.who, note=deed.note)


@_actions.post("/remove-from-service", response_model=Alarm)
def remove_from_service(service: Running, alarm: PathName, deed: Deed = _UNSIGNED) -> Any:
    """Set it aside with no expiry, as during a repair."""
    return service.act(alarm, "remove_from_service", deed.who, note=deed.note)


@_actions.post("/return-to-service", response_model=Alarm)
def return_to_service(service: Running, alarm: PathName, deed: Deed = _UNSIGNED) -> Any:
    """End its time out of service. If it is active, it is unacknowledged again."""
    return service.act(alarm, "return_to_service", deed.who, note=deed.note)


router.include_router(_actions)
