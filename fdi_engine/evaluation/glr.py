"""The generalised likelihood ratio test of Willsky and Jones (1976): which fault, when, how large.

A step of size s in a fault adds s g[age] to the whitened residual z. For each fault and each onset
in a window, d = Σ gᵀz and a = Σ gᵀg give the size, d / a, and the ratio 2 log Λ = d² / a.

Once the threshold is crossed, each fault's best onset is followed beyond the window. The diagnosis
thus keeps sharpening, and the alarm holds until the data say that the fault has ended.
"""

from collections.abc import Mapping
from typing import Annotated

import numpy as np
import scipy.special
from pydantic import Field

from fdi_engine.arrays import Array, Flags, Matrix, Segments, State, Vector, floats
from fdi_engine.errors import DesignError
from fdi_engine.evaluation._members import HORIZON, Members, ResidualTest
from fdi_engine.isolation.likelihood import weigh
from fdi_engine.kernel import kernel
from fdi_engine.stage import Block, Context, Detector, Evidence, Statistic

# Twice the log-likelihood ratio at which a fault counts as ended.
_ENDED = 30.0
# How heavily it counts against an end that the residual is far from what the end would leave.
_MISFIT = 10.0
# Evidence that stops growing fades by this much times the logarithm of its age in windows.
_FADING = 4.0
# From this share of the threshold on, it says which fault it would be.
_OPINION = 0.6
# Two signatures differ if this share of one's energy is left after the best fit of the other.
_DIFFERENT = 0.01

# Columns of the state's `leaders`: each fault's best onset. The excess is the energy above noise.
_MATCH, _POWER, _AGE, _EXCESS = range(4)
# Entries of the state's `track`. The last four describe the fault that ended last.
_FOLLOWING, _BEST, _EXPLAINED, _DOUBT, _FAULT, _SIZE, _SINCE_ONSET, _SINCE_END = range(8)


class Glr(ResidualTest):
    """Matches the residual against the step response of each fault."""

    window: Annotated[int, Field(ge=1, le=HORIZON)] = 50
    """How many samples back an onset is looked for."""

    def build(self, context: Context) -> "SignatureMatch":
        return SignatureMatch(self, context)


class SignatureMatch(Detector):
    def __init__(self, options: Glr, context: Context) -> None:
        self._window = window = options.window
        self._members = Members(options, context, lags=window, jointly=True)
        (member,) = self._members
        if not member.responses:
            raise DesignError(
                "needs a residual whose response to faults is known, such as `kalman`"
            )
        self._names = list(member.responses)
        self.suspects = tuple((name,) for name in self._names)
        self.estimated = tuple(context.faults[name] for name in self._names)
        self._signs = floats([fault.sign for fault in self.estimated])
        self._signatures = floats(list(member.responses.values()))
        self._recent = floats(self._signatures[:, :window].transpose(0, 2, 1))
        self._powers = (self._recent**2).sum(axis=1).cumsum(axis=1)
        self._colour = 1.0 if np.isnan(member.colour) else member.colour
        self._weights = np.zeros_like(self._powers)
        audible = self._powers > 1e-20 * self._powers[:, -1:]
        np.divide(1 / self._colour, self._powers, out=self._weights, where=audible)
        tail = context.tail_probability(len(self._names) * window, memory=window)
        threshold = np.nan if np.isnan(member.colour) else scipy.special.chdtri(1, tail)
        self.statistics = (Statistic("", float(threshold), member.sees, member.may_see),)

    def initial_state(self) -> State:
        return {
            "matches": np.zeros((len(self._names), self._window)),
            "excesses": np.zeros(self._window),
            "endings": np.zeros(self._window),
            "leaders": np.zeros((len(self._names), 4)),
            "track": np.zeros(8),
        }

    def run(self, block: Block, state: State, thresholds: Vector) -> Evidence:
        rows = len(block.values)
        statistics, diagnosis = np.empty((rows, 1)), self.blank_diagnosis(rows)
        _test(
            self._signatures, self._recent, self._powers, self._weights, self._signs, self._colour,
            thresholds[0], block.segments, self._members.whitened(block),
            state["matches"], state["excesses"], state["endings"], state["leaders"], state["track"],
            statistics, *diagnosis,
        )  # fmt: skip
        return Evidence(statistics, diagnosis)

    def smallest_detectable(self, thresholds: Vector) -> Mapping[str, float]:
        sizes = np.sqrt(thresholds[0] * self._weights[:, -1])
        return {name: size for name, size in zip(self._names, sizes, strict=True) if size}

    def tells_apart(self, first: str, second: str) -> bool:
        if first not in self._names or second not in self._names:
            return False
        i, j = self._names.index(first), self._names.index(second)
        one, other = self._signatures[[i, j], : 4 * self._window]
        sign = self._signs[i] * self._signs[j]
        return max(_likeness(one, other, sign), _likeness(other, one, sign)) < 1 - _DIFFERENT


