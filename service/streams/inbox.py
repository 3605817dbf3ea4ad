"""Gathers the samples of one call, to turn them into arrays all at once."""

import numpy as np

from fdi_engine.arrays import Indices, Matrix


class Inbox:
    def __init__(self, signals: int) -> None:
        self._width = 1 + signals
        self._numbers: list[float] = []
        self._slots: list[int] = []
        self._parts: list[tuple[Indices, Matrix]] = []

    def add(self, slot: int, samples: tuple[float, ...] | Matrix) -> int:
        """Take one row or a table, and return the number of samples."""
        if isinstance(samples, tuple):
            self._numbers += samples
            self._slots.append(slot)
            return 1
        self._gather_rows()
        self._parts.append((np.full(len(samples), slot, np.int64), samples))
        return len(samples)

    def take(self) -> tuple[Indices, Matrix]:
        """Return the slots and the samples: stream by stream, each in the order of arrival."""
        self._gather_rows()
        parts, self._parts = self._parts, []
        slots, samples = parts[0]
        if len(parts) > 1:
            slots, samples = map(np.concatenate, zip(*parts, strict=True))
        order = slots.argsort(kind="stable")
        return slots.take(order), samples.take(order, axis=0)

    def _gather_rows(self) -> None:
        if self._slots:
            table = np.array(self._numbers, np.float64).reshape(-1, self._width)
            self._parts.append((np.array(self._slots, np.int64), table))
            self._numbers, self._slots = [], []
