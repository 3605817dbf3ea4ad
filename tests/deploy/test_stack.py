"""All of `docker compose up` but Grafana, from an injected fault to a received webhook."""

import json
import subprocess

import pytest

from plant_simulators import simulate
from service.errors import UserError
from service.mqtt.broker import Broker
from tests.deploy import dashboards, project
from tests.deploy.stack import PATIENCE, Stack
from tests.service.brokers import Mosquitto, eventually, send
from tests.service.running import messages

SERVERS = ("mosquitto", "fdi", "prometheus", "alertmanager")
PROGRAMS = ("mosquitto", "mosquitto_sub", "prometheus", "prometheus-alertmanager", "wget")


@pytest.fixture(scope="module")
def stack(program, compose, new_directory, webhook):
    for name in PROGRAMS:
        program(name)
    edits = {
        "# webhook_configs:": "webhook_configs:",
        "#   - url: http://host.docker.internal:5001": (
            f"  - url: http://127.0.0.1:{webhook.server_port}"
        ),
        # The same events, sooner.
        "scrape_interval: 10s": "scrape_interval: 2s",
        "evaluation_interval: 10s": "evaluation_interval: 1s",
        "group_wait: 10s": "group_wait: 1s",
        "group_interval: 30s": "group_interval: 1s",
    }
    with Stack(compose, new_directory(), edits, TANKS_FAULT="sensor:h1@30") as stack:
        stack.services["tanks"]["command"] += ["--speed", "20"]
        # The dashboards need a fault and parameter estimates. benchmarks/image.py runs `car`.
        stack.up("prometheus", "alertmanager", "tanks", "winder")
        for name in SERVERS:
            stack.wait_until_healthy(name)
        yield stack


def broker(stack, password=None):
    password = password or stack.secret("mqtt-password")
    return Broker("127.0.0.1", stack.ports["mosquitto"][1], username="fdi", password=password)


def notified(webhook, stream, status="firing"):
    def alerts():
        about = (alert for alert in webhook.alerts if alert["labels"].get("stream") == stream)
        return [alert for alert in about if alert["status"] == status]

    return eventually(alerts, PATIENCE)


def test_one_variable_points_the_service_at_another_broker(program, compose, new_directory):
    with (
        Mosquitto(program("mosquitto"), new_directory()) as own,
        Stack(compose, new_directory(), FDI_BROKER=own.url) as stack,
    ):
        stack.up("fdi")
        stack.wait_until_healthy("fdi")
        send(own.address, "fdi/pump/rig1/samples", {"t": 1, "y": 2})
        eventually(lambda: stack.samples_taken("pump/rig1") == 1)


def test_the_simulators_fault_reaches_the_webhook(stack, webhook):
    alert = notified(webhook, "tanks-1")[0]
    assert (alert["labels"]["alertname"], alert["labels"]["severity"]) == ("FdiFault", "high")
    assert alert["annotations"]["summary"] == "Fault on three-tank/tanks-1"
    assert "sensor:h1" in alert["annotations"]["description"]


def test_an_alarm_within_one_message_calls_until_it_is_acknowledged(stack, webhook):
    run = simulate("three-tank", faults=["sensor:h2@100,end=120"], duration=900, seed=1)
    send(broker(stack), "fdi/three-tank/twitch/samples", *messages(run, 1, batch=900))
    assert notified(webhook, "twitch")[0]["labels"]["alertname"] == "FdiFault"
    query = {"stream": "twitch", "kind": "fault"}
    (alarm,) = stack.call("GET", "api/v1/alarms", params=query).json()["items"]
    assert alarm["state"] == "returned"
    path = f"api/v1/alarms/{alarm['id']}/acknowledge"
    stack.call("POST", path, "write-token", json={"who": "ann"}).raise_for_status()
    notified(webhook, "twitch", "resolved")


@pytest.mark.parametrize("name", ["fleet", "stream", "service"])
def test_every_query_of_a_dashboard_returns_data(stack, name):
    def ask(path, **query):
        answer = stack.http.get(f"{stack.url('prometheus')}/api/v1/{path}", params=query).json()
        assert answer["status"] == "success", (query, answer)
        return answer["data"]

    file = project.ROOT / "deploy/grafana/dashboards" / f"{name}.json"
    lacking = []

    def all_answered():
        lacking[:] = dashboards.unanswered(json.loads(file.read_bytes()), ask)
        return not lacking

    try:
        eventually(all_answered)
    finally:
        assert lacking == []


def test_the_configs_and_the_live_metrics_pass_their_tools(stack, program):
    deploy, metrics = stack.directory / "deploy", stack.call("GET", "metrics")
    # Prometheus 3 refuses a scrape with no such type.
    assert metrics.headers["content-type"].startswith("text/plain")
    for tool, *arguments in (
        ("promtool", "check", "metrics"),
        ("promtool", "check", "config", deploy / "prometheus/prometheus.yml"),
        ("amtool", "check-config", project.ROOT / "deploy/alertmanager/alertmanager.yml"),
    ):
        command = [program(tool), *arguments]
        verdict = subprocess.run(command, input=metrics.text, capture_output=True, text=True)
        assert verdict.returncode == 0, verdict.stdout + verdict.stderr


def test_the_service_and_the_broker_ask_for_their_secrets(stack):
    assert stack.call("GET", "metrics", token=None).status_code == 401
    assert stack.call("POST", "api/v1/reload").status_code == 403
    anonymous = Broker("127.0.0.1", stack.ports["mosquitto"][1])
    for client in (anonymous, broker(stack, "mistyped")):
        with pytest.raises(UserError, match="refused the connection"):
            send(client, "fdi/three-tank/x/samples")


def test_a_backlog_outlasts_a_restart_of_the_service_and_the_broker(stack):
    stack.stop("tanks")
    stack.stop("winder")
    assert stack.stop("fdi") == 0
    assert not stack.healthy("fdi")
    # More than Mosquitto's default queue holds.
    backlog = messages(simulate("three-tank", duration=1500, seed=2), 1)
    send(broker(stack), "fdi/three-tank/backlog/samples", *backlog)
    stack.stop("mosquitto")
    assert not stack.healthy("mosquitto")
    stack.up("fdi")
    stack.wait_until_healthy("fdi")
    eventually(lambda: stack.samples_taken("three-tank/backlog") == len(backlog))