def _likeness(effect: Matrix, rival: Matrix, sign: float) -> float:
    """Return the share of an effect's energy that a rival explains, from its best later onset."""
    pairs = zip(effect.T, rival.T, strict=True)
    matches = np.sum([np.correlate(a, b, "full")[len(a) - 1 :] for a, b in pairs], axis=0)
    powers = (rival**2).sum(axis=1).cumsum()[::-1] * (effect**2).sum()
    possible = (powers > 0) & (sign * matches >= 0)
    return float(np.max(matches[possible] ** 2 / powers[possible], initial=0.0))


@kernel
def _test(
    signatures: Array,
    recent: Array,
    powers: Matrix,
    weights: Matrix,
    signs: Vector,
    colour: float,
    threshold: float,
    segments: Segments,
    residuals: Matrix,
    all_matches: Array,
    all_excesses: Matrix,
    all_endings: Matrix,
    all_leaders: Array,
    tracks: Matrix,
    statistics: Matrix,
    given: Flags,
    misfits: Matrix,
    sizes: Matrix,
    ages: Matrix,
) -> None:
    faults, channels, window = recent.shape
    z, present, ratios = np.empty(channels), np.empty(channels), np.empty(faults)
    for stream, start, stop in segments:
        matches, excesses, endings = all_matches[stream], all_excesses[stream], all_endings[stream]
        leaders, track = all_leaders[stream], tracks[stream]
        for row in range(start, stop):
            count, excess = _take(signatures, residuals[row], track, z, present)
            if track[_FOLLOWING] and _ended(
                signatures, leaders, z, present, colour, endings, track
            ):
                matches.fill(0.0)
                if track[_EXPLAINED]:
                    excesses.fill(0.0)
                count, excess = _take(signatures, residuals[row], track, z, present)
            for age in range(window - 1, 0, -1):
                excesses[age] = excesses[age - 1] + excess
            excesses[0] = excess
            best = 0
            for h in range(faults):
                onset, ratios[h] = _slide(recent, weights, signs[h], h, z, matches)
                followed = 0.0
                if track[_FOLLOWING]:
                    followed = (
                        _follow(signatures, signs[h], h, z, present, excess, leaders) / colour
                    )
                if followed > ratios[h]:
                    ratios[h] = followed
                else:
                    leaders[h, _MATCH], leaders[h, _POWER] = matches[h, onset], powers[h, onset]
                    leaders[h, _AGE], leaders[h, _EXCESS] = onset, excesses[onset]
                sizes[row, h] = leaders[h, _MATCH] / leaders[h, _POWER] if ratios[h] else np.nan
                ages[row, h] = leaders[h, _AGE]
                if ratios[h] > ratios[best]:
                    best = h
            span = max(leaders[best, _AGE] + 1, window)
            statistic = ratios[best] - _FADING * np.log(span / window)
            excess = leaders[best, _EXCESS] if span > window else excesses[window - 1]
            weigh(ratios, excess / colour, span * channels, misfits[row])
            if not track[_FOLLOWING] and statistic > threshold:
                endings.fill(0.0)
                track[_DOUBT] = 0.0
            track[_FOLLOWING] = statistic > (threshold / 2 if track[_FOLLOWING] else threshold)
            track[_BEST], track[_EXPLAINED] = best, misfits[row, faults] > 0
            track[_SINCE_ONSET] += 1
            track[_SINCE_END] += 1
            statistics[row, 0] = max(statistic, 0.0) if count else np.nan
            given[row] = count == channels and statistic > _OPINION * threshold


