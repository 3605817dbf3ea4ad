"""An extended Kalman filter for the states and the uncertain parameters of a `NonlinearSystem`.

Outputs correct the estimate one at a time, and any may be missing for as long as the states stay
certain enough for a linearisation. Beyond that, or without an input, the states are forgotten.
After a start or a long gap the filter settles: it finds the states afresh a few times, each time
linearised around the last result, and meanwhile neither learns parameters nor gives innovations.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg

from fdi_engine.arrays import Array, Indices, Matrix, State, Vector, floats
from fdi_engine.errors import DesignError
from fdi_engine.expressions.declarations import Parameter
from fdi_engine.kernel import kernel
from fdi_engine.nonlinear.linearisation import Table, compile_table, discretise, tabulate
from fdi_engine.nonlinear.system import DEVIATIONS_IN_TOLERANCE, NonlinearSystem
from fdi_engine.samples import LARGEST
from fdi_engine.stage import Context

# What became of a row: it was used, the states are being found afresh, or the estimate was lost.
TRACKING, SEARCHING, LOST = range(3)
# The entries of a filter's clock, which count rows.
SETTLED, GAP = range(2)
_SETTLING_ROUNDS = 4
_LOST_BEYOND = 1e3  # standard deviations of a parameter from its nominal value


class Filter(NamedTuple):
    """The design. `noise_column` is where a table's slopes by the noises begin."""

    rates: Table
    outputs: Table
    input_columns: Indices
    output_columns: Indices
    sensor_variance: Vector
    start: Vector
    start_variance: Vector
    wander_variance: Vector  # what each sample adds to the variance of a parameter
    linear_variance: Vector  # of a state, within which the equations are as good as linear
    doubt: Vector  # the share of what is learnt of a parameter that is not believed
    balance: Vector
    noise_column: int
    settling: int  # rows
    period: float
    gate: float  # an innovation of more standard deviations teaches the parameters nothing

    def initial_state(self) -> State:
        covariance = np.diag(self.start_variance)
        return {"estimate": self.start.copy(), "covariance": covariance, "clock": np.zeros(2)}

    def workspace(self) -> "Workspace":
        size, outputs = len(self.start), len(self.output_columns)
        return Workspace(
            u=np.zeros(len(self.input_columns)),
            y=np.zeros(outputs),
            h=np.zeros(self.outputs.cells.shape),
            f=np.zeros(self.rates.cells.shape),
            step=np.zeros(self.rates.cells.shape),
            gains=np.zeros((outputs, size)),
            innovations=np.zeros(outputs),
            deviations=np.zeros(outputs),
            scratch=np.zeros((3, size, size)),
        )


class Workspace(NamedTuple):
    """What the filter worked out for the latest row. Nothing in it is carried to the next."""

    u: Vector
    y: Vector
    h: Matrix  # the output table
    f: Matrix  # the rate table
    step: Matrix  # the rate table over one period
    gains: Matrix  # what an innovation of one standard deviation adds to z, by output
    innovations: Vector  # in standard deviations; NaN for a missing output
    deviations: Vector
    scratch: Array


def design_filter(system: NonlinearSystem, context: Context, gate: float = math.inf) -> Filter:
    for name in system.outputs:
        if not system.noise[name]:
            raise DesignError(f"needs the noise of each sensor: give `signals.{name}.noise`")
    for name, noise in system.noise.items():
        if noise > LARGEST:
            raise DesignError(f"`signals.{name}.noise` is above {LARGEST:g}")
    states, uncertain = system.states, system.uncertain.values()
    variables = [*system.estimated, *system.inputs]
    deviations = [p.margin / DEVIATIONS_IN_TOLERANCE for p in uncertain]
    wander = floats([0.0] * len(states) + deviations) ** 2 * system.period / system.wander
    A = system.at(system.rate_table)[:, 1 : 1 + len(states)]
    return Filter(
        rates=compile_table(system.rate_table, variables),
        outputs=compile_table(system.output_table, variables),
        input_columns=context.columns(system.inputs),
        output_columns=context.columns(system.outputs),
        sensor_variance=floats([system.noise[name] ** 2 for name in system.outputs]),
        start=floats([system.operating_point[x] for x in states] + [p.value for p in uncertain]),
        start_variance=floats([state.spread for state in states.values()] + deviations) ** 2,
        wander_variance=wander,
        linear_variance=system.linear_variances(),
        doubt=floats([0.0] * len(states) + [_doubt(p) for p in uncertain]),
        balance=floats(linalg.matrix_balance(A, permute=False, separate=True)[1][0]),
        noise_column=1 + len(system.estimated) + len(system.faults),
        settling=_SETTLING_ROUNDS * len(states),
        period=float(system.period),
        gate=gate,
    )


def _doubt(parameter: Parameter) -> float:
    """As an estimate moves, what was learnt at its old value errs by the square of the move."""
    share = parameter.margin / abs(parameter.value) if parameter.value else 0.1
    return min(0.01 + share**2, 0.3)


