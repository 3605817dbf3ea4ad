"""Sensors that measure the same unknowns at the same time, with no dynamics."""

import numpy as np
from pydantic import Field

from fdi_engine.design.static import free_part
from fdi_engine.errors import DesignError
from fdi_engine.models.state_space import Entry, LinearModel, StateSpace
from fdi_engine.spec import limits
from fdi_engine.spec.kinds import ModelSpec
from fdi_engine.spec.section import Name, Rows
from fdi_engine.stage import Context


class Static(ModelSpec):
    """y = C x + D u, where x may be anything that meets the constraints, anew at each sample."""

    C: Rows = Field(min_length=1)
    D: Rows | None = None
    constraints: Rows | None = None
    """The rows of A in A x = 0, such as the balances of a network."""
    operating_point: dict[Name, float] = Field(default_factory=dict)
    """The values of the signals around which the model holds; 0 where not given."""
    disturbances: dict[Name, list[float]] = Field(default_factory=dict)
    """Unknown inputs that must raise no alarm, each with its effect on the outputs."""
    components: dict[Name, list[float]] = Field(default_factory=dict)
    """Faults other than those of sensors and actuators, each with its effect on the outputs."""

    def build(self, context: Context) -> LinearModel:
        if not 0 < len(self.C[0]) <= limits.STATES:
            raise DesignError(f"needs from 1 to {limits.STATES} columns", below=("C",))
        if self.D is None and context.spec.inputs:
            raise DesignError(f"needs `D`, as there are inputs: {', '.join(context.spec.inputs)}")
        C = free_part(np.array(self.C), self.constraints)
        if not (n := C.shape[1]):
            raise DesignError("these leave only x = 0", below=("constraints",))
        # A state with no memory that a disturbance sets anew each time is an arbitrary x.
        free = {f"x[{i + 1}]": Entry(state=row) for i, row in enumerate(np.eye(n).tolist())}
        return StateSpace(
            time="discrete",
            A=np.zeros((n, n)).tolist(),
            C=C.tolist(),
            D=self.D,
            operating_point=self.operating_point,
            disturbances=free | {name: Entry(output=e) for name, e in self.disturbances.items()},
            components={name: Entry(output=e) for name, e in self.components.items()},
        ).build(context)
