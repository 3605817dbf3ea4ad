import json
import subprocess

from service.cli.app import app
from service.cluster.settings import ClusterSettings
from service.config import read_settings
from tests.deploy import project

FILES = "docker-compose.yml", "deploy/cluster/compose.yml"


def test_each_role_gets_the_extra_and_settings_that_it_can_read(program):
    compose = project.find_compose(program)
    files = [f"--file={project.ROOT / name}" for name in FILES]
    command = [*compose, "--env-file=/dev/null", *files, "config", "--format=json"]
    services = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)[
        "services"
    ]
    kafka = services["kafka"]
    assert kafka["environment"]["KAFKA_PROCESS_ROLES"] == "broker,controller"
    assert "ports" not in kafka
    (group,) = app.registered_groups
    roles = {command.callback.__name__ for command in group.typer_instance.registered_commands}
    ours = [services[name] for name in ("fdi", "bridge", "worker")]
    assert sorted(service["command"] for service in ours) == [["cluster", r] for r in sorted(roles)]
    for service in ours:
        assert service["build"]["args"] == {"EXTRAS": "cluster"}
        assert service["build"]["context"] == str(project.ROOT)
        (mount,) = (v["source"] for v in service["volumes"] if v["target"] == "/etc/fdi")
        variables = {k: v for k, v in service["environment"].items() if not k.endswith("_FILE")}
        variables["FDI_CONFIG"] = variables["FDI_CONFIG"].replace("/etc/fdi", mount)
        address = read_settings(ClusterSettings, None, {}, variables).kafka
        assert kafka["environment"]["KAFKA_ADVERTISED_LISTENERS"] == f"PLAINTEXT://{address}"
    # Copies of a worker would fight over a port, a name or a data directory.
    assert not services["worker"].keys() & {"ports", "container_name"}
    assert all(volume["read_only"] for volume in services["worker"]["volumes"])
