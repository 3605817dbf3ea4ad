"""The innovations of a Kalman filter, scaled so that they are white with unit variance."""

from collections.abc import Mapping

import numpy as np

from fdi_engine.arrays import Array, Indices, Matrix, Segments, State, Vector, floats
from fdi_engine.design.kalman import kalman_filter
from fdi_engine.kernel import kernel
from fdi_engine.spec.kinds import ResidualSpec
from fdi_engine.stage import Block, Context, Residual, Residuals

# The variance of a state of which nothing is known, where 1 is what a few samples leave of it.
_IGNORANCE = 1e11
_SETTLED = 1e-7
# Added to each variance, as rounding could leave it negative where no process noise heals it.
_ROUNDING = 1e-15
# This many rows with no signal at all may stand for a gap of any length.
_GAP = 32
# Entries of the state's `phase`.
_WAIT, _STEADY, _SILENT = range(3)


class Kalman(ResidualSpec):
    """Needs a linear model, and the `noise` of each output."""

    def build(self, context: Context) -> "Innovations":
        return Innovations(context)


class Innovations(Residual):
    """A missing output is passed over. A missing input loses the state, which is found anew."""

    def __init__(self, context: Context) -> None:
        self._system = system = context.linear_system()
        self._filter = f = kalman_filter(system)
        self.channels = self.predicts = system.outputs
        self._columns = context.columns([*system.inputs, *system.outputs])
        self._centre = np.concatenate([system.u0, system.y0])
        self._matrices = tuple(
            floats(matrix)
            for matrix in (np.hstack([f.A, f.B, f.K]), np.hstack([f.C, f.D]), f.W, f.P, f.Q, f.R)
        )
        self.sensitivity = {
            fault: np.asarray(response.any(axis=0))
            for fault, response in self.step_responses(len(f.A) + 1).items()
        }

    def initial_state(self) -> State:
        n = len(self._filter.A)
        return {"x": np.zeros(n), "P": _IGNORANCE * np.eye(n), "phase": np.array([n, 0.0, 0.0])}

    def run(self, block: Block, state: State) -> Residuals:
        residuals, expected = np.empty((2, len(block.values), len(self.channels)))
        dynamics, sensors, W, settled, Q, R = self._matrices
        _filter(
            dynamics, sensors, W, settled, Q, R, self._columns, self._centre, block.segments,
            block.values, state["x"], state["P"], state["phase"], residuals, expected,
        )  # fmt: skip
        return Residuals(residuals, expected)

    def autocovariance(self, lags: int) -> Array:
        covariances = np.zeros((lags, len(self.channels), len(self.channels)))
        covariances[0] = np.eye(len(self.channels))
        return covariances

    def step_responses(self, rows: int) -> Mapping[str, Matrix]:
        f, faults = self._filter, self._system.faults
        E = f.from_plant @ np.column_stack([entry.state for entry in faults.values()])
        F = np.column_stack([entry.output for entry in faults.values()])
        error, responses = np.zeros_like(E), np.empty((rows, *F.shape))
        unfiltered = np.zeros(len(faults))
        for row in range(rows):
            innovation = f.C @ error + F
            responses[row] = f.W @ innovation
            error = f.A @ error + E - f.K @ responses[row]
            if row <= len(f.A):
                unfiltered += np.linalg.norm(innovation / np.sqrt(f.R)[:, None], axis=0)
        # A fault that enters as a disturbance does is taken for one.
        hidden = np.linalg.norm(responses, axis=1).max(axis=0) < 1e-3 * unfiltered
        if self._system.disturbances:
            responses[:, :, hidden] = 0.0
        return {fault: responses[:, :, i] for i, fault in enumerate(faults)}


