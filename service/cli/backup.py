"""`fdi backup`: a copy of the store, taken while the service runs."""

from pathlib import Path
from typing import Annotated

import typer


def backup(
    file: Annotated[Path, typer.Argument(help="The copy to write.", show_default=False)],
    data: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The data directory. Default: fdi-data.")
    ] = None,
    config: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The service's config file.")
    ] = None,
) -> None:
    """Copy the journal, the streams' state and the alarms to one file, without stopping.

    To restore, put the file into an empty data directory as `fdi.sqlite`.
    """
    from service.config import load_settings
    from service.store.database import back_up

    size = back_up(load_settings(config, {"data": data}).data, file)
    typer.echo(f"Wrote {file} ({size / 1e6:.1f} MB).")
