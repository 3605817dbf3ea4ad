"""The period at which a recording was sampled, from times that jitter and have gaps."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

Times = NDArray[np.float64]


def typical_period(runs: Iterable[Times]) -> float | None:
    """Return the usual step within these runs of times, with no more digits than they show.

    >>> typical_period([1.7e9 + np.array([0.0, 0.101, 0.199, 0.3, 0.9, 1.0, 1.1])])
    0.1
    """
    times = [run for run in runs if len(run) > 1]
    steps = np.concatenate([np.diff(run) for run in times] or [np.empty(0)])
    if not len(steps := steps[steps > 0]):
        return None
    middle = np.quantile(steps, 0.5, method="lower")
    regular = steps[np.abs(steps - middle) < middle / 2]
    mean = float(regular.mean())
    # Jitter cancels along an unbroken run, so only the ends of the runs count.
    ends = len(times) + len(steps) - len(regular)
    resolution = max(np.spacing(np.abs(run).max()) for run in times)
    doubt = 3 * (regular.std() + resolution) * np.sqrt(ends) / len(regular)
    roundings = (float(f"{mean:.{digits}e}") for digits in range(12))
    return next((rounded for rounded in roundings if abs(rounded - mean) <= doubt), mean)
