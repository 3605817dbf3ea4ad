"""The ways in which faults can move the coefficients of some relations.

A component moves them along its expressions, or frees those that its incidence lists, and may move
the operating point with them. A sensor or actuator moves them by a bias, a gain, or both.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from fdi_engine.arrays import Array, Vector
from fdi_engine.errors import DesignError
from fdi_engine.estimators.physics import Physics
from fdi_engine.estimators.relation import Relation
from fdi_engine.stage import Fault

# Costs are in the unit of a misfit. A further fault or a further unknown must gain this much.
_EXTRA_FAULT, _EXTRA_UNKNOWN = 1.2, 0.5
# Among equal fits, a component or a sensor's bias is named first, and the others are listed.
LESS_USUAL = 0.35
# A slight rise of cost keeps equal fits in one order, whatever the rounding.
TIE_BREAK = 1e-3
_MOST = 600


class Hypothesis(NamedTuple):
    faults: tuple[str, ...]
    unknowns: tuple[int, ...]
    cost: float
    is_bias: bool = False
    moves_offsets: bool = False


class Hypotheses:
    """The first unknowns are the parameters of `physics`. All others act linearly."""

    def __init__(
        self,
        relations: Sequence[Relation],
        physics: Physics,
        incidence: Mapping[str, Sequence[int]],
        faults: Mapping[str, Fault],
        simultaneous: int,
    ) -> None:
        slopes = physics.at_health()[1]
        self._relations, self._columns, unit = relations, list(slopes.T), np.eye(len(slopes))
        self.unknowns: dict[str, list[int]] = {}
        """Those through which each fault acts."""
        self.size_of: dict[str, int] = {}
        """The unknown that is a fault's size, where it has one."""
        for i, name in enumerate(f"component:{name}" for name in physics.parameters):
            if name in faults and slopes[:, i].any():
                self.unknowns[name], self.size_of[name] = [i], i
        freed = {i: self._add(unit[i]) for i in sorted(set().union(*incidence.values()))}
        for name in (name for name in incidence if name in faults and incidence[name]):
            self.unknowns.setdefault(name, []).extend(freed[i] for i in incidence[name])
        owners = [relation for relation in relations for _ in relation.names]
        offsets = {self._add(unit[i]): owners[i].components for i in physics.loose}
        self._all = [*self._of_components(simultaneous, offsets), *self._of_signals(faults)]
        if not self._all:
            raise DesignError("every fault of its relations is ignored")
        self.directions = np.reshape(self._columns, (-1, len(slopes))).T
        """How each unknown moves the healthy coefficients, as a column."""

    def __iter__(self) -> Iterator[Hypothesis]:
        return iter(self._all)

    def choices(self) -> Array:
        """Return their unknowns in the form that `Physics.fit` takes."""
        widest = max(1, *(len(h.unknowns) for h in self))
        choices = np.zeros((len(self._all), len(self._columns), widest))
        for choice, hypothesis in zip(choices, self, strict=True):
            choice[list(hypothesis.unknowns), range(len(hypothesis.unknowns))] = 1.0
        return choices

    def _add(self, direction: Vector) -> int:
        self._columns.append(direction)
        return len(self._columns) - 1

    def _of_components(
        self, simultaneous: int, offsets: Mapping[int, frozenset[str]]
    ) -> list[Hypothesis]:
        found = []
        for count in range(1, simultaneous + 1):
            for faults in combinations(sorted(self.unknowns), count):
                unknowns = tuple(sorted({i for fault in faults for i in self.unknowns[fault]}))
                cost = _EXTRA_FAULT * (count - 1) + _EXTRA_UNKNOWN * max(len(unknowns) - count, 0)
                found.append(Hypothesis(faults, unknowns, cost))
                if moved := [i for i, parts in offsets.items() if parts.intersection(faults)]:
                    freer = (*unknowns, *moved), cost + _EXTRA_UNKNOWN
                    found.append(Hypothesis(faults, *freer, moves_offsets=True))
                if len(found) > _MOST:
                    problem = f"{len(self.unknowns)} components, up to {count} at once, make"
                    raise DesignError(f"{problem} too many suspects", below=("simultaneous",))
        return found

    def _of_signals(self, faults: Mapping[str, Fault]) -> list[Hypothesis]:
        effects = [(r.signal_effects(), np.zeros((2, len(r.names)))) for r in self._relations]
        outputs_first = [r.faults[-1] for r in self._relations]
        outputs_first += [fault for r in self._relations for fault in r.faults]
        found: list[Hypothesis] = []
        for fault in (fault for fault in dict.fromkeys(outputs_first) if fault in faults):
            bias, gain = np.hstack([known.get(fault, none) for known, none in effects])
            rank = TIE_BREAK * len(found)
            cost = rank + LESS_USUAL * fault.startswith("actuator:")
            own = self.unknowns[fault] = []
            if bias.any():
                own.append(self._add(bias))
                self.size_of[fault] = own[0]
                found.append(Hypothesis((fault,), (own[0],), cost, is_bias=True))
            if gain.any():
                own.append(self._add(gain))
                found.append(Hypothesis((fault,), (own[-1],), LESS_USUAL + rank))
            if len(own) != 1:
                found.append(Hypothesis((fault,), tuple(own), cost + _EXTRA_FAULT))
        return found
