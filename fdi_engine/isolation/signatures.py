"""What a monitor can detect and tell apart, before any data flows."""

import math
from dataclasses import asdict, dataclass
from typing import Any

from fdi_engine.assembly import Assembly
from fdi_engine.isolation.ranking import BLIND, MAY_SEE, SEES, response
from fdi_engine.spec.monitor import MonitorSpec

_ENTRIES = {BLIND: 0, MAY_SEE: 0.5, SEES: 1}


@dataclass(frozen=True)
class Signatures:
    faults: list[str]
    statistics: list[str]
    thresholds: list[float]
    matrix: list[list[float]]
    """A row for each statistic, a column for each fault: 1 fires, 0.5 may fire, 0 is blind."""
    undetectable: list[str]
    groups: list[list[str]]
    """The sets of two or more detectable faults that cannot be told apart."""
    smallest: dict[str, float | None]
    """The size of a lasting fault that just reaches a threshold; None where it is not known."""
    isolable: dict[str, float | None]
    """The size at which it is told from all faults outside its group; None where not known."""
    units: dict[str, str]
    """The unit of each size."""

    def as_dict(self) -> dict[str, Any]:
        return asdict(self)


def check(spec: MonitorSpec) -> Signatures:
    """Design a monitor and report what it can do."""
    return signatures(Assembly(spec))


def signatures(assembly: Assembly) -> Signatures:
    faults, statistics = list(assembly.faults), assembly.statistics
    columns = {fault: [response(k, [fault]) for k in statistics] for fault in faults}
    detectable = [
        fault
        for fault, column in columns.items()
        if any(k.effect == "alarm" and r != BLIND for k, r in zip(statistics, column, strict=True))
    ]

    def told_apart(first: str, second: str) -> bool:
        pairs = zip(statistics, columns[first], columns[second], strict=True)
        return any(k.effect != "warning" and {a, b} == {BLIND, SEES} for k, a, b in pairs) or any(
            detector.tells_apart(first, second) for detector in assembly.detectors.values()
        )

    groups: list[list[str]] = []
    for fault in detectable:
        alike = [g for g in groups if not all(told_apart(fault, other) for other in g)]
        groups = [g for g in groups if g not in alike]
        groups.append(sorted([fault, *(other for g in alike for other in g)], key=faults.index))
    smallest, units = _smallest(assembly, detectable)
    return Signatures(
        faults=faults,
        statistics=[k.name for k in statistics],
        thresholds=[k.threshold for k in statistics],
        matrix=[[_ENTRIES[columns[fault][i]] for fault in faults] for i in range(len(statistics))],
        undetectable=[fault for fault in faults if fault not in detectable],
        groups=sorted((g for g in groups if len(g) > 1), key=lambda g: faults.index(g[0])),
        smallest=smallest,
        isolable=_isolable(assembly, units),
        units=units,
    )


def _smallest(
    assembly: Assembly, detectable: list[str]
) -> tuple[dict[str, float | None], dict[str, str]]:
    smallest: dict[str, float | None] = dict.fromkeys(assembly.faults)
    units = {name: fault.unit for name, fault in assembly.faults.items()}
    for name, detector in assembly.detectors.items():
        effect = assembly.spec.detectors[name].effect
        if all((effect or k.effect) != "alarm" for k in detector.statistics):
            continue
        own_units = {fault.name: fault.unit for fault in detector.estimated}
        for fault, size in detector.smallest_detectable(assembly.thresholds[name]).items():
            if fault not in detectable or not math.isfinite(size):
                continue
            unit = own_units.get(fault, assembly.faults[fault].unit)
            best = smallest[fault]
            if best is None or (unit == units[fault] and size < best):
                smallest[fault], units[fault] = float(size), unit
    return smallest, units


def _isolable(assembly: Assembly, units: dict[str, str]) -> dict[str, float | None]:
    isolable: dict[str, float | None] = dict.fromkeys(assembly.faults)
    for name, detector in assembly.detectors.items():
        own_units = {fault.name: fault.unit for fault in detector.estimated}
        for fault, size in detector.smallest_isolable(assembly.thresholds[name]).items():
            comparable = fault in units and own_units.get(fault, units[fault]) == units[fault]
            if comparable and size < (isolable[fault] or math.inf):
                isolable[fault] = float(size)
    return isolable
