import json
import signal
import socket

import pytest

from service.mqtt import publisher
from tests.service.brokers import eventually, free_port, listening
from tests.service.running import AsProcess
from tests.service.runtime.scenario import MONITORS, ROWS, alarms, messages

SECRET = "s3cret-word"


@pytest.fixture(autouse=True)
def leave_this_process_alone(monkeypatch):
    monkeypatch.setattr("service.runtime.server.Process", lambda _: None)


def test_a_published_file_gives_the_alarms_of_its_replay(fdi, tmp_path, monkeypatch):
    monkeypatch.setenv("FDI_MQTT_USERNAME", "plant")
    monkeypatch.setenv("FDI_MQTT_PASSWORD", SECRET)
    monkeypatch.setenv("FDI_LOG_LEVEL", "debug")
    rows = [",".join(map(str, message.values())) for message in messages(batch=1)]
    (tmp_path / "run.csv").write_text("\n".join([",".join(messages()[0]), *rows]))
    with AsProcess(tmp_path, MONITORS) as live:
        for stream, flags in {"whole": "", "singly": "--batch 1"}.items():
            said = fdi(
                f"publish run.csv --to rig/{stream} --broker {live.broker} --speed max {flags}"
            )
            assert f"Sent {ROWS} samples" in said.out
            live.wait_for_samples(f"rig/{stream}", ROWS)
            replayed = fdi(f"replay monitors/rig.yaml run.csv --stream {stream} --json").out
            assert (
                list(alarms(live, stream=stream).values())[::-1] == json.loads(replayed)["alarms"]
            )
            assert len(json.loads(replayed)["alarms"]) == 2

        second = f"serve --data {live.settings.data} --port {free_port()}"
        assert "in use by another fdi process" in fdi(second, refused=True).err

        (tmp_path / "monitors/two.yaml").write_text(MONITORS["rig"])
        live.process.send_signal(signal.SIGHUP)
        eventually(lambda: len(live.get("monitors")["items"]) == 2)

        assert live.stop(signal.SIGINT) == 0
        assert not listening(live.settings.mqtt_port)
    log = live.log.read_text()
    assert "alarm raised: Sensor x" in log
    assert SECRET not in log
    assert "Traceback" not in log
    assert SECRET.encode() not in (live.settings.data / "fdi.sqlite").read_bytes()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--monitors nowhere", "nowhere is not a directory"),
        ("--config nothing.yaml", "nothing.yaml"),
        ("--broker http://a", "mqtt://HOST:PORT"),
        ("--broker localhost --mqtt-port 1", "leave out --broker"),
        ("--host 0.0.0.0", "needs a token"),
        ("--mqtt-host 0.0.0.0", "needs credentials"),
        ("--data /dev/null/data", "/dev/null/data"),
    ],
)
def test_a_mistake_gets_one_message(fdi, flags, cause):
    assert cause in fdi(f"serve --port {free_port()} {flags}", refused=True).err


def test_a_taken_port_is_named_before_anything_is_made(fdi, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as other:
        port = other.getsockname()[1]
        assert f"port {port} is taken" in fdi(f"serve --port {port}", refused=True).err
    assert not list(tmp_path.iterdir())


def test_publishing_with_no_broker_says_what_to_start(fdi, tmp_path, monkeypatch):
    monkeypatch.setattr(publisher, "_START_UP", 0)
    (tmp_path / "run.csv").write_text("t,y\n0,1\n1,2\n")
    line = f"publish run.csv --to a/b --broker 127.0.0.1:{free_port()}"
    assert "fdi serve" in fdi(line, refused=True).err
