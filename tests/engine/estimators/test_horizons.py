import numpy as np

from fdi_engine.estimators import RecursiveLeastSquares, TwoHorizons, signature_similarity
from tests.engine.estimators.plants import REGRESSION, TRUTH, record


def test_symptoms_are_the_fuzzy_gap_between_the_horizons():
    def pair():
        return [RecursiveLeastSquares(REGRESSION, forgetting=factor) for factor in (1.0, 0.95)]

    u, y = np.hstack([record(300, seed=1), record(100, seed=2, truth=TRUTH * 1.05)])
    long, short = (estimator.update(u, y) for estimator in pair())
    gap = np.abs(long.parameters - short.parameters) / np.hypot(long.deviations, short.deviations)
    symptoms = np.interp(gap, [1, 4], [0, 1])
    track = TwoHorizons(*pair(), limits=(1, 4)).update(u, y)
    assert ((symptoms > 0) & (symptoms < 1)).any()
    np.testing.assert_allclose(track.perturbation, symptoms.mean(axis=1))


def test_only_a_distance_that_counts_zeros_separates_nested_signatures():
    signatures = [[1, 0, 0], [1, 1, 1], [0, 0, 1]]
    assert signature_similarity([1, 1, 1], signatures, count_zeros=False).tolist() == [1, 1, 1]
    np.testing.assert_allclose(signature_similarity([1, 1, 1], signatures), [1 / 3, 1, 1 / 3])
