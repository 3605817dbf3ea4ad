"""A likelihood test for a bias on each sensor and actuator, which holds until the bias ends.

A one-step predictor follows a bias within a few samples, so the evidence is mostly at its onset.
An episode starts when the residual matches a fault's step response, and ends when it matches the
same step taken back. Failing that it fades, and the clearer the step was, the longer that takes.
"""

from collections.abc import Mapping

import numpy as np
from pydantic import Field

from fdi_engine.arrays import Array, Flags, Indices, Matrix, Segments, State, Vector
from fdi_engine.errors import DesignError, suggest
from fdi_engine.isolation.likelihood import weigh
from fdi_engine.kernel import kernel
from fdi_engine.models.arx import Arx
from fdi_engine.spec.kinds import DetectorSpec
from fdi_engine.spec.section import Name, Positive
from fdi_engine.stage import Block, Context, Detector, Evidence, Statistic

WINDOW = 16  # rows in which an onset is sought
MEMORY = 48  # rows of the running mean of each channel
_GATHER = 100  # rows after an onset for which evidence on it is gathered
_RULED_OUT = 100.0

# Sums since an onset: signature times residual, signature squared, excess energy, values.
_MATCH, _NORM, _EXCESS, _VALUES, _AGE, _STRENGTH = range(6)
_BASELINE, _SUM, _WEIGHT = range(3)
_LEADER, _BLIND, _OUTSIDE, _BEGAN_OUTSIDE = range(4)


class BiasSpec(DetectorSpec):
    """Detects steps in a one-step `prediction` residual, and diagnoses every alarm."""

    residual: Name | None = None
    wander: dict[Name, Positive] = Field(default_factory=dict)
    """The usual size of each channel's running mean; by default, that of white noise."""

    def build(self, context: Context) -> "Bias":
        return Bias(self, context)


class Bias(Detector):
    def __init__(self, spec: BiasSpec, context: Context) -> None:
        self._model = model = context.model_of(Arx, "arx")
        self._residual, residual = context.residual(spec.residual)
        for name in spec.wander.keys() - set(residual.channels):
            problem = f"no such channel; {suggest(name, residual.channels)}"
            raise DesignError(problem, below=("wander", name))
        responses = {
            fault: response
            for fault, response in residual.step_responses(2 * model.memory + WINDOW).items()
            if fault in context.faults and response.any()
        }
        if not responses:
            raise DesignError("needs a residual with step responses, such as a one-step prediction")
        # Nothing shows during a dead time, so the window starts after it.
        self._delays = np.array([r.any(axis=1).argmax() for r in responses.values()])
        self._responses = {
            fault: response[delay : delay + model.memory + WINDOW]
            for (fault, response), delay in zip(responses.items(), self._delays, strict=True)
        }
        stacked = np.array(list(self._responses.values())).transpose(0, 2, 1)
        faults, self._channels = (np.ascontiguousarray(i) for i in np.nonzero(stacked.any(axis=2)))
        self._signatures = np.ascontiguousarray(stacked[faults, self._channels])
        self._starts = np.searchsorted(faults, np.arange(len(responses) + 1))
        self._sensors = np.array([fault.startswith("sensor:") for fault in responses])
        white = (2 * MEMORY) ** -0.5
        self._wander = np.array([spec.wander.get(name, white) for name in residual.channels])
        self.suspects = tuple((fault,) for fault in responses)
        self.estimated = tuple(context.faults[fault] for fault in responses)
        self.statistics = tuple(
            Statistic(f, np.nan, (f,), tuple(context.faults)) for f in responses
        )

    def initial_state(self) -> State:
        return {
            "onsets": np.zeros((len(self.suspects) + 1, 2, WINDOW)),
            "episodes": np.zeros((len(self.suspects), 6)),
            "endings": np.zeros(WINDOW),
            "means": np.zeros((3, len(self._wander))),
            "status": np.array([-1.0, 0.0, 0.0, 0.0]),
        }

    def run(self, block: Block, state: State, thresholds: Vector) -> Evidence:
        outside = self._model.excursions(block.values) > 1
        statistics = np.empty((len(outside), len(self.suspects)))
        diagnosis = self.blank_diagnosis(len(outside))
        _track(
            self._starts, self._channels, self._signatures, self._delays, self._sensors,
            self._wander, thresholds, block.segments, block.residuals[self._residual].values,
            outside[:, self._model.inputs].sum(axis=1) > 0, outside.sum(axis=1) > 1,
            state["onsets"], state["episodes"], state["endings"], state["means"], state["status"],
            statistics, *diagnosis,
        )  # fmt: skip
        return Evidence(statistics, diagnosis)

    def smallest_detectable(self, thresholds: Vector) -> Mapping[str, float]:
        return {
            fault: float(threshold / np.linalg.norm(response[:WINDOW]))
            for (fault, response), threshold in zip(
                self._responses.items(), thresholds, strict=True
            )
        }

    def tells_apart(self, first: str, second: str) -> bool:
        if first not in self._responses or second not in self._responses:
            return True
        a, b = self._responses[first], self._responses[second]
        return bool(abs(np.vdot(a, b)) < 0.98 * np.linalg.norm(a) * np.linalg.norm(b))


