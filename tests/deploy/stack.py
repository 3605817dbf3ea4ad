"""The compose file's services as local processes, from its own commands and config files.

Volumes become folders, and every address becomes a free port of loopback. Run as root, a service
from another project's image has the user that the compose file gives it.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import httpx

from tests.deploy import project
from tests.service.brokers import eventually, free_port, listening

IS_ROOT = os.geteuid() == 0
PATIENCE = 200  # seconds


class Stack:
    """`edits` are replacements in the config files. Each must apply somewhere."""

    programs = Path(sys.executable).parent

    def __init__(self, compose, directory, edits=None, **variables):
        self.directory, self.processes = directory, {}
        services = project.services(compose, **variables)
        self.services = {name: _with_defaults(service) for name, service in services.items()}
        self.ports = {
            name: (port["target"], free_port())
            for name, service in self.services.items()
            for port in service.get("ports", ())
        }
        # It speaks no TLS, and need not load the system's certificates.
        self.http = httpx.Client(timeout=PATIENCE, trust_env=False, verify=False)
        directory.chmod(0o755)
        shutil.copytree(project.ROOT / "deploy", directory / "deploy")
        self._lay_out(edits or {})

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self.processes.values():
            process.kill()
            process.wait()
        self.http.close()

    def up(self, *names):
        """Start each service once those that it depends on have completed or are healthy."""
        for name in names:
            if name in self.processes:
                continue
            for other, wanted in self.services[name].get("depends_on", {}).items():
                if other not in self.services and not wanted["required"]:
                    continue
                self.up(other)
                if wanted["condition"] == "service_healthy":
                    self.wait_until_healthy(other)
                else:
                    assert self.processes[other].wait(PATIENCE) == 0, self.log(other)
            service = self.services[name]
            with (self.directory / f"{name}.log").open("ab") as log:
                arguments = self._call(name, [*service["entrypoint"], *service["command"]])
                self.processes[name] = subprocess.Popen(**arguments, stdout=log, stderr=log)

    def stop(self, name):
        process = self.processes.pop(name)
        process.terminate()
        return process.wait(PATIENCE)

    def run(self, name, *command):
        """As `docker compose run`."""
        arguments = self._call(name, [*self.services[name]["entrypoint"], *command])
        return subprocess.run(**arguments, capture_output=True, text=True)

    def healthy(self, name):
        form, *command = self.services[name]["healthcheck"]["test"]
        command = ["sh", "-c", *command] if form == "CMD-SHELL" else command
        return subprocess.run(**self._call(name, command), capture_output=True).returncode == 0

    def wait_until_healthy(self, name):
        def alive_and_healthy():
            assert self.processes[name].poll() is None, self.log(name)
            # The health check is a process of its own, and too dear to poll with.
            return listening(self.ports[name][1]) and self.healthy(name)

        eventually(alive_and_healthy, PATIENCE)

    def url(self, name):
        return f"http://127.0.0.1:{self.ports[name][1]}"

    def call(self, method, path, token="read-token", **more):
        """Ask the service, with the secret of that name."""
        headers = {"authorization": f"Bearer {self.secret(token)}"} if token else {}
        return self.http.request(method, f"{self.url('fdi')}/{path}", headers=headers, **more)

    def samples_taken(self, stream):
        return self.call("GET", f"api/v1/streams/{stream}").json().get("samples")

    def secret(self, name):
        return (self.directory / "secrets" / name).read_text().strip()

    def log(self, name):
        return (self.directory / f"{name}.log").read_text()

    def _lay_out(self, edits):
        unused = set(edits)
        for name, service in self.services.items():
            for mount in service["volumes"]:
                place = self._place(mount)
                if mount["type"] == "volume" and not mount.get("read_only"):
                    # Docker fills a new volume from the image, whose folder is its user's.
                    (place / "monitors" if "build" in service else place).mkdir(0o755, True, True)
                    if user := self._user(name):
                        os.chown(place, user["user"], user["group"])
                elif mount["type"] == "bind":
                    for file in sorted(place.iterdir()) if place.is_dir() else [place]:
                        text = file.read_text(encoding="utf-8")
                        for old, new in edits.items():
                            unused -= {old} if old in text else set()
                            text = text.replace(old, new)
                        file.write_text(self._localised(name, text), encoding="utf-8")
        assert not unused

    def _place(self, mount):
        if mount["type"] == "volume":
            return self.directory / mount["source"]
        return self.directory / Path(mount["source"]).relative_to(project.ROOT)

    def _localised(self, name, text):
        """Only what this service has mounted is found, as in its container."""
        places = {m["target"]: str(self._place(m)) for m in self.services[name]["volumes"]}
        paths = "|".join(map(re.escape, places))
        text = re.sub(rf"(?<![\w/.])({paths})(?![\w.-])", lambda found: places[found[1]], text)
        for host, (port, free) in self.ports.items():
            text = text.replace(f"{host}:{port}", f"127.0.0.1:{free}")
        if name in self.ports:
            port, free = self.ports[name]
            text = re.sub(rf"(?<![\w/-]){port}\b", str(free), text)
        return text.replace("0.0.0.0", "127.0.0.1")

    def _user(self, name):
        # fdi runs from this checkout, whose interpreter and kernels another user may not reach.
        if not IS_ROOT or "build" in self.services[name]:
            return {}
        user, group = map(int, self.services[name]["user"].split(":"))
        return {"user": user, "group": group, "extra_groups": []}

    def _call(self, name, command):
        path = [self.programs, *os.get_exec_path(), "/usr/sbin"]
        if not IS_ROOT:
            path.insert(0, Path(__file__).parent / "unprivileged")
        inherited = {k: v for k, v in os.environ.items() if k.startswith(("NUMBA_", "OPENBLAS_"))}
        own = {k: self._localised(name, v) for k, v in self.services[name]["environment"].items()}
        return {
            "args": [self._localised(name, word) for word in command],
            "env": inherited | own | {"PATH": os.pathsep.join(map(str, path))},
            "cwd": self.directory,
            **self._user(name),
        }


def _with_defaults(service):
    defaults = project.image_defaults(service)
    given = {key: value for key, value in service.items() if value is not None}
    environment = defaults["environment"] | given.get("environment", {})
    return defaults | given | {"environment": environment}