@kernel
def _filter(
    dynamics: Matrix,
    sensors: Matrix,
    W: Matrix,
    settled: Matrix,
    Q: Matrix,
    R: Vector,
    columns: Indices,
    centre: Vector,
    segments: Segments,
    values: Matrix,
    xs: Matrix,
    Ps: Array,
    phases: Matrix,
    residuals: Matrix,
    expected: Matrix,
) -> None:
    """`dynamics` is [A B K] and `sensors` is [C D]. Both act on `stack`, which is [x u r]."""
    n, p = len(Q), len(R)
    m = len(columns) - p
    stack, error, work = np.zeros(n + m + p), np.empty(p), np.empty((n + 1, n))
    for stream, start, stop in segments:
        for row in range(start, stop):
            for i in range(n):
                stack[i] = xs[stream, i]
            inputs = outputs = 0.0
            for i in range(m):
                stack[n + i] = values[row, columns[i]] - centre[i]
                inputs += stack[n + i]
            for j in range(p):
                level = centre[m + j]
                for i in range(n + m):
                    level += sensors[j, i] * stack[i]
                expected[row, j] = level
                error[j] = values[row, columns[m + j]] - level
                outputs += error[j]
            if phases[stream, _STEADY] and not np.isnan(outputs):
                for j in range(p):
                    white = 0.0
                    for i in range(j + 1):
                        white += W[j, i] * error[i]
                    residuals[row, j] = stack[n + m + j] = white
                phases[stream, _SILENT], terms = 0.0, n + m + p
            else:
                P, phase = Ps[stream], phases[stream]
                heard = _correct(sensors, R, error, stack, P, work, residuals[row])
                phase[_SILENT] = 0.0 if heard or m else phase[_SILENT] + 1.0
                for j in range(p if phase[_WAIT] else 0):
                    residuals[row, j] = expected[row, j] = np.nan
                phase[_WAIT] = max(0.0, phase[_WAIT] - 1.0)
                phase[_STEADY] = _predict(dynamics, Q, settled, P, work) and not phase[_WAIT]
                if np.isnan(inputs) or phase[_SILENT] >= _GAP or _lost(P):
                    _forget(stack, P, phase)
                terms = n + m
            for i in range(n):
                total = 0.0
                for k in range(terms):
                    total += dynamics[i, k] * stack[k]
                xs[stream, i] = total


@kernel
def _correct(
    C: Matrix, R: Vector, error: Vector, x: Vector, P: Matrix, work: Matrix, residuals: Vector
) -> bool:
    """Take in the outputs one by one, which needs no inverse. Say whether there was any."""
    n, heard = len(P), False
    for j in range(len(R)):
        residuals[j] = np.nan
        if np.isnan(error[j]):
            continue
        heard = True
        variance = R[j]  # s = c P cᵀ + r
        for i in range(n):
            work[n, i] = 0.0
            for k in range(n):
                work[n, i] += P[i, k] * C[j, k]
            variance += C[j, i] * work[n, i]
        variance = max(variance, R[j])
        residuals[j] = error[j] / np.sqrt(variance)
        for i in range(n):
            step = work[n, i] * error[j] / variance  # x += P cᵀ e / s
            x[i] += step
            P[i, i] *= 1.0 + _ROUNDING
            for later in range(j + 1, len(R)):
                error[later] -= C[later, i] * step
            for k in range(n):
                P[i, k] -= work[n, i] * work[n, k] / variance  # P −= P cᵀ c P / s
    return heard


@kernel
def _predict(A: Matrix, Q: Matrix, settled: Matrix, P: Matrix, work: Matrix) -> bool:
    """Set P to A P Aᵀ + Q, and say whether it has settled."""
    n = len(P)
    for i in range(n):
        for j in range(n):
            work[i, j] = 0.0
            for k in range(n):
                work[i, j] += A[i, k] * P[k, j]
    steady = True
    for i in range(n):
        for j in range(i + 1):
            total = Q[i, j]
            for k in range(n):
                total += work[i, k] * A[j, k]
            P[i, j] = P[j, i] = total
            scale = np.sqrt((1.0 + settled[i, i]) * (1.0 + settled[j, j]))
            steady &= abs(total - settled[i, j]) < _SETTLED * scale
    return steady


@kernel
def _lost(P: Matrix) -> bool:
    """Say whether an unstable plant has gone unseen for so long that nothing is known of it."""
    lost = False
    for i in range(len(P)):
        lost |= not abs(P[i, i]) < 1e4 * _IGNORANCE
    return lost


@kernel
def _forget(stack: Vector, P: Matrix, phase: Vector) -> None:
    for i in range(len(stack)):
        stack[i] = 0.0
    for i in range(len(P)):
        for j in range(len(P)):
            P[i, j] = _IGNORANCE if i == j else 0.0
    phase[_WAIT], phase[_STEADY] = len(P), 0.0
