"""The kernels that put a stream's samples on the grid of its monitor's period.

A sample goes to the nearest slot of a grid whose phase follows the sender's clock. A slot is
released as soon as it is complete and all before it are; an incomplete one waits until the clock
is `REORDER` periods further. A sample far from the clock is a stray: `_CONFIRM` of them in a row
prove that the clock has jumped, and are kept; fewer were wrong, and are dropped.

A stream's state is its `clock`, its `cells` and its `marks`. A cell is a time, a value for each
signal, and the number of samples merged into it. A row of `out` is a time, the values, and a kind.
"""

import numpy as np
from numpy.typing import NDArray

from fdi_engine.arrays import Array, Indices, Matrix, Vector
from fdi_engine.kernel import kernel

REORDER = 5
# A sample up to this many periods old is late. An older one may be of a clock that has restarted.
LATE = 32
# How many of the latest samples are recognised when they come again.
REMEMBERED = 1024
_CONFIRM = 3
_SLOWEST_GAIN = 1 / 16

COUNTS = ("samples", "duplicates", "late", "future", "gaps", "missed_periods", "clock_restarts")
SAMPLES, _DUPLICATES, _LATE, _FUTURE, _GAPS, _MISSED, _RESTARTS = range(len(COUNTS))
NEWEST, _ORIGIN, NEXT, TOP, STRAYS, _TRACKED, _MARK, _KIND, CLOCK_FIELDS = range(7, 16)

_WINDOW = REORDER + 1
_HELD = _WINDOW + _CONFIRM
_HELD_AT = _HELD + 1
CELLS = _HELD_AT + 1

# The kinds of row: no sample fell in it; one did; it is the first of a restarted clock.
EMPTY, SAMPLED, RESTARTED = range(3)

Marks = NDArray[np.uint32]


def most_rows(fill: int) -> int:
    """Return how many rows one sample can release, if a gap is filled with at most `fill`."""
    return _CONFIRM * (fill + 2 * _WINDOW)


@kernel
def take(
    period: float,
    ages: Vector,
    fill: int,
    room: int,
    slots: Indices,
    samples: Matrix,
    leads: Vector,
    clocks: Matrix,
    all_cells: Array,
    all_marks: Marks,
    out: Matrix,
    segments: Indices,
) -> tuple[int, int]:
    """Align `samples`, or with none, release all that `slots` hold back (see `Aligner.flush`).

    Stop where less than `room` is left in `out`. Return how many slots and segments are done.
    """
    bits = samples.view(np.uint64)
    row = done = count = 0
    while done < len(slots) and len(out) - row >= room and count < len(segments):
        slot, start = slots[done], row
        clock, cells, marks = clocks[slot], all_cells[slot], all_marks[slot]
        while done < len(slots) and slots[done] == slot and len(out) - row >= room:
            if len(leads):
                row = _flush(period, ages, fill, clock, cells, leads[done], out, row)
            elif _repeated(period, clock, marks, samples[done, 0], bits[done]):
                clock[_DUPLICATES] += 1
            else:
                row = _admit(period, ages, fill, clock, cells, samples[done], out, row)
            done += 1
        if row > start:
            segments[count, 0], segments[count, 1], segments[count, 2] = slot, start, row
            count += 1
    return done, count


@kernel
def _repeated(
    period: float, clock: Vector, marks: Marks, t: float, bits: NDArray[np.uint64]
) -> bool:
    """Say whether this very sample came lately, and remember it if not."""
    mixed = np.uint64(0)
    for word in bits:
        mixed = (mixed ^ word) * np.uint64(0x9E3779B97F4A7C15)
        mixed ^= mixed >> np.uint64(32)
    mark = np.uint32(mixed) | np.uint32(1)
    if not clock[NEWEST] < t < clock[NEWEST] + _WINDOW * period:
        found = False
        for i in range(REMEMBERED):
            found |= marks[i] == mark
        if found:
            return True
    marks[int(clock[_MARK])] = mark
    clock[_MARK] = (int(clock[_MARK]) + 1) % REMEMBERED
    return False


@kernel
def _slot_of(period: float, clock: Vector, t: float) -> float:
    # Not quite a half, so that rounding does not decide for data at twice the rate.
    return float(np.floor((t - clock[_ORIGIN]) / period + 0.499))


