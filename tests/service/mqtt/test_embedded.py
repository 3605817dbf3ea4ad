import socket
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

from service.errors import UserError
from service.mqtt.embedded import EmbeddedBroker
from tests.service.brokers import Listener, eventually, free_port, listening, send

OWNER = """
import pathlib, sys
from service.mqtt.embedded import EmbeddedBroker
EmbeddedBroker(pathlib.Path(sys.argv[1]), "127.0.0.1", int(sys.argv[2])).start()
print(flush=True)
sys.stdin.read()
"""

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")


def server_process(embedded):
    tether = embedded.server._process.pid
    return int(Path(f"/proc/{tether}/task/{tether}/children").read_text())


def test_it_does_not_outlive_a_killed_owner(tmp_path):
    port = free_port()
    command = [sys.executable, "-c", OWNER, tmp_path, str(port)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as owner:
        owner.stdout.readline()
        assert listening(port)
        owner.kill()
    eventually(lambda: not listening(port))


@on_linux
def test_every_listener_is_on_loopback(embedded):
    pid = server_process(embedded)
    own = {path.readlink().name for path in Path(f"/proc/{pid}/fd").iterdir()}
    tables = [path.read_text() for path in Path("/proc/net").glob("tcp*")]
    rows = [line.split() for table in tables for line in table.splitlines()[1:]]
    addresses = [row[1] for row in rows if row[3] == "0A" and f"socket:[{row[9]}]" in own]
    assert {address.partition(":")[0] for address in addresses} == {"0100007F"}


@on_linux
def test_it_is_started_again_after_a_crash(embedded, caplog):
    subprocess.run(["kill", "-9", str(server_process(embedded))], check=True)
    eventually(lambda: "starting it again" in caplog.text and listening(embedded.port))


def test_a_taken_port_is_named_with_the_remedy(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as other:
        port = other.getsockname()[1]
        with pytest.raises(UserError, match=f"MQTT port {port} is taken.*--mqtt-port"):
            EmbeddedBroker(tmp_path, "127.0.0.1", port).start()


@pytest.mark.parametrize("password", ['a "b" \\ é <&>', "$HOME"])
def test_credentials_are_asked_for(tmp_path, password):
    server = EmbeddedBroker(tmp_path / "with blank", "127.0.0.1", free_port(), "plant", password)
    server.start()
    try:
        send(server.broker, "a", 1)
        with pytest.raises(UserError, match="refused the connection"):
            send(replace(server.broker, password="wrong"), "a", 1)
    finally:
        server.stop()
    assert (tmp_path / "with blank/nats.conf").stat().st_mode & 0o077 == 0


def test_dots_and_other_scripts_in_a_topic_come_through(embedded):
    topic = "fdi/pump.v2/насос-*>/samples"
    with Listener(embedded.address, "fdi/+/+/samples") as listener:
        send(embedded.address, topic, 1)
        assert eventually(lambda: listener.messages)[0].topic == topic


@on_linux
def test_it_takes_messages_again_after_a_write_has_failed(embedded):
    import resource

    with Listener(embedded.address, "a", session="listener") as listener:
        resource.prlimit(server_process(embedded), resource.RLIMIT_FSIZE, (50_000, 50_000))
        send(embedded.address, "a", *("x" * 20_000 + str(number) for number in range(5)))
        eventually(lambda: {text[-1] for text in listener.json()} == set("01234"))
