"""Observers: Luenberger's, and the unknown-input observer of Chen and Patton (1999)."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from fdi_engine.arrays import Matrix
from fdi_engine.design.conversion import AnySystem, linear_system
from fdi_engine.design.decoupling import decoupled, in_sensor_units, listed
from fdi_engine.design.filter import LinearFilter
from fdi_engine.design.gains import Poles, described, feedback, lasting_hidden_modes
from fdi_engine.design.subspaces import natural_units, norms, split
from fdi_engine.errors import DesignError


@dataclass(frozen=True, eq=False)
class UnknownInputObserver(LinearFilter):
    """Its estimate of the plant's state is z + N (y − D u), and T = I − N C."""

    N: Matrix = field(kw_only=True)


def observer(
    system: AnySystem,
    blind_to: Sequence[str] = (),
    *,
    poles: Poles | None = None,
    time_constant: float | None = None,
) -> LinearFilter:
    """Return a Luenberger observer of all that the disturbances and `blind_to` cannot reach.

    It exists whenever any linear residual does. `poles` are in 1/s. Without them it is the
    settled Kalman filter, made at least as fast as `time_constant` seconds if that is given.
    """
    model = decoupled(linear_system(system), blind_to)
    return in_sensor_units(model.fed_back(feedback(model, poles, time_constant)))


def unknown_input_observer(
    system: AnySystem,
    blind_to: Sequence[str] = (),
    *,
    poles: Poles | None = None,
    time_constant: float | None = None,
) -> UnknownInputObserver:
    """Return an observer of the whole state that is blind to the disturbances and `blind_to`.

    With E for their directions, it needs rank C E = rank E, and (T A, C) detectable.
    """
    plant = linear_system(system)
    unknowns = plant.unknowns(blind_to)
    kept = [f"sensor:{y}" not in unknowns for y in plant.outputs]
    sensors = listed(y for y, keep in zip(plant.outputs, kept, strict=True) if keep)
    for name, direction in unknowns.items():
        if direction.output[kept].any():
            raise DesignError(
                f"an unknown-input observer cannot be blind to {name}, which reaches the outputs "
                "directly. The kind `observer` can"
            )
    state_units, output_units = natural_units(plant.A, plant.C[kept])
    S, W = np.diag(state_units), np.eye(len(kept))[kept] / output_units[:, None]
    A, B, C = plant.A @ S / state_units[:, None], plant.B / state_units[:, None], W @ plant.C @ S
    E = plant.columns(unknowns.values())[0] / state_units[:, None]
    E = split(E / norms(E, axis=0))[0].T

    used, spare = split(C @ E)
    failure = f"no unknown-input observer on {sensors} can be blind to {listed(unknowns)}"
    if len(used) < E.shape[1]:
        raise DesignError(
            f"{failure}: rank C E = {len(used)} is below rank E = {E.shape[1]}. "
            "The kind `observer` needs less"
        )
    if not len(spare):
        raise DesignError(f"{failure}: rank C E = {len(used)} leaves no output for a residual")
    N = E @ np.linalg.pinv(C @ E)
    T = np.eye(len(A)) - N @ C
    if len(modes := lasting_hidden_modes(T @ A, spare @ C)):
        raise DesignError(
            f"{failure}: (T A, C) is not detectable, as a mode at {described(modes)} is hidden "
            "and does not decay. The kind `observer` needs less"
        )

    # z[k+1] = T A (z + N y) + T B u + K r, so that F = T A − K C and G = K + F N
    measured = np.hstack([-W @ plant.D, W])
    G = T @ A @ N @ measured + np.hstack([T @ B, np.zeros((len(A), len(kept)))])
    model = LinearFilter(plant, T @ A, G, -spare @ C, spare @ measured, T / state_units)
    model = model.fed_back(feedback(model, poles, time_constant))
    F, H = S @ model.F / state_units, model.H / state_units
    return in_sensor_units(
        UnknownInputObserver(plant, F, S @ model.G, H, model.J, S @ model.T, N=S @ N @ W)
    )
