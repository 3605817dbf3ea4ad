"""The errors of relations whose coefficients stay at their healthy values."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from fdi_engine.arrays import Array, Flags, Matrix, State
from fdi_engine.estimators.relation import Relation
from fdi_engine.stage import Block, Residual, Residuals


def sensitivity_of(channels: Sequence[Relation]) -> dict[str, Flags]:
    """Return which channels each fault moves, given the relation behind each channel."""
    moved_by = [{*relation.faults, *relation.components} for relation in channels]
    return {f: np.array([f in own for own in moved_by]) for f in sorted(set().union(*moved_by))}


class FrozenErrors(Residual):
    def __init__(self, relations: Sequence[Relation], *, simulated: bool) -> None:
        self._relations, self._simulated = relations, simulated
        self._filters = []
        for relation in relations:
            regression = relation.simulated if simulated else relation.whitened
            error = np.append(-relation.healthy.parameters, 1.0) @ regression.readout
            self._filters.append(replace(regression, readout=error[None]))
        self.channels = tuple(relation.name for relation in relations)
        self.members = {name: (i,) for i, name in enumerate(self.channels)}
        self.sensitivity = sensitivity_of(relations)
        outputs = [relation.output for relation in relations]
        self.predicts = tuple(dict.fromkeys(outputs))
        self._predicting = [outputs.index(output) for output in self.predicts]
        self._measured = [relations[i].columns[-1] for i in self._predicting]

    def initial_state(self) -> State:
        return {name: f.start() for name, f in zip(self.channels, self._filters, strict=True)}

    def run(self, block: Block, state: State) -> Residuals:
        errors = np.hstack(
            [
                f.advance(state[relation.name], relation.signals(block.values), block.segments)
                for relation, f in zip(self._relations, self._filters, strict=True)
            ]
        )
        return Residuals(errors, block.values[:, self._measured] - errors[:, self._predicting])

    def autocovariance(self, lags: int) -> Array:
        """The channels are taken as independent of each other."""
        result = np.zeros((lags, len(self.channels), len(self.channels)))
        for i, relation in enumerate(self._relations):
            if self._simulated:
                result[:, i, i] = relation.simulation_autocovariance(lags)
            else:
                result[0, i, i] = relation.healthy.noise**2
        return result

    def step_responses(self, rows: int) -> Mapping[str, Matrix]:
        responses: dict[str, Matrix] = {}
        for channel, (relation, f) in enumerate(zip(self._relations, self._filters, strict=True)):
            for column, fault in enumerate(relation.faults):
                signals = np.zeros((f.warm_up + 1 + rows, len(relation.faults)))
                # An actuator that gives too much looks like a command that reads too little.
                signals[-rows:, column] = -1.0 if fault.startswith("actuator:") else 1.0
                errors = f.rows(signals[:, :-1], signals[:, -1])[-rows - 1 :, 0]
                response = responses.setdefault(fault, np.zeros((rows, len(self.channels))))
                response[:, channel] = errors[1:] - errors[0]
        return responses
