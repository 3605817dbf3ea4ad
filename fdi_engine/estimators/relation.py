"""One input-output equation of a plant, with its signals' names and its healthy parameters."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from fdi_engine.arrays import Array, Indices, Matrix, Vector, floats
from fdi_engine.errors import DesignError
from fdi_engine.estimators import identification
from fdi_engine.estimators.delta import delta_regression
from fdi_engine.estimators.reference import Reference
from fdi_engine.estimators.regression import Regression, largest_root, shift_regression

# A simulation with a slower pole would take more than 100,000 rows to forget its start.
_SLOWEST_SIMULATED_POLE = 0.9999


@dataclass(frozen=True, eq=False)
class Relation:
    """A y = B u + offset + N e, for white e.

    A difference equation has the noise model C for N. A differential equation has the prefilter E.
    """

    name: str
    output: str
    inputs: Mapping[str, Sequence[int]]
    order: int
    offset: bool
    noise_order: int
    period: float
    continuous: bool
    held: Sequence[str]
    prefilter: Sequence[float] | None
    columns: Indices
    """Where the inputs and then the output stand in a block."""
    faults: tuple[str, ...]
    """The fault of each input and then of the output."""
    components: frozenset[str] = frozenset()
    """The faults that change its coefficients."""
    reference: Reference | None = field(default=None, repr=False)

    def divided_by(self, polynomial: Sequence[float]) -> Regression:
        """Return its regression with both sides divided by this monic polynomial."""
        if self.continuous:
            return delta_regression(
                polynomial, self.inputs, self.period, held=self.held, offset=self.offset
            )
        return shift_regression(self.order, self.inputs, offset=self.offset, prefilter=polynomial)

    @cached_property
    def names(self) -> tuple[str, ...]:
        """Its coefficients, without those of the noise model."""
        any_stable = np.poly([-0.5 / self.period] * self.order) if self.continuous else np.ones(1)
        return self.divided_by(any_stable[1:].tolist()).parameters

    @property
    def noise_names(self) -> tuple[str, ...]:
        return tuple(f"c{lag + 1}" for lag in range(self.noise_order))

    @cached_property
    def plain(self) -> Regression:
        """The regression that a recursive estimator reads."""
        if self.continuous and self.prefilter is None:
            raise self._unlearned("a `prefilter`")
        return self.divided_by(self.prefilter or ())

    @cached_property
    def healthy(self) -> Reference:
        """The reference without the noise model."""
        if self.reference is None:
            raise self._unlearned("a `reference`")
        return self.reference.first(len(self.names))

    @cached_property
    def coefficients(self) -> Vector:
        return self.plain.coefficients(self.healthy.parameters)

    @cached_property
    def whitened(self) -> Regression:
        """The regression whose healthy error is white."""
        return self.divided_by(self._noise_polynomial.tolist())

    @cached_property
    def simulated(self) -> Regression:
        """The regression whose error is the output less its simulation, y - (B u + offset) / A."""
        A = self.healthy.parameters[: self.order]
        poles = 1 + self.period * np.roots([1.0, *A]) if self.continuous else np.roots([1.0, *A])
        if np.abs(poles).max(initial=0.0) > _SLOWEST_SIMULATED_POLE:
            raise DesignError(
                f"relation {self.name!r} is unstable or integrates, so it cannot be simulated: "
                "use `prediction-error`"
            )
        return self.divided_by(A.tolist())

    def simulation_autocovariance(self, lags: int) -> Vector:
        """Return that of the simulation's healthy error, N e / A."""
        z = np.exp(2j * np.pi * np.fft.rfftfreq(2 * (lags + self.simulated.warm_up)))
        x = (z - 1) / self.period if self.continuous else z
        N, A = self._noise_polynomial, self.healthy.parameters[: self.order]
        gain = np.abs(np.polyval([1.0, *N], x) / np.polyval([1.0, *A], x))
        return floats(np.fft.irfft((self.healthy.noise * gain) ** 2)[:lags])

    def signals(self, values: Matrix) -> Matrix:
        """Return its [inputs, output] from a block."""
        return values.take(self.columns, axis=1)

    def signal_effects(self) -> dict[str, Array]:
        """Return how the coefficients seem to change with each signal's bias and gain.

        The first row is per unit of bias, and 0 without an offset. The second is per unit of gain.
        """
        c, effects = self.coefficients, np.zeros((len(self.faults), 2, len(self.names)))
        first = self.order
        for effect, fault, terms in zip(effects, self.faults, self.inputs.values(), strict=False):
            own = slice(first, first := first + len(terms))
            steady = c[own][np.array(terms) == 0] if self.continuous else c[own]
            # An actuator that gives too much looks like a sensor that reads too little.
            sign = 1 if fault.startswith("actuator:") else -1
            effect[0, -1], effect[1, own] = self.offset * sign * steady.sum(), sign * c[own]
        steady_output = c[self.order - 1] if self.continuous else 1 + c[: self.order].sum()
        effects[-1, 0, -1], effects[-1, 1, self.order :] = (
            self.offset * steady_output,
            c[self.order :],
        )
        return dict(zip(self.faults, effects, strict=True))

    def learned(self, recordings: Sequence[Matrix]) -> "Relation":
        """Return it with the reference, and the prefilter if it has none, from healthy blocks."""
        signals, prefilter = [self.signals(values) for values in recordings], self.prefilter
        if self.continuous and prefilter is None:
            prefilter = identification.learn_prefilter(
                self.divided_by, self.order, self.period, signals
            )
        if self.noise_order:
            known = identification.learn_with_noise_model(
                self.divided_by, self.noise_order, signals
            )
        else:
            known = identification.learn_reference(self.divided_by(prefilter or ()), signals)
        return replace(self, prefilter=prefilter, reference=known)

    @property
    def _noise_polynomial(self) -> Vector:
        if self.reference is None or (self.continuous and self.prefilter is None):
            raise self._unlearned("a `reference`" if self.reference is None else "a `prefilter`")
        if self.continuous:
            return floats(self.prefilter or ())
        C = self.reference.parameters[len(self.names) :]
        if not largest_root(C) < _SLOWEST_SIMULATED_POLE:
            raise DesignError(f"the noise model of relation {self.name!r} has no stable inverse")
        return C

    def _unlearned(self, what: str) -> DesignError:
        return DesignError(
            f"relation {self.name!r} needs {what}: give one, or learn it from a healthy recording "
            "with `fdi fit FILE --monitor THIS_FILE`"
        )
