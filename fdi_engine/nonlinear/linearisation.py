"""A plant's equations and their slopes at one point, and from there one period ahead.

The step is the exponential Rosenbrock-Euler one: exact for a linear plant, of second order for any
other, and stable however stiff the plant is.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from fdi_engine.arrays import Array, Indices, Matrix, Vector
from fdi_engine.expressions import Expression, compile_program
from fdi_engine.expressions.program import execute
from fdi_engine.kernel import kernel


class Table(NamedTuple):
    """The program for a system's `rate_table` or `output_table`. It reads z, then the inputs."""

    code: Indices
    registers: Matrix
    cells: Indices


def compile_table(table: Sequence[Sequence[Expression]], variables: Sequence[str]) -> Table:
    program = compile_program([cell for row in table for cell in row], variables)
    cells = program.outputs.reshape(len(table), -1)
    return Table(program.code, program.registers.reshape(-1, 1), cells)


@kernel
def tabulate(
    program: Table, z: Vector, offset: Vector, u: Vector, learning: int, table: Matrix
) -> None:
    """Fill `table` with a function at (z, u) and its slopes, linearised around z + `offset`.

    Only the first `learning` entries of z get a slope, so a filter leaves the others alone.
    """
    code, registers, cells = program
    for i in range(len(z)):
        registers[i, 0] = z[i] + offset[i]
    for i in range(len(u)):
        registers[len(z) + i, 0] = u[i]
    execute(code, registers, 1)
    for i in range(len(table)):
        for j in range(table.shape[1]):
            value = registers[cells[i, j], 0]
            # A slope can be infinite at a single point, as that of sqrt at 0. Pass over it.
            table[i, j] = value if j == 0 or math.isfinite(value) else 0.0
        for j in range(len(z)):
            table[i, 0] -= table[i, 1 + j] * offset[j]
            if j >= learning:
                table[i, 1 + j] = 0.0


@kernel
def discretise(f: Matrix, period: float, balance: Vector, work: Array, step: Matrix) -> None:
    """Turn the rate table `f` into `step`: the change over a period, and the slopes of the result.

    step = Ψ f with Ψ = ∫ exp(A t) dt, plus the identity in the columns of the states. `balance`
    scales the states so that their units do not inflate the norm of A.
    """
    n, norm = len(f), 0.0
    for i in range(n):
        total = 0.0
        for j in range(n):
            total += abs(f[i, 1 + j]) * balance[j]
        norm = max(norm, total * period / balance[i])
    halvings = 0
    while norm > 0.25 and halvings < 80:
        norm, period, halvings = norm / 2, period / 2, halvings + 1
    terms, error = 1, norm / 2
    while error > 1e-7 and terms < 8:
        terms += 1
        error *= norm / (terms + 1)
    psi, product = 0, 1
    for i in range(n):
        for j in range(n):
            work[psi, i, j] = period if i == j else 0.0
    # The series by Horner's rule, Ψ ← t (I + A Ψ / k), and then Ψ(2t) = Ψ(t) (2 I + A Ψ(t)).
    for k in range(terms, 1 - halvings, -1):
        for i in range(n):
            for j in range(n):
                total = 0.0
                for m in range(n):
                    total += f[i, 1 + m] * work[psi, m, j]
                work[product, i, j] = period * (total / k + (i == j)) if k > 1 else total
        if k > 1:
            psi, product = product, psi
            continue
        for i in range(n):
            for j in range(n):
                total = 2 * work[psi, i, j]
                for m in range(n):
                    total += work[psi, i, m] * work[product, m, j]
                work[2, i, j] = total
        for i in range(n):
            for j in range(n):
                work[psi, i, j] = work[2, i, j]
    for i in range(n):
        for j in range(f.shape[1]):
            step[i, j] = 0.0
        for m in range(n):
            weight = work[psi, i, m]
            for j in range(f.shape[1]):
                step[i, j] += weight * f[m, j]
        step[i, 1 + i] += 1.0
