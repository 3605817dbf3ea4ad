"""What each relation's output reads, less what the healthy model gives from the inputs alone."""

from fdi_engine.estimators.sections import OnRelations
from fdi_engine.models.regression import Relations
from fdi_engine.residuals._frozen_errors import FrozenErrors
from fdi_engine.spec.kinds import ResidualSpec
from fdi_engine.stage import Context


class OutputError(ResidualSpec, OnRelations):
    """For a stable plant. It shows the whole of a bias, with or without excitation."""

    def build(self, context: Context) -> FrozenErrors:
        return FrozenErrors(context.model_of(Relations, "regression").chosen(self), simulated=True)
