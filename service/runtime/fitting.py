"""The child process that fits a monitor to a span of the journal.

It reads an `Order` from its input and writes a `Report` to a line.
"""

import math
import sys
from collections.abc import Callable
from itertools import islice
from pathlib import Path

import msgspec
import numpy as np

import fdi_engine
from fdi_engine.arrays import Matrix
from fdi_engine.errors import FdiError
from service.align.layout import LATE_PERIODS
from service.errors import UserError
from service.recordings.training import Training
from service.runtime import child, recorded
from service.runtime.facade import LearningRequest
from service.store import spans
from service.store.database import read_only

MOST_VALUES = 10_000_000  # of a longer span, the newest are used
_MESSAGES_TO_NAME_SIGNALS = 10_000


class Order(msgspec.Struct):
    store: str
    span: spans.Span
    request: LearningRequest
    present: str | None  # the monitor that is to be replaced


class Progress(msgspec.Struct, tag=True):
    share: float
    step: str


class Failed(msgspec.Struct, tag=True):
    reason: str


class Learned(msgspec.Struct, tag=True):
    monitor: str
    notes: list[str]


Report = Progress | Failed | Learned


def fit(order: Order, progress: Callable[[float, str], None]) -> Learned:
    request = order.request
    training = _read(order)
    if empty := training.without_values():
        raise UserError(f"the span has no values of {', '.join(empty)}; leave out with `ignore`")
    inputs = [name for name in request.inputs or () if name in training.names]
    period = training.period(request.period)
    spec = training.fit(inputs, {}, period, request.false_alarm_rate, progress)
    data = spec.model_dump(by_alias=True, exclude_unset=True)
    if order.present:
        # What the user wrote about the plant still holds.
        old = fdi_engine.loads(order.present).model_dump(exclude_unset=True)
        for name in data["signals"].keys() & old["signals"].keys():
            data["signals"][name] |= _part(old["signals"][name], "unit", "description")
        data |= _part(old, "description")
        if rules := _part(old.get("alarm", {}), "severity", "latching"):
            data["alarm"] = data.get("alarm", {}) | rules
    return Learned(fdi_engine.dumps(fdi_engine.from_dict(data)), spec.notes)


def _part(section: dict[str, object], *keys: str) -> dict[str, object]:
    return {key: section[key] for key in keys if key in section}


def _read(order: Order) -> Training:
    request = order.request
    start = -math.inf if request.start is None else request.start
    end = math.inf if request.end is None else request.end
    parts: list[Matrix] = []
    with read_only(Path(order.store)) as connection:
        outputs = request.outputs or recorded.signals_in(
            reversed(
                list(islice(spans.newest_first(connection, order.span), _MESSAGES_TO_NAME_SIGNALS))
            )
        )
        named = dict.fromkeys([*(request.inputs or ()), *outputs])
        names = [name for name in named if name not in request.ignore]
        entries = spans.newest_first(connection, order.span)
        room = MOST_VALUES
        for table in recorded.tables(entries, names, request.period or 1.0):
            parts.append(table[(start <= table[:, 0]) & (table[:, 0] <= end)])
            if (room := room - parts[-1].size) <= 0:
                break
    if room == MOST_VALUES:
        raise UserError("the journal has no samples of this stream in that span")
    rows = np.concatenate(parts[::-1])
    # Each run of the clock is a recording of its own.
    steps = np.diff(rows[:, 0])
    usual = np.median(steps[steps > 0]) if (steps > 0).any() else 0.0
    return Training(names, np.split(rows, np.flatnonzero(steps < -LATE_PERIODS * usual) + 1))


def _report(report: Report) -> None:
    sys.stdout.buffer.write(msgspec.json.encode(report) + b"\n")
    sys.stdout.buffer.flush()


if __name__ == "__main__":
    given = msgspec.json.decode(sys.stdin.buffer.readline(), type=Order)
    child.attach()
    try:
        _report(fit(given, lambda share, step: _report(Progress(float(share), step))))
    except (UserError, FdiError) as mistake:
        _report(Failed(str(mistake)))
