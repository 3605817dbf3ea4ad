"""A reference from healthy recordings: the parameters that predict them best, and how well."""

from collections.abc import Callable, Sequence

import numpy as np

from fdi_engine.arrays import Matrix, Vector, floats
from fdi_engine.errors import DataError
from fdi_engine.estimators.batch import BatchLeastSquares
from fdi_engine.estimators.recursion import LARGEST_NOISE_ROOT, RECENT_ROWS
from fdi_engine.estimators.reference import Experience, Reference, whitener
from fdi_engine.estimators.regression import Regression, largest_root, shift_regression

_ITERATIONS = 40
_FEWEST_LAGS = 20
_ROWS_PER_PARAMETER = 10
# Errors below this share of the output are rounding, and no measure of what is healthy.
_LEAST_NOISE = 1e-9
# A learned prefilter settles within about 9,000 rows.
_SLOWEST_POLE = 0.999


def learn_reference(regression: Regression, recordings: Sequence[Matrix]) -> Reference:
    """Return least squares on recordings of [inputs, output], allowing for coloured errors."""
    rows = _rows(regression, recordings)
    return _described(rows, _solved(regression, rows), _movement(rows))


def learn_with_noise_model(
    filtered: Callable[[Sequence[float]], Regression], order: int, recordings: Sequence[Matrix]
) -> Reference:
    """Return θ and C of an ARMAX model, by Gauss-Newton steps on the prediction errors.

    `filtered` gives the regression with both sides divided by C.
    """
    plain = filtered(())
    size = len(plain.parameters)

    def linearised(parameters: Vector) -> Matrix:
        # The errors' gradient is the filtered regressors, and the past errors filtered alike.
        c = parameters[size:].tolist()
        rows = _rows(filtered(c), recordings)
        errors = rows[:, -1] - rows[:, :-1] @ parameters[:size]
        past = -shift_regression(order, {}, prefilter=c).rows(rows[:, :0], errors)[:, :-1]
        return np.column_stack([rows[:, :-1], past, errors])

    raw = _rows(plain, recordings)
    parameters = np.append(_solved(plain, raw), np.zeros(order))
    rows = linearised(parameters)
    for _ in range(_ITERATIONS):
        usable = rows[np.isfinite(rows).all(axis=1)]
        scales = np.linalg.norm(usable[:, :-1], axis=0) + 1e-300
        step = np.linalg.lstsq(usable[:, :-1] / scales, usable[:, -1])[0] / scales
        for trial in parameters + np.outer(0.5 ** np.arange(10), step):
            if largest_root(trial[size:]) <= LARGEST_NOISE_ROOT:
                moved = linearised(trial)
                shared = np.isfinite(moved + rows).all(axis=1)
                gain = np.sum(rows[shared, -1] ** 2 - moved[shared, -1] ** 2)
                if gain > 0 and shared.sum() >= _ROWS_PER_PARAMETER * len(trial):
                    parameters, rows = trial, moved
                    break
        else:
            break
        if gain < 1e-3 * np.nanmean(rows[:, -1] ** 2):
            break
    rows[:, -1] += rows[:, :-1] @ parameters
    return _described(rows, parameters, np.append(_movement(raw), np.zeros(order)))


def learn_prefilter(
    filtered: Callable[[Sequence[float]], Regression],
    order: int,
    period: float,
    recordings: Sequence[Matrix],
) -> list[float]:
    """Return the E(δ) that has the plant's poles, with the unstable ones reflected.

    A / E then passes all frequencies alike, so white sensor noise leaves a white error, and that
    causes no bias even in closed loop. It is found by fitting and filtering in turn.
    """
    poles = np.full(order, 0.8 + 0j)
    for _ in range(_ITERATIONS):
        regression = filtered(np.poly((poles - 1) / period).real[1:].tolist())
        A = _solved(regression, _rows(regression, recordings))[:order]
        before, poles = poles, np.sort(1 + period * np.roots([1.0, *A]).astype(complex))
        moduli = np.maximum(np.abs(poles), 1e-9)
        poles *= np.minimum(np.minimum(moduli, 1 / moduli), _SLOWEST_POLE) / moduli
        if np.all(np.abs(poles - before) < 1e-5 * np.abs(1 - poles)):
            break
    return [float(e) for e in np.poly((poles - 1) / period).real[1:]]


