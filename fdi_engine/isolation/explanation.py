"""The verdict on one sample in words and numbers, ready for JSON."""

import math
from collections.abc import Iterable
from typing import Any

from fdi_engine.arrays import Flags, Matrix, Vector
from fdi_engine.assembly import Assembly
from fdi_engine.isolation.ranking import Ranking
from fdi_engine.stage import UNKNOWN, Fault

_MOST_ALTERNATIVES = 4


def explain(
    assembly: Assembly,
    ranking: Ranking,
    statistics: Vector,
    fired: Flags,
    suspects: tuple[str, ...],
    estimates: Matrix | None,
) -> dict[str, Any]:
    """Return the evidence. `estimates` holds sizes and ages, and is None without an alarm."""
    found = {} if estimates is None else _estimates(assembly, ranking, suspects, estimates)
    rows = zip(assembly.statistics, statistics.tolist(), fired.tolist(), strict=True)
    table = [
        {"name": k.name, "value": finite(value), "threshold": k.threshold, "fired": bool(on)}
        for k, value, on in rows
    ]
    return {
        "summary": _summary(assembly, ranking, suspects, found, _symptoms(assembly, fired)),
        "statistics": table,
        "signature": [row["name"] for row in table if row["fired"]],
        "estimates": list(found.values()),
        "warnings": list(warnings(assembly, fired)),
    }


def warnings(assembly: Assembly, fired: Iterable[Any]) -> tuple[str, ...]:
    return tuple(
        k.message or f"{k.name} is above its threshold"
        for k, on in zip(assembly.statistics, fired, strict=True)
        if on and k.effect == "warning"
    )


def finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _estimates(
    assembly: Assembly, ranking: Ranking, suspects: tuple[str, ...], estimates: Matrix
) -> dict[str, dict[str, Any]]:
    """Return size and onset of each suspected fault, from the first detector that knows them."""
    columns = list(zip(ranking.estimated, *estimates.tolist(), strict=True))
    found: dict[str, dict[str, Any]] = {}
    for name in (fault for s in suspects for fault in ranking.faults_of.get(s, ())):
        for fault, size, age in columns:
            if fault.name == name and math.isfinite(size) and name not in found:
                seconds = finite(age * assembly.spec.period)
                found[name] = {"fault": name, "size": size, "unit": fault.unit, "age": seconds}
    return found


def _symptoms(assembly: Assembly, fired: Flags) -> dict[str, str]:
    """Return what the fired statistics say of each fault. The first in the file has the word."""
    telling = [k for k, on in zip(assembly.statistics, fired, strict=True) if on and k.symptom]
    return {fault: k.symptom for k in reversed(telling) for fault in k.sees or k.may_see}


def _summary(
    assembly: Assembly,
    ranking: Ranking,
    suspects: tuple[str, ...],
    estimates: dict[str, dict[str, Any]],
    symptoms: dict[str, str],
) -> str:
    if not suspects:
        return "No fault"
    if suspects[0] == UNKNOWN:
        return "The plant does not behave as it did when healthy, and no known fault explains it"
    first, *others = suspects
    sentence = " and ".join(
        _clause(assembly.faults[name], estimates.get(name), symptoms.get(name))
        for name in ranking.faults_of[first]
    )
    if len(others) > _MOST_ALTERNATIVES:
        others[_MOST_ALTERNATIVES:] = [f"{len(others) - _MOST_ALTERNATIVES} more"]
    return sentence + (f" (or else: {', '.join(others)})" if others else "")


def _clause(fault: Fault, estimate: dict[str, Any] | None, symptom: str | None) -> str:
    kind, _, name = fault.name.partition(":")
    subject = _subject(kind, name, fault.description.strip())
    if symptom:
        return f"{subject} {symptom}"
    if estimate is None:
        return f"{subject} is suspected"
    size, unit = estimate["size"], estimate["unit"]
    amount = _rounded(abs(size)) + (unit if unit in ("", "%") else f" {unit}")
    if kind == "sensor":
        return f"{subject} reads about {amount} {'high' if size > 0 else 'low'}"
    if kind == "actuator":
        return f"{subject} gives about {amount} too {'much' if size > 0 else 'little'}"
    if fault.sign and not fault.relative:
        return f"{subject}: about {amount}"
    return f"{subject} is {'up' if size > 0 else 'down'} {amount}"


def _subject(kind: str, name: str, description: str) -> str:
    """Return `Sensor h1`, `Level sensor h1`, `Pump 1 (q1)`, or a description that has the name."""
    if not description:
        return name if kind == "component" else f"{kind.capitalize()} {name}"
    if f" {name.casefold()} " in f" {description.casefold()} ":
        return description
    if description.casefold().split()[-1] == kind:
        return f"{description} {name}"
    return f"{description} ({name})"


def _rounded(size: float) -> str:
    """Return two significant digits, which is all that an estimate deserves."""
    if not 1e-4 <= size < 1e7:
        return f"{size:.1e}" if size else "0"
    digits = 1 - math.floor(math.log10(float(f"{size:.1e}")))
    return f"{round(size, digits):.{max(digits, 0)}f}"
