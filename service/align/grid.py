"""The kernels that put a stream's samples on the grid of its monitor's period.

A sample goes to the nearest slot of a grid whose phase follows the sender's clock. A slot is
released as soon as it is complete and all before it are; an incomplete one waits for as long as
the ring has room. A sample far from the clock is a stray: `CONFIRM` of them in a row prove that the
clock has jumped, and are kept; fewer were wrong, and are dropped.

A row of `out` is a time, a value for each signal, and the row's kind.
"""

import numpy as np
from numpy.typing import NDArray

from fdi_engine.arrays import Array, Indices, Matrix, Vector
from fdi_engine.kernel import lean_kernel
from service.align.layout import (
    CONFIRM,
    DUPLICATES,
    EMPTY,
    EMPTY_ROWS,
    FUTURE,
    GAPS,
    HELD,
    HELD_AT,
    KIND,
    LATE,
    LATE_PERIODS,
    MARK,
    MISSED,
    NEWEST,
    NEXT,
    ORIGIN,
    REMEMBERED,
    RESTARTED,
    RESTARTS,
    RING,
    SAMPLED,
    SAMPLES,
    STRAYS,
    TOP,
    TRACKED,
)

_SLOWEST_GAIN = 1 / 16

Marks = NDArray[np.uint32]


@lean_kernel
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
    bits, flushing = samples.view(np.uint64), len(leads) > 0
    # Not a plain 0, for which numba would compile every kernel below a second time.
    row = done = count = int(np.int64(0))
    while done < len(slots) and len(out) - row >= room and count < len(segments):
        slot, start = slots[done], row
        clock, cells, marks = clocks[slot], all_cells[slot], all_marks[slot]
        while done < len(slots) and slots[done] == slot and len(out) - row >= room:
            if not flushing:
                sample = samples[done]
                if _repeated(period, clock, marks, sample[0], bits[done]):
                    clock[DUPLICATES] += 1
                elif _admit(period, clock, cells, sample):
                    row = _place(period, ages, clock, cells, sample, 1.0, out, row)
                    if clock[STRAYS]:
                        row = _place_strays(period, ages, clock, cells, out, row)
                        _drop_strays(clock, cells)
            lead = leads[done] if flushing else 0.0
            while clock[STRAYS] == CONFIRM or (
                clock[STRAYS] and 0 < cells[0, 0] - clock[NEWEST] <= lead
            ):
                row = _jump(period, ages, fill, clock, cells, out, row)
                row = _place_strays(period, ages, clock, cells, out, row)
            while flushing and clock[NEXT] <= clock[TOP]:
                row = _release(period, ages, clock, cells, out, row)
            done += 1
        if row > start:
            segments[count, 0], segments[count, 1], segments[count, 2] = slot, start, row
            count += 1
    return done, count


@lean_kernel
def _repeated(
    period: float, clock: Vector, marks: Marks, t: float, bits: NDArray[np.uint64]
) -> bool:
    """Say whether this very sample came lately, and remember it if not."""
    mixed = np.uint64(0)
    for word in bits:
        mixed = (mixed ^ word) * np.uint64(0x9E3779B97F4A7C15)
        mixed ^= mixed >> np.uint64(32)
    mark = np.uint32(mixed) | np.uint32(1)
    if not clock[NEWEST] < t < clock[NEWEST] + 2 * period:
        found = False
        for i in range(REMEMBERED):
            found |= marks[i] == mark
        if found:
            return True
    marks[int(clock[MARK])] = mark
    clock[MARK] = (int(clock[MARK]) + 1) % REMEMBERED
    return False


@lean_kernel
def _slot_of(period: float, clock: Vector, t: float) -> float:
    # Not quite a half, so that rounding does not decide for data at twice the rate.
    return float(np.floor((t - clock[ORIGIN]) / period + 0.499))


@lean_kernel
def _admit(period: float, clock: Vector, cells: Matrix, sample: Vector) -> bool:
    """Say whether a sample has a slot to go to. If not, count it or keep it as a stray."""
    t = sample[0]
    if np.isnan(clock[NEWEST]):
        _anchor(clock, t)
    slot = _slot_of(period, clock, t)
    if clock[NEXT] <= slot <= clock[TOP] + len(cells) - RING:
        return True
    fresh = slot < clock[NEXT] and _hold(cells, sample)
    if clock[NEXT] - LATE_PERIODS <= slot < clock[NEXT]:
        on_time = slot == clock[NEXT] - 1 and fresh
        clock[SAMPLES if on_time else DUPLICATES if t == clock[NEWEST] else LATE] += 1
        clock[NEWEST] = max(clock[NEWEST], t)
    else:
        _keep_stray(period, clock, cells, sample)
    return False


@lean_kernel
def _anchor(clock: Vector, t: float) -> None:
    clock[ORIGIN] = clock[NEWEST] = t
    clock[NEXT], clock[TOP], clock[TRACKED] = 0, -1, 1


@lean_kernel
def _hold(cells: Matrix, sample: Vector) -> bool:
    """Keep those values of a sample whose slot has passed that are the newest of their signal."""
    fresh = False
    for column in range(1, cells.shape[1] - 1):
        if not (np.isnan(sample[column]) or sample[0] <= cells[HELD_AT, column]):
            cells[HELD, column], cells[HELD_AT, column] = sample[column], sample[0]
            fresh = True
    return fresh


@lean_kernel
def _merge(cell: Vector, sample: Vector, count: float) -> bool:
    """Add a sample to a cell. Say whether it is new: of another time, or with another signal."""
    new = not cell[-1] or sample[0] != cell[0]
    for column in range(1, len(cell) - 1):
        # The later of two changes must win, as it may be held for long.
        wanted = np.isnan(cell[column]) or sample[0] > cell[0]
        if not cell[-1] or (wanted and not np.isnan(sample[column])):
            cell[column] = sample[column]
            new = True
    if new:
        cell[0] = min(cell[0], sample[0]) if cell[-1] else sample[0]
        cell[-1] += count
    return new


