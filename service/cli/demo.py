"""`fdi demo`: everything at once, on simulated plants."""

import math
import time
from typing import Annotated

import typer

from service.errors import UserError

_COLOURS = {"injected": "yellow", "diagnosed": "red", "cleared": "green"}


def demo(
    duration: Annotated[
        float | None, typer.Option(metavar="S", help="End this long after the plants start.")
    ] = None,
    port: Annotated[
        int, typer.Option(min=0, max=65535, metavar="N", help="For HTTP, unless it is taken.")
    ] = 8000,
    mqtt_port: Annotated[
        int, typer.Option(min=0, max=65535, metavar="N", help="For MQTT, unless it is taken.")
    ] = 1883,
) -> None:
    """Start a broker, the service and simulated plants, break a sensor, and show the diagnosis."""
    if duration is not None and not duration > 0:
        raise UserError(f"--duration: give a positive number of seconds, not {duration:g}")
    typer.echo("Starting a broker, the service and simulated plants...")

    from service.demo.commentary import Commentary, directions
    from service.demo.show import demonstration
    from service.runtime.server import Process

    process = Process("warning", reloads=False)
    with demonstration(port=port, mqtt_port=mqtt_port) as running:
        end = time.monotonic() + (duration or math.inf)
        typer.echo(f"\n{directions(running)}\n")
        typer.echo("More plants join within a minute. Inject faults on the page; Ctrl-C stops.\n")
        commentary = Commentary(running)
        while process.lasts(running.server.service) and time.monotonic() < end:
            for kind, text in commentary.news():
                typer.echo(f"{typer.style(f'{kind:<10}', fg=_COLOURS.get(kind), bold=True)} {text}")
