"""The service as a cluster: the answers to the facade's questions, and the start of the API."""

import contextlib
import dataclasses
import logging
import secrets
import time
from collections.abc import Iterator
from concurrent.futures import Future
from typing import Any, NoReturn

import msgspec

from service.alarms.alarm import Json
from service.cluster import records
from service.cluster.bridge import check_sendable
from service.cluster.kafka import Kafka, Writer
from service.cluster.overview import Overview
from service.cluster.relay import Relay
from service.cluster.settings import ClusterSettings
from service.decode.message import DecodeError
from service.errors import (
    ConflictError,
    NotFoundError,
    UnavailableError,
    UnsupportedError,
    UserError,
)
from service.mqtt.session import Session
from service.runtime.answers import StoredAnswers
from service.runtime.facade import Health, LearningJob
from service.runtime.ingest import open_session, session_name
from service.runtime.monitors import Monitors
from service.store import alarms
from service.store.database import Database, explained
from service.store.retention import Retention
from service.streams.pipeline import Key

log = logging.getLogger(__name__)

_PATIENCE = 15.0  # seconds: less than the page waits
_ERRORS = {kind.__name__: kind for kind in (ConflictError, DecodeError, NotFoundError)}


@contextlib.contextmanager
def running(settings: ClusterSettings) -> Iterator["ClusterService"]:
    """Run everything but HTTP."""
    if "monitors" in settings.model_fields_set and not settings.monitors.is_dir():
        raise UserError(f"--monitors: {settings.monitors} is not a directory")
    broker, kafka = settings.find_broker(), Kafka(settings)
    writer = Writer(kafka)
    expected = [(m, s) for m, s in (name.split("/") for name in settings.expected)]
    with contextlib.ExitStack() as parts:
        database = parts.enter_context(contextlib.closing(Database(settings.data / "api")))
        with explained(database.path):
            overview = Overview(database, writer)
            monitors = Monitors(overview, settings.monitors)
            monitors.resume()
            monitors.follow_files_at_start()
            kafka.make_topics()
            overview.follow(kafka.identity, kafka.partitions, kafka.end_of_events())
            database.commit()
            name = settings.mqtt_client_id and f"{settings.mqtt_client_id}-api"
            session = open_session(database, broker, session_name(database, name), [], 0.0)
            parts.callback(session.close)
        overview.call_roll(expected)
        while not writer.flush(_PATIENCE):
            log.warning("Kafka at %s does not take the monitors; trying again", kafka.address)
        writer.to_api(records.Opened())
        reader = kafka.read_events(overview.position.offset)
        parts.callback(reader.close)
        limits = settings.journal_days, settings.alarm_days, settings.store_megabytes * 1e6
        relay = Relay(overview, reader, writer, session, Retention(*limits), expected)
        relay.thread.start()
        parts.callback(relay.stop)
        yield ClusterService(overview, monitors, relay, writer, session)


