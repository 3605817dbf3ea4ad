"""The samples around an alarm: enough before it for a replay to warm up and raise it again."""

import numpy as np

from fdi_engine.arrays import Matrix
from service.runtime import recorded
from service.runtime.ledger import ROWS_AFTER, ROWS_BEFORE, Ledger
from service.store import evidence, spans
from service.store.evidence import Evidence


def samples_around(ledger: Ledger, wanted: Evidence) -> Matrix:
    if wanted.samples is not None:
        return wanted.samples
    start, end = wanted.t - ROWS_BEFORE * wanted.period, wanted.t + ROWS_AFTER * wanted.period
    with ledger.database.reading() as connection:
        marks = ledger.marks(connection, wanted.stream)
        entries = spans.entries(connection, spans.covering(marks, start, end, wanted.position))
        # The journal may have been cut meanwhile, and then the copy was made first.
        latest = evidence.find(connection, wanted.alarm)
    if latest and latest.samples is not None:
        return latest.samples
    before, after = (
        recorded.table(part, wanted.signals, wanted.period)
        for part in (
            [entry for entry in entries if entry.position <= wanted.position],
            [entry for entry in entries if entry.position > wanted.position],
        )
    )
    # The alarm belongs to a run of the clock that had begun when it was raised.
    begun = len(recorded.clock_runs(before, wanted.period))
    runs = recorded.clock_runs(np.concatenate([before, after]), wanted.period)[:begun]
    windows = [run[(start <= run[:, 0]) & (run[:, 0] <= end)] for run in runs]
    return next((w for w in reversed(windows) if wanted.t in w[:, 0]), windows[-1])


def copy_next(ledger: Ledger, now: float, up_to: int) -> bool:
    """Copy one alarm's samples out of the journal, if any are due or lie `up_to` that position."""
    with ledger.lock:
        found = evidence.next_to_copy(ledger.database.connection, now, up_to)
    if found is None:
        return False
    samples = samples_around(ledger, found)
    with ledger.changing():
        evidence.keep(ledger.database, found.alarm, samples)
    return True
