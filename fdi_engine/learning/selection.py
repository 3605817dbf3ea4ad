"""Which form an equation takes: the safest that predicts held-out data nearly as well as any."""

from collections.abc import Collection, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fdi_engine.arrays import Array, Vector
from fdi_engine.learning.regressors import Term
from fdi_engine.learning.stepwise import CONSTANT, Move, mean_square, stepwise

# The shares of the held-out squared error that products, and levels of drifting signals, must save.
_CURVED = 0.1
_RELATED = 0.3
# An input whose present value saves this share by itself may be a controller's echo of the output.
_ECHO = 0.7


class Choice(NamedTuple):
    coefficients: list[Vector]
    """With each fold left out, and then from all. One for each term, and then the offset."""
    error: float
    """The typical mean squared error in a fold that was left out."""


class Selection:
    """Any two signals that drift seem related, so by default only their changes are used."""

    def __init__(
        self, terms: Sequence[Term], grams: Array, inputs: int, drifting: Collection[int]
    ) -> None:
        self._terms, self._inputs, self._drifting = terms, set(range(inputs)), set(drifting)
        total = grams.sum(axis=0)
        self._left_out, self._taught = grams, [*(total - grams), total]
        self._products = np.array([term.other >= 0 for term in terms])

    def choose(self, output: int) -> Choice:
        choice = self._best_form(output, ())
        if echoes := self._fleeting(choice.coefficients[-1], output):
            # Regression on a command that answers the output within the row learns the inverse of
            # the controller, which a faulty sensor satisfies too.
            limit = (1 - _ECHO) * self._best_form(output, self._inputs).error
            if choice.error < limit:
                alone = {i: self._best_form(output, self._inputs - {i}).error for i in echoes}
                choice = self._best_form(output, {i for i in echoes if alone[i] < limit})
        return choice

    def _best_form(self, output: int, only_past: Collection[int]) -> Choice:
        terms, drifting = self._terms, self._drifting
        allowed = [
            a
            for a, term in enumerate(terms)
            if term.first > 0 or (term.column < output and term.column not in only_past)
        ]
        linear = [a for a in allowed if terms[a].other < 0]
        steady = [a for a in allowed if drifting.isdisjoint((terms[a].column, terms[a].other))]
        # Neither lag of a slow signal may help alone, while the difference between them does.
        changes = [(a, b) for a, b in pairwise(linear) if terms[a].column == terms[b].column]
        now = terms.index(Term(output, 0, 0))
        target = (now, now + 1 if output in drifting else CONSTANT)

        def validated(target: Move, levels: list[int]) -> Choice:
            return self._validated(target, [(a, CONSTANT) for a in levels] + changes)

        best = validated(target, [a for a in steady if terms[a].other < 0])
        rivals = [(validated(target, steady), _CURVED)]
        if drifting:
            rivals.append((validated((now, CONSTANT), linear), _RELATED))
        for rival, saving in rivals:
            if rival.error < (1 - saving) * best.error:
                best = rival
        return best

    def _validated(self, target: Move, moves: list[Move]) -> Choice:
        """Return the fit with the fewest terms whose held-out error is within 1% of the least."""
        pairs = np.array(moves)
        paths = [stepwise(gram, target, pairs, self._products) for gram in self._taught]
        errors = [
            [mean_square(gram, target[0], coefficients) for coefficients in path]
            for gram, path in zip(self._left_out, paths, strict=False)
            if gram[CONSTANT, CONSTANT] > 0
        ]
        typical = np.exp(np.log(errors).mean(axis=0))
        strictest = np.flatnonzero(typical <= 1.01 * typical.min())[-1]
        return Choice([path[strictest] for path in paths], float(typical[strictest]))

    def _fleeting(self, coefficients: Vector, output: int) -> set[int]:
        """Return the inputs whose effect within the row does not last, or changes its sign."""
        immediate, lasting = np.zeros((2, 1 + max(term.column for term in self._terms)))
        for index in np.flatnonzero(coefficients[:CONSTANT] * ~self._products).tolist():
            term = self._terms[index]
            immediate[term.column] += coefficients[index] * (term.first == 0)
            lasting[term.column] += coefficients[index]
        gains = lasting / max(1 - lasting[output], 0.01)
        return {
            i
            for i in self._inputs
            if i < output and immediate[i] and gains[i] / immediate[i] < 0.25
        }