def long_run_covariance(scores: Matrix) -> Matrix:
    """Return Bartlett's estimate, with 20 lags or as many more as still make it grow."""
    sums = np.cumsum(np.vstack([np.zeros(scores.shape[1]), scores]), axis=0)

    def with_lags(lags: int) -> Matrix:
        batches = sums[lags + 1 :] - sums[: -lags - 1]
        return floats(batches.T @ batches / (len(batches) * (lags + 1)))

    most = len(scores) // 25
    lags = min(_FEWEST_LAGS, most)
    covariance = with_lags(lags)
    while 2 * lags <= most and lags:
        longer, chance = with_lags(2 * lags), 2 * np.sqrt(lags / len(scores))
        if np.all(np.diag(longer) <= (1.05 + chance) * np.diag(covariance)):
            break
        lags, covariance = 2 * lags, longer
    return covariance


def joined_recordings(recordings: Sequence[Matrix]) -> Matrix:
    """Return them as one, with a gap before each."""
    gap = np.full((1, recordings[0].shape[1]), np.nan)
    return np.vstack([part for recording in recordings for part in (gap, recording)])


def _rows(regression: Regression, recordings: Sequence[Matrix]) -> Matrix:
    signals = joined_recordings(recordings)
    return regression.rows(signals[:, :-1], signals[:, -1])


def _solved(regression: Regression, rows: Matrix) -> Vector:
    usable = np.isfinite(rows).all(axis=1).sum()
    needed = _ROWS_PER_PARAMETER * len(regression.parameters)
    if usable < needed:
        raise DataError(
            f"too little data: {len(regression.parameters)} parameters need {needed} usable rows "
            f"and there are {usable}; the first {regression.warm_up} of a recording, and as many "
            "after each gap, only fill the filters"
        )
    estimator = BatchLeastSquares(regression)
    estimator.add_rows(rows)
    return estimator.parameters


def _described(rows: Matrix, parameters: Vector, movement: Vector) -> Reference:
    rows = rows[np.isfinite(rows).all(axis=1)]
    φ, errors = rows[:, :-1], rows[:, -1] - rows[:, :-1] @ parameters
    noise = float(np.sqrt(np.sum(errors**2) / (len(rows) - len(parameters))))
    if not noise > _LEAST_NOISE * np.sqrt(np.mean(rows[:, -1] ** 2)):
        raise DataError(
            "the model fits without any error, so there is no noise to judge a change by: "
            "learn from measured data, or give `reference.noise`"
        )
    moments = φ.T @ φ / len(rows)
    # With uncorrelated regressors, one that is nearly constant cannot hide how the others grow.
    W = whitener(moments, "the moments of the regressors")
    back = np.linalg.inv(W)
    scores = back @ long_run_covariance(φ @ W.T * errors[:, None]) @ back.T
    experience = Experience(len(rows), moments, (scores + scores.T) / 2, movement)
    return Reference(parameters, noise, experience)


def _movement(rows: Matrix) -> Vector:
    """Return how far each regressor strays from its recent level, as the windup guard sees it."""
    φ = rows[np.isfinite(rows).all(axis=1), :-1]
    weights = (1 - 1 / RECENT_ROWS) ** np.arange(min(5 * RECENT_ROWS, len(φ) // 2))
    levels = [np.convolve(column[:-1], weights / weights.sum(), "valid") for column in φ.T]
    return floats(np.sqrt(np.mean((φ[len(weights) :].T - levels) ** 2, axis=1)))
