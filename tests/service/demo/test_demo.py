import os
import re
import signal
import socket
import subprocess
import sys

import httpx
import pytest

import fdi_engine
import plant_simulators
from service.demo.plants import Exhibit
from service.demo.show import EXHIBITS, demonstration
from tests.service.brokers import eventually, listening


def test_the_first_start_gives_a_diagnosis_without_waiting_for_the_compiler(tmp_path):
    cache, scratch = tmp_path / "cache", tmp_path / "scratch"
    scratch.mkdir()
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache), "TMPDIR": str(scratch)}
    with socket.create_server(("127.0.0.1", 0)) as other:
        taken = str(other.getsockname()[1])
        command = [sys.executable, "-m", "service", "demo", "--port", taken, "--mqtt-port", taken]
        output = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        with subprocess.Popen([*command, "--duration", "120"], env=environment, **output) as demo:
            said = ""
            while "diagnosed" not in said and (line := demo.stdout.readline()):
                said += line
            demo.send_signal(signal.SIGINT)
            assert (demo.communicate()[1], demo.returncode) == ("", 0)
    assert re.search(r"injected .* 2 cm\ndiagnosed .*h1 reads about 2.\d cm high", said)
    assert "motor" not in said
    ports = set(re.findall(r"://127.0.0.1:(\d+)", said))
    assert len(ports - {taken}) == 2
    assert not any(listening(int(port)) for port in ports)
    assert not list(scratch.iterdir())


def test_a_visitor_injects_and_clears_a_fault():
    exhibits = [Exhibit("vehicle", name, speed=5, head_start=2) for name in ("a", "b")]
    with (
        demonstration(exhibits, port=0, mqtt_port=0) as demo,
        httpx.Client(base_url=f"{demo.server.url}/api/v1", trust_env=False, timeout=120) as http,
    ):
        plant = eventually(lambda: http.get("/demo/plants").json()["items"][1:], 240)[0]
        fault, faults = plant["faults"][0]["name"], "/demo/plants/vehicle/b/faults"
        eventually(lambda: http.get("/streams/vehicle/b").json().get("status") == "healthy")
        assert http.post(faults, json={"name": fault}).json()["injected"][0]["name"] == fault
        eventually(lambda: http.get("/streams/vehicle/b").json()["suspects"] == [fault])
        assert http.delete(faults).json()["injected"] == []
        eventually(lambda: http.get("/streams/vehicle/b").json()["status"] == "healthy")
        assert http.get("/alarms", params={"stream": "a"}).json()["items"] == []

        assert http.post(faults, json={"name": fault + "x"}).status_code == 422
        assert http.post(faults, json={"name": fault, "kind": "odd"}).status_code == 422
        assert http.delete("/demo/plants/vehicle/c/faults").status_code == 404
        answers = [http.post(faults, json={"name": fault}).status_code for _ in range(11)]
        assert answers == [200] * 10 + [409]


def test_the_plain_service_has_no_such_routes(serve):
    assert serve().http.get("/api/v1/demo/plants").status_code == 404


@pytest.mark.parametrize("exhibit", EXHIBITS, ids=lambda exhibit: exhibit.stream)
def test_a_plant_that_is_left_alone_stays_quiet_for_ten_minutes(exhibit):
    duration = exhibit.head_start + 600 * exhibit.speed
    recording = plant_simulators.simulate(exhibit.plant, duration=duration, seed=exhibit.seed)
    spec = fdi_engine.load(plant_simulators.monitor_file(exhibit.plant))
    assert not fdi_engine.Monitor(spec).run(recording).alarm.any()
