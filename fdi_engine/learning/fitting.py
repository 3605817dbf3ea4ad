"""The steps of `fit`: a model, its errors on data that it has not seen, and tests on those."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

from fdi_engine.arrays import Recording
from fdi_engine.assembly import first_context
from fdi_engine.errors import DataError
from fdi_engine.learning.account import notes
from fdi_engine.learning.identification import Progress, identify
from fdi_engine.learning.survey import survey
from fdi_engine.learning.thresholds import RESIDUALS, tests
from fdi_engine.samples import several, table, usable
from fdi_engine.spec.files import from_dict
from fdi_engine.spec.monitor import DEFAULT_FALSE_ALARM_RATE, MonitorSpec


def fit(
    recordings: Recording | Sequence[Recording],
    *,
    inputs: Iterable[str] = (),
    outputs: Iterable[str],
    period: float,
    false_alarm_rate: float = DEFAULT_FALSE_ALARM_RATE,
    progress: Progress = lambda share, step: None,
) -> MonitorSpec:
    """Return a monitor learned from recordings of the healthy plant.

    A recording has a row for each `period` seconds, with NaN for what is missing. `progress` is
    called with the share of the work that is done and the name of the next step. The monitor's
    `notes` say what was learned.
    """
    inputs, outputs = (
        [names] if isinstance(names, str) else list(names) for names in (inputs, outputs)
    )
    names = inputs + outputs
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise DataError(f"signal {twice[0]!r} is named twice among the inputs and outputs")
    if not outputs:
        raise DataError("there is no output to watch")

    def monitor(signals: list[str], **sections: Any) -> MonitorSpec:
        roles = {name: {"role": "input" if name in inputs else "output"} for name in signals}
        head = {"format": 1, "period": period, "false_alarm_rate": false_alarm_rate}
        rules = {"alarm": {"on_delay": 3, "off_delay": 5}, "detectors": {"step": {"kind": "bias"}}}
        return from_dict(head | rules | {"signals": roles, "residuals": RESIDUALS} | sections)

    monitor(names)  # a mistake in the arguments shows before the work starts
    progress(0.0, "Surveying the signals")
    data = survey([usable(table(r, names)) for r in several(recordings)], names, len(inputs))
    outline = monitor(data.names)
    identified = identify(data, first_context(outline, None), progress)

    progress(0.8, "Setting thresholds")
    context = first_context(outline, identified.model)
    context.residuals = {name: spec.build(context) for name, spec in outline.residuals.items()}
    learned = monitor(
        data.names,
        notes=notes(data, identified, outline.false_alarm_rate),
        model=identified.model,
        detectors=tests(data, identified, context),
    )
    progress(1.0, "Done")
    return learned