@kernel
def _track(
    starts: Indices,
    channels: Indices,
    signatures: Matrix,
    delays: Indices,
    sensors: Flags,
    wander: Vector,
    thresholds: Vector,
    segments: Segments,
    residuals: Matrix,
    inputs_outside: Flags,
    several_outside: Flags,
    all_onsets: Array,
    all_episodes: Array,
    all_endings: Matrix,
    all_means: Array,
    all_status: Matrix,
    statistics: Matrix,
    given: Flags,
    misfits: Matrix,
    sizes: Matrix,
    ages: Matrix,
) -> None:
    faults = len(sensors)
    change, likelihoods = np.empty(len(wander)), np.empty(faults)
    best = np.empty(faults, np.int64)
    for stream, start, stop in segments:
        onsets, episodes, endings = all_onsets[stream], all_episodes[stream], all_endings[stream]
        means, status = all_means[stream], all_status[stream]
        for row in range(start, stop):
            leader = int(status[_LEADER])
            status[_OUTSIDE] = MEMORY if inputs_outside[row] else max(status[_OUTSIDE] - 1, 0)
            status[_BLIND] = max(status[_BLIND] - 1, 0)
            energy, present = 0.0, 0
            for c in range(len(change)):
                change[c] = np.nan if status[_BLIND] else residuals[row, c] - means[_BASELINE, c]
                means[_SUM, c] *= 1 - 1 / MEMORY
                means[_WEIGHT, c] *= 1 - 1 / MEMORY
                if not np.isnan(change[c]):
                    energy += change[c] ** 2 - 1
                    present += 1
                    means[_SUM, c] += residuals[row, c] / MEMORY
                    means[_WEIGHT, c] += 1 / MEMORY
                    if leader < 0:
                        means[_BASELINE, c] += change[c] / MEMORY

            if leader >= 0 and _has_ended(
                starts, channels, signatures, leader, episodes[leader], change, endings
            ):
                # The step back would pass for a new fault while it is in the predictor's memory.
                leader, status[_BLIND] = -1, signatures.shape[1] - WINDOW + 1
                onsets.fill(0.0)
                means[_SUM].fill(0.0)
                means[_WEIGHT].fill(0.0)
                change.fill(np.nan)

            _match(starts, channels, signatures, change, energy, present, onsets, best, likelihoods)
            crossed = False
            for h in range(faults):
                crossed |= likelihoods[h] > thresholds[h] ** 2
            if leader < 0 and crossed:
                episodes.fill(0.0)
                endings.fill(-1e300)
                status[_BEGAN_OUTSIDE] = status[_OUTSIDE]
            if leader >= 0 or crossed:
                leader = _follow(
                    starts, channels, signatures, leader, change, energy, present,
                    onsets, best, likelihoods, episodes,
                )  # fmt: skip
                if episodes[leader, _AGE] == WINDOW:  # keep the onset out of the running means
                    means[_SUM].fill(0.0)
                    means[_WEIGHT].fill(0.0)

            held = False
            for h in range(faults):
                if leader >= 0:
                    fade = min(1.0, WINDOW / (episodes[h, _AGE] + 1))
                    likelihoods[h] = max(likelihoods[h], fade * episodes[h, _STRENGTH])
                held |= likelihoods[h] > (0.8 * thresholds[h]) ** 2
                statistics[row, h] = np.nan
                for entry in range(starts[h], starts[h + 1]):
                    if not np.isnan(residuals[row, channels[entry]]):
                        statistics[row, h] = np.sqrt(likelihoods[h])

            excess, values = _lasting(
                starts, channels, signatures, wander, means, likelihoods, sizes[row]
            )
            if leader >= 0 and not held and likelihoods[leader] < 16:
                leader = -1
            for h in range(faults):
                ages[row, h] = np.nan
            outside = status[_OUTSIDE] > 0 or several_outside[row]
            if leader >= 0:
                outside = status[_BEGAN_OUTSIDE] > 0
                share = 1.0 if episodes[leader, _AGE] >= _GATHER else 0.0
                excess = share * excess + episodes[leader, _EXCESS]
                values = share * values + episodes[leader, _VALUES]
                for h in range(faults):
                    size = episodes[h, _MATCH] / max(episodes[h, _NORM], 1e-300)
                    if share * likelihoods[h] < 100:
                        sizes[row, h] = size
                    likelihoods[h] = share * likelihoods[h] + size * episodes[h, _MATCH]
                    ages[row, h] = episodes[h, _AGE] + delays[h]
            status[_LEADER] = leader
            for h in range(faults):
                likelihoods[h] *= not (outside and sensors[h])
            weigh(likelihoods, excess, values, misfits[row])
            for h in range(faults):
                misfits[row, h] += _RULED_OUT * (outside and sensors[h])
            given[row] = True


