import json
from pathlib import Path

import numpy as np
import pytest

import fdi_engine
from service.decode.message import Message
from service.streams.pipeline import Pipeline
from tests.engine import rig
from tests.service.cli.rig_files import FAULTY, HEALTHY, write_csv


@pytest.fixture
def replay(fdi):
    fdi_engine.save(rig.spec(), "rig.yaml")

    def run(columns, flags="", **options):
        write_csv("run.csv", columns, **options)
        return json.loads(fdi(f"replay rig.yaml run.csv --json {flags}").out)

    return run


def test_the_alarms_are_those_of_a_stream_of_single_messages(replay, monkeypatch):
    monkeypatch.setattr("service.recordings.delimited.BLOCK_CHARACTERS", 5000)
    columns = {"t": np.arange(900) / 10 + 100 * (np.arange(900) > 800), **FAULTY}
    columns["w"] = np.where((columns["t"] > 10) & (columns["t"] < 13), np.nan, columns["w"])
    live, alarms = Pipeline(), {}
    live.set_monitor("rig", fdi_engine.Fleet(rig.spec()))
    for row in np.column_stack(list(columns.values())).tolist():
        sample = {k: None if np.isnan(v) else v for k, v in zip(columns, row, strict=True)}
        outcome = live.feed([Message("rig", "a", json.dumps(sample).encode(), 0.0)])
        alarms |= {change.alarm["id"]: change.alarm for change in outcome.changes}
    assert {alarm["cause"] for alarm in alarms.values()} == {"fault", "signals", "silence"}
    assert replay(columns, "--stream a")["alarms"] == list(alarms.values())


def test_a_fault_is_told_in_words(fdi, replay):
    replay(FAULTY)
    out = fdi("replay rig.yaml run.csv").out
    assert "Fault alarm at 40 s" in out
    assert "Suspects: sensor:x\n" in out
    assert "1 fault alarm in 900 rows, from 0 s to 89.9 s." in out


def test_a_fault_is_not_hidden_behind_many_data_alarms(fdi, replay):
    columns = rig.record(6500, seed=1, fault="sensor:x", size=0.5, start=6400)
    columns["w"][np.arange(6500) % 100 // 20 == 2] = np.nan
    replay(columns)
    out = fdi("replay rig.yaml run.csv").out
    assert all(part in out for part in ("Suspects: sensor:x", "... and 16 more"))


def test_a_healthy_file_has_no_alarm(replay):
    summary = replay(HEALTHY)
    assert (summary["alarms"], summary["samples"], summary["notes"]) == ([], 900, [])


def test_rows_without_times_are_one_period_apart(replay):
    summary = replay(FAULTY, t=None)
    assert summary["alarms"] == replay(FAULTY)["alarms"]
    assert "no time column" in summary["notes"][0]


def test_labels_score_the_engine_s_own_verdicts(replay):
    label = (np.arange(900) >= 380) & (np.arange(900) < 500)
    alarm = fdi_engine.Monitor(rig.spec()).run(FAULTY).alarm
    score = replay(FAULTY | {"broken": label}, "--labels broken")["score"]
    assert score["detection_rate"] == alarm[label].mean()
    assert score["false_alarm_rate"] == alarm[~label].mean()
    assert score["f1"] == 2 * (alarm & label).sum() / (alarm.sum() + label.sum())
    assert score["faults"] == [{"start": 38, "end": 49.9, "delay": 2}]


@pytest.mark.parametrize(("fault", "size"), [("sensor:v", -0.5), ("actuator:u", 1.0)])
@pytest.mark.parametrize("start", [0, 1.7e9])
def test_an_injected_fault_is_found_with_its_size_and_sign(replay, fault, size, start):
    summary = replay(HEALTHY, f"--inject {fault}@50,size={size}", t=start + np.arange(900) / 10)
    (alarm,) = summary["alarms"]
    assert alarm["suspects"] == [fault]
    assert alarm["evidence"]["estimates"][0]["size"] == pytest.approx(size, rel=0.2)
    assert summary["score"]["faults"][0]["start"] == start + 50


def test_another_unit_and_another_rate_are_pointed_out(replay):
    in_mm = {"x [mm]" if name == "x" else name: column for name, column in HEALTHY.items()}
    notes = "\n".join(replay(in_mm, t=np.arange(900) / 20)["notes"])
    assert "x is in mm here and in m in the monitor" in notes
    assert "the rows are 50 ms apart, but the monitor's period is 100 ms" in notes


@pytest.mark.parametrize(
    ("columns", "flags", "message"),
    [
        (HEALTHY | {"t": np.arange(900) * 100}, "", "check --time-unit"),
        ({"u": HEALTHY["u"]}, "", "run.csv has no column 'x'"),
        (HEALTHY, "--inject sensor:xx@5", "did you mean 'sensor:x'"),
        (HEALTHY, "--inject sensor:x@500", "meets no sample"),
        (HEALTHY, "--inject sensor:x@0", "no default size"),
        (HEALTHY, "--inject component:spring@5", "fdi simulate"),
        (HEALTHY, "--labels broken", "no column 'broken'"),
        (HEALTHY, "--period 1", "add --time none"),
        (HEALTHY, "--report run.csv", "also read by this command"),
    ],
)
def test_a_mistake_is_named(fdi, replay, columns, flags, message):
    write_csv("run.csv", columns)
    Path("old.html").write_text("old")
    assert message in fdi(f"replay rig.yaml run.csv --report old.html {flags}", refused=True).err
    assert Path("old.html").read_text() == "old"
