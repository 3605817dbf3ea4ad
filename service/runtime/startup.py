"""Starts the parts of the service in order, and stops them in reverse."""

import contextlib
import logging
import sys
from collections.abc import Iterator

from service.config import Settings
from service.decode.router import Router
from service.errors import UserError
from service.mqtt.embedded import REDELIVERY_PAUSE, EmbeddedBroker
from service.mqtt.enrolment import enrol, wide_window
from service.runtime.history import History
from service.runtime.housekeeping import Housekeeping
from service.runtime.ingest import Ingest, open_session, session_name
from service.runtime.learning import Learning
from service.runtime.ledger import Ledger
from service.runtime.local import LocalService
from service.runtime.monitors import Monitors
from service.runtime.recovery import recover
from service.store.database import Database, explained
from service.store.retention import Retention
from service.streams.pipeline import Pipeline

log = logging.getLogger(__name__)

_CHECKPOINTS_TO_A_COMMIT = 500


@contextlib.contextmanager
def running(settings: Settings) -> Iterator[LocalService]:
    """Run everything but HTTP."""
    if "monitors" in settings.model_fields_set and not settings.monitors.is_dir():
        raise UserError(f"--monitors: {settings.monitors} is not a directory")
    broker, router = settings.find_broker(), Router(settings.sources)
    with contextlib.ExitStack() as parts:
        database = parts.enter_context(contextlib.closing(Database(settings.data)))
        with explained(database.path):
            name = session_name(database, settings.mqtt_client_id)
        pause = 0.0
        if not settings.broker:
            login = broker.username, broker.password
            queues, address = settings.data / "broker", (settings.mqtt_host, settings.mqtt_port)
            enrol(queues, *login, name, router.topics)
            embedded = EmbeddedBroker(queues, *address, *login, wide_window(router.topics))
            parts.callback(embedded.stop)
            embedded.start()
            broker, pause = embedded.broker, REDELIVERY_PAUSE
        with explained(database.path):
            session = open_session(database, broker, name, router.topics, pause)
            parts.callback(session.close)
            ledger = Ledger(database, Pipeline(settings.silence))
            monitors = Monitors(ledger, settings.monitors)
            monitors.resume()
            expected = [(m, s) for m, s in (name.split("/") for name in settings.expected)]
            damage = recover(ledger, router, expected)
        monitors.follow_files_at_start()

        megabytes = settings.store_megabytes
        retention = Retention(settings.journal_days, settings.alarm_days, megabytes * 1e6)
        ingest, housekeeping = Ingest(ledger, session, router), Housekeeping(ledger, retention)
        learning = Learning(ledger, monitors)
        parts.callback(_save_all, ledger, ingest)
        for worker in (ingest, housekeeping):
            worker.thread.start()
            parts.callback(worker.stop)
        parts.callback(learning.stop)
        past = History(ledger, monitors)
        yield LocalService(ledger, monitors, session, ingest, housekeeping, learning, past, damage)


def _save_all(ledger: Ledger, ingest: Ingest) -> None:
    """Leave nothing to replay: the next start is quick, and may be of another version."""
    with ledger.lock:
        more = not ingest.crashed
        while more:
            more = ledger.save_due(_CHECKPOINTS_TO_A_COMMIT, up_to=sys.maxsize)
            more &= ledger.commit()
