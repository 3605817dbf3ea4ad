import pytest

from fdi_engine import FdiError
from service.errors import NotFoundError, UserError
from tests.service.runtime.scenario import MONITORS, ROWS, alarms, messages, post, undisturbed

TEXT = MONITORS["rig"]
OTHER = TEXT.replace("kind: glr", "kind: chi-square")
BROKEN = TEXT.replace("period", "peroid")


@pytest.fixture
def live(serve, mosquitto):
    live = serve(MONITORS, broker=mosquitto.url)
    post(live, "rig/a", messages(stop=250))
    return live


def states(live):
    return [alarm["state"] for alarm in alarms(live).values()]


def test_a_new_monitor_takes_over_a_stream_that_was_only_recorded(live):
    post(live, "new/a", messages(stop=400))
    assert live.service.put_monitor("new", TEXT.encode(), "ann") is True
    post(live, "new/a", messages(start=400))
    live.restart()
    stream = live.get("streams/new/a")
    assert (stream["samples"], stream["suspects"]) == (ROWS, ["sensor:w"])


def test_a_replaced_monitor_closes_its_alarms_and_leaves_its_old_file(live):
    assert live.service.put_monitor("rig", OTHER, "ann") is False
    (alarm,) = alarms(live)
    last = live.service.audit(alarm)[-1]
    assert (last["state"], last["who"]) == ("closed", "ann")
    files = {path.name: path.read_text() for path in live.settings.monitors.iterdir()}
    assert files == {"rig.yaml": OTHER, "rig.yaml.old": TEXT}


def test_a_change_of_words_disturbs_no_stream(live):
    live.service.put_monitor("rig", TEXT + "description: A rig\n", "ann")
    post(live, "rig/a", messages(start=250))
    assert alarms(live) == undisturbed({"rig/a": messages()})


def test_an_invalid_monitor_changes_nothing(live):
    with pytest.raises(FdiError, match="did you mean 'period'"):
        live.service.put_monitor("rig", BROKEN, "ann")
    assert (live.settings.monitors / "rig.yaml").read_text() == TEXT
    assert states(live) == ["unacknowledged"]


def test_a_name_that_is_no_plain_file_name_is_refused(live):
    for name in ("../up", "..", ".hidden", "a\\b", "c:d", "é" * 150):
        with pytest.raises(UserError, match="cannot name"):
            live.service.put_monitor(name, TEXT, "ann")
    assert [path.name for path in live.directory.glob("**/*.yaml")] == ["rig.yaml"]


def test_a_removed_monitor_closes_its_alarms_and_its_streams_are_still_counted(live):
    live.service.remove_monitor("rig", "ann")
    post(live, "rig/a", messages(start=250))
    live.restart()
    stream = live.get("streams/rig/a")
    assert (stream["status"], stream["samples"], states(live)) == ("unmonitored", ROWS, ["closed"])
    with pytest.raises(NotFoundError):
        live.service.remove_monitor("rig", "ann")


def test_a_reload_follows_the_files_and_a_broken_one_keeps_its_monitor(live):
    folder = live.settings.monitors
    for name, text in {"rig.yaml": BROKEN, "two.yml": TEXT, "3.yaml": TEXT, "a.txt": ""}.items():
        (folder / name).write_text(text)
    report = live.service.reload_monitors("ann")
    assert (report["added"], list(report["errors"])) == (["3", "two"], ["rig"])
    live.restart()
    assert "rig.yaml, line" in live.get("health")["problems"][0]
    assert states(live) == ["unacknowledged"]

    (folder / "rig.yaml").write_text(OTHER)
    (folder / "two.yml").unlink()
    changes = {"added": [], "replaced": ["rig"], "removed": ["two"], "errors": {}}
    assert live.service.reload_monitors("ann") == changes
    assert not live.get("health")["problems"]


def test_a_missing_directory_removes_no_monitor(live):
    live.settings.monitors.rename(live.directory / "moved")
    with pytest.raises(UserError, match="not a directory"):
        live.service.reload_monitors("ann")
    assert states(live) == ["unacknowledged"]


def test_a_broken_file_stops_a_first_start(serve):
    with pytest.raises(UserError, match=r"rig.yaml, line \d+: peroid"):
        serve({"rig": BROKEN})
