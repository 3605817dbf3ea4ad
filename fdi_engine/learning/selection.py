"""Which terms each equation gets: stepwise regression, as strict as held-out data asks for."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fdi_engine.arrays import Array, Indices, Matrix, Vector
from fdi_engine.learning.regressors import Regressors, Term

_MOST_TERMS = 40
# The squared t-ratios that a term may be asked to reach, strictest first.
_PENALTIES = (96.0, 48.0, 24.0, 12.0, 6.0)
_LEAST_GAIN = 1e-3
_RIDGE = 1e-8


class Solution(NamedTuple):
    coefficients: Vector
    """One for each term, and then the offset."""
    penalty: float


def select(regressors: Regressors, grams: Array, output: int) -> list[Vector]:
    """Return an output's coefficients with each fold left out, and then from all the data."""
    terms = regressors.terms
    target = terms.index(Term(output, 0, 0))
    allowed = np.array([t.first > 0 or t.column < output for t in terms])
    moves = _moves(terms, allowed)
    total = grams.sum(axis=0)
    paths = [_path(gram, target, moves) for gram in (*(total - grams), total)]
    errors = np.array(
        [
            [_squared_error(gram, target, c) for c in path]
            for gram, path in zip(grams, paths, strict=False)
        ]
    )
    scores = np.log(np.maximum(errors, 1e-12)).mean(axis=0)
    choice = int(np.argmax(scores <= scores.min() + 0.01))
    return [path[choice] for path in paths]


def _moves(terms: list[Term], allowed: Array) -> Indices:
    """Return pairs (a, b) for the regressors "term a less term b", where b = -1 is nothing.

    Neither lag of a slow signal may help alone, while the difference between them does.
    """
    moves = [(int(a), -1) for a in np.flatnonzero(allowed)]
    moves += [
        (a, a + 1)
        for a, (term, after) in enumerate(pairwise(terms))
        if allowed[a] and term.column == after.column and term.other == after.other == -1
    ]
    return np.array(moves)


def _path(gram: Matrix, target: int, moves: Indices) -> list[Vector]:
    """Return the coefficients that forward selection reaches under each penalty."""
    rows, means = gram[-1, -1], gram[-1] / gram[-1, -1]
    a, b = moves.T

    def centred(term: int) -> Vector:
        return np.asarray(gram[term] - rows * means[term] * means)

    def against_moves(products: Vector) -> Vector:
        return np.asarray(products[a] - products[b])

    norms = gram[a, a] + gram[b, b] - 2 * gram[a, b] - rows * (means[a] - means[b]) ** 2
    norms += _RIDGE * rows
    matches, remaining = against_moves(centred(target)), centred(target)[target]
    factors, weights = np.zeros((_MOST_TERMS, len(moves))), np.zeros(_MOST_TERMS)
    chosen: list[int] = []
    path = []
    for penalty in _PENALTIES:
        while (k := len(chosen)) < min(_MOST_TERMS, rows / 10) and remaining > 1e-7 * rows:
            gains = matches**2 / np.maximum(norms, _RIDGE * rows)
            gains[chosen] = 0
            best = int(gains.argmax())
            if gains[best] < remaining * max(penalty / (rows + penalty), _LEAST_GAIN):
                break
            root = np.sqrt(max(norms[best], _RIDGE * rows))
            products = against_moves(centred(a[best]) - centred(b[best]))
            factors[k] = (products - factors[:k, best] @ factors[:k]) / root
            factors[k, best], weights[k] = root, matches[best] / root
            matches -= weights[k] * factors[k]
            norms -= factors[k] ** 2
            remaining -= gains[best]
            chosen.append(best)
        solved = np.linalg.solve(np.triu(factors[: len(chosen), chosen]), weights[: len(chosen)])
        coefficients = np.zeros(len(gram))
        np.add.at(coefficients, a[chosen], solved)
        np.add.at(coefficients, b[chosen], -solved)
        coefficients[-1] = means[target] - coefficients[:-1] @ means[:-1]
        path.append(coefficients)
    return path


def _squared_error(gram: Matrix, target: int, coefficients: Vector) -> float:
    weights = coefficients.copy()
    weights[target] -= 1
    used = np.flatnonzero(weights)
    return float(weights[used] @ gram[np.ix_(used, used)] @ weights[used])