@kernel
def _admit(
    period: float, ages: Vector, fill: int, clock: Vector, cells: Matrix, sample: Vector,
    out: Matrix, row: int,
) -> int:  # fmt: skip
    t = sample[0]
    if np.isnan(clock[NEWEST]):
        _anchor(clock, t)
    slot = _slot_of(period, clock, t)
    if clock[NEXT] <= slot <= clock[TOP] + _WINDOW:
        row = _place(period, ages, clock, cells, sample, 1.0, out, row)
        if clock[STRAYS]:
            row = _place_strays(period, ages, clock, cells, out, row)
            _drop_strays(clock, cells)
        return row
    if slot < clock[NEXT]:
        fresh = _hold(cells, sample)
        if slot >= clock[NEXT] - LATE:
            on_time = slot == clock[NEXT] - 1 and fresh
            repeats = t == clock[NEWEST]
            clock[SAMPLES if on_time else _DUPLICATES if repeats else _LATE] += 1
            clock[NEWEST] = max(clock[NEWEST], t)
            return row
    _keep_stray(period, clock, cells, sample)
    if clock[STRAYS] == _CONFIRM:
        row = _jump(period, ages, fill, clock, cells, out, row)
    return row


@kernel
def _anchor(clock: Vector, t: float) -> None:
    clock[_ORIGIN] = clock[NEWEST] = t
    clock[NEXT], clock[TOP], clock[_TRACKED] = 0, -1, 1


@kernel
def _hold(cells: Matrix, sample: Vector) -> bool:
    """Keep those values of a sample whose slot has passed that are the newest of their signal."""
    fresh = False
    for column in range(1, cells.shape[1] - 1):
        if not (np.isnan(sample[column]) or sample[0] <= cells[_HELD_AT, column]):
            cells[_HELD, column], cells[_HELD_AT, column] = sample[column], sample[0]
            fresh = True
    return fresh


@kernel
def _merge(cell: Vector, sample: Vector, count: float) -> bool:
    """Add a sample to a cell. Say whether it is new: of another time, or with another signal."""
    new = not cell[-1] or sample[0] != cell[0]
    for column in range(1, len(cell) - 1):
        if not cell[-1] or (np.isnan(cell[column]) and not np.isnan(sample[column])):
            cell[column] = sample[column]
            new = True
    if new:
        cell[0] = min(cell[0], sample[0]) if cell[-1] else sample[0]
        cell[-1] += count
    return new


@kernel
def _place(
    period: float, ages: Vector, clock: Vector, cells: Matrix, sample: Vector, count: float,
    out: Matrix, row: int,
) -> int:  # fmt: skip
    t = sample[0]
    slot = max(_slot_of(period, clock, t), clock[NEXT])
    while slot - clock[NEXT] >= _WINDOW:
        row = _release(period, ages, clock, cells, out, row)
    clock[SAMPLES if _merge(cells[int(slot) % _WINDOW], sample, count) else _DUPLICATES] += count
    # Data that comes faster than the period says nothing of the grid's phase.
    if t - clock[NEWEST] > 0.6 * period:
        clock[_TRACKED] += 1
        error = t - clock[_ORIGIN] - slot * period
        clock[_ORIGIN] += error * max(1 / clock[_TRACKED], _SLOWEST_GAIN)
    clock[NEWEST], clock[TOP] = max(clock[NEWEST], t), max(clock[TOP], slot)
    while clock[NEXT] <= clock[TOP]:
        first = int(clock[NEXT]) % _WINDOW
        complete = cells[first, -1] > 0
        for column in range(1, cells.shape[1] - 1):
            complete &= not np.isnan(cells[first, column])
        if not complete:
            break
        row = _release(period, ages, clock, cells, out, row)
    return row


