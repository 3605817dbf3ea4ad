"""Many streams on one monitor: the design is shared, and one call steps them all."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fdi_engine.arrays import Flags, Matrix, Segments, State, Vector, floats
from fdi_engine.assembly import Assembly
from fdi_engine.errors import DataError, DesignError
from fdi_engine.isolation import explanation
from fdi_engine.isolation.latch import Latch
from fdi_engine.isolation.ranking import Ranking
from fdi_engine.isolation.signatures import Signatures, signatures
from fdi_engine.kernel import kernel
from fdi_engine.result import Result
from fdi_engine.samples import LARGEST
from fdi_engine.snapshot import Snapshots
from fdi_engine.spec import limits
from fdi_engine.spec.monitor import MonitorSpec
from fdi_engine.stage import Block


class Fleet:
    """A stream is known by its slot, and owns nothing but its state. Not for several threads."""

    def __init__(self, spec: MonitorSpec) -> None:
        self.spec = spec
        self._assembly = assembly = Assembly(spec)
        self._latch = Latch(assembly)
        self._ranking = Ranking(assembly)
        self._layout = {
            **{name: stage.initial_state() for name, stage in assembly.stages.items()},
            "latch": self._latch.initial_state(),
            "ranking": self._ranking.initial_state(),
            "readings": {"last": np.full(len(assembly.readings), np.nan)},
        }
        self._initial = {
            f"{stage}.{name}": floats(array)
            for stage, state in self._layout.items()
            for name, array in state.items()
        }
        self.state_bytes = sum(array.nbytes for array in self._initial.values())
        if self.state_bytes > limits.STATE_BYTES:
            raise DesignError(
                f"{spec._origin.locate(())}each stream would keep {self.state_bytes >> 20} MiB, "
                f"above the limit of {limits.STATE_BYTES >> 20}: shorten the windows"
            )
        self._snapshots = Snapshots(spec, self._initial)
        self._arrays = {name: np.empty((0, *a.shape)) for name, a in self._initial.items()}
        self._in_use = np.zeros(0, np.bool_)
        self._free: list[int] = []
        self._grow()

    def add(self) -> int:
        """Start a stream, and return its slot."""
        if not self._free:
            self._grow()
        slot = self._free.pop()
        self._in_use[slot] = True
        self._assign(slot, self._initial)
        return slot

    def remove(self, slot: int) -> None:
        self._in_use[self._checked(slot)] = False
        self._free.append(slot)

    def run(self, values: ArrayLike, segments: ArrayLike, *, copy: bool = True) -> Result:
        """Step streams through their next samples.

        `values` has a row for each period and a column for each signal, in the file's order, with
        NaN for what is missing. `segments` has a row `[slot, start, stop]` for each stream;
        together they cover the rows of `values` in order. Without `copy`, the result takes
        `values` over, and the caller must not use them again.
        """
        table = np.array(values, np.float64, order="C") if copy else floats(values)
        block = self._block(table, segments)
        assembly, states = self._assembly, self._states
        readings = []
        for name, residual in assembly.residuals.items():
            block.residuals[name] = residual.run(block, states["residuals." + name])
            readings.append(block.residuals[name].readings)
        evidence = [
            detector.run(block, states["detectors." + name], assembly.thresholds[name])
            for name, detector in assembly.detectors.items()
        ]
        statistics = _side_by_side([item.statistics for item in evidence])
        latched = self._latch.run(statistics, block.segments, states["latch"])
        ranked = None
        if latched.alarm_rows:
            diagnoses = [item.diagnosis for item in evidence]
            ranked = self._ranking.run(
                statistics, diagnoses, latched, block.segments, states["ranking"]
            )
        shown = None
        if assembly.readings:
            readings += [item.readings for item in evidence]
            shown = _side_by_side([part for part in readings if part is not None])
            _keep_last(block.segments, shown, states["readings"]["last"])
        return Result(assembly, self._ranking, block, evidence, statistics, shown, latched, ranked)

    def latest(self, slot: int) -> dict[str, Any]:
        """Return the evidence on a stream's last sample, with `alarm`, `suspects`, `readings`."""
        assembly, latch, ranking = self._assembly, self._states["latch"], self._states["ranking"]
        fired = latch["fired"][self._checked(slot)] > 0
        alarm = any(
            k.effect == "alarm" for k, on in zip(assembly.statistics, fired, strict=True) if on
        )
        suspects = self._ranking.named(ranking["ranks"][slot]) if alarm else ()
        estimates = ranking["estimates"][slot] if alarm else None
        readings = zip(
            assembly.readings, self._states["readings"]["last"][slot].tolist(), strict=True
        )
        return {
            "alarm": alarm,
            "suspects": list(suspects),
            **explanation.explain(
                assembly, self._ranking, latch["last"][slot], fired, suspects, estimates
            ),
            "readings": [
                {**reading._asdict(), "value": explanation.finite(value)}
                for reading, value in readings
            ],
        }

    def signatures(self) -> Signatures:
        """Return what `fdi_engine.check` does, without designing the monitor again."""
        return signatures(self._assembly)

    def save(self, slot: int) -> bytes:
        """Return a stream's state, with a version and a checksum."""
        return self._snapshots.pack(self._arrays, self._checked(slot))

    def restore(self, slot: int, saved: bytes) -> None:
        """Make a stream go on from a saved state. A `StateError` leaves it as it was."""
        self._assign(self._checked(slot), self._snapshots.unpack(saved))

    def _assign(self, slot: int, state: State) -> None:
        for name, array in self._arrays.items():
            array[slot] = state[name]

    def _checked(self, slot: int) -> int:
        if not (0 <= slot < len(self._in_use) and self._in_use[slot]):
            raise DataError(f"slot {slot} holds no stream")
        return slot

    def _block(self, table: Matrix, segments: ArrayLike) -> Block:
        # Kernels do not check their indices, so all that they rely on is checked here.
        bounds = np.array(segments, np.int64, order="C")
        if table.ndim != 2 or table.shape[1] != len(self.spec.signals):
            raise DataError(f"values need the shape (rows, {len(self.spec.signals)})")
        if bounds.shape[1:] != (3,) or not _cover(bounds, len(table), self._in_use):
            raise DataError("segments must be [slot, start, stop] and cover the rows in order")
        _blank_unusable(table.reshape(-1))
        return Block(table, bounds, {})

    def _grow(self) -> None:
        old = len(self._in_use)
        new = old + old // 2 + 1
        for name, array in self._arrays.items():
            self._arrays[name] = np.zeros((new, *array.shape[1:]))
            self._arrays[name][:old] = array
        self._in_use = np.append(self._in_use, np.zeros(new - old, np.bool_))
        self._free += reversed(range(old, new))
        self._states = {
            stage: {name: self._arrays[f"{stage}.{name}"] for name in state}
            for stage, state in self._layout.items()
        }


