"""Parity relations over a window of samples (Chow and Willsky, 1984), as filters."""

from collections.abc import Iterable, Sequence

import numpy as np

from fdi_engine.arrays import Matrix
from fdi_engine.design.conversion import AnySystem, linear_system
from fdi_engine.design.decoupling import decoupled, in_sensor_units, listed, simulator
from fdi_engine.design.filter import LinearFilter
from fdi_engine.design.static import optimal_parity
from fdi_engine.design.subspaces import powers, split
from fdi_engine.design.system import Direction
from fdi_engine.errors import DesignError

LONGEST_ORDER = 50


def parity_relations(
    system: AnySystem, blind_to: Sequence[str] = (), *, order: int | None = None
) -> LinearFilter:
    """Return the relations between the last `order` + 1 samples, as a filter of finite memory.

    They hold whatever the state, the disturbances and `blind_to` are. Relations that only repeat
    those of earlier samples are used to cancel noise. Order 0 gives the static relations; the
    default is the least that gives every relation.
    """
    plant = linear_system(system)
    model = decoupled(plant, blind_to)
    order = _full_order(model) if order is None else _checked(order)
    V = _relations(model, order)
    if not len(V):
        least = next(s for s in range(order, len(model.F) + 1) if len(_relations(model, s)))
        unknowns = plant.unknowns(blind_to)
        raise DesignError(
            f"there is no relation of order {order} between {listed(plant.outputs)}"
            + (f" that is blind to {listed(unknowns)}" if unknowns else "")
            + f": the window has full row rank. The least order is {least}",
            below=("order",),
        )
    newest, earlier = (rows @ V for rows in split(V[:, -len(model.H) :]))
    noise = _over_window(model, plant.noises(assumed=True), order)
    repeated = np.linalg.lstsq((earlier @ noise).T, (newest @ noise).T, rcond=None)[0].T
    return in_sensor_units(_realised(model, newest - repeated @ earlier))


def optimal_relation(
    system: AnySystem, detect: str, blind_to: Sequence[str] = (), *, order: int | None = None
) -> LinearFilter:
    """Return the one relation that the fault `detect` moves most, next to what it should ignore.

    Use it where none can be exactly blind to the disturbances and `blind_to`, whose units are
    their weights. It is exactly blind to the state. The default order is the least that sees the
    fault.
    """
    plant = linear_system(system)
    (name,) = plant.fault_names([detect])
    model = simulator(plant)
    unknowns = plant.unknowns(blind_to).values()
    for s in range(len(model.F) + 1) if order is None else [_checked(order)]:
        ignored, wanted = (_over_window(model, d, s) for d in (unknowns, [plant.faults[name]]))
        if len(split(_relations(model, s) @ wanted, float(np.linalg.norm(wanted)))[0]):
            weights, _ = optimal_parity(_stacked(model, s), ignored, wanted)
            return _realised(model, weights[None]).mixed(np.eye(1), [name])
    raise DesignError(
        f"no relation of order {s} between {listed(plant.outputs)} sees {name}: "
        "rank [W M] = rank W, so a change of state explains all that it does"
    )


def _checked(order: int) -> int:
    if not isinstance(order, int | np.integer) or not 0 <= order <= LONGEST_ORDER:
        raise DesignError(f"order must be a whole number from 0 to {LONGEST_ORDER}, not {order!r}")
    return order


def _full_order(model: LinearFilter) -> int:
    """Return the least order at which the earlier samples predict every output."""
    counts = (len(split(_relations(model, s)[:, -len(model.H) :])[0]) for s in range(len(model.F)))
    return next((s for s, count in enumerate(counts) if count == len(model.H)), len(model.F))


def _stacked(model: LinearFilter, order: int) -> Matrix:
    """Return W = [H; H F; ...], which takes the oldest state to the window."""
    return np.vstack(list(powers(model.F.T, model.H.T, order + 1).transpose(0, 2, 1)))


def _relations(model: LinearFilter, order: int) -> Matrix:
    return split(_stacked(model, order))[1]


def _over_window(model: LinearFilter, directions: Iterable[Direction], order: int) -> Matrix:
    """Return the block Toeplitz M, which takes a window of unknown quantities to the window."""
    into_state, direct = model.effect(directions)
    impulse = [direct, *(model.H @ powers(model.F, into_state, order))]
    window = range(order + 1)
    return np.block([[impulse[i - j] if j <= i else 0 * direct for j in window] for i in window])


def _realised(model: LinearFilter, V: Matrix) -> LinearFilter:
    """Return the filter of relations V, whose state holds the sums that are still to be ended."""
    newest, *earlier = np.hsplit(V, V.shape[1] // len(model.H))[::-1]
    rows, states = len(V), len(V) * len(earlier)
    G, T = np.empty((states, model.G.shape[1])), np.empty((states, model.T.shape[1]))
    ahead = newest @ model.H
    for lag, weights in enumerate(earlier):
        block = slice(lag * rows, (lag + 1) * rows)
        G[block], T[block] = ahead @ model.G + weights @ model.J, ahead @ model.T
        ahead = ahead @ model.F + weights @ model.H
    return LinearFilter(
        model.system, np.eye(states, k=rows), G, np.eye(rows, states), newest @ model.J, T
    )
