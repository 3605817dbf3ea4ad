"""`fdi simulate`: a simulated plant, to a file or live over MQTT."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from service.cli.writing import check_target, replacing
from service.errors import UserError

if TYPE_CHECKING:
    from plant_simulators import Simulation
    from service.recordings.chunk import Chunk

_BLOCK_ROWS = 4096
_LIVE = "Live over MQTT"


def simulate(
    plant: Annotated[str, typer.Argument(help="`fdi example` lists them.", show_default=False)],
    fault: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME@SECONDS",
            help="A fault, such as `sensor:h1@300` or `sensor:h1@300,kind=drift,size=1e-4,end=600`."
            " Repeatable.",
        ),
    ] = None,
    duration: Annotated[
        float | None,
        typer.Option(metavar="S", help="Seconds, or `inf` when live. Default: the plant's own."),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Of the noise and the set-points.")] = 0,
    specimen: Annotated[
        int, typer.Option(metavar="N", help="Another plant of the same make, a few percent off.")
    ] = 0,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE.csv", help="`-` is standard output."),
    ] = None,
    labels: Annotated[
        str | None,
        typer.Option(metavar="COLUMN", help="Add a column that is 1 while a fault acts, else 0."),
    ] = None,
    steady: Annotated[
        bool, typer.Option("--steady", help="Hold commands and set-points still.")
    ] = False,
    list_faults: Annotated[
        bool, typer.Option("--list-faults", help="Show the plant's faults and their sizes.")
    ] = False,
    broker: Annotated[
        str | None,
        typer.Option(metavar="URL", help="Such as mqtt://127.0.0.1:1883.", rich_help_panel=_LIVE),
    ] = None,
    to: Annotated[
        str | None,
        typer.Option(metavar="MONITOR/STREAM", help="Default: PLANT/sim.", rich_help_panel=_LIVE),
    ] = None,
    speed: Annotated[
        str | None,
        typer.Option(
            metavar="X|max",
            help="How much faster than real time. Default: max, or 1 for a run without end.",
            rich_help_panel=_LIVE,
        ),
    ] = None,
) -> None:
    """Run a simulated plant, healthy or with faults, to a CSV file or live over MQTT."""
    from plant_simulators import Simulation, load_plant
    from plant_simulators.simulation import rows_in

    if list_faults:
        _list_faults(plant)
        return
    simulation = Simulation(plant, fault or (), seed=seed, specimen=specimen, excited=not steady)
    if (output is None) == (broker is None):
        raise UserError("say where the samples go: either -o FILE.csv or --broker URL")
    names = list(load_plant(plant).signals)
    if labels and (labels in ("t", *names) or set(labels) & set(',"\r\n')):
        raise UserError(
            f"--labels: give a name that no signal has, without a comma: not {labels!r}"
        )
    names += [labels] if labels else []
    endless = broker is not None and duration == math.inf
    rows = math.inf if endless else rows_in(simulation, duration)
    faults = "; ".join(map(str, simulation.faults)) or "no fault"
    chunks = _chunks(simulation, rows, labelled=bool(labels))
    if output is not None:
        if to or speed:
            raise UserError("--to and --speed go with --broker, not with -o")
        _write_csv(output, names, chunks)
        typer.echo(f"Wrote {rows:,} samples of {plant} to {output}, with {faults}.", err=True)
        return

    from service.config import load_settings
    from service.mqtt.publisher import parse_speed, publish_chunks

    to = to or f"{plant}/sim"
    pace = parse_speed(speed or ("1" if endless else "max"))
    target = load_settings(None, {"broker": broker}).find_broker()
    typer.echo(f"Sending {plant} to {to} at {target}, with {faults}.", err=True)
    typer.echo(f"Sent {publish_chunks(target, to, names, chunks, pace):,} samples.", err=True)


def _list_faults(plant_name: str) -> None:
    from plant_simulators import SENSOR_FAULT_KINDS, fault_mode, load_plant

    plant = load_plant(plant_name)
    names = plant.fault_names
    for name in names:
        mode = fault_mode(plant, name)
        size = f"{mode.size:g} {mode.unit}".strip()
        typer.echo(f"{name:{max(map(len, names))}}  {mode.description} (size: {size})")
    typer.echo(f"\nA sensor's fault may have a kind: {', '.join(SENSOR_FAULT_KINDS)}.")


def _chunks(simulation: "Simulation", rows: float, *, labelled: bool) -> Iterator["Chunk"]:
    import numpy as np

    from service.recordings.chunk import Chunk

    spans = [(fault.start, fault.end or math.inf) for fault in simulation.faults]
    while rows > 0:
        t, *columns = simulation.step(int(min(rows, _BLOCK_ROWS))).values()
        if labelled:
            columns.append(np.zeros(len(t)))
            for start, end in spans:
                columns[-1][(t >= start) & (t < end)] = 1
        values = np.column_stack(columns)
        yield Chunk(t, values, np.zeros(values.shape, dtype=bool))
        rows -= len(t)


def _write_csv(path: Path, names: list[str], chunks: Iterator["Chunk"]) -> None:
    import pyarrow as pa
    import pyarrow.csv

    check_target(path, (".csv", ".txt", ".dat"))
    header = ["t", *names]
    with replacing(path) as file:
        file.write(f"{','.join(header)}\n".encode())
        for chunk in chunks:
            text = pa.BufferOutputStream()
            table = pa.table([chunk.t, *chunk.values.T], names=header)
            pyarrow.csv.write_csv(table, text, pyarrow.csv.WriteOptions(include_header=False))
            file.write(text.getvalue())