@kernel
def advance(
    design: Filter,
    work: Workspace,
    values: Matrix,
    row: int,
    offset: Vector,
    z: Vector,
    P: Matrix,
    clock: Vector,
) -> int:
    """Take in one row and predict the next, with the equations linearised around z + `offset`."""
    n, settling, usable, missing = len(work.f), design.settling, True, 0
    for i in range(len(work.u)):
        work.u[i] = values[row, design.input_columns[i]]
        usable &= not math.isnan(work.u[i])
    for i in range(len(work.y)):
        work.y[i] = values[row, design.output_columns[i]]
        missing += math.isnan(work.y[i])
    for i in range(n if missing else 0):
        usable &= P[i, i] <= design.linear_variance[i]
    lost = clock[SETTLED] < 0
    clock[GAP] = 0.0 if usable and missing < len(work.y) else min(clock[GAP] + 1, settling)
    if lost or clock[GAP] == settling:
        usable, clock[SETTLED] = False, 0.0
    outcome = TRACKING if usable and clock[SETTLED] == settling else SEARCHING
    forget = not usable
    if usable:
        learning = len(z) if outcome == TRACKING else n
        tabulate(design.outputs, z, offset, work.u, learning, work.h)
        correct(design, work, z, P)
        tabulate(design.rates, z, offset, work.u, learning, work.f)
        discretise(work.f, design.period, design.balance, work.scratch, work.step)
        if not predict(design, work, z, P):
            clock[SETTLED] = -1.0  # but this row's innovations still count: they show the cause
        elif outcome == SEARCHING:
            clock[SETTLED] += 1
            forget = clock[SETTLED] % n == 0
    for i in range(len(z) if lost else n if forget else 0):
        z[i], variance = (design.start[i], 0.0) if lost else (z[i], P[i, i])
        for j in range(len(z)):
            P[i, j] = P[j, i] = 0.0
        P[i, i] = max(variance, design.start_variance[i])
    return LOST if lost else outcome


@kernel
def correct(design: Filter, work: Workspace, z: Vector, P: Matrix) -> None:
    """Take the outputs `work.y` into the estimate, given the output table `work.h`."""
    h, gains, size = work.h, work.gains, len(z)
    for k in range(len(h)):
        work.innovations[k] = math.nan
        if not math.isfinite(work.y[k] - h[k, 0]):
            continue
        for i in range(size):
            gains[k, i] = 0.0
        for j in range(size):
            slope = h[k, 1 + j]
            for i in range(size if slope else 0):
                gains[k, i] += slope * P[j, i]
        error, variance = work.y[k] - h[k, 0], 0.0
        for i in range(size):
            variance += h[k, 1 + i] * gains[k, i]
        variance = max(variance, 0.0) + design.sensor_variance[k]
        for j in range(design.noise_column, h.shape[1]):
            variance += h[k, j] * h[k, j]
        work.deviations[k] = deviation = math.sqrt(variance)
        work.innovations[k] = innovation = error / deviation
        for i in range(size):
            gains[k, i] /= deviation
        for i in range(size):
            gain = gains[k, i]
            for j in range(size):
                P[i, j] -= gain * gains[k, j]
            P[i, i] += design.doubt[i] * gain * gain
        for i in range(len(work.f) if abs(innovation) > design.gate else size):
            z[i] += gains[k, i] * innovation
            for later in range(k + 1, len(h)):
                h[later, 0] += h[later, 1 + i] * gains[k, i] * innovation


@kernel
def predict(design: Filter, work: Workspace, z: Vector, P: Matrix) -> bool:
    """Move the estimate one period ahead by `work.step`, and say whether it is still sound."""
    step, moved, size = work.step, work.scratch, len(z)
    for i in range(len(step)):
        z[i] += step[i, 0]
        for j in range(size):
            moved[0, i, j] = 0.0
        for m in range(size):
            slope = step[i, 1 + m]
            for j in range(size):
                moved[0, i, j] += slope * P[m, j]
    for i in range(len(step)):
        for j in range(i + 1):
            total = 0.0
            for m in range(size):
                total += moved[0, i, m] * step[j, 1 + m]
            for m in range(design.noise_column, step.shape[1]):
                total += step[i, m] * step[j, m]
            P[i, j] = P[j, i] = total
        for j in range(len(step), size):
            P[i, j] = P[j, i] = moved[0, i, j]
        P[i, i] = abs(P[i, i])  # rounding can take a variance of 0 below it
    sound = True
    for i in range(size):
        sound &= abs(z[i]) < 1e100 and 0.0 <= P[i, i] < 1e200
        if i >= len(step):
            sound &= (z[i] - design.start[i]) ** 2 < _LOST_BEYOND**2 * design.start_variance[i]
            # What nothing excites stays within its tolerance: the variance cannot wind up.
            if P[i, i] < design.start_variance[i]:
                P[i, i] += design.wander_variance[i]
    return sound
