"""The evidence of each cause of alarm. All have the same keys."""

from collections.abc import Iterable
from typing import Any

from service.alarms.alarm import Finding, Json

_MOST_NAMES = 5


def fault(t: float, suspects: tuple[str, ...], evidence: Json) -> Finding:
    """Put the engine's evidence on the sample clock."""
    estimates = [
        {
            "fault": estimate["fault"],
            "size": estimate["size"],
            "unit": estimate["unit"],
            "onset": None if estimate["age"] is None else t - estimate["age"],
        }
        for estimate in evidence["estimates"]
    ]
    return Finding(suspects, _evidence(t, **(evidence | {"estimates": estimates})))


def signals(t: float, missing: list[str], bad: list[str], total: int, period: float) -> Finding:
    if len(missing) == total:
        summary = (
            f"Samples do not come every {period:g} s. Check the monitor's `period` and the unit of "
            "the time; values sent only on change need a `max_age`"
        )
        return Finding((), _evidence(t, summary=summary, missing=missing))
    clauses = [
        f"{_listed(names)} {singular if len(names) == 1 else plural}"
        for names, singular, plural in (
            (missing, "is missing", "are missing"),
            (bad, "has bad quality", "have bad quality"),
        )
        if names
    ]
    subject = "Signal " if len(missing or bad) == 1 else "Signals "
    summary = subject + "; ".join(clauses)
    return Finding((), _evidence(t, summary=summary, missing=missing, bad=bad))


def silence(t: float | None, seconds: float) -> Finding:
    summary = f"No new samples for more than {seconds:g} s"
    return Finding((), _evidence(t, summary="No sample has ever arrived" if t is None else summary))


def _evidence(t: float | None, **known: Any) -> Json:
    lists = ("statistics", "signature", "estimates", "warnings", "missing", "bad")
    return {"t": t, "summary": "", **{key: [] for key in lists}, **known}


def _listed(names: Iterable[str]) -> str:
    shown = list(names)
    if len(shown) > _MOST_NAMES:
        shown[_MOST_NAMES:] = [f"{len(shown) - _MOST_NAMES} more"]
    return " and ".join(filter(None, (", ".join(shown[:-1]), shown[-1])))
