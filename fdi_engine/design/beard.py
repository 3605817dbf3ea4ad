"""Beard's detection filter (1971): one observer in which each fault keeps its own direction."""

from collections.abc import Sequence

import numpy as np

from fdi_engine.arrays import Vector
from fdi_engine.design.conversion import AnySystem, linear_system
from fdi_engine.design.decoupling import decoupled, listed
from fdi_engine.design.filter import LinearFilter
from fdi_engine.design.gains import decay, described, feedback, lasting_hidden_modes
from fdi_engine.design.subspaces import TOLERANCE, norms, split
from fdi_engine.errors import DesignError

_DEFAULT_PERIODS = 10.0


def detection_filter(
    system: AnySystem, faults: str | Sequence[str] = "actuators", time_constant: float | None = None
) -> LinearFilter:
    """Return a filter with a channel for each of `faults`, which none of the others moves.

    The channel settles at the fault's size within about `time_constant` seconds, by default ten
    periods. Outputs left over give the channels `other1`, ..., which none of them moves.
    """
    plant = linear_system(system)
    names = plant.fault_names(faults)
    pole = decay(
        _DEFAULT_PERIODS * plant.period if time_constant is None else time_constant, plant.period
    )
    model = decoupled(plant)
    pairs = [_assignment(model, name, pole) for name in names]
    directions, wanted = (np.column_stack(columns) for columns in zip(*pairs, strict=True))
    lengths = norms(directions, axis=0)
    used, spare = split(directions / lengths)
    if len(used) < len(names):
        alike = np.linalg.norm(split((directions / lengths).T)[1], axis=0) > 1e-6
        raise DesignError(
            f"no detection filter separates {listed(np.array(names)[alike])}: the {len(names)} "
            f"faults have directions of rank {len(used)} in {listed(plant.outputs)}"
            + (f", once blind to {listed(plant.disturbances)}" if plant.disturbances else "")
        )
    separating = np.linalg.pinv(directions / lengths) / lengths[:, None]
    model = model.fed_back(wanted @ separating)
    if len(modes := lasting_hidden_modes(model.F, spare @ model.H)):
        raise DesignError(
            f"a detection filter for {listed(names)} is not detectable: it has a fixed mode at "
            f"{described(modes)}, which does not decay. A dedicated `bank` needs less"
        )
    if len(spare):
        model = model.fed_back(feedback(model.mixed(spare), None, time_constant) @ spare)
    others = [f"other{i + 1}" for i in range(len(spare))]
    return model.mixed(np.vstack([separating, spare]), [*names, *others])


def _assignment(model: LinearFilter, fault: str, pole: float) -> tuple[Vector, Vector]:
    """Return the residual at which a fault of size 1 is to settle, and K times that residual."""
    if model.sensitivity[fault].any():
        state, direct = (part[:, 0] for part in model.effect([model.system.faults[fault]]))
        if np.linalg.norm(direct) > TOLERANCE * np.linalg.norm(state):
            return direct, -state  # it then never enters the state
        for _ in model.F:
            if np.linalg.norm(model.H @ state) > TOLERANCE * np.linalg.norm(state):
                # (F + K H) state = pole state
                return model.H @ state / (1 - pole), (pole * state - model.F @ state) / (1 - pole)
            state = model.F @ state
    system = model.system
    raise DesignError(
        f"{fault} does not show in {listed(system.outputs)}"
        + (f" apart from {listed(system.disturbances)}" if system.disturbances else "")
    )
