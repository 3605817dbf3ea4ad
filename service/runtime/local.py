"""The service in one process: the answers to the facade's questions."""

import dataclasses
import time
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from service.alarms.alarm import Json
from service.decode.message import DecodeError, Message
from service.errors import NotFoundError
from service.mqtt.session import Session
from service.runtime.answers import StoredAnswers
from service.runtime.evidence import samples_around
from service.runtime.facade import Health, LearningJob, LearningRequest
from service.runtime.history import History
from service.runtime.housekeeping import Housekeeping
from service.runtime.ingest import Ingest
from service.runtime.learning import Learning
from service.runtime.ledger import Arrival, Ledger
from service.runtime.monitors import Monitors
from service.store import alarms, evidence
from service.store.journal import Key

_STREAMS_AT_ONCE = 50


@dataclasses.dataclass
class LocalService(StoredAnswers):
    """Implements `facade.Service`, which describes the methods."""

    ledger: Ledger
    installation: Monitors
    session: Session
    ingest: Ingest
    housekeeping: Housekeeping
    learning: Learning
    past: History
    damage: list[str]

    def unready(self) -> list[str]:
        stopped = None if self.alive() else "the service has stopped taking samples"
        return [reason for reason in (stopped, self.ledger.failure, self.session.problem) if reason]

    def alive(self) -> bool:
        return self.ingest.thread.is_alive()

    def health(self) -> Health:
        with self.ledger.database.reading() as connection:
            raised = alarms.raised(connection)
        problems = [*self.installation.errors.values(), *self.damage, self.housekeeping.problem]
        return Health(
            **dataclasses.asdict(self.ledger.counts),
            store_bytes=self.housekeeping.store_bytes,
            store_writable=not self.ledger.failure,
            outbox=self.ledger.outbox.waiting,
            subscribed=not self.session.problem,
            connections=self.session.connections,
            sessions_lost=self.session.sessions_lost,
            alarms_raised=raised,
            problems=[problem for problem in problems if problem],
        )

    def stream_names(self) -> list[Key]:
        with self.ledger.lock:
            return self.ledger.pipeline.names()

    def streams(self, monitor: str | None = None, *, detail: bool = False) -> Iterator[Json]:
        pipeline = self.ledger.pipeline
        with self.ledger.lock:
            keys = pipeline.names(monitor)
        for start in range(0, len(keys), _STREAMS_AT_ONCE):
            with self.ledger.lock:
                some = [key for key in keys[start : start + _STREAMS_AT_ONCE] if key in pipeline]
                described = [pipeline.describe(*key, detail) for key in some]
            yield from described

    def stream(self, monitor: str, stream: str) -> Json:
        with self.ledger.lock:
            return self.ledger.pipeline.describe(monitor, stream, detail=True)

    def history(self, monitor: str, stream: str, *, rows: int, end: float | None = None) -> Json:
        return self.past.of((monitor, stream), rows, end)

    def post_samples(self, monitor: str, stream: str, payload: bytes) -> int:
        ledger = self.ledger
        with ledger.changing():
            ledger.counts.messages += 1
            message = Message(monitor, stream, payload, time.time())
            if (digest := ledger.repeats.admit(message)) is None:
                ledger.counts.redelivered += 1
                return 0
            outcome = ledger.take([Arrival("HTTP", message, digest)])
        if outcome.rejections:
            raise DecodeError(outcome.rejections[0].reason)
        return outcome.samples[0]

    def remove_stream(self, monitor: str, stream: str, who: str) -> None:
        with self.ledger.changing():
            self.ledger.remove_stream((monitor, stream), who)

    def act(
        self, alarm_id: str, action: str, who: str, *, note: str = "", seconds: float | None = None
    ) -> Json:
        with self.ledger.changing():
            return self.ledger.act(alarm_id, action, who, note, seconds)

    def alarm_samples(self, alarm_id: str) -> Mapping[str, Sequence[float | None]]:
        with self.ledger.database.reading() as connection:
            found = evidence.find(connection, alarm_id)
        if found is None:
            raise NotFoundError(f"there is no alarm {alarm_id!r}")
        samples = samples_around(self.ledger, found)
        columns = np.where(np.isfinite(samples), samples, np.array(None)).T.tolist()
        return dict(zip(("t", *found.signals), columns, strict=True))

    def learn(self, monitor: str, stream: str, request: LearningRequest, who: str) -> LearningJob:
        return self.learning.start((monitor, stream), request, who)

    def learning_jobs(self) -> list[LearningJob]:
        return self.learning.jobs()

    def learning_job(self, job_id: str) -> LearningJob:
        return self.learning.job(job_id)

    def cancel_learning(self, job_id: str) -> LearningJob:
        return self.learning.cancel(job_id)
