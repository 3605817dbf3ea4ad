"""Runs linear filters: the one stage behind every observer, parity relation and bank."""

from collections.abc import Mapping, Sequence
from itertools import chain, combinations, islice

import numpy as np
from numpy.typing import NDArray

from fdi_engine.arrays import Array, Indices, Matrix, Segments, State, Vector, floats
from fdi_engine.design.filter import LinearFilter, side_by_side
from fdi_engine.design.start_up import start_up
from fdi_engine.kernel import kernel
from fdi_engine.stage import Block, Context, Residual, Residuals

Offsets = NDArray[np.uint64]

# Every set of simultaneous faults is ranked in each row in alarm. This covers all sets of 8.
_MOST_COMBINATIONS = 300
# Columns of the layout, whose row i says where the parts of filter i begin.
_STATE, _CHANNEL, _SIGNAL, _STEP, _GAIN = range(5)
# Entries of each filter's `progress` through its start-up.
_STEPS_DONE, _SAMPLES = range(2)


class Filters(Residual):
    """Each filter reads only the signals that it needs, and starts anew when one is missing."""

    def __init__(self, context: Context, filters: Mapping[str, LinearFilter]) -> None:
        """Several filters are the members of a bank. A single one has the empty name."""
        self._joint = joint = side_by_side(list(filters.values()))
        system = joint.system
        self._columns = context.columns([*system.inputs, *system.outputs])
        self._centre = np.concatenate([system.u0, system.y0])
        self.sensitivity = joint.sensitivity
        self.channels = tuple(
            f"{name}.{channel}" if name else channel
            for name, each in filters.items()
            for channel in each.channels
        )
        own = [channel for each in filters.values() for channel in each.channels]
        self.predicts = tuple(y for y in system.outputs if y in own)
        self._predicting = [own.index(y) for y in self.predicts]
        self._predicted = context.columns(self.predicts)

        faults = [f"actuator:{u}" for u in system.inputs] + [f"sensor:{y}" for y in system.outputs]
        needs = np.array([[f.sensitivity[name].any() for name in faults] for f in filters.values()])
        starts = [start_up(each) for each in filters.values()]
        sizes = [
            (len(each.F), len(each.H), needed.sum(), len(start.scales), start.gains.size)
            for each, needed, start in zip(filters.values(), needs, starts, strict=True)
        ]
        layout = np.cumsum([(0,) * 5, *sizes], axis=0, dtype=np.int64)
        if "" not in filters:
            bounds = layout[:, _CHANNEL].tolist()
            self.members = {
                name: tuple(range(*bounds[i : i + 2])) for i, name in enumerate(filters)
            }
        owners = [np.repeat(needs, np.diff(layout[:, part]), axis=0) for part in (_STATE, _CHANNEL)]
        matrix = np.block([[joint.F, joint.G * owners[0]], [joint.H, joint.J * owners[1]]])
        self._design = (
            layout,
            np.ascontiguousarray(needs.nonzero()[1]),
            np.cumsum([0, *np.count_nonzero(matrix, axis=1)]).astype(np.uint64),
            matrix.nonzero()[1].astype(np.uint64),
            matrix[matrix != 0],
            floats(np.concatenate([start.lengths for start in starts])),
            floats(np.concatenate([start.scales for start in starts])),
            floats(np.concatenate([start.gains.ravel() for start in starts])),
        )
        self._count = len(filters)

    def initial_state(self) -> State:
        return {
            "z": np.zeros(len(self._joint.F)),
            "progress": np.zeros((self._count, 2)),
            "sums": np.zeros(len(self.channels)),
        }

    def run(self, block: Block, state: State) -> Residuals:
        residuals = np.empty((len(block.values), len(self.channels)))
        _filter(
            *self._design, self._columns, self._centre,
            block.segments, block.values, state["z"], state["progress"], state["sums"], residuals,
        )  # fmt: skip
        return Residuals(
            residuals, block.values[:, self._predicted] - residuals[:, self._predicting]
        )

    def autocovariance(self, lags: int) -> Array | None:
        return self._joint.autocovariance(lags)

    def step_responses(self, rows: int) -> Mapping[str, Matrix]:
        return self._joint.step_responses(rows)


def simultaneous(faults: Sequence[str]) -> tuple[tuple[str, ...], ...]:
    """Return the sets of two or more of these faults, smallest first, as many as can be ranked."""
    sets = chain.from_iterable(combinations(faults, n) for n in range(2, len(faults) + 1))
    return tuple(islice(sets, max(_MOST_COMBINATIONS, len(faults) * (len(faults) - 1) // 2)))


@kernel
def _filter(
    layout: Indices,
    needed: Indices,
    row_starts: Offsets,
    entry_columns: Offsets,
    entries: Vector,
    lengths: Vector,
    scales: Vector,
    gains: Vector,
    columns: Indices,
    centre: Vector,
    segments: Segments,
    values: Matrix,
    states: Matrix,
    progress: Array,
    sums: Matrix,
    residuals: Matrix,
) -> None:
    """[F G; H J] is stored by its rows' nonzero entries. It takes [z; w] to [next z; r]."""
    n = states.shape[1]
    stack, result = np.empty(n + len(columns)), np.empty(len(row_starts) - 1)
    for stream, start, stop in segments:
        for i in range(n):
            stack[i] = states[stream, i]
        for row in range(start, stop):
            for i in range(len(columns)):
                stack[n + i] = values[row, columns[i]] - centre[i]
            for i in range(len(result)):
                total = 0.0
                for k in range(row_starts[i], row_starts[i + 1]):
                    total += entries[k] * stack[entry_columns[k]]
                result[i] = total
            for m in range(len(layout) - 1):
                first, last = layout[m, _CHANNEL], layout[m + 1, _CHANNEL]
                step, scale = layout[m, _STEP] + int(progress[stream, m, _STEPS_DONE]), 1.0
                if step < layout[m + 1, _STEP]:
                    scale = scales[step]
                    _start_up(
                        layout, m, lengths[step], gains, progress[stream, m], sums[stream], result
                    )
                missing = False
                for i in range(layout[m, _SIGNAL], layout[m + 1, _SIGNAL]):
                    missing |= np.isnan(stack[n + needed[i]])
                if missing:
                    progress[stream, m, _STEPS_DONE] = progress[stream, m, _SAMPLES] = 0.0
                for i in range(layout[m, _STATE], layout[m + 1, _STATE]):
                    stack[i] = 0.0 if missing else result[i]
                for j in range(first, last):
                    residuals[row, j] = scale * result[n + j]
                    if missing:
                        residuals[row, j], sums[stream, j] = np.nan, 0.0
        for i in range(n):
            states[stream, i] = stack[i]


@kernel
def _start_up(
    layout: Indices,
    m: int,
    length: float,
    gains: Vector,
    progress: Vector,
    sums: Vector,
    result: Vector,
) -> None:
    """Add filter m's residual to its sums, and at the end of a step correct its next state."""
    first, last = layout[m, _CHANNEL], layout[m + 1, _CHANNEL]
    for j in range(first, last):
        sums[j] += result[layout[-1, _STATE] + j]
    progress[_SAMPLES] += 1
    if progress[_SAMPLES] < length:
        return
    order = layout[m + 1, _STATE] - layout[m, _STATE]
    k = layout[m, _GAIN] + int(progress[_STEPS_DONE]) * order * (last - first)
    for j in range(first, last):
        for i in range(order):
            result[layout[m, _STATE] + i] += gains[k + i * (last - first) + j - first] * sums[j]
        sums[j] = 0.0
    progress[_STEPS_DONE] += 1
    progress[_SAMPLES] = 0.0