@dataclasses.dataclass
class ClusterService(StoredAnswers):
    """Implements `facade.Service`, which describes the methods."""

    ledger: Overview
    installation: Monitors
    relay: Relay
    writer: Writer
    session: Session

    def unready(self) -> list[str]:
        stopped = None if self.alive() else "the API has stopped reading events"
        with self.ledger.lock:
            reasons = stopped, self.ledger.failure, self.session.problem, *self.ledger.unready()
        return [reason for reason in reasons if reason]

    def alive(self) -> bool:
        return self.relay.thread.is_alive()

    def health(self) -> Health:
        overview = self.ledger
        with overview.database.reading() as connection:
            raised = alarms.raised(connection)
        with overview.lock:
            problems = *self.installation.errors.values(), *overview.problems(), self.relay.problem
            counts = dataclasses.asdict(overview.counts)
            return Health(
                **{name: own + overview.totals[name] for name, own in counts.items()},
                store_bytes=self.relay.store_bytes,
                store_writable=not overview.failure,
                outbox=overview.outbox.waiting,
                subscribed=overview.subscribed(),
                connections=self.session.connections,
                sessions_lost=overview.totals["sessions_lost"],
                alarms_raised=raised,
                problems=[problem for problem in problems if problem],
            )

    def stream_names(self) -> list[Key]:
        with self.ledger.lock:
            return list(self.ledger.views)

    def streams(self, monitor: str | None = None, *, detail: bool = False) -> Iterator[Json]:
        for key in sorted(key for key in self.stream_names() if monitor in (None, key[0])):
            if view := self.ledger.views.get(key):
                yield msgspec.json.decode(view.detail) if detail else view.brief

    def stream(self, monitor: str, stream: str) -> Json:
        return msgspec.json.decode(self._view(monitor, stream).detail, type=Json)

    def post_samples(self, monitor: str, stream: str, payload: bytes) -> int:
        samples = records.Samples(monitor, stream, payload, time.time(), "HTTP", request=_request())
        with self.ledger.changing():
            self.ledger.counts.messages += 1
            try:
                check_sendable(samples)
            except DecodeError as error:
                self.ledger.reject(samples.at, "HTTP", (monitor, stream), str(error), payload)
                raise
        return int(self._ask(samples))

    def remove_stream(self, monitor: str, stream: str, who: str) -> None:
        self._ask(records.Remove(monitor, stream, _request(), who, time.time()))

    def act(
        self, alarm_id: str, action: str, who: str, *, note: str = "", seconds: float | None = None
    ) -> Json:
        alarm = self.alarm(alarm_id)
        order = _request(), alarm, action, who, time.time(), note, seconds
        return dict(self._ask(records.Act(alarm["monitor"], alarm["stream"], *order)))

    def put_monitor(self, monitor: str, text: str | bytes, who: str) -> bool:
        with self._reaching_kafka():
            return super().put_monitor(monitor, text, who)

    def remove_monitor(self, monitor: str, who: str) -> None:
        with self._reaching_kafka():
            super().remove_monitor(monitor, who)

    def reload_monitors(self, who: str) -> Json:
        with self._reaching_kafka():
            return super().reload_monitors(who)

    def history(self, monitor: str, stream: str, **_: Any) -> NoReturn:
        raise UnsupportedError("a cluster keeps no history of samples: plot the metrics instead")

    def alarm_samples(self, alarm_id: str) -> NoReturn:
        raise UnsupportedError("a cluster keeps no samples with an alarm: ask your historian")

    def learn(self, *_: Any, **__: Any) -> NoReturn:
        raise UnsupportedError(
            "a cluster cannot learn from a stream: run `fdi fit` on a recording, and PUT the file"
        )

    def learning_jobs(self) -> list[LearningJob]:
        return []

    def learning_job(self, job_id: str) -> NoReturn:
        self.learn()

    def cancel_learning(self, job_id: str) -> NoReturn:
        self.learn()

    def _view(self, monitor: str, stream: str) -> records.View:
        if view := self.ledger.views.get((monitor, stream)):
            return view
        raise NotFoundError(f"there is no stream {monitor}/{stream}")

    def _ask(self, order: records.Samples | records.Act | records.Remove) -> Any:
        """Wait until the stream's worker has done it, and its effects are in the store."""
        if self.ledger.failure:
            raise UnavailableError(self.ledger.failure)
        assert order.request
        answer = self.relay.requests[order.request] = Future[records.Reply]()
        try:
            self.writer.to_stream(order)
            reply = answer.result(_PATIENCE)
        except TimeoutError:
            raise UnavailableError(
                f"no worker answered within {_PATIENCE:g} s; the request is queued, and will be"
                " carried out when one does"
            ) from None
        finally:
            self.relay.requests.pop(order.request, None)
        if reply.error:
            raise _ERRORS.get(reply.error[0], UserError)(reply.error[1])
        return reply.result

    @contextlib.contextmanager
    def _reaching_kafka(self) -> Iterator[None]:
        """A change of monitors must come before any sample that is sent after its answer."""
        yield
        if not self.writer.flush(_PATIENCE):
            raise UnavailableError("the change is saved, and takes effect once Kafka answers")


def _request() -> str:
    return secrets.token_hex(8)
