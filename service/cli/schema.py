"""`fdi schema`: what an editor needs to complete and check a monitor file."""

import json

import typer


def schema() -> None:
    """Print the JSON Schema of monitor files, for completion and checks in an editor."""
    import fdi_engine

    typer.echo(json.dumps(fdi_engine.json_schema(), indent=2))
