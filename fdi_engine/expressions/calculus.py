"""Symbolic derivatives, by the chain rule over the graph."""

from collections.abc import Callable, Iterable

from fdi_engine.errors import DesignError
from fdi_engine.expressions.graph import (
    ONE,
    ZERO,
    Expression,
    Op,
    apply,
    number,
    time_derivative,
    walk,
)

MAX_EFFORT = 300_000

# The partial derivatives of y = op(a) or y = op(a, b), given y and the operands.
_PARTIALS: dict[Op, Callable[..., tuple[Expression, ...]]] = {
    Op.ADD: lambda y, a, b: (ONE, ONE),
    Op.SUBTRACT: lambda y, a, b: (ONE, -ONE),
    Op.MULTIPLY: lambda y, a, b: (b, a),
    Op.DIVIDE: lambda y, a, b: (ONE / b, -y / b),
    Op.POWER: lambda y, a, b: (b * a ** (b - 1), y * apply(Op.LOG, a)),
    Op.NEGATE: lambda y, a: (-ONE,),
    Op.SQRT: lambda y, a: (number(0.5) / y,),
    Op.SIGNED_SQRT: lambda y, a: (number(0.5) / apply(Op.ABS, y),),
    Op.ABS: lambda y, a: (apply(Op.SIGN, a),),
    Op.SIGN: lambda y, a: (ZERO,),
    Op.STEP: lambda y, a: (ZERO,),
    Op.MIN: lambda y, a, b: (apply(Op.STEP, b - a), ONE - apply(Op.STEP, b - a)),
    Op.MAX: lambda y, a, b: (apply(Op.STEP, a - b), ONE - apply(Op.STEP, a - b)),
    Op.EXP: lambda y, a: (y,),
    Op.LOG: lambda y, a: (ONE / a,),
    Op.SIN: lambda y, a: (apply(Op.COS, a),),
    Op.COS: lambda y, a: (-apply(Op.SIN, a),),
    Op.TAN: lambda y, a: (y * y + 1,),
    Op.ASIN: lambda y, a: (ONE / apply(Op.SQRT, ONE - a * a),),
    Op.ACOS: lambda y, a: (-ONE / apply(Op.SQRT, ONE - a * a),),
    Op.ATAN: lambda y, a: (ONE / (a * a + 1),),
    Op.ATAN2: lambda y, a, b: (b / (a * a + b * b), -a / (a * a + b * b)),
    Op.TANH: lambda y, a: (ONE - y * y,),
}


def check_effort(roots: Iterable[Expression], variables: int) -> None:
    """Refuse at once to differentiate so much that it would take minutes."""
    terms = 0
    for root in roots:
        terms += len(walk([root]))
        if terms * variables > MAX_EFFORT:
            raise DesignError(
                f"too large: over {terms} terms, each to be differentiated by {variables} names,"
                f" and the limit is {MAX_EFFORT} in all; split the plant into several monitors"
            )


def derivative(root: Expression, name: str) -> Expression:
    """Return ∂root/∂name. Under `der()`, that is the effect of a constant offset of the variable.

    At a kink (`abs`, `min`, `max`) it takes one side or zero, and `sign` and `step` count as flat.
    """
    slope: dict[Expression, Expression] = {}
    for node in walk([root]):
        inner = [slope[operand] for operand in node.operands]
        total = ONE if node.op is Op.NAME and node.name == name else ZERO
        if node.op is Op.DER:
            total = time_derivative(inner[0], int(node.value))
        elif any(part is not ZERO for part in inner):
            for partial, part in zip(_PARTIALS[node.op](node, *node.operands), inner, strict=True):
                total = total - part if partial is -ONE else total + partial * part
        slope[node] = total
    return slope[root]
