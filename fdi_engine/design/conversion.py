"""A `LinearSystem` from python-control, from scipy, or from bare matrices."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fdi_engine.arrays import Matrix, Vector
from fdi_engine.design.system import Direction, LinearSystem
from fdi_engine.errors import DesignError, suggest

# A LinearSystem, or a discrete system of python-control or scipy. Neither library is imported.
AnySystem = Any
Entries = Sequence[str] | Mapping[str, ArrayLike]


def linear_system(
    model: AnySystem,
    period: float | None = None,
    *,
    inputs: Sequence[str] | None = None,
    outputs: Sequence[str] | None = None,
    disturbances: Entries = (),
    components: Entries = (),
    noise: Mapping[str, float] | None = None,
    process_noise: ArrayLike | None = None,
) -> LinearSystem:
    """Return `model` in discrete time, with named signals, unknown inputs and noise.

    `model` is a system of python-control or scipy, a continuous `(A, B, C, D)`, or a discrete
    `(A, B, C, D, period)`. `disturbances` and `components` each list inputs of the model that are
    not measured, or map a name to a column like those of B. `noise` has standard deviations by
    signal, and `process_noise` one for each state.

    >>> tank = linear_system(([[-0.1]], [[1, -1]], [[1], [1]], 0), 1.0,
    ...                      inputs=["pump", "draw"], disturbances=["draw"])
    >>> tank.inputs, tank.outputs, list(tank.disturbances)
    (('pump',), ('y1', 'y2'), ['draw'])
    """
    if isinstance(model, LinearSystem):
        given = (period, inputs, outputs, noise, process_noise)
        if disturbances or components or any(option is not None for option in given):
            raise DesignError("a LinearSystem is complete: give the options with its matrices")
        return model
    A, B, C, D, own_period = _matrices(model)
    inputs = _names("inputs", inputs, getattr(model, "input_labels", None), "u", B.shape[1])
    outputs = _names("outputs", outputs, getattr(model, "output_labels", None), "y", len(C))
    if len({*inputs, *outputs}) < len(inputs) + len(outputs):
        raise DesignError(f"each signal needs its own name: {', '.join([*inputs, *outputs])}")
    known = {u: Direction(B[:, i], D[:, i]) for i, u in enumerate(inputs)}
    unknown = [
        _directions(entries, known, len(A), len(C)) for entries in (disturbances, components)
    ]
    kept, noise = [u in known for u in inputs], noise or {}
    for name, size in noise.items():
        if name not in (*known, *outputs):
            raise DesignError(f"noise: no signal {name!r}; {suggest(name, [*known, *outputs])}")
        if not 0 <= size < np.inf:
            raise DesignError(f"the noise of {name} must be a standard deviation, not {size!r}")
    system = LinearSystem(
        A, B[:, kept], C, D[:, kept], _period(period, own_period), tuple(known), outputs,
        u0=np.zeros(len(known)),
        y0=np.zeros(len(C)),
        Q=np.diag(_column("process_noise", process_noise, len(A)) ** 2),
        output_noise=np.array([noise.get(y, np.nan) for y in outputs], dtype=np.float64),
        input_noise=np.array([noise.get(u, 0.0) for u in known], dtype=np.float64),
        disturbances=unknown[0],
        components=unknown[1],
    )  # fmt: skip
    return system if own_period else system.sampled()


def matrix(
    name: str, given: ArrayLike, rows: int | None = None, columns: int | None = None
) -> Matrix:
    """Return a checked matrix. A flat list is a column if `rows` is given, and else a row."""
    try:
        if np.iscomplexobj(given):
            raise TypeError
        found = np.array(given, dtype=np.float64)
    except (TypeError, ValueError):
        raise DesignError(f"{name} must be a matrix of real numbers") from None
    if found.ndim < 2:
        found = found.reshape((-1, 1) if rows == found.size else (1, -1))
    if found.ndim > 2 or not np.isfinite(found).all():
        raise DesignError(f"{name} must be a matrix of finite numbers")
    for count, wanted, what in zip(found.shape, (rows, columns), ("rows", "columns"), strict=True):
        if wanted not in (None, count):
            raise DesignError(f"{name} needs {wanted} {what}, not {count}")
    return found


def _matrices(model: AnySystem) -> tuple[Matrix, Matrix, Matrix, Matrix, Any]:
    """Return A, B, C, D and the period: None or 0 if continuous, True if it is not stated."""
    if not hasattr(model, "A") and hasattr(model, "to_ss"):
        model = model.to_ss()
    if hasattr(model, "A"):
        model = (model.A, model.B, model.C, model.D, getattr(model, "dt", None))
    if not isinstance(model, tuple | list) or len(model) not in (4, 5):
        raise DesignError(
            "a system is one of python-control or scipy, (A, B, C, D) or (A, B, C, D, period), "
            f"not a {type(model).__name__}"
        )
    n = len(matrix("A", model[0]))
    A, B, C = matrix("A", model[0], n, n), matrix("B", model[1], n), matrix("C", model[2], None, n)
    shape = len(C), B.shape[1]
    D = matrix("D", model[3], *shape) if np.any(model[3]) else np.zeros(shape)
    return A, B, C, D, model[4] if len(model) == 5 else None


def _period(given: float | None, own: Any) -> float:
    stated = None if own is True or not own else float(own)
    period = stated if given is None else given
    if period is None:
        raise DesignError("this system has no sampling period: use linear_system(system, period)")
    if not 0 < period < np.inf:
        raise DesignError(f"period must be a positive number of seconds, not {period!r}")
    if stated is not None and not np.isclose(period, stated, atol=0):
        raise DesignError(f"this system is discrete with a period of {stated:g}, not {period:g}")
    return float(period)


def _names(
    key: str, given: Sequence[str] | None, own: Sequence[str] | None, letter: str, count: int
) -> tuple[str, ...]:
    if given is None:
        return tuple(own or (f"{letter}{i + 1}" for i in range(count)))
    names = (given,) if isinstance(given, str) else tuple(given)
    if len(names) != count:
        raise DesignError(f"the system has {count} {key}, but {len(names)} are named")
    return names


def _directions(
    entries: Entries, inputs: dict[str, Direction], states: int, outputs: int
) -> dict[str, Direction]:
    """Return the directions of `entries`, taking those that are only named out of `inputs`."""
    if isinstance(entries, Mapping):
        return {
            name: Direction(_column(name, column, states), np.zeros(outputs))
            for name, column in entries.items()
        }
    found = {}
    for name in [entries] if isinstance(entries, str) else entries:
        if not isinstance(name, str):
            raise DesignError("give an unknown input as {name: column}, or name an input")
        if name not in inputs:
            raise DesignError(f"no input {name!r}; {suggest(name, inputs)}")
        found[name] = inputs.pop(name)
    return found


def _column(name: str, given: ArrayLike | None, length: int) -> Vector:
    if given is None:
        return np.zeros(length)
    found = matrix(name, given).ravel()
    if len(found) != length:
        raise DesignError(f"{name} needs a number for each of {length} states, not {len(found)}")
    return found
