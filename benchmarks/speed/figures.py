"""What a benchmark reports, and how work in this process is timed."""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class Figure(NamedTuple):
    work: str
    ours: str
    theirs: str = ""
    result: str = ""
    target: str = ""
    met: bool | None = None


class DisagreementError(Exception):
    """The two sides did not do the same work, so their times say nothing."""


def require(condition, problem):
    if not condition:
        raise DisagreementError(problem)


def agree(what, ours, theirs, tolerance=1e-7):
    """The tolerance is a share of the peer's largest value. A NaN never agrees."""
    require(np.shape(ours) == np.shape(theirs), f"{what}: the shapes differ")
    error = np.abs(ours - theirs).max() / np.abs(theirs).max()
    require(error <= tolerance, f"{what}: the answers differ by {error:.1e} of their size")


def race(contenders: dict[str, Callable], rounds=7, least_seconds=0.2):
    """Return each one's answer, and its CPU seconds a call in its best round.

    They take turns, so that a change in the machine's pace meets them all.
    """
    answers = {name: run() for name, run in contenders.items()}
    best = dict.fromkeys(contenders, math.inf)
    for _ in range(rounds):
        for name, run in contenders.items():
            started, calls = time.process_time(), 0
            while (spent := time.process_time() - started) < least_seconds:
                run()
                calls += 1
            best[name] = min(best[name], spent / calls)
    return answers, best


def number(value):
    """Three significant digits, or all before the point."""
    return f"{value:,.0f}" if abs(value) >= 99.95 else f"{value:#.3g}"


def micro(seconds):
    return f"{number(1e6 * seconds)} µs"


def milli(seconds):
    return f"{number(1e3 * seconds)} ms"


def faster(work, ours, peer, theirs, least=None):
    """Compare the seconds of one sample."""
    ratio = theirs / ours
    goal = (f"{least} times as fast", ratio >= least) if least else ()
    return Figure(
        work, micro(ours), f"{peer}: {micro(theirs)}", f"{number(ratio)} times as fast", *goal
    )


def dearer(work, ours, peer, theirs, most=None):
    """Compare the CPU seconds of one sample."""
    ratio = ours / theirs
    goal = (f"at most {most}", ratio <= most) if most else ()
    return Figure(
        work, micro(ours), f"{peer}: {micro(theirs)}", f"{ratio:.2f} times the cost", *goal
    )
