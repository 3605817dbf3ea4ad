import json
from pathlib import Path

import numpy as np
import pytest

import fdi_engine
from tests.engine import rig
from tests.service.cli.rig_files import HEALTHY, write_csv


def learned(*recordings, **options):
    return fdi_engine.fit(recordings, inputs=["u"], outputs=["x", "v", "w"], period=0.1, **options)


def test_the_file_holds_what_the_engine_learns_from_those_rows(fdi):
    write_csv("a.csv", HEALTHY | {"shift": np.arange(900) // 300})
    out = fdi(
        "fit a.csv --inputs U --ignore shift --rows 0:600 --false-alarm-rate 0.01 -o m/a.yaml"
    ).out
    expected = learned({k: v[:600] for k, v in HEALTHY.items()}, false_alarm_rate=0.01)
    assert Path("m/a.yaml").read_text() == fdi_engine.dumps(expected)
    assert "1 input and 3 outputs every 100 ms" in out


def test_gaps_faulty_rows_and_several_files_keep_their_place_in_time(fdi):
    row = np.arange(900)
    lost, faulty = row % 200 == 50, (row > 500) & (row < 520)
    columns = {"t": row / 10, **HEALTHY, "broken": faulty}
    write_csv("a.csv", {name: column[~lost] for name, column in columns.items()})
    other = rig.record(300, seed=2)
    write_csv(
        "b.csv", {"broken": np.zeros(300), "extra": np.zeros(300), **dict(reversed(other.items()))}
    )
    fdi("fit a.csv b.csv --inputs u --labels broken --ignore extra -o a.yaml")
    gapped = {name: np.where(lost | faulty, np.nan, column) for name, column in HEALTHY.items()}
    assert Path("a.yaml").read_text() == fdi_engine.dumps(learned(gapped, other))


def test_a_long_export_with_a_slow_tag_gives_a_monitor_that_replays_it(fdi):
    records = [
        f"{row / 10 + 0.003 * position:.3f},{name},{value},m\n"
        for position, (name, column) in enumerate(HEALTHY.items())
        for row, value in enumerate(column.tolist())
        if name != "w" or row % 5 == 0
    ]
    Path("a.csv").write_text("time,tag,value,unit\n" + "".join(records))
    fdi("fit a.csv --inputs u -o a.yaml")
    spec = fdi_engine.load("a.yaml")
    assert (spec.period, spec.signals["w"].max_age, spec.signals["w"].unit) == (0.1, 1, "m")
    summary = json.loads(fdi("replay a.yaml a.csv --json").out)
    assert (summary["alarms"], summary["periods"], summary["notes"][1:]) == ([], 900, [])


def test_a_hand_written_monitor_is_completed(fdi):
    fdi_engine.save(rig.spec(), "rig.yaml")
    write_csv("a.csv", HEALTHY)
    fdi("fit a.csv --monitor rig.yaml -o done.yaml")
    assert Path("done.yaml").read_text() == fdi_engine.dumps(
        fdi_engine.calibrate(rig.spec(), HEALTHY)
    )


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--inputs uu", "--inputs: a.csv has no column 'uu'; did you mean 'u'?"),
        ("--inputs u --outputs u,x", "u is named by both --inputs and --outputs"),
        ("--ignore u,x,v,w", "no column of numbers left"),
        ("--rows 0:20", "a.csv: "),
        ("--rows 9", "FROM:TO"),
        ("--period 0.001", "the rows are 0.1 s apart"),
        ("--period nan", "positive number"),
        ("--time none", "--period"),
        ("--false-alarm-rate 1", "between 0 and 1"),
        ("--monitor old.yaml", "also read by this command"),
        ("missing.csv", "missing.csv does not exist"),
    ],
)
def test_a_mistake_is_named_and_leaves_the_old_monitor(fdi, flags, message):
    write_csv("a.csv", HEALTHY)
    Path("old.yaml").write_text("old")
    assert message in fdi(f"fit a.csv -o old.yaml {flags}", refused=True).err
    assert Path("old.yaml").read_text() == "old"
