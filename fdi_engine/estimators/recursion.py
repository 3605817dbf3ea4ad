"""The kernel under every recursive estimator: a square-root update with a guard against windup.

P = SᵀS is kept as its lower triangular factor S and updated by Givens rotations, so it cannot lose
definiteness. In exact arithmetic the estimates are those of the covariance form of RLS.

The guard watches each input regressor. When one stops moving, the variance of its parameter is
held where it was by confirming the value that it had then, and the memory stops growing. When all
have stopped, the output's parameters are held too. While all move, the guard changes nothing.
"""

import math
from typing import NamedTuple, cast

import numpy as np

from fdi_engine.arrays import Array, Matrix, Segments, Vector
from fdi_engine.kernel import lean_kernel
from fdi_engine.samples import LARGEST

# A stream's memory is one matrix. These rows have an entry per parameter. Below them come S, and
# then one row per noise lag, which holds the filtered [φ, y] of the two-stage method.
ESTIMATE, VARIANCE, PRIOR, LEVEL, RECENT, USUAL, HELD, ANCHOR, NOISE, SCALARS, ROOT = range(11)
# The entries of the row SCALARS.
FACTOR, COST, COUNT, ENERGY, CONDITION, SPREAD, SEEN, LONGEST, STARTED = range(9)

# A regressor rests when its recent variance is below this share of the usual one,
AT_REST = 0.01
# unless it still moves the output by this many error variances.
AUDIBLE = 10.0
RECENT_ROWS = 10.0
USUAL_ROWS = 500.0
# A rest adds at most this many rows to the memory, or its noise would outweigh what was learned.
REST_ROWS = 1000.0
# A held variance is pulled back when it has grown by this factor.
SLACK = 2.0
LARGEST_NOISE_ROOT = 0.98
# For a literal 0, numba would compile a kernel a second time.
_FIRST = cast(int, np.int64(0))


class Settings(NamedTuple):
    order: int  # the regressors before this one are the output's
    inputs_end: int  # and from this one on, the offset
    noise_order: int
    two_stage: bool
    guard: float  # how far a held variance may grow; 0 for no guard
    adaptive: bool
    target: float  # of the schedule, or the least adaptive factor
    towards_target: float  # share of the way in one step
    towards_one: float


@lean_kernel
def track(
    settings: Settings,
    memories: Array,
    regressors: Matrix,
    outputs: Vector,
    segments: Segments,
    estimates: Array,
    status: Matrix,
    work: Matrix,
) -> None:
    """Update each stream's memory, row by row.

    `estimates` gets the parameters and their deviations, `status` gets the error, its deviation,
    λ and the excitation. `work` is room for the row [φ, y] and two vectors.
    """
    n, size = regressors.shape[1], estimates.shape[2]
    for segment in range(len(segments)):
        memory = memories[segments[segment, 0]]
        for row in range(segments[segment, 1], segments[segment, 2]):
            energy, error = 0.0, outputs[row]
            for i in range(size):
                work[0, i] = regressors[row, i] if i < n else memory[NOISE, i - n]
                energy += work[0, i] ** 2
                error -= work[0, i] * memory[ESTIMATE, i]
            factor = excitation = spread = np.nan
            if energy + outputs[row] ** 2 < LARGEST**2:
                excitation = _watch(settings, memory, work)
                factor = memory[SCALARS, FACTOR]
                if memory[SCALARS, LONGEST] > 0:
                    factor = min(factor, 1 - 1 / memory[SCALARS, LONGEST])
                if settings.two_stage:
                    after = _absorb_in_two_stages(memory, work, n, size, outputs[row], factor)
                    cost = after**2
                else:
                    after = _absorb(memory, work, _FIRST, size, error, factor)
                    cost = error * after
                for i in range(size - n - 1, -1, -1):
                    memory[NOISE, i] = memory[NOISE, i - 1] if i else after
                memory[SCALARS, COST] = factor * memory[SCALARS, COST] + cost
                memory[SCALARS, COUNT] = factor * memory[SCALARS, COUNT] + 1
                memory[SCALARS, ENERGY] = factor * memory[SCALARS, ENERGY] + energy
                for i in range(size):
                    limit = memory[HELD, i] if memory[HELD, i] > 0 else memory[PRIOR, i]
                    if settings.guard and memory[VARIANCE, i] > SLACK * limit:
                        _confirm(memory, work, size, i, limit)
                spread = _adapt(settings, memory, size)
            else:
                error = np.nan
            for i in range(size):
                estimates[0, row, i] = memory[ESTIMATE, i] if error == error else np.nan
                estimates[1, row, i] = math.sqrt(spread * memory[VARIANCE, i])
            status[0, row], status[1, row] = error, math.sqrt(spread)
            status[2, row], status[3, row] = factor, excitation


