"""The thread that keeps the store within its limits, in steps short enough for ingest to go on."""

import contextlib
import logging
import threading
import time

from service.errors import UnavailableError
from service.runtime.evidence import copy_next
from service.runtime.ledger import Ledger
from service.store.retention import Retention, cut_journal, delete_alarms

log = logging.getLogger(__name__)

_PAUSE = 1.0  # seconds
_COPIES_AT_ONCE = 20
_CHECKPOINTS_AT_ONCE = 32
_MOST_OVERSHOOT = 1.1  # of the store's limit, while a cut waits for alarms' samples to be copied


class Housekeeping:
    def __init__(self, ledger: Ledger, retention: Retention) -> None:
        self._ledger, self._retention = ledger, retention
        self._stopping = threading.Event()
        self.store_bytes = ledger.database.used_bytes()
        self.problem: str | None = None
        self.thread = threading.Thread(target=self._run, name="housekeeping", daemon=True)

    def stop(self) -> None:
        self._stopping.set()
        self.thread.join()

    def tidy(self, now: float) -> None:
        ledger = self._ledger
        self._copy_evidence(now, up_to=0)
        while not self._stopping.is_set():
            with ledger.lock:
                self.store_bytes = ledger.database.used_bytes()
                cut = self._retention.next_cut(ledger.database, ledger.journal, now)
                expired = [] if cut else self._retention.expired_alarms(ledger.database, now)
                half_way = (cut + ledger.journal.end) // 2 if cut else 0
            if not (cut or expired):
                break
            # An alarm's samples start well before it, so they are copied well before the cut.
            behind = self._copy_evidence(now, up_to=half_way)
            if behind and self.store_bytes <= _MOST_OVERSHOOT * self._retention.most_bytes:
                continue
            with ledger.changing():
                delete_alarms(ledger.database, expired)
                if cut and not ledger.save_due(_CHECKPOINTS_AT_ONCE, up_to=cut):
                    cut_journal(ledger.database, cut)
        self.problem = None
        if self.store_bytes > self._retention.most_bytes:
            self.problem = "the streams' state and open alarms alone exceed store_megabytes"

    def _copy_evidence(self, now: float, up_to: int) -> bool:
        """Copy some alarms' samples, and say whether more may be waiting."""
        return all(copy_next(self._ledger, now, up_to) for _ in range(_COPIES_AT_ONCE))

    def _run(self) -> None:
        while not self._stopping.wait(_PAUSE):
            try:
                with contextlib.suppress(UnavailableError):
                    self.tidy(time.time())
            except Exception as failure:
                if self.problem != (problem := f"old data cannot be deleted: {failure}"):
                    log.exception("%s", problem)
                self.problem = problem
