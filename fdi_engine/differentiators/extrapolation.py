"""Steps of a sensor, found in their first sample by extrapolating its past, and taken out again.

Kiltz, Mboup and Rudolph, "Fault diagnosis on a magnetically supported plate", 2012, III-C1.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from fdi_engine.arrays import Array, Matrix, Segments, State, Vector, floats, one_segment
from fdi_engine.differentiators.fir import FirBank
from fdi_engine.differentiators.jacobi import jacobi_differentiator
from fdi_engine.errors import DesignError
from fdi_engine.kernel import kernel

# Kept for each sensor: the sum of its steps, the latest (0 if undone), and the samples since then.
_OFFSET, _JUMP, _SINCE = range(3)


def extrapolation_error(window: int, degree: int) -> Vector:
    """Return the taps of a sample less what a polynomial through the `window` before predicts."""
    delay = -1.0 if degree else None
    fit = jacobi_differentiator(0, window, 1.0, alpha=0, beta=0, degree=degree, delay=delay)
    return np.append(1.0, -fit.taps)


class StepCompensator:
    """An error of extrapolation above a sensor's entry in `steps` is a step of that sensor.

    A second step within the window shows that the first was a spike or noise, and undoes both.
    The corrected signal is withheld for `pause` samples from each step on.
    """

    def __init__(self, taps: Vector, steps: Vector, pause: int = 0) -> None:
        self._errors = FirBank([taps] * len(steps), range(len(steps)), len(steps))
        self._echo = taps.cumsum()[:-1].copy()
        self._steps, self._pause = steps, pause

    def initial_state(self) -> State:
        sensors = np.zeros((3, len(self._steps)))
        sensors[_SINCE] = max(len(self._echo), self._pause)
        return {"sensors": sensors, **self._errors.initial_state()}

    def run(self, state: State, values: Matrix, segments: Segments) -> tuple[Matrix, Matrix]:
        """Return how far each sensor is from what it should read, and the corrected signals."""
        errors, corrected = self._errors.run(state, values, segments), np.empty(values.shape)
        sensors = state["sensors"]
        _run(self._echo, self._steps, self._pause, segments, values, sensors, errors, corrected)
        return errors, corrected


def compensate_steps(
    signal: ArrayLike, step: float, *, window: int = 25, degree: int = 1
) -> tuple[Vector, Vector]:
    """Return a signal's residual, which keeps the sum of its steps, and the signal without them.

    >>> residual, corrected = compensate_steps([0, 1, 2, 3, 14, 15, 16], step=5, window=3)
    >>> residual[4:].round(6).tolist(), corrected.round(6).tolist()
    ([10.0, 10.0, 10.0], [0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0])
    """
    values = floats(signal)
    if values.ndim != 1 or not step > 0:
        raise DesignError("compensate_steps needs one column of samples and a `step` above 0")
    compensator = StepCompensator(extrapolation_error(window, degree), floats([step]))
    state = {name: array[None] for name, array in compensator.initial_state().items()}
    residual, corrected = compensator.run(state, values.reshape(-1, 1), one_segment(len(values)))
    return residual[:, 0], corrected[:, 0]


@kernel
def _run(
    echo: Vector,
    steps: Vector,
    pause: int,
    segments: Segments,
    values: Matrix,
    sensors: Array,
    errors: Matrix,
    corrected: Matrix,
) -> None:
    """Turn `errors` into residuals. `echo` is what a unit step leaves in the errors after it."""
    longest = max(len(echo), pause)
    for segment in range(len(segments)):
        stream = segments[segment, 0]
        for k in range(len(steps)):
            offset, jump = sensors[stream, _OFFSET, k], sensors[stream, _JUMP, k]
            since = int(sensors[stream, _SINCE, k])
            for row in range(segments[segment, 1], segments[segment, 2]):
                since = min(since + 1, longest)
                recent = since < len(echo)
                error = errors[row, k]
                if recent:
                    error = error - jump * echo[since] if jump else math.nan
                residual = offset + error
                # A large step makes a controller kick, which is no second step.
                if abs(error) > (max(steps[k], abs(jump) / 2) if recent else steps[k]):
                    if recent:
                        offset, jump = offset - jump, 0.0
                    else:
                        offset, jump = offset + error, error
                    # A step that takes back most of the offset ends the fault.
                    offset, since = offset if abs(offset) > max(steps[k], abs(jump) / 3) else 0.0, 0
                errors[row, k] = residual
                usable = since >= pause and (since >= len(echo) or jump != 0)
                corrected[row, k] = values[row, k] - offset if usable else math.nan
            sensors[stream, _OFFSET, k], sensors[stream, _JUMP, k] = offset, jump
            sensors[stream, _SINCE, k] = since
