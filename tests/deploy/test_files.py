"""What can be said of the deployment without starting it."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path
from urllib.parse import urlsplit

import pytest
import yaml

from service.config import load_settings
from service.metrics.families import empty_families
from tests.deploy import project

DEPLOY = project.ROOT / "deploy"
ALWAYS = {"secrets", "fdi", "prometheus", "alertmanager", "grafana"}


@pytest.fixture(scope="module")
def services(compose):
    return project.services(compose)


def read(path):
    return yaml.safe_load((DEPLOY / path).read_text(encoding="utf-8"))


def test_one_variable_leaves_out_the_simulators_or_the_broker_too(compose, services):
    assert set(services) == ALWAYS | {"mosquitto", "examples", "tanks", "car", "winder"}
    assert set(project.services(compose, NO_SIMULATORS="1")) == ALWAYS | {"mosquitto"}
    assert set(project.services(compose, FDI_BROKER="mqtt://elsewhere")) == ALWAYS
    assert set(project.services(compose, COMPOSE_PROFILES="broker,simulators")) == set(services)


def test_images_are_pinned_to_a_release(services):
    images = [service["image"] for service in services.values() if "build" not in service]
    for image in [*images, project.instructions("FROM")[0]]:
        assert re.search(r":v?\d+\.\d+\.\d+", image)


def test_servers_are_on_loopback_unprivileged_and_probed(services):
    servers = [project.image_defaults(s) | s for s in services.values() if "ports" in s]
    assert len(servers) == 5
    for server in servers:
        assert {port["host_ip"] for port in server["ports"]} == {"127.0.0.1"}
        assert int(server["user"].partition(":")[0]) > 0
        assert server["healthcheck"]["test"]


def test_config_is_mounted_read_only_from_files_that_exist(services):
    for service in services.values():
        for mount in service["volumes"]:
            assert mount["type"] == "volume" or mount["read_only"]
            assert mount["type"] == "volume" or Path(mount["source"]).exists()


def test_hadolint_finds_nothing():
    hadolint = shutil.which("hadolint", path=Path(sys.executable).parent) or shutil.which(
        "hadolint"
    )
    if not hadolint:
        pytest.skip("hadolint is not installed: pip brings it only on x86-64 Linux")
    verdict = subprocess.run([hadolint, "Dockerfile"], cwd=project.ROOT, capture_output=True)
    assert (verdict.returncode, verdict.stdout) == (0, b"")


def test_the_build_context_is_what_the_dockerfile_copies():
    copies = [copy.split() for copy in project.instructions("COPY") if "--from" not in copy]
    sources = {source for copy in copies for source in copy[:-1]}
    lines = (project.ROOT / ".dockerignore").read_text().splitlines()
    assert sources == {line[1:] for line in lines if line.startswith("!")}
    assert all((project.ROOT / source).exists() for source in sources)


def test_the_service_answers_to_the_name_that_prometheus_asks_for():
    (job,) = read("prometheus/prometheus.yml")["scrape_configs"]
    (target,) = job["static_configs"][0]["targets"]
    settings = load_settings(DEPLOY / "fdi/config.yaml", environment={})
    assert target.partition(":")[0] in settings.allowed_hosts


def test_grafana_is_pointed_at_prometheus_and_at_the_dashboards(services):
    (source,) = read("grafana/datasources/prometheus.yml")["datasources"]
    address = urlsplit(source["url"])
    assert services[address.hostname]["ports"][0]["target"] == address.port
    interval = read("prometheus/prometheus.yml")["global"]["scrape_interval"]
    assert source["jsonData"]["timeInterval"] == interval

    mounts = {mount["target"]: Path(mount["source"]) for mount in services["grafana"]["volumes"]}
    (provider,) = read("grafana/providers/fdi.yml")["providers"]
    files = sorted(mounts[provider["options"]["path"]].iterdir())
    assert [file.stem for file in files] == ["fleet", "service", "stream"]
    home = Path(services["grafana"]["environment"]["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"])
    assert mounts[str(home.parent)] / home.name in files
    for file in files:
        panels = json.loads(file.read_bytes())["panels"]
        assert {panel["datasource"]["uid"] for panel in panels} == {source["uid"]}


def test_the_rules_name_only_metrics_that_the_service_has():
    named = set(re.findall(r"\bfdi_(?!process_)(\w+)", str(read("prometheus/rules.yml"))))
    assert named
    assert named <= set(empty_families())


def test_the_rules_pass_their_timelines(program):
    timelines = Path(__file__).with_name("rule_timelines.yml")
    command = [program("promtool"), "test", "rules", timelines]
    verdict = subprocess.run(command, capture_output=True, text=True)
    assert verdict.returncode == 0, verdict.stdout + verdict.stderr

    tests = yaml.safe_load(timelines.read_bytes())["tests"]
    checks = [check for test in tests for check in test.get("alert_rule_test", ())]
    rules = [rule for group in read("prometheus/rules.yml")["groups"] for rule in group["rules"]]
    seen_firing = {check["alertname"] for check in checks if check.get("exp_alerts")}
    assert seen_firing == {rule["alert"] for rule in rules if "alert" in rule}