@kernel
def _match(
    starts: Indices,
    channels: Indices,
    signatures: Matrix,
    change: Vector,
    energy: float,
    present: int,
    onsets: Array,
    best: Indices,
    likelihoods: Vector,
) -> None:
    """Add a row to the sums since each onset in the window, and find each fault's likeliest."""
    for h in range(len(onsets)):
        for age in range(WINDOW - 1, 0, -1):
            onsets[h, 0, age], onsets[h, 1, age] = onsets[h, 0, age - 1], onsets[h, 1, age - 1]
        onsets[h, 0, 0] = onsets[h, 1, 0] = 0.0
    for age in range(WINDOW):
        onsets[-1, 0, age] += energy
        onsets[-1, 1, age] += present
    for h in range(len(best)):
        for entry in range(starts[h], starts[h + 1]):
            value = change[channels[entry]]
            if not np.isnan(value):
                for age in range(WINDOW):
                    onsets[h, _MATCH, age] += signatures[entry, age] * value
                    onsets[h, _NORM, age] += signatures[entry, age] ** 2
        best[h], likelihoods[h] = 0, 0.0
        for age in range(WINDOW):
            if onsets[h, _MATCH, age] ** 2 > likelihoods[h] * onsets[h, _NORM, age]:
                best[h], likelihoods[h] = age, onsets[h, _MATCH, age] ** 2 / onsets[h, _NORM, age]


@kernel
def _follow(
    starts: Indices,
    channels: Indices,
    signatures: Matrix,
    leader: int,
    change: Vector,
    energy: float,
    present: int,
    onsets: Array,
    best: Indices,
    likelihoods: Vector,
    episodes: Matrix,
) -> int:
    """Keep each fault's likeliest onset of this episode, and return the likeliest fault."""
    gathering = leader >= 0 and episodes[leader, _AGE] < _GATHER
    highest, leader = -1.0, 0
    for h in range(len(episodes)):
        episode = episodes[h]
        episode[_AGE] += 1
        if gathering:
            age = int(min(episode[_AGE], signatures.shape[1] - 1))
            for entry in range(starts[h], starts[h + 1]):
                if not np.isnan(change[channels[entry]]):
                    episode[_MATCH] += signatures[entry, age] * change[channels[entry]]
                    episode[_NORM] += signatures[entry, age] ** 2
            episode[_EXCESS] += energy
            episode[_VALUES] += present
        likelihood = episode[_MATCH] ** 2 / max(episode[_NORM], 1e-300)
        if likelihoods[h] >= likelihood:
            likelihood = likelihoods[h]
            episode[_MATCH], episode[_NORM] = onsets[h, 0, best[h]], onsets[h, 1, best[h]]
            episode[_EXCESS], episode[_VALUES] = onsets[-1, 0, best[h]], onsets[-1, 1, best[h]]
            episode[_AGE], episode[_STRENGTH] = best[h], likelihood
        if likelihood > highest:
            highest, leader = likelihood, h
    return leader


@kernel
def _has_ended(
    starts: Indices,
    channels: Indices,
    signatures: Matrix,
    fault: int,
    episode: Vector,
    change: Vector,
    endings: Vector,
) -> bool:
    """Update the log-likelihood ratios of "the step was taken back", one for each recent row."""
    size = episode[_MATCH] / max(episode[_NORM], 1e-300)
    now = int(min(episode[_AGE] + 1, signatures.shape[1] - 1))
    ended = False
    for age in range(WINDOW - 1, -1, -1):
        endings[age] = endings[age - 1] if age else 0.0
        for entry in range(starts[fault], starts[fault + 1]):
            rest = change[channels[entry]] - size * signatures[entry, now]
            back = -size * signatures[entry, age]
            if not np.isnan(rest):
                endings[age] += back * (rest - back / 2)
        ended |= endings[age] > episode[_STRENGTH] / 4
    return ended


@kernel
def _lasting(
    starts: Indices,
    channels: Indices,
    signatures: Matrix,
    wander: Vector,
    means: Matrix,
    likelihoods: Vector,
    sizes: Vector,
) -> tuple[float, float]:
    """Match the running means with what each bias leaves for good; return their excess energy."""
    for h in range(len(likelihoods)):
        match, norm = 0.0, 0.0
        for entry in range(starts[h], starts[h + 1]):
            c, settled = channels[entry], signatures[entry, -1]
            match += settled * means[_SUM, c] / wander[c] ** 2
            norm += settled**2 * means[_WEIGHT, c] / wander[c] ** 2
        likelihoods[h] = match**2 / norm if norm > 1e-200 else 0.0
        sizes[h] = match / norm if norm > 1e-200 else np.nan
    excess = 0.0
    for c in range(len(wander)):
        excess += (means[_SUM, c] / wander[c]) ** 2 / max(means[_WEIGHT, c], 1e-9) - 1
    return excess, float(len(wander))