@kernel
def _release(
    period: float, ages: Vector, clock: Vector, cells: Matrix, out: Matrix, row: int
) -> int:
    first = int(clock[NEXT]) % _WINDOW
    sampled = cells[first, -1] > 0
    t = cells[first, 0] if sampled else clock[_ORIGIN] + clock[NEXT] * period
    for column in range(1, cells.shape[1] - 1):
        value = cells[first, column] if sampled else np.nan
        if not np.isnan(value):
            cells[_HELD, column], cells[_HELD_AT, column] = value, t
        elif t - cells[_HELD_AT, column] <= ages[column - 1]:
            value = cells[_HELD, column]
        out[row, column] = value
    if not sampled:
        clock[_GAPS] += clock[_KIND] != EMPTY
        clock[_MISSED] += 1
    out[row, 0] = t
    out[row, -1] = RESTARTED if clock[_KIND] == RESTARTED else SAMPLED if sampled else EMPTY
    clock[_KIND] = SAMPLED if sampled else EMPTY
    cells[first, -1] = 0
    clock[NEXT] += 1
    return row + 1


@kernel
def _keep_stray(period: float, clock: Vector, cells: Matrix, sample: Vector) -> None:
    """Add a sample to the strays, which are in order of time and all on one side of the clock."""
    t = sample[0]
    if clock[STRAYS] and (t > clock[NEWEST]) != (cells[_WINDOW, 0] > clock[NEWEST]):
        _drop_strays(clock, cells)
    place = _WINDOW + int(clock[STRAYS])
    for stray in range(_WINDOW, place):
        if abs(t - cells[stray, 0]) < 0.5 * period:
            clock[_DUPLICATES] += not _merge(cells[stray], sample, 1.0)
            return
    while place > _WINDOW and cells[place - 1, 0] > t:
        for column in range(cells.shape[1]):
            cells[place, column] = cells[place - 1, column]
        place -= 1
    cells[place, -1] = 0
    _merge(cells[place], sample, 1.0)
    clock[STRAYS] += 1


@kernel
def _drop_strays(clock: Vector, cells: Matrix) -> None:
    for stray in range(_WINDOW, _WINDOW + int(clock[STRAYS])):
        clock[_FUTURE if cells[stray, 0] > clock[NEWEST] else _LATE] += cells[stray, -1]
    clock[STRAYS] = 0


@kernel
def _place_strays(
    period: float, ages: Vector, clock: Vector, cells: Matrix, out: Matrix, row: int
) -> int:
    """Place the strays that the clock has reached."""
    while clock[STRAYS]:
        slot = _slot_of(period, clock, cells[_WINDOW, 0])
        if not clock[NEXT] - 1 <= slot <= clock[TOP] + _WINDOW:
            break
        row = _place(period, ages, clock, cells, cells[_WINDOW], cells[_WINDOW, -1], out, row)
        clock[STRAYS] -= 1
        for stray in range(_WINDOW, _WINDOW + int(clock[STRAYS])):
            for column in range(cells.shape[1]):
                cells[stray, column] = cells[stray + 1, column]
    return row


@kernel
def _jump(
    period: float, ages: Vector, fill: int, clock: Vector, cells: Matrix, out: Matrix, row: int
) -> int:
    """Move the clock to the earliest stray. Empty rows tell the engine that time has passed."""
    t = cells[_WINDOW, 0]
    while clock[NEXT] <= clock[TOP]:
        row = _release(period, ages, clock, cells, out, row)
    if t > clock[NEWEST]:
        missed = max(0.0, _slot_of(period, clock, t) - clock[NEXT])
        for _ in range(int(min(missed, fill))):
            row = _release(period, ages, clock, cells, out, row)
        clock[_MISSED] += max(0.0, missed - fill)
    else:
        for column in range(cells.shape[1]):
            cells[_HELD_AT, column] = np.nan
        gaps, missed = clock[_GAPS], clock[_MISSED]
        for _ in range(min(LATE, fill)):
            row = _release(period, ages, clock, cells, out, row)
        clock[_GAPS], clock[_MISSED], clock[_KIND] = gaps, missed, RESTARTED
        clock[_RESTARTS] += 1
    _anchor(clock, t)
    return _place_strays(period, ages, clock, cells, out, row)


@kernel
def _flush(
    period: float, ages: Vector, fill: int, clock: Vector, cells: Matrix, lead: float,
    out: Matrix, row: int,
) -> int:  # fmt: skip
    limit = clock[NEWEST] + lead
    while clock[STRAYS] and clock[NEWEST] < cells[_WINDOW, 0] <= limit:
        row = _jump(period, ages, fill, clock, cells, out, row)
    while clock[NEXT] <= clock[TOP]:
        row = _release(period, ages, clock, cells, out, row)
    return row
