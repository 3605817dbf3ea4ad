"""The compose file as Compose reads it, and what the Dockerfile says of its image."""

import json
import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path

ROOT = Path(__file__).parents[2]


def find_compose(program):
    """Return the command of Compose, which reads its file without a Docker engine."""
    plugin = [shutil.which("docker"), "compose"]
    if plugin[0] and subprocess.run([*plugin, "version"], capture_output=True).returncode == 0:
        return plugin
    return [program("docker-compose")]


def services(compose, **variables):
    """Return the services that `docker compose up` would start with these variables."""
    command = [*compose, "--env-file=/dev/null", f"--file={ROOT / 'docker-compose.yml'}", "config"]
    # `docker` finds its plugins through these. Any other variable might change the file's meaning.
    kept = {key: os.environ[key] for key in ("HOME", "DOCKER_CONFIG") if key in os.environ}
    answer = subprocess.run(
        [*command, "--format=json"], env=kept | variables, capture_output=True, text=True
    )
    assert (answer.returncode, answer.stderr) == (0, "")
    return json.loads(answer.stdout.replace("$$", "$"))["services"]


def instructions(keyword):
    """Return the arguments of each such instruction of the Dockerfile."""
    text = (ROOT / "Dockerfile").read_text(encoding="utf-8").replace("\\\n", "")
    return re.findall(rf"^{keyword} (.*)", text, re.MULTILINE)


def image_defaults(service):
    """Return what a service takes from its image, under the keys of a compose file."""
    if "build" not in service:
        name = service["image"].partition(":")[0]
        entrypoints = {
            "prom/prometheus": ["prometheus"],
            "prom/alertmanager": ["prometheus-alertmanager"],  # Debian's name for it
        }
        return {"entrypoint": entrypoints.get(name, []), "command": [], "environment": {}}
    settings = (pair.split("=", 1) for pair in shlex.split(instructions("ENV")[-1]))
    probe = json.loads(instructions("HEALTHCHECK")[0].partition("CMD")[2])
    return {
        "entrypoint": json.loads(instructions("ENTRYPOINT")[0]),
        "command": json.loads(instructions("CMD")[0]),
        "environment": dict(settings),
        "user": instructions("USER")[0],
        "healthcheck": {"test": ["CMD", *probe]},
    }
