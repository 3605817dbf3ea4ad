"""Expressions as graphs in which equal parts are one object.

Sharing keeps derivatives and chains of definitions linear in size, and makes a program compute each
part once. Nothing here recurses, so depth is no danger.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum, auto
from weakref import WeakValueDictionary

import numpy as np

from fdi_engine.errors import DesignError


class Op(IntEnum):
    """What a node does. A function's name in the grammar is its name here, in lower case."""

    NUMBER = auto()
    NAME = auto()
    DER = auto()  # a time derivative, which a filter estimates: programs cannot hold one
    ADD = auto()
    SUBTRACT = auto()
    MULTIPLY = auto()
    DIVIDE = auto()
    POWER = auto()
    NEGATE = auto()
    SQRT = auto()
    SIGNED_SQRT = auto()
    ABS = auto()
    SIGN = auto()
    STEP = auto()
    MIN = auto()
    MAX = auto()
    EXP = auto()
    LOG = auto()
    SIN = auto()
    COS = auto()
    TAN = auto()
    ASIN = auto()
    ACOS = auto()
    ATAN = auto()
    ATAN2 = auto()
    TANH = auto()


# The other operations are numpy's functions of the same name.
_FUNCTIONS: dict[Op, Callable[..., float]] = {
    Op.SIGNED_SQRT: lambda x: np.sign(x) * np.sqrt(abs(x)),
    Op.STEP: lambda x: np.heaviside(x, 0.0),
    Op.NEGATE: np.negative,
    Op.MIN: np.minimum,
    Op.MAX: np.maximum,
}


@dataclass(frozen=True, eq=False, repr=False)
class Expression:
    """One node. Make it with `parse`, `number`, `variable` or arithmetic on other nodes."""

    op: Op
    operands: tuple["Expression", ...] = ()
    value: float = 0.0  # of a number; for DER, the order
    name: str = ""

    def __add__(self, other: "Expression | float") -> "Expression":
        return apply(Op.ADD, self, other)

    def __sub__(self, other: "Expression | float") -> "Expression":
        return apply(Op.SUBTRACT, self, other)

    def __mul__(self, other: "Expression | float") -> "Expression":
        return apply(Op.MULTIPLY, self, other)

    def __truediv__(self, other: "Expression | float") -> "Expression":
        return apply(Op.DIVIDE, self, other)

    def __pow__(self, other: "Expression | float") -> "Expression":
        return apply(Op.POWER, self, other)

    def __neg__(self) -> "Expression":
        return apply(Op.NEGATE, self)


_nodes: WeakValueDictionary[object, Expression] = WeakValueDictionary()


def _shared(op: Op, *operands: Expression, value: float = 0.0, name: str = "") -> Expression:
    key = (op, tuple(map(id, operands)), value, name)
    return _nodes.setdefault(key, Expression(op, operands, value, name))


def number(value: float) -> Expression:
    return _shared(Op.NUMBER, value=float(value) + 0.0)  # adding 0.0 turns -0.0 into 0.0


def variable(name: str) -> Expression:
    return _shared(Op.NAME, name=name)


ZERO, ONE, TWO = number(0), number(1), number(2)


def time_derivative(operand: Expression, order: int) -> Expression:
    """Return the node for `der(operand, order)`. Order 0 stands for smoothing."""
    if operand.op is Op.NUMBER:
        return ZERO if order else operand
    return _shared(Op.DER, operand, value=order)


def apply(op: Op, *arguments: Expression | float) -> Expression:
    """Return `op` of the arguments, with constants folded and neutral elements dropped."""
    operands = [a if isinstance(a, Expression) else number(a) for a in arguments]
    if all(operand.op is Op.NUMBER for operand in operands):
        return number(_computed(op, [operand.value for operand in operands]))
    return _simplified(op, operands[0], operands[-1]) or _shared(op, *operands)


def _computed(op: Op, operands: Sequence[float]) -> float:
    with np.errstate(all="ignore"):
        return float((_FUNCTIONS.get(op) or getattr(np, op.name.lower()))(*operands))


def _simplified(op: Op, a: Expression, b: Expression) -> Expression | None:
    match op:
        case Op.ADD if a is ZERO:
            return b
        case Op.ADD | Op.SUBTRACT if b is ZERO:
            return a
        case Op.SUBTRACT if a is ZERO:
            return -b
        case Op.MULTIPLY if b is ZERO:
            return ZERO
        case Op.MULTIPLY | Op.DIVIDE if a is ZERO:
            return ZERO
        case Op.MULTIPLY if a is ONE:
            return b
        case Op.MULTIPLY | Op.DIVIDE | Op.POWER if b is ONE:
            return a
        case Op.POWER if b is ZERO:
            return ONE
        case Op.POWER if b is TWO:
            return a * a
        case Op.NEGATE if a.op is Op.NEGATE:
            return a.operands[0]
    return None


def walk(roots: Iterable[Expression]) -> list[Expression]:
    """Return each node under `roots` once, after its operands."""
    done: dict[Expression, None] = {}
    pending = list(roots)[::-1]
    while pending:
        node = pending[-1]
        if missing := [operand for operand in node.operands if operand not in done]:
            pending.extend(reversed(missing))
        else:
            done[pending.pop()] = None
    return list(done)


def names_in(*roots: Expression) -> list[str]:
    """Return the variables that the expressions read, in order of appearance."""
    return [node.name for node in walk(roots) if node.op is Op.NAME]


def rebuild(node: Expression, operands: Sequence[Expression]) -> Expression:
    """Return a node like `node` with other operands."""
    if node.op is Op.DER:
        return time_derivative(operands[0], int(node.value))
    return apply(node.op, *operands) if node.operands else node


def replace(root: Expression, replacements: Mapping[Expression, Expression]) -> Expression:
    """Return `root` with some of its nodes replaced, all at once."""
    new: dict[Expression, Expression] = {}
    for node in walk([root]):
        new[node] = replacements.get(node) or rebuild(node, [new[o] for o in node.operands])
    return new[root]


def substitute(root: Expression, values: Mapping[str, Expression | float]) -> Expression:
    """Return `root` with variables replaced by numbers or other expressions, all at once."""
    nodes = {n: v if isinstance(v, Expression) else number(v) for n, v in values.items()}
    return replace(root, {variable(name): node for name, node in nodes.items()})


def fold(roots: Sequence[Expression], values: Mapping[str, float]) -> list[float]:
    """Return the values at one point at which the signals are constant. This needs no kernel."""
    known: dict[Expression, float] = {}
    for node in walk(roots):
        operands = [known[operand] for operand in node.operands]
        if node.op is Op.NAME:
            if node.name not in values:
                raise DesignError(f"no value is given for {node.name!r}")
            known[node] = values[node.name]
        elif node.op is Op.DER:
            known[node] = 0.0 if node.value else operands[0]
        else:
            known[node] = _computed(node.op, operands) if operands else node.value
    return [known[root] for root in roots]


def evaluate(root: Expression, values: Mapping[str, float]) -> float:
    """Return the value at one point. For many, compile a program."""
    return fold([root], values)[0]
