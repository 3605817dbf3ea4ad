"""Measures of a series that may have gaps."""

import numpy as np

from fdi_engine.arrays import Matrix, Vector


def independent_values(series: Vector) -> float:
    """Return how many independent values would tell as much of the series' mean."""
    values = series[~np.isnan(series)]
    count = len(values)
    if count < 2 or not np.ptp(values):
        return float(max(count, 1))
    spectrum = np.fft.rfft(values - values.mean(), 1 << (2 * count).bit_length())
    covariance = np.fft.irfft(np.abs(spectrum) ** 2)[:count]
    correlation = covariance[: np.argmax(covariance <= 0)] / covariance[0]
    return float(count / (2 * correlation.sum() - 1))


def rms(values: Matrix) -> Vector:
    """Return the root mean square of each column; 0 for one that is all gaps."""
    counts = np.maximum((~np.isnan(values)).sum(axis=0), 1)
    return np.asarray(np.sqrt(np.nansum(values**2, axis=0) / counts))


def rounded(value: float, digits: int = 3) -> float:
    return float(f"{value:.{digits}g}")
