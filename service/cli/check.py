"""`fdi check`: what a monitor can do, before any data flows."""

import json
import shutil
from pathlib import Path
from typing import Annotated

import typer


def check(
    monitor: Annotated[Path, typer.Argument(help="The monitor file.", show_default=False)],
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    full: Annotated[
        bool, typer.Option("--full", help="Show each statistic, however many there are.")
    ] = False,
) -> None:
    """Validate a monitor file, and show which faults it can detect and tell apart."""
    import fdi_engine
    from service.report.signature_text import describe_monitor, describe_signatures

    spec = fdi_engine.load(monitor)
    # A fleet, and not the design alone, so that what passes here also runs.
    signatures = fdi_engine.Fleet(spec).signatures()
    if as_json:
        typer.echo(json.dumps(signatures.as_dict()))
        return
    typer.echo(f"{monitor} is valid.\n{describe_monitor(spec)}.\n")
    width = shutil.get_terminal_size((100, 0)).columns
    typer.echo(describe_signatures(signatures, width, full=full))
