"""Stepwise regression on sums of products: add terms freely, then prune ever more strictly."""

import numpy as np

from fdi_engine.arrays import Flags, Indices, Matrix, Vector

# The regressor "term a less term b". The last term is the constant, which centring turns to 0.
Move = tuple[int, int]
CONSTANT = -1

_MOST_MOVES = 40
_PENALTIES = (6.0, 12.0, 24.0, 48.0, 96.0)  # the squared t-ratios that a move must reach
# The least shares of the squared error that a linear move, and a product, must save.
_LEAST_GAIN = 1e-3
_LEAST_PRODUCT_GAIN = 0.05
_DEPENDENT = 1e-6


def stepwise(gram: Matrix, target: Move, moves: Indices, products: Flags) -> list[Vector]:
    """Return the coefficients of all terms, and then the offset, under each penalty."""
    rows, means = gram[CONSTANT, CONSTANT], gram[CONSTANT] / gram[CONSTANT, CONSTANT]
    chosen, factor, weights, remaining = _forward(gram, target, moves, products)
    inverse = np.linalg.inv(factor)
    solved, covariance = inverse @ weights, inverse @ inverse.T
    kept, path = np.ones(len(chosen), np.bool_), []
    for penalty in _PENALTIES:
        while kept.any():
            losses = np.where(kept, solved**2 / np.where(kept, covariance.diagonal(), 1), np.inf)
            worst = int(losses.argmin())
            if losses[worst] > remaining * max(penalty / rows, _LEAST_GAIN):
                break
            shares = covariance[worst] / covariance[worst, worst]
            solved -= shares * solved[worst]
            covariance -= np.outer(shares, covariance[worst])
            remaining += losses[worst]
            kept[worst] = False
        coefficients = np.zeros(len(gram))
        coefficients[target[1]] = 1.0
        np.add.at(coefficients, moves[chosen], np.outer(kept * solved, [1, -1]))
        coefficients[CONSTANT] = means[target[0]] - coefficients[:CONSTANT] @ means[:CONSTANT]
        path.append(coefficients)
    return path


def mean_square(gram: Matrix, output: int, coefficients: Vector) -> float:
    """Return the mean squared error of the term `output` in the rows that made `gram`."""
    weights = coefficients.copy()
    weights[output] -= 1
    used = np.flatnonzero(weights)
    return float(weights[used] @ gram[used[:, None], used] @ weights[used] / gram[-1, -1])


def _forward(
    gram: Matrix, target: Move, moves: Indices, products: Flags
) -> tuple[list[int], Matrix, Vector, float]:
    """Return the chosen moves, R and Qᵀy of their QR factors, and the squared error left."""
    rows, means = gram[CONSTANT, CONSTANT], gram[CONSTANT] / gram[CONSTANT, CONSTANT]
    a, b = moves.T.copy()

    def covariances(first: int, second: int) -> Vector:
        centre = rows * (means[first] - means[second])
        return np.asarray(gram[first] - gram[second] - centre * means)

    norms = gram[a, a] + gram[b, b] - 2 * gram[a, b] - rows * (means[a] - means[b]) ** 2
    row = covariances(*target)
    matches, remaining = row[a] - row[b], float(row[target[0]] - row[target[1]])
    least = np.where(products[a], _LEAST_PRODUCT_GAIN, max(_PENALTIES[0] / rows, _LEAST_GAIN) / 1.5)
    factors, weights = np.zeros((_MOST_MOVES, len(moves))), np.zeros(_MOST_MOVES)
    # The output's own last two samples go first: other terms show their worth only beside them.
    seeds = [int(k) for lag in (1, 2) for k in np.flatnonzero(a == target[0] + lag)[:1]]
    chosen: list[int] = []
    while (k := len(chosen)) < min(_MOST_MOVES, rows / 8):
        gains = matches**2 / np.where(norms > _DEPENDENT * rows, norms, np.inf)
        worthwhile = gains * (gains > least * remaining)
        best = seeds[k] if k < len(seeds) else int(worthwhile.argmax())
        if k >= len(seeds) and not worthwhile[best]:
            break
        root, row = np.sqrt(norms[best]), covariances(a[best], b[best])
        factors[k] = (row[a] - row[b] - factors[:k, best] @ factors[:k]) / root
        weights[k] = matches[best] / root
        matches -= weights[k] * factors[k]
        norms -= factors[k] ** 2
        remaining -= gains[best]
        chosen.append(best)
    return chosen, np.triu(factors[: len(chosen), chosen]), weights[: len(chosen)], remaining
