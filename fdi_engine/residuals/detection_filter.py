"""Beard's detection filter, with each fault's channel tested on its own."""

from fdi_engine.design.beard import detection_filter
from fdi_engine.residuals._linear import Filters, simultaneous
from fdi_engine.residuals._options import Faults
from fdi_engine.spec.kinds import ResidualSpec
from fdi_engine.spec.section import Positive
from fdi_engine.stage import Context


class DetectionFilter(ResidualSpec):
    """One channel for each of `faults`, which settles at its size. Any may occur at once."""

    faults: Faults = "actuators"
    """Their names, or `sensors`, `actuators`, `components` or `all`."""
    time_constant: Positive | None = None
    """Seconds in which a channel follows its fault; ten periods by default."""

    def build(self, context: Context) -> Filters:
        system = context.linear_system()
        faults = system.fault_names(self.faults)
        stage = Filters(context, {"": detection_filter(system, faults, self.time_constant)})
        members: dict[str, tuple[int, ...]] = {fault: (i,) for i, fault in enumerate(faults)}
        if others := tuple(range(len(faults), len(stage.channels))):
            members["other"] = others
        stage.members, stage.combinations = members, simultaneous(faults)
        return stage
