"""A Luenberger observer of the part of the plant that unknown inputs cannot reach."""

from fdi_engine.design.observers import observer
from fdi_engine.residuals._linear import Filters
from fdi_engine.residuals._options import ObserverOptions
from fdi_engine.stage import Context


class Observer(ObserverOptions):
    """Each channel is an output less its prediction. It exists if any linear residual does."""

    def build(self, context: Context) -> Filters:
        designed = observer(
            context.linear_system(),
            self.blind_to,
            poles=self.complex_poles(),
            time_constant=self.time_constant,
        )
        return Filters(context, {"": designed})
