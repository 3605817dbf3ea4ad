"""What each relation's output reads, less what the healthy model predicts one step ahead."""

from fdi_engine.estimators.sections import OnRelations
from fdi_engine.models.regression import Relations
from fdi_engine.residuals._frozen_errors import FrozenErrors
from fdi_engine.spec.kinds import ResidualSpec
from fdi_engine.stage import Context


class PredictionError(ResidualSpec, OnRelations):
    """White for a healthy plant, even an unstable one. It shows sudden changes and noise."""

    def build(self, context: Context) -> FrozenErrors:
        return FrozenErrors(context.model_of(Relations, "regression").chosen(self), simulated=False)
