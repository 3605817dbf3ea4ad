"""Text to expression, by this grammar and nothing else.

sum     = product {("+" | "-") product}
product = signed {("*" | "/") signed}
signed  = ("+" | "-") signed | atom [("^" | "**") signed]
atom    = number | name | `any name` | function "(" sum {"," sum} ")" | "(" sum ")"
"""

import math
import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

from fdi_engine.errors import FdiError, suggest
from fdi_engine.expressions.graph import (
    Expression,
    Op,
    apply,
    number,
    time_derivative,
    variable,
    walk,
)

MAX_LENGTH = 2000  # characters
MAX_NESTING = 40
MAX_ORDER = 6  # of a time derivative

FUNCTIONS = {op.name.lower(): op for op in Op if op >= Op.SQRT}
_TWO_ARGUMENTS = (Op.MIN, Op.MAX, Op.ATAN2)
_OPERATORS = {"+": Op.ADD, "-": Op.SUBTRACT, "*": Op.MULTIPLY, "/": Op.DIVIDE}
_TOKEN = re.compile(
    r"""(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)
      | (?P<name>[^\W\d]\w*|`[^`]+`)
      | (?P<symbol>\*\*|[-+*/^(),])
      | (?P<other>\S)""",
    re.VERBOSE,
)
# What people write out of habit from other notations, and what to write here.
_HABITS = {
    **dict.fromkeys(["<", ">", "?", "if"], "for a condition use step(x), which is 1 above 0"),
    ",": "decimals take a point",
    "=": "write only the right side",
}
_NO_NAMES = {"t": "expressions do not know the time", "e": "write e^x as exp(x)"}


class ExpressionError(FdiError):
    """An expression is not valid. `column` counts from 1 within its text."""

    def __init__(self, problem: str, text: str, column: int) -> None:
        start, stop = max(column - 31, 0), column + 30
        excerpt = "..." * (start > 0) + text[start:stop] + "..." * (stop < len(text))
        super().__init__(f"column {column} of {excerpt!r}: {problem}")
        self.column = column


def parse(
    text: str, known: Collection[str] | None = None, *, derivatives: bool = False
) -> Expression:
    """Read an expression. If `known` is given, other names are errors; `pi` is always known.

    `derivatives` allows `der(x)` and `der(x, order)`.
    """
    if len(text) > MAX_LENGTH:
        problem = f"longer than {MAX_LENGTH} characters: split it into definitions"
        raise ExpressionError(problem, text, MAX_LENGTH + 1)
    return _Parser(text, known, derivatives).whole()


class _Token(NamedTuple):
    kind: str
    text: str
    column: int

    def __str__(self) -> str:
        return repr(self.text) if self.text else "the end"


def _tokens(text: str) -> Iterator[_Token]:
    for match in _TOKEN.finditer(text):
        yield _Token(str(match.lastgroup), match.group(), match.start() + 1)
    yield _Token("end", "", len(text.rstrip()) + 1)


class _Parser:
    def __init__(self, text: str, known: Collection[str] | None, derivatives: bool) -> None:
        self._text, self._known, self._derivatives = text, known, derivatives
        self._tokens = _tokens(text)
        self._next = next(self._tokens)
        self._nesting = 0

    def whole(self) -> Expression:
        expression = self._sum()
        if self._next.kind != "end":
            raise self._unexpected("an operator")
        return expression

    def _sum(self) -> Expression:
        left = self._product()
        while token := self._accept("+", "-"):
            left = self._apply(token, _OPERATORS[token.text], left, self._product())
        return left

    def _product(self) -> Expression:
        left = self._signed()
        while token := self._accept("*", "/"):
            left = self._apply(token, _OPERATORS[token.text], left, self._signed())
        return left

    def _signed(self) -> Expression:
        self._nesting += 1
        if self._nesting > MAX_NESTING:
            raise self._error(self._next, f"nested more than {MAX_NESTING} deep")
        if token := self._accept("+", "-"):
            result = self._signed() if token.text == "+" else -self._signed()
        else:
            result = self._atom()
            if token := self._accept("^", "**"):
                result = self._apply(token, Op.POWER, result, self._signed())
        self._nesting -= 1
        return result

    def _atom(self) -> Expression:
        token = self._take()
        if token.kind == "number":
            return self._finite(token, number(float(token.text)))
        if token.kind == "name":
            return self._call(token) if self._next.text == "(" else self._variable(token)
        if token.text == "(":
            inner = self._sum()
            self._close(token)
            return inner
        raise self._error(token, f"expected a number, a name or '(', found {token}")

    def _variable(self, token: _Token) -> Expression:
        name = token.text.strip("`")
        if name == "pi" and name not in (self._known or ()):
            return number(math.pi)
        if self._known is not None and name not in self._known:
            if self._next.text == "=":
                raise self._unexpected("an operator")
            habit = f" ({_NO_NAMES[name]})" if name in _NO_NAMES else ""
            raise self._error(token, f"unknown name {name!r}{habit}; {suggest(name, self._known)}")
        return variable(name)

    def _call(self, function: _Token) -> Expression:
        name = function.text
        if name == "der" and not self._derivatives:
            raise self._error(function, "der() is allowed only in a residual's expressions")
        if name != "der" and name not in FUNCTIONS:
            raise self._error(function, f"unknown function {name!r}; {suggest(name, FUNCTIONS)}")
        opening = self._take()
        arguments = [self._sum()]
        while self._accept(","):
            arguments.append(self._sum())
        self._close(opening)
        if name == "der":
            return self._time_derivative(function, *arguments)
        wanted = 2 if FUNCTIONS[name] in _TWO_ARGUMENTS else 1
        if len(arguments) != wanted:
            count = "two arguments" if wanted == 2 else "one argument"
            raise self._error(function, f"{name} takes {count}, not {len(arguments)}")
        return self._apply(function, FUNCTIONS[name], *arguments)

    def _time_derivative(self, token: _Token, operand: Expression, *rest: Expression) -> Expression:
        order = rest[0] if rest else number(1)
        if len(rest) > 1 or order.op is not Op.NUMBER or order.value not in range(MAX_ORDER + 1):
            problem = f"write der(x) or der(x, order), with a whole order from 0 to {MAX_ORDER}"
            raise self._error(token, problem)
        if any(node.op is Op.DER for node in walk([operand])):
            raise self._error(token, "der() cannot hold another der(): write der(x, 2)")
        return time_derivative(operand, int(order.value))

    def _apply(self, token: _Token, op: Op, *operands: Expression) -> Expression:
        if op is Op.DIVIDE and operands[1] is number(0):
            raise self._error(token, "division by zero")
        return self._finite(token, apply(op, *operands))

    def _finite(self, token: _Token, node: Expression) -> Expression:
        if not math.isfinite(node.value):
            raise self._error(token, f"{token} gives {node.value}, not a finite number")
        return node

    def _close(self, opening: _Token) -> None:
        if not self._accept(")"):
            raise self._unexpected(f"an operator, or ')' for the '(' at column {opening.column}")

    def _unexpected(self, wanted: str) -> ExpressionError:
        token = self._next
        habit = f": {_HABITS[token.text]}" if token.text in _HABITS else ""
        return self._error(token, f"expected {wanted}, found {token}{habit}")

    def _accept(self, *symbols: str) -> _Token | None:
        return self._take() if self._next.text in symbols else None

    def _take(self) -> _Token:
        token, self._next = self._next, next(self._tokens, self._next)
        return token

    def _error(self, token: _Token, problem: str) -> ExpressionError:
        return ExpressionError(problem, self._text, token.column)
