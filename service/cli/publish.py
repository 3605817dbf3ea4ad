"""`fdi publish`: a recording as a live stream."""

from pathlib import Path
from typing import Annotated

import typer

from service.cli.reading import reads_recordings
from service.recordings.options import ReadOptions


@reads_recordings
def publish(
    file: Annotated[Path, typer.Argument(help="The recording.", show_default=False)],
    reading: ReadOptions,
    to: Annotated[str, typer.Option(metavar="MONITOR/STREAM", help="The stream to feed.")],
    broker: Annotated[
        str | None, typer.Option(metavar="URL", help="Default: mqtt://127.0.0.1:1883.")
    ] = None,
    speed: Annotated[
        str, typer.Option(metavar="X|max", help="How much faster than the recording's clock.")
    ] = "1",
    batch: Annotated[
        int | None,
        typer.Option(min=1, metavar="ROWS", help="Rows in a message. Default: all that are due."),
    ] = None,
    period: Annotated[
        float | None,
        typer.Option(min=1e-9, metavar="SECONDS", help="Between the rows of a file with no time."),
    ] = None,
    config: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Take the broker from the service's config.")
    ] = None,
) -> None:
    """Send a recording to a running service over MQTT, as a gateway would."""
    from service.config import load_settings
    from service.mqtt.publisher import parse_speed, publish_chunks
    from service.recordings.recording import Recording

    pace = parse_speed(speed)
    target = load_settings(config, {"broker": broker}).find_broker()
    recording = Recording(file, reading)
    chunks = recording.chunks(period=period)
    sent = publish_chunks(target, to, recording.names, chunks, pace, batch)
    for note in recording.notes:
        typer.echo(f"note: {note}", err=True)
    typer.echo(f"Sent {sent:,} samples of {len(recording.names)} signals to {to} at {target}.")
