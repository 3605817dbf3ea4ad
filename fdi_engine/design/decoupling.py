"""The part of a model that unknown inputs cannot reach, which every exact design starts from."""

from collections.abc import Iterable, Sequence
from typing import TypeVar

import numpy as np

from fdi_engine.arrays import floats
from fdi_engine.design.filter import LinearFilter
from fdi_engine.design.subspaces import natural_units, norms, observable_rows, shown, split
from fdi_engine.design.system import Direction, LinearSystem
from fdi_engine.errors import DesignError

F = TypeVar("F", bound=LinearFilter)


def simulator(system: LinearSystem, blind_to: Sequence[str] = ()) -> LinearFilter:
    """Return the model run open loop, in natural units, against the sensors not in `blind_to`.

    It is as unstable as the plant. States that no such sensor depends on are left out.
    """
    sensors = np.eye(len(system.outputs))[[f"sensor:{y}" not in blind_to for y in system.outputs]]
    states = np.eye(len(system.A))[shown(system.A, sensors @ system.C).any(axis=0)]
    A, C = states @ system.A @ states.T, sensors @ system.C @ states.T
    state_units, output_units = natural_units(A, C)
    T, W = states / state_units[:, None], sensors / output_units[:, None]
    return LinearFilter(
        system,
        F=A * state_units / state_units[:, None],
        G=np.hstack([T @ system.B, np.zeros((len(T), len(system.outputs)))]),
        H=-C * state_units / output_units[:, None],
        J=np.hstack([-W @ system.D, W]),
        T=T,
    )


def decoupled(system: LinearSystem, blind_to: Sequence[str] = ()) -> LinearFilter:
    """Return all that the model still says if its disturbances and these faults are arbitrary.

    The result is observable, and may be unstable.
    """
    unknowns = system.unknowns(blind_to)
    model = _eliminated(simulator(system, list(unknowns)), unknowns.values())
    if not len(model.H):
        count = len(system.outputs)
        raise DesignError(
            f"no residual can be blind to {listed(unknowns)}: the transfer from there to the "
            f"outputs has rank {count}, and must have less than the {count} of "
            f"{listed(system.outputs)}. Add a sensor, or ask it to be blind to less"
        )
    return model.projected(observable_rows(model.F, model.H))


def _eliminated(model: LinearFilter, unknowns: Iterable[Direction]) -> LinearFilter:
    into_state, direct = model.effect(unknowns)
    lengths = norms(np.vstack([into_state, direct]), axis=0)
    into_state, direct = into_state / lengths, direct / lengths
    while direct.shape[1]:
        # What shows in the outputs at once is measured there, which uses those outputs up.
        used, spare = split(direct, max(1.0, float(np.linalg.norm(model.H))))
        Q, R = np.linalg.qr((used @ direct).T, mode="complete")
        gain = -np.linalg.solve(R[: len(used)], (into_state @ Q[:, : len(used)]).T).T @ used
        model = model.fed_back(gain).mixed(spare)
        # The states that the rest drives are arbitrary too: they are the next unknowns.
        driven, free = split(
            into_state @ Q[:, len(used) :], max(1.0, float(np.linalg.norm(model.F)))
        )
        into_state, direct = free @ model.F @ driven.T, model.H @ driven.T
        model = model.projected(free)
    return model


def in_sensor_units(model: F) -> F:
    """Mix the channels so that each is one output less its prediction, and name it so."""
    system = model.system
    direct = model.J[:, len(system.inputs) :]
    left = np.linalg.qr((direct * system.assumed_noise).T)[0].T
    chosen = []
    for _ in range(len(direct)):
        lengths = np.linalg.norm(left, axis=0)
        # The first that is good enough, so that rounding error does not decide a name.
        chosen.append(int(np.argmax(lengths > 0.37 * lengths.max())))
        unit = left[:, chosen[-1]] / lengths[chosen[-1]]
        left = left - np.outer(unit, unit @ left)
    chosen.sort()
    return model.mixed(
        floats(np.linalg.inv(direct[:, chosen])), (system.outputs[i] for i in chosen)
    )


def listed(names: Iterable[str]) -> str:
    """Return `a, b and c`."""
    *others, last = list(names) or ["nothing"]
    return f"{', '.join(others)} and {last}" if others else last
