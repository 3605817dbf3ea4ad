"""Alignment of many streams that share a period and their signals."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fdi_engine.arrays import Indices, Matrix, Segments, Vector, floats
from service.align import grid, layout

DELAY_PERIODS = 5
MOST_DELAY_PERIODS = 1000
# A gap is filled for as long as a value is held, up to a limit, and then with a few empty rows.
MOST_HELD_ROWS = 10_000
_BLOCK_VALUES = 2**18
_NO_LEADS = np.empty(0)


class Aligned(NamedTuple):
    """A row for each period. A missing value is NaN, and a bad one is infinite."""

    t: Vector
    values: Matrix
    kinds: Vector
    """`layout.EMPTY`, `SAMPLED` or `RESTARTED`."""
    segments: Segments


class Aligner:
    """How the samples are cut into calls changes no row."""

    def __init__(
        self, period: float, max_ages: Sequence[float | None], max_delay: float | None = None
    ) -> None:
        self._period = float(period)
        delay = DELAY_PERIODS if max_delay is None else math.ceil(max_delay / period - 1e-9)
        window = 1 + min(max(delay, 1), MOST_DELAY_PERIODS)
        self.delay = (window - 1) * period
        # Half a period more, so that jitter does not decide whether a value is still held.
        self._ages = np.array([age + period / 2 if age else -np.inf for age in max_ages])
        held_rows = min(max(self._ages.max(), 0) / period, MOST_HELD_ROWS)
        self._fill = int(held_rows) + layout.EMPTY_ROWS
        self._room = layout.CONFIRM * (self._fill + 2 * window)  # the most that one sample releases
        width = len(max_ages) + 2
        block_rows = _BLOCK_VALUES // width
        self._out = np.empty((block_rows + self._room, width))
        self._segments = np.empty((block_rows, 3), np.int64)
        self._no_samples = np.empty((0, width - 1))
        self.state = layout.initial_state(len(max_ages), window)

    def run(self, slots: Indices, samples: Matrix) -> Iterator[Aligned]:
        """Take samples (time first), each for the stream in its slot. Yield blocks of bounded size.

        A stream's samples must be next to each other, in the order of their arrival.
        """
        return self._blocks(slots, floats(samples), _NO_LEADS)

    def flush(self, slots: Indices, leads: Vector) -> Iterator[Aligned]:
        """Stop waiting. Believe unconfirmed samples up to `leads` seconds ahead of each clock."""
        return self._blocks(slots, self._no_samples, leads)

    def waiting(self) -> Indices:
        """Return the slots that hold samples back."""
        clock = self.state["clock"]
        return np.flatnonzero(
            (clock[:, layout.NEXT] <= clock[:, layout.TOP]) | (clock[:, layout.STRAYS] > 0)
        )

    def all_bad(self, slots: Indices) -> Indices:
        """Return those of `slots` in which the last word on every signal is that it is bad."""
        held = self.state["cells"][slots, layout.HELD, 1:-1]
        return slots.compress(np.isinf(held).all(axis=1))

    def counts(self, slot: int) -> dict[str, int]:
        return dict(
            zip(
                layout.COUNTS,
                map(int, self.state["clock"][slot, : len(layout.COUNTS)].tolist()),
                strict=True,
            )
        )

    def set_counts(self, slot: int, counts: dict[str, int]) -> None:
        self.state["clock"][slot, : len(layout.COUNTS)] = [counts[name] for name in layout.COUNTS]

    def _blocks(self, slots: Indices, samples: Matrix, leads: Vector) -> Iterator[Aligned]:
        state = self.state
        while len(slots):
            done, count = grid.take(
                self._period, self._ages, self._fill, self._room, slots, samples, leads,
                state["clock"], state["cells"], state["marks"], self._out, self._segments,
            )  # fmt: skip
            slots, samples, leads = slots[done:], samples[done:], leads[done:]
            if count:
                out = self._out[: self._segments[count - 1, 2]]
                yield Aligned(
                    out[:, 0].copy(), out[:, 1:-1].copy(), out[:, -1].copy(),
                    self._segments[:count].copy(),
                )  # fmt: skip


def align(
    tables: Iterable[Matrix],
    period: float,
    max_ages: Sequence[float | None],
    max_delay: float | None = None,
) -> Iterator[Aligned]:
    """Align one whole recording, given as tables with the time first."""
    aligner = Aligner(period, max_ages, max_delay)
    aligner.state.reset(0)
    for table in tables:
        yield from aligner.run(np.zeros(len(table), np.int64), table)
    yield from aligner.flush(np.zeros(1, np.int64), np.zeros(1))
