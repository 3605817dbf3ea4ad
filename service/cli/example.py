"""`fdi example`: the monitor file of a simulated plant."""

from typing import Annotated

import typer


def example(
    plant: Annotated[
        str | None, typer.Argument(help="Leave it out to list the plants.", show_default=False)
    ] = None,
) -> None:
    """Print a simulated plant's monitor file, to run as it is or to adapt to your own plant."""
    from plant_simulators import load_plant, monitor_file, plant_names

    if plant is not None:
        typer.echo(monitor_file(plant).read_bytes(), nl=False)
        return
    width = max(map(len, plant_names()))
    for name in plant_names():
        typer.echo(f"{name:{width}}  {load_plant(name).description}")
