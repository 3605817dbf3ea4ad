"""The commands of the README and the tutorial, run in a shell as they are written."""

import contextlib
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from tests.manual.pages import ROOT, blocks
from tests.service.brokers import eventually, free_port

# They set up what the tests already run in. The demo has a test of its own.
SET_UP = ("make ", "source ")


class Shell:
    def __init__(self, folder, cleanup):
        self.folder, self.cleanup, self.port = folder, cleanup, str(free_port())
        self.environment = os.environ | {
            "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
            "FDI_PORT": self.port,
            "FDI_MQTT_PORT": str(free_port()),
            "no_proxy": "127.0.0.1",
        }

    def follow(self, page):
        """Run a page's commands. Return what each printed."""
        lines = [
            line.partition(" #")[0].strip() for line in "".join(blocks(page, "sh")).split("\n")
        ]
        printed = {}
        for line in lines:
            if line.endswith("&"):
                self.start(line[:-1])
            elif line and not line.startswith(SET_UP):
                printed[line] = self.run(line)
        return printed

    def run(self, line):
        done = subprocess.run(
            line.replace(":8000", f":{self.port}"),
            shell=True, cwd=self.folder, env=self.environment, capture_output=True, text=True,
        )  # fmt: skip
        assert done.returncode == 0, f"{line}\n{done.stderr}"
        return done.stdout

    def start(self, line):
        process = subprocess.Popen(
            f"exec {line}", shell=True, cwd=self.folder, env=self.environment
        )
        self.cleanup.callback(process.wait)
        self.cleanup.callback(process.send_signal, signal.SIGINT)

    def wait_for_suspect(self, fault):
        def suspects():
            alarms = json.loads(self.run("curl http://127.0.0.1:8000/api/v1/alarms"))["items"]
            return [alarm["suspects"] for alarm in alarms if alarm["kind"] == "fault"]

        eventually(lambda: suspects() == [[fault]])


@pytest.fixture
def shell(tmp_path, program):
    program("curl")
    with contextlib.ExitStack() as cleanup:
        yield Shell(tmp_path, cleanup)


def test_the_readme_leads_from_two_files_to_a_live_alarm(shell):
    shell.run("fdi simulate three-tank --duration 6000 --seed 1 -o healthy.csv")
    shell.run("fdi simulate three-tank --duration 900 --seed 2 --fault sensor:h1@300 -o run.csv")
    printed = shell.follow(ROOT / "README.md")
    assert "Suspects: sensor:h1\n" in next(t for line, t in printed.items() if "replay" in line)
    assert (shell.folder / "run.html").exists()
    shell.wait_for_suspect("sensor:h1")


def test_the_tutorial_shows_what_it_says(shell):
    printed = shell.follow(ROOT / "docs/tutorial.md")
    healthy, injected, leak = (text for line, text in printed.items() if "replay" in line)
    assert "Fault alarm" not in healthy
    assert "Suspects: sensor:h2\n" in injected
    assert "Leak in tank 3" in leak
    shell.wait_for_suspect("component:leak3")
