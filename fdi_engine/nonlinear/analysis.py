"""What hypotheses can find and tell apart, worked out before any data flows."""

from collections.abc import Sequence

import numpy as np

from fdi_engine.arrays import Matrix
from fdi_engine.expressions.graph import ZERO
from fdi_engine.nonlinear.extended_kalman import Filter, correct, predict
from fdi_engine.nonlinear.linearisation import discretise
from fdi_engine.nonlinear.system import NonlinearSystem


def reaching_faults(system: NonlinearSystem) -> list[str]:
    """Return the faults from which the equations lead to some output, in any state."""
    rates, outputs = (
        np.array([[cell is not ZERO for cell in row[1:]] for row in table])
        for table in (system.rate_table, system.output_table)
    )
    n = len(rates)
    seen = np.asarray(outputs.any(axis=0))
    for _ in range(n):
        seen |= rates[seen[:n]].any(axis=0)
    by_fault = seen[len(system.estimated) :]
    return [fault for fault, reaches in zip(system.faults, by_fault, strict=False) if reaches]


def step_signatures(
    system: NonlinearSystem, design: Filter, faults: Sequence[str], rows: int
) -> Matrix:
    """Return the innovations, shape (rows × outputs, faults), after steps of size 1.

    The plant rests at its operating point, where the filter has watched it for as many rows.
    """
    work, size = design.workspace(), len(design.start)
    work.h[:], work.f[:] = system.at(system.output_table), system.at(system.rate_table)
    work.h[:, 0] = work.f[:, 0] = 0.0
    discretise(work.f, design.period, design.balance, work.scratch, work.step)
    columns = [1 + size + system.faults.index(fault) for fault in faults]
    z, P = design.start.copy(), np.diag(design.start_variance)
    errors = np.zeros((size, len(faults)))
    signatures = np.zeros((rows, len(work.h), len(faults)))
    for row in range(-rows, rows):
        correct(design, work, z, P)
        if not predict(design, work, z, P):
            break
        if row >= 0:
            for k, h in enumerate(work.h):
                signatures[row, k] = (h[1 : 1 + size] @ errors + h[columns]) / work.deviations[k]
                errors -= np.outer(work.gains[k], signatures[row, k])
            errors[: len(work.f)] = work.step[:, 1 : 1 + size] @ errors + work.step[:, columns]
    return signatures.reshape(-1, len(faults))
