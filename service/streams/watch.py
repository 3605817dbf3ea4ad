"""Finds the few rows of a block that can change an alarm or a status, so Python sees no others."""

import numpy as np
from numpy.typing import NDArray

from fdi_engine.arrays import Array, Flags, Indices, Matrix, Segments, Vector
from fdi_engine.kernel import lean_kernel
from fdi_engine.samples import LARGEST
from service.align.layout import EMPTY, RESTARTED
from service.align.slots import SlotArrays

# A signal is in trouble once it has lacked this many values without a run of good ones between.
LACKING_ROWS = 10
GOOD_ROWS = 5
# The size of a fault is first estimated from little, so its evidence is taken again after this
# many rows in alarm, and after four times as many, and so on.
_FIRST_REFRESH = 16

# Why a row is notable.
VERDICT, REFRESH, SIGNALS, RESUMED, NEW_CLOCK, AVAILABILITY = (1 << bit for bit in range(6))
# What is wrong with a signal.
FINE, MISSING, BAD = range(3)

# Unix times of the last message, of the last that gave a row, and of the last before a flush.
ARRIVED_AT, HEARD_AT, FLUSHED_FOR = range(3)
# Sample times: of the last row with a sample, and the last that was made up from an arrival.
LAST_T, MADE_UP_T = range(3, 5)
SILENT, BLIND, _IN_ALARM, _REFRESH_AT, _IN_GAP, _FIELDS = range(5, 11)
_LACKING, _GOOD, _TROUBLE = range(3)


def initial_state(signals: int) -> SlotArrays:
    fields = np.zeros(_FIELDS)
    fields[[ARRIVED_AT, HEARD_AT, FLUSHED_FOR, LAST_T, MADE_UP_T]] = np.nan
    fields[BLIND] = LACKING_ROWS
    return SlotArrays(fields=fields, signals=np.zeros((signals, 3)))


def condemn(signals: Matrix) -> bool:
    """Have all signals of a stream count as bad at once. Say whether that is news."""
    news = bool((signals[:, _TROUBLE] != BAD).any())
    signals[:, [_LACKING, _GOOD, _TROUBLE]] = LACKING_ROWS, 0, BAD
    return news


@lean_kernel
def watch(
    silence: float,
    segments: Segments,
    t: Vector,
    values: Matrix,
    kinds: Vector,
    alarm: Flags,
    available: Flags,
    all_fields: Matrix,
    all_signals: Array,
    reasons: Indices,
    previous: Vector,
    troubles: NDArray[np.int8],
) -> None:
    """Add to `reasons`. For a notable row, give the time of the sample before, and the troubles."""
    for slot, start, stop in segments:
        fields, signals = all_fields[slot], all_signals[slot]
        fields[HEARD_AT] = fields[ARRIVED_AT]
        for row in range(start, stop):
            previous[row] = fields[LAST_T]
            empty = kinds[row] == EMPTY
            if not empty:
                # Samples that are always far apart have one alarm for their signals, not one each.
                if fields[SILENT] or (t[row] - fields[LAST_T] > silence and not _all_lack(signals)):
                    reasons[row] |= RESUMED
                if kinds[row] == RESTARTED:
                    reasons[row] |= NEW_CLOCK
                fields[LAST_T], fields[SILENT] = t[row], 0
            # A gap counts once, however long it is: a long one is silence.
            if not (empty and fields[_IN_GAP]):
                for column in range(values.shape[1]):
                    if _judge(values[row, column], signals, column):
                        reasons[row] |= SIGNALS
            fields[_IN_GAP] = empty

            was_blind = fields[BLIND] >= LACKING_ROWS
            fields[BLIND] = 0 if available[row] else min(fields[BLIND] + 1, LACKING_ROWS)
            if was_blind != (fields[BLIND] >= LACKING_ROWS):
                reasons[row] |= AVAILABILITY

            if not alarm[row]:
                fields[_IN_ALARM], fields[_REFRESH_AT] = 0, _FIRST_REFRESH
            elif available[row]:
                fields[_IN_ALARM] += 1
                if fields[_IN_ALARM] >= max(fields[_REFRESH_AT], _FIRST_REFRESH):
                    fields[_REFRESH_AT] = 4 * fields[_IN_ALARM]
                    reasons[row] |= REFRESH

            if reasons[row] & SIGNALS:
                for column in range(values.shape[1]):
                    troubles[row, column] = int(signals[column, _TROUBLE])


@lean_kernel
def _all_lack(signals: Matrix) -> bool:
    lacking = True
    for column in range(len(signals)):
        lacking &= signals[column, _TROUBLE] == MISSING
    return lacking


@lean_kernel
def _judge(value: float, signals: Matrix, column: int) -> bool:
    """Count a value for or against its signal, and say whether its trouble began or ended."""
    before = signals[column, _TROUBLE]
    if abs(value) <= LARGEST:
        signals[column, _GOOD] = min(signals[column, _GOOD] + 1, GOOD_ROWS)
        if signals[column, _GOOD] == GOOD_ROWS:
            signals[column, _LACKING], signals[column, _TROUBLE] = 0, FINE
    else:
        signals[column, _GOOD] = 0
        signals[column, _LACKING] = min(signals[column, _LACKING] + 1, LACKING_ROWS)
        if signals[column, _LACKING] == LACKING_ROWS and before != BAD:
            signals[column, _TROUBLE] = MISSING if np.isnan(value) else BAD
    return bool(signals[column, _TROUBLE] != before)
