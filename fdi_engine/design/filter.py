"""The one form that every linear residual generator takes, and what follows from its matrices."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import scipy.linalg

from fdi_engine.arrays import Array, Flags, Matrix
from fdi_engine.design.subspaces import gramian_root, norms, powers
from fdi_engine.design.system import Direction, LinearSystem

# A channel is blind to what it passes this much more weakly than the outputs that it reads.
_BLIND = 1e-7
# Where transfers are probed: just outside the unit circle, from slow to fast.
_PROBES = np.exp((0.3 + 1j) * np.array([1.3e-4, 2.1e-3, 0.034, 0.31, 2.3]))


@dataclass(frozen=True, eq=False)
class LinearFilter:
    """z[k+1] = F z + G w and r = H z + J w, where w = [u − u0; y − y0].

    On the healthy plant z follows T x, and r is zero but for noise.
    """

    system: LinearSystem
    F: Matrix
    G: Matrix
    H: Matrix
    J: Matrix
    T: Matrix
    channels: tuple[str, ...] = ()
    """The name of each row of r. One named after an output is that output less its prediction."""

    def autocovariance(self, lags: int) -> Array | None:
        """Return E[r[k + lag] r[k]ᵀ] when healthy, or None if an output's noise is not known."""
        if np.isnan(self.system.output_noise).any():
            return None
        into_state, direct = self.effect(self.system.noises())
        root = gramian_root(self.F.T, into_state.T)
        shown = np.hstack([self.H @ root.T, direct])
        carried = np.hstack([self.F @ root.T, into_state]) @ shown.T
        later = self.H @ powers(self.F, carried, lags - 1)
        return np.concatenate([(shown @ shown.T)[None], later])

    def step_responses(self, rows: int) -> dict[str, Matrix]:
        """Return r after a step of size 1 in each fault, with shape (rows, channels)."""
        faults = self.system.faults
        into_state, direct = self.effect(faults.values())
        impulses = np.concatenate([direct[None], self.H @ powers(self.F, into_state, rows - 1)])
        steps = impulses.cumsum(axis=0)
        return {name: steps[:, :, i] * self.sensitivity[name] for i, name in enumerate(faults)}

    @cached_property
    def sensitivity(self) -> dict[str, Flags]:
        """For each fault of the system, the channels that it moves."""
        system, faults = self.system, self.system.faults
        E, E_y = system.columns(faults.values())
        inputs, units = len(system.inputs), system.units[1]
        moves = np.zeros((len(self.J), len(faults)), np.bool_)
        for z in _PROBES:
            passed = self.H @ _response(self.F, self.G[:, inputs:], z) + self.J[:, inputs:]
            states = _response(system.A, E, z)
            at_most = (abs(system.C) @ abs(states) + abs(E_y)) / units[:, None]
            sizes = np.outer(norms(passed * units, axis=1), norms(at_most, axis=0))
            moves |= abs(passed @ (system.C @ states + E_y)) > _BLIND * sizes
        return dict(zip(faults, moves.T, strict=True))

    def effect(self, directions: Iterable[Direction]) -> tuple[Matrix, Matrix]:
        """Return how unknown quantities enter z − T x, and r, with a column for each."""
        E, E_y = self.system.columns(directions)
        inputs = len(self.system.inputs)
        return self.G[:, inputs:] @ E_y - self.T @ E, self.J[:, inputs:] @ E_y

    def fed_back(self, K: Matrix) -> Self:
        """Return the filter that adds K r to its next state."""
        return replace(self, F=self.F + K @ self.H, G=self.G + K @ self.J)

    def mixed(self, W: Matrix, channels: Iterable[str] = ()) -> Self:
        """Return the filter whose residual is W r."""
        return replace(self, H=W @ self.H, J=W @ self.J, channels=tuple(channels))

    def projected(self, P: Matrix) -> Self:
        """Return the filter whose state is P z, for orthonormal rows P."""
        return replace(self, F=P @ self.F @ P.T, G=P @ self.G, H=self.H @ P.T, T=P @ self.T)


def side_by_side(filters: Sequence[LinearFilter]) -> LinearFilter:
    """Return one filter with the states and channels of several of the same system."""
    return LinearFilter(
        filters[0].system,
        F=scipy.linalg.block_diag(*(each.F for each in filters)),
        G=np.vstack([each.G for each in filters]),
        H=scipy.linalg.block_diag(*(each.H for each in filters)),
        J=np.vstack([each.J for each in filters]),
        T=np.vstack([each.T for each in filters]),
    )


def _response(A: Matrix, B: Matrix, z: complex) -> Matrix:
    return np.asarray(np.linalg.solve(z * np.eye(len(A)) - A, B))
