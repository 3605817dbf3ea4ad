"""Seeded Monte Carlo runs of a simulated plant through a monitor, and tables of the outcomes."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

import fdi_engine
from plant_simulators import Fault, simulate


@dataclass(frozen=True)
class Outcome:
    """What a monitor made of one run. Delays are seconds from the first fault, None if never."""

    truth: str  # the suspect that would be right; empty for a healthy run
    false_alarm: bool  # an alarm before the first fault
    detection: float | None  # to the first alarm
    isolation: float | None  # to when the truth became the first suspect and stayed it
    suspects: tuple[str, ...]  # at the end of the run
    blamed: frozenset[str]  # every suspect named at any time
    last_named: tuple[str, ...]  # the suspects in the last row with both a fault and an alarm
    misleading: float  # the share of such rows whose suspects leave the truth out
    clearing: float | None  # from the end of the faults to the end of the last alarm


_last_monitor = None


def _fresh_monitor(spec):
    """Designing a monitor can take longer than a run, so the last one is reset if it serves."""
    global _last_monitor
    if _last_monitor is None or _last_monitor.spec is not spec:
        _last_monitor = fdi_engine.Monitor(spec)
    _last_monitor.reset()
    return _last_monitor


def run_once(spec, plant: str, faults: Sequence[str], seed: int, truth=None, **options) -> Outcome:
    """Run one simulation (`options` go to `simulate`) through a fresh monitor.

    Each seed also has its own specimen of the plant, unless `options` name one.
    """
    parsed = [Fault.parse(fault) for fault in faults]
    truth = truth or "+".join(sorted({fault.name for fault in parsed}))
    recording = simulate(plant, parsed, seed=seed, **{"specimen": seed} | options)
    result = _fresh_monitor(spec).run(recording)
    age = recording["t"] - min((fault.start for fault in parsed), default=np.inf)
    faulty = age > -1e-9
    alarmed = np.flatnonzero(result.alarm & faulty)

    end = max((fault.end or np.inf for fault in parsed), default=np.inf)
    since_end = recording["t"] - end
    named = [result.suspects[row] for row in alarmed[since_end[alarmed] < -1e-9].tolist()]
    cleared = len(alarmed) and not result.alarm[-1] and np.isfinite(end)

    isolation, blamed = None, set()
    for row in result.changes:
        suspects = result.suspects[row]
        blamed.update(suspects)
        if suspects[:1] != (truth,):
            isolation = None
        elif isolation is None:
            isolation = max(float(age[row]), 0.0)
    return Outcome(
        truth=truth,
        false_alarm=bool(result.alarm[~faulty].any()),
        detection=float(age[alarmed[0]]) if len(alarmed) else None,
        isolation=isolation,
        suspects=tuple(result.suspects[len(age) - 1]),
        blamed=frozenset(blamed),
        last_named=named[-1] if named else (),
        misleading=sum(truth not in suspects for suspects in named) / max(len(named), 1),
        clearing=max(float(since_end[alarmed[-1] + 1]), 0.0) if cleared else None,
    )


def run_many(spec, plant: str, faults: Sequence[str], seeds: Iterable[int], **options):
    """Return the outcome of the same scenario for each seed."""
    return [run_once(spec, plant, faults, seed, **options) for seed in seeds]


def median(delays: Iterable[float | None]) -> float | None:
    """Return the median of the delays, counting a miss as infinitely late."""
    middle = float(np.median([np.inf if delay is None else delay for delay in delays]))
    return None if np.isinf(middle) else middle


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Return a Markdown table, aligned so that it also reads well in a terminal."""
    lines = [list(header), *([_cell(value) for value in row] for row in rows)]
    widths = [max(len(line[i]) for line in lines) for i in range(len(header))]
    lines.insert(1, ["-" * width for width in widths])
    return "\n".join(
        "| " + " | ".join(cell.ljust(w) for cell, w in zip(line, widths, strict=True)) + " |"
        for line in lines
    )


def summary_table(cases: Mapping[str, Sequence[Outcome]], unit: str = "s") -> str:
    """Return counts and median delays (in `s` or `ms`), one row per case."""
    scale = {"s": 1.0, "ms": 1e3}[unit]
    header = ["Case", "Runs", "False alarms", "Detected", "Listed", "Only suspect"]
    rows = []
    for case, runs in cases.items():
        delays = median(run.detection for run in runs), median(run.isolation for run in runs)
        rows.append(
            [
                case,
                len(runs),
                sum(run.false_alarm for run in runs),
                sum(run.detection is not None for run in runs),
                sum(run.truth in run.suspects for run in runs),
                sum(run.suspects == (run.truth,) for run in runs),
                *(None if delay is None else scale * delay for delay in delays),
            ]
        )
    return table([*header, f"Detection, {unit}", f"Isolation, {unit}"], rows)


def confusion_table(cases: Mapping[str, Sequence[Outcome]]) -> str:
    """Return how often each case (row) ended with each list of suspects (column)."""
    counts = {
        case: Counter(" or ".join(sorted(map(_short, run.suspects))) or "no alarm" for run in runs)
        for case, runs in cases.items()
    }
    truths = [_short(runs[0].truth) for runs in cases.values() if runs[0].truth]
    verdicts = list(dict.fromkeys([*truths, *sorted(set().union(*counts.values()))]))
    rows = ([case, *(count[v] or "" for v in verdicts)] for case, count in counts.items())
    return table(["Injected", *verdicts], rows)


def _short(suspect: str) -> str:
    return "+".join(fault.rpartition(":")[2] for fault in suspect.split("+"))


def _cell(value: object) -> str:
    if value is None:
        return "-"
    return f"{value:.4g}" if isinstance(value, float) else str(value)
