"""Expressions of signals and their time derivatives, run as two programs with filters between."""

from collections.abc import Callable, Collection, Mapping, Sequence

import numpy as np

from fdi_engine.arrays import Matrix, Segments, State, Vector
from fdi_engine.differentiators.fir import FirBank
from fdi_engine.expressions import Expression, compile_program, derivative, names_in, substitute
from fdi_engine.expressions.calculus import check_effort
from fdi_engine.expressions.graph import (
    Op,
    fold,
    rebuild,
    replace,
    time_derivative,
    variable,
    walk,
)


def aligned(root: Expression, signals: Collection[str]) -> Expression:
    """Smooth what stands outside `der()`, so that it is as late as the derivatives beside it."""
    moving: set[Expression] = set()
    late: dict[Expression, Expression] = {}
    for node in walk([root]):
        if node.name in signals or not moving.isdisjoint(node.operands):
            moving.add(node)
        if node.op is Op.DER:
            late[node] = node
        elif any(operand in late for operand in node.operands):
            operands = [
                late.get(o) or (time_derivative(o, 0) if o in moving else o) for o in node.operands
            ]
            late[node] = rebuild(node, operands)
    return late.get(root, root)


class Relations:
    """`taps_for` gives the filter for a `der()`, from its order and the signals that it reads."""

    def __init__(
        self,
        expressions: Sequence[Expression],
        signals: Sequence[str],
        parameters: Mapping[str, float],
        taps_for: Callable[[int, list[str]], Vector],
    ) -> None:
        nodes = [node for node in walk(expressions) if node.op is Op.DER]
        # No name in a file can hold a line break.
        self._filtered = {f"der\n{i}": node for i, node in enumerate(nodes)}
        stand_ins = {node: variable(name) for name, node in self._filtered.items()}
        self._outer = [replace(expression, stand_ins) for expression in expressions]
        self._inner = [node.operands[0] for node in nodes]
        self._taps = [taps_for(int(node.value), names_in(node)) for node in nodes]
        self._parameters = parameters
        check_effort(expressions, len(nodes) + len(names_in(*expressions)))
        self._by_filters = [self._slopes(stand_in) for stand_in in self._filtered]
        self._filters = FirBank(self._taps, range(len(nodes)), len(nodes))
        self._before = compile_program([substitute(e, parameters) for e in self._inner], signals)
        self._after = compile_program(
            [substitute(e, parameters) for e in self._outer], [*signals, *self._filtered]
        )

    def initial_state(self) -> State:
        return self._filters.initial_state()

    def run(self, state: State, values: Matrix, segments: Segments) -> Matrix:
        filtered = self._filters.run(state, self._before.run(values), segments)
        return self._after.run(values, filtered)

    def impulse_response(self, name: str, point: Mapping[str, float]) -> Matrix | None:
        """Return, shape (rows, expressions), the effect of a signal or parameter near `point`.

        It is None if that depends on a signal which `point` leaves out, or is not finite there.
        """
        slopes = [self._slopes(name)]
        for by_filter, inner in zip(self._by_filters, self._inner, strict=True):
            into_filter = derivative(inner, name)
            slopes.append([slope * into_filter for slope in by_filter])
        flat = [slope for row in slopes for slope in row]
        values = dict.fromkeys(names_in(*flat), np.nan) | {**self._parameters, **point}
        gains = np.reshape(fold(flat, values), (len(slopes), -1))
        if not np.isfinite(gains).all():
            return None
        response = np.zeros((self._filters.window, len(self._outer)))
        for taps, gain in zip([np.ones(1), *self._taps], gains, strict=True):
            response[: len(taps)] += np.outer(taps, gain)
        return response

    def _slopes(self, name: str) -> list[Expression]:
        return [substitute(derivative(e, name), self._filtered) for e in self._outer]
