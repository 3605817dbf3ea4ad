"""Expressions compiled to a table of instructions, and the one kernel that runs any such table."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fdi_engine.arrays import Indices, Matrix, Vector, floats
from fdi_engine.errors import DesignError
from fdi_engine.expressions.graph import Expression, Op, walk
from fdi_engine.kernel import kernel, lean_kernel

MAX_INSTRUCTIONS = 50_000
_LANES = 128  # rows that share the decoding of an instruction


class Program(NamedTuple):
    """Straight-line code over registers: first the inputs, then constants and results."""

    code: Indices  # rows of (operation, target, first operand, second operand)
    registers: Vector  # their starting values
    inputs: int
    outputs: Indices  # the register of each expression

    def run(self, values: ArrayLike, more: Matrix | None = None) -> Matrix:
        """Return (rows, expressions) for `values` of shape (rows, inputs).

        The last inputs may stand apart in `more`. A result that is undefined or infinite is NaN,
        as is one that reads a NaN.
        """
        rows = floats(values)
        rest = np.empty((*rows.shape[:1], 0)) if more is None else floats(more)
        if rows.ndim != 2 or rest.shape != (len(rows), self.inputs - rows.shape[1]):
            raise ValueError(f"expected values of shape (rows, {self.inputs}), not {rows.shape}")
        results = np.empty((len(rows), len(self.outputs)))
        _run_rows(self.code, self.registers, self.outputs, rows, rest, results)
        return results


def compile_program(expressions: Sequence[Expression], inputs: Sequence[str]) -> Program:
    """Return a program that computes the expressions, and each shared part once."""
    registers = [0.0] * len(inputs)
    register_of: dict[Expression, int] = {}
    code = []
    for node in walk(expressions):
        if node.op is Op.DER:
            raise DesignError("der() is allowed only in a residual's expressions")
        if node.op is Op.NAME:
            register_of[node] = _input_register(node.name, inputs)
            continue
        register_of[node] = len(registers)
        registers.append(node.value)
        if node.operands:
            first, last = node.operands[0], node.operands[-1]
            code.append((node.op, register_of[node], register_of[first], register_of[last]))
    if len(code) > MAX_INSTRUCTIONS:
        raise DesignError(
            f"the equations and their derivatives need {len(code)} operations a sample,"
            f" and the limit is {MAX_INSTRUCTIONS}"
        )
    return Program(
        np.array(code, dtype=np.int64).reshape(-1, 4),
        floats(registers),
        len(inputs),
        np.array([register_of[expression] for expression in expressions], dtype=np.int64),
    )


def _input_register(name: str, inputs: Sequence[str]) -> int:
    if name not in inputs:
        raise DesignError(f"no value is given for {name!r}")
    return inputs.index(name)


@kernel
def allocate(starting_values: Vector, lanes: int) -> Matrix:
    """Return the registers of a program, of shape (registers, lanes), for `execute`."""
    registers = np.empty((len(starting_values), lanes))
    for register in range(len(starting_values)):
        for lane in range(lanes):
            registers[register, lane] = starting_values[register]
    return registers


@lean_kernel
def execute(code: Indices, r: Matrix, lanes: int) -> None:
    """Run `code` on the first `lanes` columns of the registers `r`. Other kernels may call this."""
    for line in range(len(code)):
        # Unsigned indices spare numba its check for negative ones.
        op = code[line, 0]
        y, a, b = np.uint64(code[line, 1]), np.uint64(code[line, 2]), np.uint64(code[line, 3])
        if op == Op.MULTIPLY.value:
            for i in range(lanes):
                r[y, i] = r[a, i] * r[b, i]
        elif op == Op.ADD.value:
            for i in range(lanes):
                r[y, i] = r[a, i] + r[b, i]
        elif op == Op.SUBTRACT.value:
            for i in range(lanes):
                r[y, i] = r[a, i] - r[b, i]
        elif op == Op.DIVIDE.value:
            for i in range(lanes):
                r[y, i] = r[a, i] / r[b, i]
        else:
            for i in range(lanes):
                r[y, i] = _function(op, r[a, i], r[b, i])


@kernel
def _function(op: int, a: float, b: float) -> float:
    if math.isnan(a) or math.isnan(b):
        return math.nan
    if op == Op.NEGATE.value:
        return -a
    if op == Op.SQRT.value:
        return math.sqrt(a)
    if op == Op.SIGNED_SQRT.value:
        return math.copysign(math.sqrt(abs(a)), a)
    if op == Op.ABS.value:
        return abs(a)
    if op == Op.SIGN.value:
        return math.copysign(1.0, a) if a else 0.0
    if op == Op.STEP.value:
        return 1.0 if a > 0 else 0.0
    if op == Op.MIN.value:
        return a if a < b else b
    if op == Op.MAX.value:
        return a if a > b else b
    if op == Op.POWER.value:
        return math.pow(a, b)
    if op == Op.EXP.value:
        return math.exp(a)
    if op == Op.LOG.value:
        return math.log(a)
    if op == Op.SIN.value:
        return math.sin(a)
    if op == Op.COS.value:
        return math.cos(a)
    if op == Op.TAN.value:
        return math.tan(a)
    if op == Op.ASIN.value:
        return math.asin(a)
    if op == Op.ACOS.value:
        return math.acos(a)
    if op == Op.ATAN.value:
        return math.atan(a)
    if op == Op.ATAN2.value:
        return math.atan2(a, b)
    return math.tanh(a)


@kernel
def _run_rows(
    code: Indices,
    starting_values: Vector,
    outputs: Indices,
    values: Matrix,
    more: Matrix,
    results: Matrix,
) -> None:
    registers = allocate(starting_values, min(len(values), _LANES))
    for first in range(0, len(values), _LANES):
        lanes = min(len(values) - first, _LANES)
        # Indices that count from 0 need no check of their sign.
        left, right, out = values[first:], more[first:], results[first:]
        for column in range(values.shape[1]):
            for lane in range(lanes):
                registers[column, lane] = left[lane, column]
        for column in range(more.shape[1]):
            for lane in range(lanes):
                registers[values.shape[1] + column, lane] = right[lane, column]
        execute(code, registers, lanes)
        for column in range(len(outputs)):
            output = outputs[column]
            for lane in range(lanes):
                value = registers[output, lane]
                out[lane, column] = value if math.isfinite(value) else math.nan
