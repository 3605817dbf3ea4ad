import json
import subprocess
import sys

import pytest

import fdi_engine
import plant_simulators


def test_help_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "service", "--help"]
    ran = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in ran.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"numba", "scipy", "pyarrow", "plotly", "fastapi"}


def test_example_prints_the_shipped_monitor(fdi):
    printed = fdi("example three-tank").out
    assert printed == plant_simulators.monitor_file("three-tank").read_text()
    assert fdi_engine.loads(printed).outputs == ("h1", "h2", "h3")


def test_example_without_a_plant_lists_them(fdi):
    listed = [line.split()[0] for line in fdi("example").out.splitlines()]
    assert listed == plant_simulators.plant_names()


def test_schema_is_the_engine_s(fdi):
    assert json.loads(fdi("schema").out) == fdi_engine.json_schema()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("example threetank", "did you mean 'three-tank'?"),
        ("check nowhere.yaml", "nowhere.yaml"),
        ("replay run.csv rig.yaml", "fdi replay MONITOR.yaml FILE"),
        ("simulate three-tank", "either -o FILE.csv or --broker URL"),
        ("simulate three-tank -o a.csv --fault sensor:h9@3", "unknown fault 'sensor:h9'"),
        ("simulate three-tank -o a.csv --duration inf", "positive number of seconds"),
        ("simulate three-tank -o a.parquet", "should end in .csv"),
        ("simulate three-tank -o .", "is a folder"),
    ],
)
def test_a_mistake_gets_one_line_and_status_2(fdi, tmp_path, line, message):
    ran = fdi(line, refused=True)
    assert ran.err.startswith("error: ")
    assert message in ran.err
    assert (ran.err.count("\n"), ran.out, list(tmp_path.iterdir())) == (1, "", [])