@lean_kernel
def _absorb(memory: Matrix, work: Matrix, low: int, high: int, error: float, λ: float) -> float:
    """Update parameters low:high from the regressors in work[0]; return the error afterwards."""
    squared, pivot = λ, math.sqrt(λ)
    growth = 1 / pivot
    low = max(low, 0)  # spares every index below its check for being negative
    for j in range(low, high):
        projection = 0.0
        for i in range(low, j + 1):
            projection += memory[ROOT + j, i] * work[0, i]
        squared += projection**2
        work[2, j] = memory[VARIANCE, j] = 0.0
        length = math.sqrt(squared)
        inverse = 1 / length
        cos, sin, pivot = pivot * inverse, projection * inverse, length
        for i in range(low, j + 1):
            old, gain = memory[ROOT + j, i], work[2, i]
            new = (cos * old - sin * gain) * growth
            memory[ROOT + j, i], work[2, i] = new, cos * gain + sin * old
            memory[VARIANCE, i] += new**2
    step = error / pivot
    for i in range(low, high):
        memory[ESTIMATE, i] += work[2, i] * step  # θ += P φ e / (λ + φᵀ P φ)
    return error * λ / squared


@lean_kernel
def _absorb_in_two_stages(
    memory: Matrix, work: Matrix, n: int, size: int, output: float, λ: float
) -> float:
    """Update A and B from the row filtered by 1 / D, then D from what they leave."""
    past = ROOT + size
    for i in range(n + 1):
        raw = work[0, i] if i < n else output
        filtered = raw
        for lag in range(size - n - 1, -1, -1):
            filtered -= memory[ESTIMATE, n + lag] * memory[past + lag, i]
            memory[past + lag, i] = memory[past + lag - 1, i] if lag else filtered
        if i < n:
            work[0, i], work[1, i] = filtered, raw
    error: float = memory[past, n]
    for i in range(n):
        error -= work[0, i] * memory[ESTIMATE, i]
    _absorb(memory, work, _FIRST, n, error, λ)
    error = output
    for i in range(size):
        error -= (work[1, i] if i < n else work[0, i]) * memory[ESTIMATE, i]
    for i in range(n, size):
        work[1, i] = memory[ESTIMATE, i]
    after = _absorb(memory, work, n, size, error, λ)
    if _is_stable(memory, work, n, size):
        return after
    for i in range(n, size):
        memory[ESTIMATE, i] = work[1, i]
    return error


