"""The entry point: gathers the commands, and turns a user's mistake into one message.

Every command module is imported for `fdi --help`, so each imports the numerics, the readers and
the web stack only inside its function.
"""

import atexit
import gc
import io
import sys
from typing import Annotated, NoReturn

import typer

from fdi_engine.errors import FdiError
from plant_simulators import SimulationError
from service.cli import (
    backup,
    check,
    cluster,
    demo,
    example,
    fit,
    publish,
    replay,
    schema,
    serve,
    simulate,
)
from service.errors import UserError

MISTAKE_STATUS = 2

app = typer.Typer(
    name="fdi",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command()(demo.demo)
app.command()(fit.fit)
app.command()(check.check)
app.command()(replay.replay)
app.command()(serve.serve)
app.command()(publish.publish)
app.command()(simulate.simulate)
app.command()(example.example)
app.command()(schema.schema)
app.command()(backup.backup)
app.add_typer(cluster.app, name="cluster")


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        typer.echo(f"fdi {version('fdi')}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Find out which sensor, actuator or component of a plant is failing.

    Start with `fdi demo`. For your own plant, `fit` a healthy recording, `replay` another one,
    then `serve` the monitor.
    """


def main(arguments: list[str] | None = None) -> None:
    """Run the command line. A mistake ends with one message and exit status 2."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A signal's name may not fit the terminal's encoding.
        sys.stdout.reconfigure(errors="backslashreplace")
    atexit.register(gc.freeze)  # sweeping up numba's objects at exit would take half a second
    try:
        app(arguments, prog_name="fdi")
    except (UserError, FdiError, SimulationError) as mistake:
        _refuse(str(mistake))
    except OSError as failure:
        cause = failure.strerror or str(failure)
        _refuse(f"{failure.filename}: {cause}" if failure.filename else cause)


def _refuse(message: str) -> NoReturn:
    typer.echo(f"{typer.style('error:', fg='red', bold=True)} {message}", err=True)
    sys.exit(MISTAKE_STATUS)
