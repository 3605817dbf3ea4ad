"""What the tests on a residual share: its members, whitened, and the faults that each one sees."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, Self

import numpy as np

from fdi_engine.arrays import Array, Matrix, Vector, floats
from fdi_engine.errors import DataError, DesignError
from fdi_engine.kernel import kernel
from fdi_engine.spec.kinds import DetectorSpec
from fdi_engine.spec.section import Positive
from fdi_engine.stage import Block, Context, Statistic

# Samples for which the effect of a fault is followed.
HORIZON = 2000
# An effect that ends below this share of its peak only passes by, so silence does not disprove it.
_LASTING = 0.05


class ResidualTest(DetectorSpec):
    """The options of every test on one residual."""

    residual: str | None = None
    """Its name. Not needed where there is only one."""
    noise: list[Positive] | None = None
    """The standard deviation of each channel, taken as white. By default the residual says."""

    def learn(self, context: Context, healthy: Sequence[Block]) -> Self:
        name, residual = context.residual(self.residual)
        if self.noise is not None or residual.autocovariance(1) is not None:
            return self
        values = np.concatenate([block.residuals[name].values for block in healthy])
        for channel, column in zip(residual.channels, values.T, strict=True):
            if not np.nansum(column**2) > 0:
                raise DataError(f"channel {channel!r} is always 0 or missing: give its `noise`")
        noise = np.sqrt(np.nanmean(values**2, axis=0))
        return self.model_copy(update={"noise": [float(f"{size:.4g}") for size in noise]})


class Member(NamedTuple):
    """Channels that are tested together, after whitening."""

    name: str
    size: int
    colour: float
    """The peak of its spectrum: 1 for white noise, NaN if its noise is not known."""
    responses: dict[str, Matrix]
    """The effect of a step of each fault that moves it, where known."""
    sees: frozenset[str]
    may_see: frozenset[str]

    def statistic(self, threshold: float) -> Statistic:
        return Statistic(self.name, float(threshold), self.sees, self.may_see)


class Members:
    """A residual as a test reads it. A bank has several members, any other residual has one."""

    def __init__(
        self,
        options: ResidualTest,
        context: Context,
        lags: int,
        *,
        covariance: Callable[[Array], Matrix] = lambda autocovariance: autocovariance[0],
        jointly: bool = False,
        by_channel: bool = False,
    ) -> None:
        """Whiten by the `covariance` that follows from `lags` of the healthy autocovariance."""
        self._name, residual = context.residual(options.residual)
        count = len(residual.channels)
        autocovariance = residual.autocovariance(lags)
        known = autocovariance is not None or options.noise is not None
        if options.noise is not None and len(options.noise) != count:
            problem = f"needs a number for each channel: {', '.join(residual.channels)}"
            raise DesignError(problem, below=("noise",))
        if autocovariance is None or options.noise is not None:
            autocovariance = np.zeros((lags, count, count))
            autocovariance[0] = np.diag(np.square(options.noise or np.ones(count)))
        responses = residual.step_responses(HORIZON)
        groups = (None if jointly else residual.members) or {"": tuple(range(count))}
        if by_channel:
            groups = {channel: (i,) for i, channel in enumerate(residual.channels)}
        self._members: list[Member] = []
        transforms = []
        for name, channels in groups.items():
            chosen = np.eye(count)[list(channels)]
            T = _whitening(covariance(chosen @ autocovariance @ chosen.T)) @ chosen
            transforms.append(T)
            moving = {
                fault
                for fault, moves in residual.sensitivity.items()
                if fault in context.faults and moves[list(channels)].any()
            }
            effects = {
                f: responses[f] @ T.T for f in context.faults if f in moving and f in responses
            }
            passing = frozenset(f for f, effect in effects.items() if not _lasts(effect))
            colour = _spectral_peak(T @ autocovariance @ T.T) if known else np.nan
            self._members.append(
                Member(name, len(T), colour, effects, frozenset(moving) - passing, passing)
            )
        transform = floats(np.vstack(transforms))
        self._transform = None if np.array_equal(transform, np.eye(count)) else transform
        self.bounds = np.cumsum([0, *map(len, transforms)], dtype=np.int64)
        """Member i has the whitened channels from `bounds[i]` up to `bounds[i + 1]`."""
        self.combinations = residual.combinations

    def __iter__(self) -> Iterator[Member]:
        return iter(self._members)

    def __len__(self) -> int:
        return len(self._members)

    def whitened(self, block: Block) -> Matrix:
        values = np.ascontiguousarray(block.residuals[self._name].values)
        if self._transform is None:
            return values
        whitened = np.empty((len(values), len(self._transform)))
        _transform(self._transform, values, whitened)
        return whitened

    def smallest(
        self, thresholds: Vector, size: Callable[[Member, Matrix, float], float]
    ) -> dict[str, float]:
        """Return each fault's least `size(member, its step response, threshold)`."""
        smallest: dict[str, float] = {}
        for member, threshold in zip(self, thresholds, strict=True):
            for fault, response in member.responses.items():
                with np.errstate(divide="ignore", invalid="ignore"):
                    found = float(size(member, response, threshold))
                smallest[fault] = min(smallest.get(fault, np.inf), found)
        return smallest


def _whitening(covariance: Matrix) -> Matrix:
    """Return T with T Σ Tᵀ = I. Row by row it uses only earlier channels, and drops repeats."""
    rows: list[Vector] = []
    for row, variance in zip(np.eye(len(covariance)), np.diag(covariance), strict=True):
        for earlier in rows:
            row = row - (row @ covariance @ earlier) * earlier
        if (left := row @ covariance @ row) > 1e-10 * variance > 0:
            rows.append(row / np.sqrt(left))
    if not rows:
        raise DesignError("its residual has no noise: give the signals' `noise`, or the test's")
    return np.array(rows)


def _spectral_peak(autocovariance: Array) -> float:
    """Return a bound on the variance of any unit-length sum over as many samples as it has lags."""
    if not autocovariance[1:].any():
        return float(np.linalg.eigvalsh(autocovariance[0]).max())
    half = np.fft.rfft(autocovariance, 2 * len(autocovariance), axis=0)
    spectrum = half + half.conj().transpose(0, 2, 1) - autocovariance[0]
    return float(np.linalg.eigvalsh(spectrum).max())


def _lasts(effect: Matrix) -> bool:
    size = np.linalg.norm(effect, axis=1)
    return bool(size[-len(size) // 10 :].max() > _LASTING * size.max())


@kernel
def _transform(transform: Matrix, values: Matrix, whitened: Matrix) -> None:
    for row in range(len(values)):
        for j in range(len(transform)):
            total = 0.0
            for i in range(values.shape[1]):
                if transform[j, i] != 0.0:  # a missing channel spoils only what needs it
                    total += transform[j, i] * values[row, i]
            whitened[row, j] = total
