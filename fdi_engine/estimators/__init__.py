"""Parameter estimators, and the tests that tell from them what has changed."""

from fdi_engine.estimators.batch import BatchLeastSquares
from fdi_engine.estimators.change import Change
from fdi_engine.estimators.delta import delta_regression
from fdi_engine.estimators.forgetting import AdaptiveForgetting, ScheduledForgetting
from fdi_engine.estimators.horizons import TwoHorizons, signature_similarity
from fdi_engine.estimators.local_approach import LocalApproach
from fdi_engine.estimators.recursive import (
    ExtendedLeastSquares,
    HybridLeastSquares,
    ModifiedExtendedLeastSquares,
    RecursiveLeastSquares,
)
from fdi_engine.estimators.reference import Reference
from fdi_engine.estimators.regression import shift_regression

__all__ = [
    "AdaptiveForgetting",
    "BatchLeastSquares",
    "Change",
    "ExtendedLeastSquares",
    "HybridLeastSquares",
    "LocalApproach",
    "ModifiedExtendedLeastSquares",
    "RecursiveLeastSquares",
    "Reference",
    "ScheduledForgetting",
    "TwoHorizons",
    "delta_regression",
    "shift_regression",
    "signature_similarity",
]
