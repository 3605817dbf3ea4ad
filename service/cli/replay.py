"""`fdi replay`: the alarms that a monitor raises on a recording."""

import json
import math
import re
from pathlib import Path
from typing import Annotated

import typer

from service.cli.progress import progress_bar
from service.cli.reading import reads_recordings
from service.cli.writing import check_target, replacing
from service.errors import UserError
from service.recordings.options import ReadOptions


@reads_recordings
def replay(
    monitor: Annotated[Path, typer.Argument(help="The monitor file.", show_default=False)],
    file: Annotated[Path, typer.Argument(help="The recording.", show_default=False)],
    reading: ReadOptions,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    report: Annotated[
        Path | None, typer.Option(metavar="OUT.html", help="Write a page with charts and evidence.")
    ] = None,
    labels: Annotated[
        str | None,
        typer.Option(metavar="COLUMN", help="Score the run by a column that is 0 while healthy."),
    ] = None,
    inject: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME@SECONDS",
            help="Add a fault, such as `sensor:y@300` or `sensor:y@300,kind=drift,size=0.01`."
            " Repeatable.",
        ),
    ] = None,
    period: Annotated[
        float | None,
        typer.Option(metavar="S", help="Between rows without times. Default: the monitor's."),
    ] = None,
    stream: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The stream's name in alarms. Default: the file's."),
    ] = None,
) -> None:
    """Run a monitor on a recording, and show the alarms that the live service would raise."""
    if period is not None and not 0 < period < math.inf:
        raise UserError(f"--period: give a positive number of seconds, not {period:g}")
    if file.suffix.lower() in (".yaml", ".yml"):
        raise UserError(f"{file} is not a recording; the order is: fdi replay MONITOR.yaml FILE")
    if report:
        check_target(report, (".html", ".htm"), [monitor, file])

    import fdi_engine
    from service.recordings.recording import Recording
    from service.replay.run import Replay
    from service.report.charts import Charts
    from service.report.page import render_page
    from service.report.replay_text import describe_replay

    with progress_bar() as progress:
        spec = fdi_engine.load(monitor)
        recording = Recording(file, reading)
        charts = Charts(spec)
        summary = Replay(spec, _name(monitor), stream or _name(file)).run(
            recording,
            period=period,
            labels=labels,
            inject=inject or (),
            watcher=charts.watch if report else None,
            progress=lambda share: progress(share, "Replaying"),
        )
    for note in summary["notes"]:
        typer.echo(f"note: {file}: {note}", err=True)
    if str(report) != "-":
        typer.echo(json.dumps(summary, allow_nan=False) if as_json else describe_replay(summary))
    if report:
        title = f"{monitor.stem} on {file.name}"
        page = render_page(title, spec.description, summary, charts.as_json(summary))
        with replacing(report) as target:
            target.write(page.encode(errors="replace"))
        typer.echo(f"Wrote {report}.", err=True)


def _name(path: Path) -> str:
    """Make a file's name fit for a monitor or a stream."""
    printable = "".join(letter for letter in path.stem if letter.isprintable())
    return re.sub(r"[+# ]|^\.*$", "_", printable[:60])
