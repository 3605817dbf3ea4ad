"""The list of suspects over the life of an alarm. It should sharpen, and not flicker or fade."""

import numpy as np

from fdi_engine.arrays import Array, Flags, Indices, Matrix, Segments, Vector
from fdi_engine.kernel import kernel

# Suspects within a cost of 1 of the best stay listed. It takes more to change the list.
_RETURN = 0.5
_OVERTAKE = 0.2
# The evidence is fading when its strongest statistic is under this share of its recent peak.
_FADING = 0.8
_PEAK_MEMORY = 0.995

# Entries of the state's `memory`.
_DIAGNOSED, _PEAK = range(2)
_STANDS, _HELD, _CHANGED = range(3)


@kernel
def keep_shortlist(
    thresholds: Vector,
    segments: Segments,
    statistics: Matrix,
    alarm: Flags,
    raised: Flags,
    costs: Matrix,
    opinions: Flags,
    kept_ranks: Matrix,
    kept_estimates: Array,
    memory: Matrix,
    ranks: Indices,
    estimates: Array,
    changed: Flags,
) -> None:
    """Fill `ranks` and complete `estimates`, which have an entry for each row in alarm."""
    listed = np.empty(costs.shape[1], np.bool_)
    entry = -1
    for stream, start, stop in segments:
        for row in range(start, stop):
            if not alarm[row]:
                continue
            entry += 1
            if raised[row]:
                kept_ranks[stream, 0] = -1
                memory[stream, _DIAGNOSED] = memory[stream, _PEAK] = 0.0
            strongest = 0.0
            for k in range(len(thresholds)):
                if statistics[row, k] / thresholds[k] > strongest:
                    strongest = statistics[row, k] / thresholds[k]
            memory[stream, _PEAK] = max(strongest, _PEAK_MEMORY * memory[stream, _PEAK])
            # The diagnosis stands while the alarm only waits out its off delay, and when the
            # detectors that made it have nothing more to say.
            live = raised[row] or strongest > 1
            if opinions[entry]:
                memory[stream, _DIAGNOSED] = 1.0
            elif memory[stream, _DIAGNOSED]:
                live = False
            if live:
                fading = strongest < _FADING * memory[stream, _PEAK]
                outcome = _revise(costs[entry], opinions[entry], fading, kept_ranks[stream], listed)
                changed[row] |= outcome == _CHANGED
                live = outcome != _HELD
            for h in range(costs.shape[1]):
                ranks[entry, h] = kept_ranks[stream, h]
            for f in range(estimates.shape[2]):
                if raised[row] or (live and not np.isnan(estimates[entry, 0, f])):
                    kept_estimates[stream, 0, f] = estimates[entry, 0, f]
                    kept_estimates[stream, 1, f] = estimates[entry, 1, f]
                else:
                    kept_estimates[stream, 1, f] += 1
                    estimates[entry, 0, f] = kept_estimates[stream, 0, f]
                    estimates[entry, 1, f] = kept_estimates[stream, 1, f]


@kernel
def _revise(costs: Vector, opinion: bool, fading: bool, ranks: Vector, listed: Flags) -> int:
    """Bring `ranks` up to date with `costs`, unless it is better held as it is."""
    unknown = len(costs) - 1
    before = 0
    while before < len(ranks) and ranks[before] >= 0:
        before += 1
    best = np.inf
    for h in range(unknown):
        best = min(best, costs[h])
    was_unknown = before > 0 and ranks[0] == unknown
    lead = 0.0 if before == 0 else -_OVERTAKE if was_unknown else _OVERTAKE
    listed[unknown] = costs[unknown] + lead < best
    reach = 1.0 if before == 0 or was_unknown else _RETURN
    for h in range(unknown):
        listed[h] = not listed[unknown] and costs[h] <= best + reach
    kept = 0
    for i in range(before):
        h = int(ranks[i])
        if h != unknown and not listed[unknown] and costs[h] <= best + 1.0:
            listed[h] = True
        kept += listed[h]
    count = 0
    for h in range(len(costs)):
        count += listed[h]
    if before > 0 and kept == before:
        # The evidence grows vague as a fault fades. That is no reason to widen the list.
        if fading and count > before:
            return _HELD
        unchanged = count == before or not opinion
        if unchanged and (was_unknown or costs[int(ranks[0])] <= best + _OVERTAKE):
            return _STANDS
    for i in range(len(ranks)):
        cheapest = -1
        for h in range(len(costs) if i < count else 0):
            if listed[h] and (cheapest < 0 or costs[h] < costs[cheapest]):
                cheapest = h
        ranks[i] = cheapest
        if cheapest >= 0:
            listed[cheapest] = False
    return _CHANGED
