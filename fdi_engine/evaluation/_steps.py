"""The arithmetic of the `bias` detector: matching a residual with the step responses of faults.

A step of size b adds b s[age] to the residual r. With match = Σ s r and norm = Σ s², both weighted
by each channel's precision, its size is match / norm and its ratio, 2 log Λ, is match² / norm.
"""

import numpy as np

from fdi_engine.arrays import Array, Indices, Matrix, Vector
from fdi_engine.kernel import kernel

WINDOW = 16  # rows in which an onset is sought
MEMORY = 48  # rows of the running means
GATHER = 40  # rows after an onset for which evidence on it is gathered
TINY = 1e-200

# Of a step: the sums and the rows since its onset, and its ratio when the window was over.
MATCH, NORM, AGE, STRENGTH = range(4)
# Of a channel: mean and variance before the step; running sum and its weight; the present row.
BASELINE, VARIANCE, SUM, WEIGHT, CHANGE, PRECISION = range(6)


@kernel
def ratio_of(match: float, norm: float) -> float:
    return match**2 / (norm + TINY)


@kernel
def size_of(step: Vector) -> float:
    return float(step[MATCH] / (step[NORM] + TINY))


@kernel
def take(residual: Vector, blind: bool, gain: float, recent: Matrix, onsets: Array) -> None:
    """Take in a row and age the onsets. The baseline follows the residual with this `gain`."""
    excess, values = 0.0, 0
    for c in range(len(residual)):
        recent[SUM, c] *= 1 - 1 / MEMORY
        recent[WEIGHT, c] *= 1 - 1 / MEMORY
        recent[CHANGE, c] = recent[PRECISION, c] = 0.0
        if np.isnan(residual[c]):
            continue
        change, variance = residual[c] - recent[BASELINE, c], max(recent[VARIANCE, c], 1.0)
        clipped = min(max(change, -3 * np.sqrt(variance)), 3 * np.sqrt(variance))
        recent[BASELINE, c] += gain * clipped
        if blind:
            continue
        recent[VARIANCE, c] += gain * (clipped**2 - recent[VARIANCE, c])
        recent[CHANGE, c], recent[PRECISION, c] = change, 1 / variance
        recent[SUM, c] += residual[c] / MEMORY
        recent[WEIGHT, c] += 1 / MEMORY
        excess += change**2 / variance - 1
        values += 1
    for h in range(len(onsets)):
        for age in range(WINDOW - 1, 0, -1):
            onsets[h, 0, age], onsets[h, 1, age] = onsets[h, 0, age - 1], onsets[h, 1, age - 1]
        onsets[h, 0, 0] = onsets[h, 1, 0] = 0.0
    for age in range(WINDOW):
        onsets[-1, 0, age] += excess
        onsets[-1, 1, age] += values


@kernel
def match(
    starts: Indices,
    channels: Indices,
    shapes: Matrix,
    recent: Matrix,
    onsets: Array,
    best: Indices,
    ratios: Vector,
) -> None:
    """Add the row to the sums since each onset in the window, and find each fault's likeliest."""
    for h in range(len(best)):
        for entry in range(starts[h], starts[h + 1]):
            change, precision = recent[CHANGE, channels[entry]], recent[PRECISION, channels[entry]]
            for age in range(WINDOW):
                onsets[h, MATCH, age] += shapes[entry, age] * precision * change
                onsets[h, NORM, age] += shapes[entry, age] ** 2 * precision
        if onsets[h, NORM, 0] == 0:  # an onset that was not seen could pass for any size
            onsets[h, NORM, 0] = 1 / TINY
        best[h], ratios[h] = 0, 0.0
        for age in range(WINDOW):
            if onsets[h, MATCH, age] ** 2 > ratios[h] * onsets[h, NORM, age]:
                best[h], ratios[h] = age, ratio_of(onsets[h, MATCH, age], onsets[h, NORM, age])


@kernel
def follow(
    starts: Indices,
    channels: Indices,
    shapes: Matrix,
    gathering: bool,
    recent: Matrix,
    onsets: Array,
    best: Indices,
    steps: Matrix,
) -> int:
    """Keep each fault's likeliest step, within the window or not. Return the likeliest fault."""
    leader, highest = 0, -1.0
    for h in range(len(steps)):
        step, onset = steps[h], best[h]
        step[AGE] += 1
        if gathering:
            age = int(min(step[AGE], shapes.shape[1] - 1))
            for entry in range(starts[h], starts[h + 1]):
                weight = shapes[entry, age] * recent[PRECISION, channels[entry]]
                step[MATCH] += weight * recent[CHANGE, channels[entry]]
                step[NORM] += weight * shapes[entry, age]
        ratio = ratio_of(step[MATCH], step[NORM])
        rival = ratio_of(onsets[h, MATCH, onset], onsets[h, NORM, onset])
        if rival > 1.001 * ratio:
            step[MATCH], step[NORM] = onsets[h, MATCH, onset], onsets[h, NORM, onset]
            step[AGE], ratio = onset, rival
        if step[AGE] < WINDOW:
            step[STRENGTH] = ratio
        if ratio > highest:
            leader, highest = h, ratio
    return leader


@kernel
def ending(
    channels: Indices, shapes: Matrix, step: Vector, recent: Matrix, endings: Vector
) -> float:
    """Return the ratio of "this step was made, and was taken back within the window"."""
    size, now = size_of(step), int(min(step[AGE] + 1, shapes.shape[1] - 1))
    gain, ratio = -np.inf, size * step[MATCH]
    for age in range(WINDOW - 1, -1, -1):
        endings[age] = endings[age - 1] if age else 0.0
        for entry, c in enumerate(channels):
            rest = recent[CHANGE, c] - size * shapes[entry, now]
            endings[age] += recent[PRECISION, c] * (
                rest**2 - (rest + size * shapes[entry, age]) ** 2
            )
            if age == 0 and step[AGE] < GATHER:
                ratio += recent[PRECISION, c] * (recent[CHANGE, c] ** 2 - rest**2)
        gain = max(gain, endings[age])
    return float(ratio + gain)


@kernel
def wake(shapes: Matrix, size: float) -> int:
    """Return the rows for which a step of this size stands out from what it leaves for good."""
    rows = 0
    for entry in range(len(shapes)):
        for age in range(rows, shapes.shape[1]):
            if abs(size * (shapes[entry, age] - shapes[entry, -1])) > 1:
                rows = age + 1
    return rows


@kernel
def lasting(
    starts: Indices,
    channels: Indices,
    shapes: Matrix,
    wander: Vector,
    widths: Vector,
    recent: Matrix,
    ratios: Vector,
    sizes: Vector,
) -> float:
    """Match the running means with what each bias leaves for good; return their excess energy.

    A fault that leaves next to nothing could explain anything by being huge, so sizes beyond the
    width of its signal's range count against it.
    """
    for h in range(len(ratios)):
        total, norm = 0.0, 0.0
        for entry in range(starts[h], starts[h + 1]):
            c, settled = channels[entry], shapes[entry, -1]
            total += settled * recent[SUM, c] / wander[c] ** 2
            norm += settled**2 * recent[WEIGHT, c] / wander[c] ** 2
        ratios[h] = ratio_of(total, norm + widths[h] ** -2)
        sizes[h] = total / norm if norm * widths[h] ** 2 > 1 else np.nan
    excess = 0.0
    for c in range(len(wander)):
        excess += ratio_of(recent[SUM, c] / wander[c], recent[WEIGHT, c]) - 1
    return excess
