"""Parity relations: sums over the last few samples that are zero while the plant is healthy."""

from pydantic import Field

from fdi_engine.design.parity import optimal_relation, parity_relations
from fdi_engine.residuals._linear import Filters
from fdi_engine.residuals._options import Faults, Order
from fdi_engine.spec.kinds import ResidualSpec
from fdi_engine.spec.section import Name
from fdi_engine.stage import Context


class Parity(ResidualSpec):
    """It forgets everything after `order` samples, so it recovers from a gap as quickly."""

    order: Order | None = None
    """How many earlier samples it uses; 0 is static. By default the fewest that serve."""
    blind_to: Faults = Field(default_factory=list)
    """Faults that must not move it. The model's disturbances never do."""
    optimal_for: Name | None = None
    """Where it cannot be exactly blind: the one relation that this fault moves most, in ratio."""

    def build(self, context: Context) -> Filters:
        system = context.linear_system()
        if self.optimal_for is None:
            designed = parity_relations(system, self.blind_to, order=self.order)
        else:
            designed = optimal_relation(system, self.optimal_for, self.blind_to, order=self.order)
        return Filters(context, {"": designed})
