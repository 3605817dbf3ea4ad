"""The full-order unknown-input observer."""

from fdi_engine.design.observers import unknown_input_observer
from fdi_engine.residuals._linear import Filters
from fdi_engine.residuals._options import ObserverOptions
from fdi_engine.stage import Context


class UnknownInput(ObserverOptions):
    """Needs rank C E = rank E and (T A, C) detectable, where E holds what it is blind to."""

    def build(self, context: Context) -> Filters:
        designed = unknown_input_observer(
            context.linear_system(),
            self.blind_to,
            poles=self.complex_poles(),
            time_constant=self.time_constant,
        )
        return Filters(context, {"": designed})