@lean_kernel
def _place(
    period: float, ages: Vector, clock: Vector, cells: Matrix, sample: Vector, count: float,
    out: Matrix, row: int,
) -> int:  # fmt: skip
    t = sample[0]
    slot = max(_slot_of(period, clock, t), clock[NEXT])
    while slot - clock[NEXT] >= len(cells) - RING:
        row = _release(period, ages, clock, cells, out, row)
    clock[
        SAMPLES
        if _merge(cells[RING + int(slot) % (len(cells) - RING)], sample, count)
        else DUPLICATES
    ] += count
    # Data that comes faster than the period says nothing of the grid's phase.
    if t - clock[NEWEST] > 0.6 * period:
        clock[TRACKED] += 1
        error = t - clock[ORIGIN] - slot * period
        clock[ORIGIN] += error * max(1 / clock[TRACKED], _SLOWEST_GAIN)
    clock[NEWEST], clock[TOP] = max(clock[NEWEST], t), max(clock[TOP], slot)
    while clock[NEXT] <= clock[TOP]:
        first = RING + int(clock[NEXT]) % (len(cells) - RING)
        complete = cells[first, -1] > 0
        for column in range(1, cells.shape[1] - 1):
            complete &= not np.isnan(cells[first, column])
        if not complete:
            break
        row = _release(period, ages, clock, cells, out, row)
    return row


@lean_kernel
def _release(
    period: float, ages: Vector, clock: Vector, cells: Matrix, out: Matrix, row: int
) -> int:
    first = RING + int(clock[NEXT]) % (len(cells) - RING)
    sampled = cells[first, -1] > 0
    t = cells[first, 0] if sampled else clock[ORIGIN] + clock[NEXT] * period
    for column in range(1, cells.shape[1] - 1):
        value = cells[first, column] if sampled else np.nan
        if not np.isnan(value):
            cells[HELD, column], cells[HELD_AT, column] = value, t
        elif t - cells[HELD_AT, column] <= ages[column - 1]:
            value = cells[HELD, column]
        out[row, column] = value
    if not sampled:
        clock[GAPS] += clock[KIND] != EMPTY
        clock[MISSED] += 1
    out[row, 0] = t
    out[row, -1] = RESTARTED if clock[KIND] == RESTARTED else SAMPLED if sampled else EMPTY
    clock[KIND] = SAMPLED if sampled else EMPTY
    cells[first, -1] = 0
    clock[NEXT] += 1
    return row + 1


@lean_kernel
def _keep_stray(period: float, clock: Vector, cells: Matrix, sample: Vector) -> None:
    """Add a sample to the strays, which are in order of time and all on one side of the clock."""
    t = sample[0]
    if clock[STRAYS] and (t > clock[NEWEST]) != (cells[0, 0] > clock[NEWEST]):
        _drop_strays(clock, cells)
    place = int(clock[STRAYS])
    for stray in range(place):
        if abs(t - cells[stray, 0]) < 0.5 * period:
            clock[DUPLICATES] += not _merge(cells[stray], sample, 1.0)
            return
    while place > 0 and cells[place - 1, 0] > t:
        for column in range(cells.shape[1]):
            cells[place, column] = cells[place - 1, column]
        place -= 1
    cells[place, -1] = 0
    _merge(cells[place], sample, 1.0)
    clock[STRAYS] += 1


@lean_kernel
def _drop_strays(clock: Vector, cells: Matrix) -> None:
    for stray in range(int(clock[STRAYS])):
        clock[FUTURE if cells[stray, 0] > clock[NEWEST] else LATE] += cells[stray, -1]
    clock[STRAYS] = 0


@lean_kernel
def _place_strays(
    period: float, ages: Vector, clock: Vector, cells: Matrix, out: Matrix, row: int
) -> int:
    """Place the strays that the clock has reached."""
    while clock[STRAYS]:
        slot = _slot_of(period, clock, cells[0, 0])
        if not clock[NEXT] - 1 <= slot <= clock[TOP] + len(cells) - RING:
            break
        row = _place(period, ages, clock, cells, cells[0], cells[0, -1], out, row)
        clock[STRAYS] -= 1
        for stray in range(int(clock[STRAYS])):
            for column in range(cells.shape[1]):
                cells[stray, column] = cells[stray + 1, column]
    return row


@lean_kernel
def _jump(
    period: float, ages: Vector, fill: int, clock: Vector, cells: Matrix, out: Matrix, row: int
) -> int:
    """Move the clock to the earliest stray. Empty rows tell the engine that time has passed."""
    t = cells[0, 0]
    while clock[NEXT] <= clock[TOP]:
        row = _release(period, ages, clock, cells, out, row)
    if t > clock[NEWEST]:
        missed = max(0.0, _slot_of(period, clock, t) - clock[NEXT])
        for _ in range(int(min(missed, fill))):
            row = _release(period, ages, clock, cells, out, row)
        clock[MISSED] += max(0.0, missed - fill)
    else:
        for column in range(cells.shape[1]):
            cells[HELD_AT, column] = np.nan
        gaps, missed = clock[GAPS], clock[MISSED]
        for _ in range(EMPTY_ROWS):
            row = _release(period, ages, clock, cells, out, row)
        clock[GAPS], clock[MISSED], clock[KIND] = gaps, missed, RESTARTED
        clock[RESTARTS] += 1
    _anchor(clock, t)
    return row
