"""Routes for learning a monitor from a live stream."""

from typing import Annotated, Any

from fastapi import APIRouter
from pydantic import Field

from fdi_engine.spec.limits import SIGNALS
from service.api import errors
from service.api.parameters import ANONYMOUS, Given, Name, PathName, Running, Shown, Who
from service.runtime.facade import LearningJob, LearningRequest

Names = Annotated[list[Name], Field(max_length=SIGNALS)]

router = APIRouter(tags=["learning"], responses=errors.responses(409))


class Lesson(Given):
    """A span in which the plant is healthy: from `start` to `end`, or the next `minutes`."""

    start: float | None = None
    """By default the oldest sample in the journal."""
    end: float | None = None
    """By default the newest."""
    minutes: float | None = Field(default=None, gt=0)
    inputs: Names | None = None
    """By default those of the present monitor."""
    outputs: Names | None = None
    """By default those of the present monitor, or with none, all other signals."""
    ignore: Names = Field(default=[])
    period: float | None = Field(default=None, ge=1e-9, le=1e9)
    false_alarm_rate: float | None = Field(default=None, gt=0, lt=1)
    who: Who = ANONYMOUS


class LearningJobs(Shown):
    items: list[LearningJob]


_ALL_THAT_IS_RECORDED = Lesson()


@router.post("/streams/{monitor}/{stream}/learn", status_code=202)
def learn(
    service: Running, monitor: PathName, stream: PathName, lesson: Lesson = _ALL_THAT_IS_RECORDED
) -> LearningJob:
    """Start to fit the monitor to this stream. When done, it serves all streams of its name."""
    request = LearningRequest(**lesson.model_dump(exclude={"who"}))
    return service.learn(monitor, stream, request, lesson.who)


@router.get("/learning", response_model=LearningJobs)
def list_learning_jobs(service: Running) -> Any:
    """The recent jobs, newest first."""
    return {"items": service.learning_jobs()}


@router.get("/learning/{job}")
def get_learning_job(service: Running, job: PathName) -> LearningJob:
    return service.learning_job(job)


@router.delete("/learning/{job}")
def cancel_learning_job(service: Running, job: PathName) -> LearningJob:
    return service.cancel_learning(job)
