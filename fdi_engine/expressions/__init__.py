"""Arithmetic from a monitor file, handled as data: no text is ever executed.

>>> flow = parse("a * sqrt(2 * 981 * h)", known=["a", "h"])
>>> program = compile_program([flow, derivative(flow, "a")], inputs=["a", "h"])
>>> program.run([[0.5, 19.62]]).round(1).tolist()
[[98.1, 196.2]]
"""

from fdi_engine.expressions.calculus import derivative
from fdi_engine.expressions.graph import (
    Expression,
    evaluate,
    names_in,
    number,
    substitute,
    variable,
)
from fdi_engine.expressions.parser import ExpressionError, parse
from fdi_engine.expressions.program import Program, compile_program

__all__ = [
    "Expression",
    "ExpressionError",
    "Program",
    "compile_program",
    "derivative",
    "evaluate",
    "names_in",
    "number",
    "parse",
    "substitute",
    "variable",
]
