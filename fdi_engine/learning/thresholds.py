"""Thresholds from the statistics of held-out data, allowing for how little of it there is."""

import numpy as np
from scipy.special import stdtrit

from fdi_engine.arrays import Vector


def independent_values(series: Vector) -> float:
    """Return how many independent values would tell as much of this series' mean."""
    count = len(series)
    if count < 2 or not np.ptp(series):
        return float(count)
    spectrum = np.fft.rfft(series - series.mean(), 2 << count.bit_length())
    covariance = np.fft.irfft(np.abs(spectrum) ** 2)[:count]
    correlation = covariance[: np.argmax(covariance <= 0)] / covariance[0]
    return float(count / (2 * correlation.sum() - 1))


def threshold(statistic: Vector, share: float) -> float:
    """Return the level that a statistic should pass in at most this share of new healthy rows."""
    values = statistic[~np.isnan(statistic)]
    freedom = max(independent_values(values) / 2, 1.5)
    reach = -stdtrit(freedom, share)
    usual = values.mean() + 1.3 * reach * values.std()
    seen = max(share, 1 / len(values))
    middle, top = np.quantile(values, [0.5, 1 - seen])
    extrapolated = middle + (top - middle) * reach / -stdtrit(
        freedom, min(0.1, max(share, 0.5 / freedom))
    )
    return float(max(usual, extrapolated))