@kernel
def _take(
    signatures: Array, residual: Vector, track: Vector, z: Vector, present: Vector
) -> tuple[int, float]:
    """Fill `z`, less the wake of the fault that ended. Return its count and its excess."""
    last = signatures.shape[1] - 1
    h = int(track[_FAULT])
    rise, fall = min(int(track[_SINCE_ONSET]), last), min(int(track[_SINCE_END]), last)
    count, excess = 0, 0.0
    for j in range(len(z)):
        z[j] = present[j] = 0.0
        if not np.isnan(residual[j]):
            z[j] = residual[j] - track[_SIZE] * (signatures[h, rise, j] - signatures[h, fall, j])
            present[j] = 1.0
            count += 1
            excess += z[j] ** 2 - 1.0
    return count, excess


@kernel
def _slide(
    recent: Array, weights: Matrix, sign: float, h: int, z: Vector, matches: Matrix
) -> tuple[int, float]:
    """Age one fault's onsets by a sample. Return the age of the best one, and its ratio."""
    window = matches.shape[1]
    for age in range(window - 1, 0, -1):
        matches[h, age] = matches[h, age - 1]
    matches[h, 0] = 0.0
    for j in range(len(z)):
        for age in range(window):
            matches[h, age] += recent[h, j, age] * z[j]
    onset, best = 0, 0.0
    for age in range(window):
        ratio = matches[h, age] ** 2 * weights[h, age]
        if ratio > best and sign * matches[h, age] >= 0:
            onset, best = age, ratio
    return onset, best


@kernel
def _follow(
    signatures: Array,
    sign: float,
    h: int,
    z: Vector,
    present: Vector,
    excess: float,
    leaders: Matrix,
) -> float:
    """Add a sample to one fault's best onset so far, and return its ratio."""
    leaders[h, _AGE] += 1
    leaders[h, _EXCESS] += excess
    age = min(int(leaders[h, _AGE]), signatures.shape[1] - 1)
    for j in range(len(z)):
        leaders[h, _MATCH] += signatures[h, age, j] * z[j]
        leaders[h, _POWER] += signatures[h, age, j] ** 2 * present[j]
    match, power = leaders[h, _MATCH], leaders[h, _POWER]
    return float(match**2 / power) if power > 0 and sign * match >= 0 else 0.0


@kernel
def _ended(
    signatures: Array,
    leaders: Matrix,
    z: Vector,
    present: Vector,
    colour: float,
    endings: Vector,
    track: Vector,
) -> bool:
    """Say whether the leading fault has ended, and if so stop following it.

    An end is a step back: from then on the residual lacks the fault's signature. An end before
    the window leaves plain noise, which a cumulative sum of doubt finds.
    """
    h, last = int(track[_BEST]), signatures.shape[1] - 1
    size, age = leaders[h, _MATCH] / leaders[h, _POWER], int(leaders[h, _AGE]) + 1
    end, best = -1, _ENDED
    for since in range(len(endings), -1, -1):
        back = since if since < len(endings) else age
        lasting = ended = 0.0
        for j in range(len(z)):
            error = z[j] - size * signatures[h, min(age, last), j]
            lasting += present[j] * error**2 / colour
            ended += present[j] * (error + size * signatures[h, min(back, last), j]) ** 2 / colour
        # It must also fit: in a wild residual, any step soon looks undone.
        gain = lasting - ended - _MISFIT * max(0.0, ended - 2 * len(z) - _ENDED / 2)
        if since == len(endings):
            track[_DOUBT] = gain = max(0.0, track[_DOUBT] + gain)
        else:
            gain += endings[since - 1] if since else 0.0
            endings[since] = gain = gain if since < age else 0.0
        if gain > best:
            end, best = back, gain
    if end >= 0:
        track[_FOLLOWING], track[_FAULT], track[_SIZE] = 0.0, h, size
        track[_SINCE_ONSET], track[_SINCE_END] = age, end
    return end >= 0
