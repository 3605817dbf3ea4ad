"""The state of a stream's alignment: its `clock`, its `cells` and its `marks`."""

import numpy as np

from service.align.slots import SlotArrays

# A sample up to this many periods old is late. An older one may be of a clock that has restarted.
LATE_PERIODS = 32
# Samples in a row that prove a jump of the clock.
CONFIRM = 3
# What the engine is given of a long gap, or between two runs of the clock.
EMPTY_ROWS = 64
# The marks are digests of this many of the latest samples, to know them if they come again.
REMEMBERED = 1024

# The clock starts with its counts. Slot 0 of the grid is at the time ORIGIN; NEXT is the first slot
# not yet released, and TOP the last with a sample. KIND is that of the last row.
COUNTS = ("samples", "duplicates", "late", "future", "gaps", "missed_periods", "clock_restarts")
SAMPLES, DUPLICATES, LATE, FUTURE, GAPS, MISSED, RESTARTS = range(len(COUNTS))
NEWEST, ORIGIN, NEXT, TOP, STRAYS, TRACKED, MARK, KIND, _FIELDS = range(7, 16)

# A cell is a time, a value for each signal, and the number of samples in it. First come the strays,
# then each signal's last value and the time of that, and then the ring of slots that wait.
HELD, HELD_AT, RING = range(CONFIRM, CONFIRM + 3)

# The kinds of row: no sample fell in it; one did; it is the first of a restarted clock.
EMPTY, SAMPLED, RESTARTED = range(3)


def initial_state(signals: int, window: int) -> SlotArrays:
    clock = np.zeros(_FIELDS)
    clock[NEWEST], clock[TOP] = np.nan, -1
    cells = np.full((RING + window, signals + 2), np.nan)
    cells[:, -1] = 0
    return SlotArrays(clock=clock, cells=cells, marks=np.zeros(REMEMBERED, np.uint32))
