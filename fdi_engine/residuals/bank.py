"""A bank of observers or parity relations, whose pattern names the fault."""

from functools import partial
from typing import Literal, Self

from pydantic import model_validator

from fdi_engine.design.banks import Method, dedicated_bank, generalised_bank
from fdi_engine.design.observers import observer, unknown_input_observer
from fdi_engine.design.parity import parity_relations
from fdi_engine.residuals._linear import Filters, simultaneous
from fdi_engine.residuals._options import Faults, Order
from fdi_engine.spec.kinds import ResidualSpec
from fdi_engine.spec.section import Positive, invalid
from fdi_engine.stage import Context


class Bank(ResidualSpec):
    """One member for each of `faults`. All are blind to the model's disturbances."""

    scheme: Literal["dedicated", "generalised"]
    """Dedicated members see only their own fault, so several at once are named. Generalised ones
    see all but their own, which needs fewer sensors."""
    faults: Faults = "sensors"
    """Their names, or `sensors`, `actuators`, `components` or `all`."""
    method: Literal["observer", "unknown-input", "parity"] = "observer"
    """The kind of each member."""
    time_constant: Positive | None = None
    """That of the observers, in seconds."""
    order: Order | None = None
    """That of the parity relations."""

    @model_validator(mode="after")
    def _refuse_options_of_another_method(self) -> Self:
        unused = "time_constant" if self.method == "parity" else "order"
        if getattr(self, unused) is not None:
            raise invalid(f"does not apply to `method: {self.method}`", unused)
        return self

    def build(self, context: Context) -> Filters:
        dedicated = self.scheme == "dedicated"
        design = dedicated_bank if dedicated else generalised_bank
        bank = design(context.linear_system(), self.faults, self._method())
        names = [fault.partition(":")[2] for fault in bank]
        if len(set(names)) < len(names):
            names = list(bank)
        titles = (f"{'only' if dedicated else 'without'}-{name}" for name in names)
        stage = Filters(context, dict(zip(titles, bank.values(), strict=True)))
        if dedicated:
            stage.combinations = simultaneous(list(bank))
        return stage

    def _method(self) -> Method:
        if self.method == "parity":
            return partial(parity_relations, order=self.order)
        design = observer if self.method == "observer" else unknown_input_observer
        return partial(design, time_constant=self.time_constant)
