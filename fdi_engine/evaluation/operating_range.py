"""A warning that the plant runs where its model has never seen it."""

import numpy as np

from fdi_engine.arrays import State, Vector
from fdi_engine.errors import DesignError
from fdi_engine.models.arx import Arx
from fdi_engine.spec.kinds import DetectorSpec
from fdi_engine.spec.section import Name
from fdi_engine.stage import Block, Context, Detector, Evidence, Statistic


class OperatingRangeSpec(DetectorSpec):
    """Warns while a signal is outside the range that an `arx` model has `seen`."""

    signals: list[Name] | None = None
    """By default, the inputs."""

    def build(self, context: Context) -> "OperatingRange":
        names = self.signals or list(context.spec.inputs)
        if not names:
            raise DesignError("needs `signals`, as the monitor has no inputs")
        return OperatingRange(list(dict.fromkeys(names)), context)


class OperatingRange(Detector):
    def __init__(self, names: list[str], context: Context) -> None:
        self._model = model = context.model_of(Arx, "arx")
        self._columns = context.columns(names)
        self.statistics = tuple(
            Statistic(
                name,
                1.0,
                (),
                tuple(context.faults),
                effect="warning",
                message=f"{name} is outside the range that this monitor learned from "
                f"({model.low[column]:g} to {model.high[column]:g})",
            )
            for name, column in zip(names, self._columns, strict=True)
        )

    def initial_state(self) -> State:
        return {}

    def run(self, block: Block, state: State, thresholds: Vector) -> Evidence:
        excursions = self._model.excursions(block.values)
        return Evidence(np.ascontiguousarray(excursions[:, self._columns]))
