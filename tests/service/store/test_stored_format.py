"""Every later version must open the data directories in `formats/`, and go on from them.

When a stored format changes, keep the old files and add one: run this file as a module.
"""

import gzip
import json
import tempfile
from pathlib import Path

import pytest

from service.store.database import FILE, back_up
from service.store.schema import MIGRATIONS
from tests.service.running import InProcess
from tests.service.runtime.scenario import MONITORS, alarms, messages, post

FORMATS = Path(__file__).parent / "formats"


@pytest.mark.parametrize("stored", sorted(FORMATS.glob("*.sqlite.gz")), ids=lambda path: path.name)
def test_a_data_directory_of_an_earlier_version_goes_on(stored, serve, tmp_path):
    then = json.loads(stored.with_suffix("").with_suffix(".json").read_text())
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / FILE).write_bytes(gzip.decompress(stored.read_bytes()))
    live = serve({"rig": then["monitor"]}, journal_days=1e6, alarm_days=1e6)
    assert live.get("health")["problems"] == []
    assert {s["stream"]: s["samples"] for s in live.get("streams")["items"]} == then["samples"]
    assert alarms(live).keys() == then["states"].keys()
    for alarm_id, state in then["states"].items():
        assert live.service.alarm(alarm_id)["state"] == state
        assert live.service.audit(alarm_id)[0]["event"] == "raised"
        assert live.service.alarm_samples(alarm_id)["t"][0] == 0
    assert len(live.service.history("rig", "a", rows=100)["t"]) == 100
    assert len(live.service.rejected()) == 1

    post(live, "rig/a", [then["next"]])
    after = alarms(live, stream="a")
    assert [(a["state"], a["acknowledged_by"]) for a in after.values()] == [("closed", "ann")]


def test_the_present_schema_has_its_file():
    assert (FORMATS / f"{len(MIGRATIONS)}.sqlite.gz").exists()


def write_format(folder):
    """Leave a store as a crash would: a checkpoint, entries after it, an operator's action."""
    with InProcess(folder, MONITORS) as live:
        post(live, "rig/a", messages(stop=230))
        post(live, "new/b", messages(stop=3))
        live.restart()
        live.service.housekeeping.tidy(live.service.audit(*alarms(live))[0]["at"] + 3600)
        post(live, "rig/a", messages(start=230, stop=250))
        live.service.act(*alarms(live), "acknowledge", "ann")
        live.http.post("/api/v1/streams/rig/a/samples", content=b"junk")
        back_up(live.settings.data, folder / "copy")
        then = {
            "monitor": MONITORS["rig"],
            "samples": {s["stream"]: s["samples"] for s in live.get("streams")["items"]},
            "states": {alarm_id: alarm["state"] for alarm_id, alarm in alarms(live).items()},
            "next": {
                name: [round(value, 4) for value in column]
                for name, column in messages(start=250, stop=350, batch=100)[0].items()
            },
        }
    name = FORMATS / str(len(MIGRATIONS))
    name.with_suffix(".sqlite.gz").write_bytes(gzip.compress((folder / "copy").read_bytes()))
    name.with_suffix(".json").write_text(json.dumps(then) + "\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        write_format(Path(scratch))
