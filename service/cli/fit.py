"""`fdi fit`: from healthy recordings to a monitor file."""

import math
import shlex
import shutil
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from service.cli.progress import progress_bar
from service.cli.reading import reads_recordings
from service.cli.writing import check_target, replacing
from service.errors import UserError
from service.recordings.options import ReadOptions

if TYPE_CHECKING:
    from fdi_engine import MonitorSpec
    from service.recordings.recording import Recording


def _columns_option(text: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(metavar="A,B,...", help=text)
    return option


@reads_recordings
def fit(
    files: Annotated[list[Path], typer.Argument(help="Healthy recordings.", show_default=False)],
    reading: ReadOptions,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="NAME.yaml", help="The monitor file to write.")
    ],
    inputs: Annotated[list[str] | None, _columns_option("Commands to actuators.")] = None,
    outputs: Annotated[
        list[str] | None, _columns_option("Sensors. Default: all other columns of numbers.")
    ] = None,
    ignore: Annotated[list[str] | None, _columns_option("Columns to leave out.")] = None,
    labels: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="Leave out the rows where it is not 0.")
    ] = None,
    period: Annotated[
        float | None,
        typer.Option(metavar="S", help="Seconds between samples. Default: that of the recording."),
    ] = None,
    false_alarm_rate: Annotated[
        float | None,
        typer.Option(metavar="SHARE", help="The most healthy samples in alarm, such as 0.001."),
    ] = None,
    monitor: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE.yaml",
            help="Learn only the references and thresholds that this one lacks.",
        ),
    ] = None,
) -> None:
    """Learn a monitor from recordings of a healthy plant."""
    if period is not None and not 0 < period < math.inf:
        raise UserError(f"--period: give a positive number of seconds, not {period:g}")
    if false_alarm_rate is not None and not 0 < false_alarm_rate < 1:
        raise UserError("--false-alarm-rate: give a share between 0 and 1, such as 0.01 for 1%")
    if monitor and (inputs or outputs or ignore or period):
        raise UserError(f"{monitor} gives the signals and the period: leave out their flags")
    check_target(output, (".yaml", ".yml"), [*files, *([monitor] if monitor else [])])

    import fdi_engine
    from service.recordings.recording import Recording
    from service.recordings.training import Training

    with progress_bar() as progress:
        given = fdi_engine.load(monitor) if monitor else None
        recordings = [Recording(file, reading) for file in files]
        if given:
            names, period = list(given.signals), given.period
        else:
            inputs, outputs = _roles(recordings, inputs, outputs, ignore, labels)
            names = inputs + outputs
        training = Training.read(
            recordings, names, period, labels, lambda s: progress(s, "Reading")
        )
        for recording in recordings:
            for note in recording.notes:
                typer.echo(f"note: {recording.path}: {note}", err=True)
        progress(0, "Learning")
        try:
            period = training.period(period)
            if given:
                spec = training.calibrate(given, false_alarm_rate)
            else:
                units = recordings[0].units
                spec = training.fit(inputs or [], units, period, false_alarm_rate, progress)
        except (UserError, fdi_engine.DataError) as error:
            raise UserError(f"{', '.join(map(str, files))}: {error}") from None
        account = _account(spec, shutil.get_terminal_size((100, 0)).columns)
    with replacing(output) as file:
        file.write(fdi_engine.dumps(spec).encode())
    rows = sum(map(len, training.tables))
    path = shlex.quote(str(output))
    ending = f"Wrote {output} from {rows:,} rows. Try it with: fdi replay {path} FILE"
    typer.echo(f"{account}\n\n{ending}", err=str(output) == "-")


def _roles(
    recordings: list["Recording"],
    inputs: list[str] | None,
    outputs: list[str] | None,
    ignore: list[str] | None,
    labels: str | None,
) -> tuple[list[str], list[str]]:
    """Return the inputs and the outputs, as the first file spells them."""
    recording = recordings[0]
    flags: dict[str, str] = {}
    listed = {"--inputs": inputs, "--outputs": outputs, "--ignore": ignore, "--labels": [labels]}
    for flag, texts in listed.items():
        for text in filter(None, texts or ()):
            # A column's own name may hold a comma.
            for name in [text] if recording.has(text) else filter(str.strip, text.split(",")):
                elsewhere = not recording.has(name) and any(r.has(name) for r in recordings)
                if flag == "--ignore" and elsewhere:
                    continue
                try:
                    column = recording.find(name.strip())
                except UserError as error:
                    raise UserError(f"{flag}: {error}") from None
                other = flags.setdefault(column, flag)
                if other != flag and other != "--ignore":
                    raise UserError(f"{column} is named by both {other} and {flag}")

    def named_by(wanted: str) -> list[str]:
        return [column for column, flag in flags.items() if flag == wanted]

    if outputs:
        return named_by("--inputs"), named_by("--outputs")
    if unused := [name for name in recording.without_numbers if name not in flags]:
        typer.echo(
            f"note: {recording.path}: no numbers, so left out: {', '.join(unused)}", err=True
        )
    others = [name for name in recording.names if name not in flags]
    if not others:
        raise UserError(f"{recording.path} has no column of numbers left to be an output")
    return named_by("--inputs"), others


def _account(spec: "MonitorSpec", width: int) -> str:
    import fdi_engine
    from service.report.signature_text import describe_limits, describe_monitor, describe_sizes

    signatures = fdi_engine.check(spec)
    notes = (
        textwrap.fill(n, width, initial_indent="- ", subsequent_indent="  ") for n in spec.notes
    )
    parts = (
        f"{describe_monitor(spec)}.",
        "\n".join(notes),
        describe_sizes(signatures, width),
        describe_limits(signatures, width),
    )
    return "\n\n".join(filter(None, parts))
