"""From the likelihoods of fault hypotheses to the misfits of a diagnosis."""

import numpy as np

from fdi_engine.arrays import Vector
from fdi_engine.kernel import kernel

# Twice the log-likelihood ratio by which a hypothesis must trail to be ruled out: odds of 150 to 1.
_MARGIN = 10.0
# Standard deviations by which the energy of healthy residuals may stray from its mean.
_CHANCE = 4.0


@kernel
def weigh(likelihoods: Vector, excess: float, values: float, misfits: Vector) -> None:
    """Fill `misfits`, whose last entry is `unknown`, from twice the log-likelihood ratios.

    `excess` is the energy of the white residual over a span that holds the best hypothesis'
    onset, less the number of `values` in that span. What the hypothesis leaves of it shows how far
    the model can be trusted: it widens the margin, and if it is more than half, nothing fits.
    """
    best = 0.0
    for h in range(len(likelihoods)):
        best = max(best, likelihoods[h])
    unexplained = max(0.0, excess - best - _CHANCE * np.sqrt(2.0 * values))
    margin = _MARGIN + 0.25 * unexplained
    unknown = unexplained / max(best, 1.0)
    for h in range(len(likelihoods)):
        misfits[h] = (best - likelihoods[h]) / margin + max(0.0, unknown - 1.0)
    misfits[-1] = max(0.0, 1.0 - unknown) * max(1.0, best / margin)