@lean_kernel
def _is_stable(memory: Matrix, work: Matrix, n: int, size: int) -> bool:
    """Tell by Schur and Cohn's test whether all roots of D lie within LARGEST_NOISE_ROOT."""
    scale = 1.0
    for i in range(size - n):
        scale /= LARGEST_NOISE_ROOT
        work[2, i] = memory[ESTIMATE, n + i] * scale
    for last in range(size - n - 1, -1, -1):
        reflection = work[2, last]
        if not abs(reflection) < 1:
            return False
        for i in range((last + 1) // 2):
            front, back = work[2, i], work[2, last - 1 - i]
            work[2, i] = (front - reflection * back) / (1 - reflection**2)
            work[2, last - 1 - i] = (back - reflection * front) / (1 - reflection**2)
    return True


@lean_kernel
def _watch(settings: Settings, memory: Matrix, work: Matrix) -> float:
    """Hold or release parameters; return the share of the input regressors that move."""
    seen = memory[SCALARS, SEEN] = min(memory[SCALARS, SEEN] + 1, USUAL_ROWS)
    quick, slow = max(1 / seen, 1 / RECENT_ROWS), 1 / seen
    moving = resting = 0
    for i in range(max(settings.order, 0), settings.inputs_end):
        if memory[SCALARS, STARTED] == 0:
            memory[LEVEL, i] = work[0, i]
        usual, change = memory[USUAL, i], work[0, i] - memory[LEVEL, i]
        memory[LEVEL, i] += quick * change
        square = change**2
        if usual > 0:
            square = min(square, 100 * usual)  # one spike must not become the measure
        recent = memory[RECENT, i] = memory[RECENT, i] + quick * (square - memory[RECENT, i])
        if recent < 1e-200:
            memory[RECENT, i] = 0.0  # subnormal numbers are slow
        if recent < AT_REST * usual and not (
            recent * memory[ESTIMATE, i] ** 2 > AUDIBLE * memory[SCALARS, SPREAD]
        ):
            resting += 1
            if settings.guard and memory[HELD, i] == 0:
                _hold(memory, i, settings.guard)
        else:
            moving += recent > 0
            memory[USUAL, i], memory[HELD, i] = usual + slow * (recent - usual), 0.0
    memory[SCALARS, STARTED] = 1.0
    for i in range(settings.order):
        if moving or not resting:
            memory[HELD, i] = 0.0
        elif settings.guard and memory[HELD, i] == 0:
            _hold(memory, i, settings.guard)
    if not (resting and settings.guard):
        memory[SCALARS, LONGEST] = 0.0
    elif memory[SCALARS, LONGEST] == 0:
        memory[SCALARS, LONGEST] = memory[SCALARS, COUNT] + REST_ROWS
    watched = settings.inputs_end - settings.order
    return moving / watched if watched else 1.0


@lean_kernel
def _hold(memory: Matrix, index: int, growth: float) -> None:
    limit = growth * memory[VARIANCE, index] / SLACK
    memory[HELD, index] = min(limit, memory[PRIOR, index])
    memory[ANCHOR, index] = memory[ESTIMATE, index]


@lean_kernel
def _confirm(memory: Matrix, work: Matrix, size: int, index: int, limit: float) -> None:
    """Bring one variance back to `limit`, by a made-up measurement of that parameter alone."""
    weight = math.sqrt(1 / limit - 1 / memory[VARIANCE, index])
    for i in range(size):
        work[0, i] = weight if i == index else 0.0
    error = memory[ANCHOR, index] - memory[ESTIMATE, index] if memory[HELD, index] > 0 else 0.0
    _absorb(memory, work, _FIRST, size, weight * error, 1.0)
    memory[SCALARS, ENERGY] += weight**2


@lean_kernel
def _adapt(settings: Settings, memory: Matrix, size: int) -> float:
    """Choose the next forgetting factor; return the error variance, NaN until it is known."""
    freedom = memory[SCALARS, COUNT] - size
    spread = memory[SCALARS, COST] / max(freedom, 1.0)
    factor = memory[SCALARS, FACTOR]
    if settings.adaptive:
        # The squared Frobenius condition number of the factor is trace(P⁻¹) trace(P).
        condition = 0.0
        for i in range(size):
            condition += memory[SCALARS, ENERGY] * memory[VARIANCE, i]
        if condition > memory[SCALARS, CONDITION]:
            factor += (1 - factor) * settings.towards_one
        memory[SCALARS, CONDITION] = condition
    if not settings.adaptive or spread > memory[SCALARS, SPREAD]:
        factor += (settings.target - factor) * settings.towards_target
    memory[SCALARS, FACTOR], memory[SCALARS, SPREAD] = factor, spread
    return spread if memory[SCALARS, SEEN] > size else np.nan