def _side_by_side(parts: list[Matrix]) -> Matrix:
    if len(parts) == 1:
        return floats(parts[0])
    if len({len(part) for part in parts}) > 1:
        raise ValueError("a stage did not give a row for each sample")
    # numpy's concatenate is slow on rows this short.
    joined, first = np.empty((len(parts[0]), sum(part.shape[1] for part in parts))), 0
    for part in parts:
        first = _insert(floats(part), joined, first)
    return joined


@kernel
def _insert(part: Matrix, joined: Matrix, first: int) -> int:
    """Copy `part` into `joined` from column `first` on, and return the next column."""
    for column in range(part.shape[1]):
        for row in range(len(joined)):
            joined[row, first + column] = part[row, column]
    return first + int(part.shape[1])


@kernel
def _blank_unusable(values: Vector) -> None:
    for i in range(len(values)):
        values[i] = values[i] if abs(values[i]) <= LARGEST else np.nan


@kernel
def _cover(segments: Segments, rows: int, in_use: Flags) -> bool:
    row = 0
    for stream, start, stop in segments:
        if not (0 <= stream < len(in_use) and in_use[stream] and row == start <= stop):
            return False
        row = stop
    return row == rows


@kernel
def _keep_last(segments: Segments, readings: Matrix, last: Matrix) -> None:
    for stream, start, stop in segments:
        for column in range(readings.shape[1] if stop > start else 0):
            last[stream, column] = readings[stop - 1, column]
