"""Rehearse the image with no Docker engine, and check that using it compiles nothing.

    python -m benchmarks.image

The Dockerfile's build stage runs in a temporary folder, on only the files that it copies. The
compose file's service and simulators then run from that installation.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tests.deploy import project
from tests.deploy.stack import Stack
from tests.service.brokers import eventually

SIMULATORS = {"tanks": "three-tank/tanks-1", "car": "vehicle/car-1", "winder": "winding/winder-1"}


def build(root):
    """Follow the Dockerfile up to its last stage, with `root` for `/`. Return its variables."""
    text = (project.ROOT / "Dockerfile").read_text(encoding="utf-8").replace("\\\n", "")
    text = re.sub(r"--mount=\S+", "", text.rpartition("\nFROM ")[0])
    text = re.sub(r"(?<=[ =])/(?=\w)", f"{root}/", text)
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    variables, folder = {}, root
    for keyword, rest in re.findall(r"^([A-Z]+) (.*)", text, re.MULTILINE):
        if keyword in ("ENV", "ARG"):
            variables |= (pair.split("=", 1) for pair in shlex.split(rest.replace("$PATH", path)))
        elif keyword == "WORKDIR":
            folder = Path(rest)
        elif keyword == "COPY":
            *sources, target = rest.split()
            for source in sources:
                copy(project.ROOT / source, folder / target)
        elif keyword == "RUN":
            subprocess.run(rest, shell=True, check=True, cwd=folder, env=os.environ | variables)
    return variables


def copy(source, target):
    if source.is_dir():
        shutil.copytree(source, target, ignore=shutil.ignore_patterns("__pycache__"))
    else:
        target.mkdir(parents=True, exist_ok=True)
        shutil.copy2(source, target)


def use(stack):
    """Start the service, wait for samples of each simulator, and learn a monitor."""
    stack.up("mosquitto", "examples")
    stack.processes["examples"].wait()
    started = time.monotonic()
    stack.up("fdi")
    stack.wait_until_healthy("fdi")
    print(f"ready after {time.monotonic() - started:.1f} s")
    stack.up(*SIMULATORS)
    for stream in SIMULATORS.values():
        eventually(lambda stream=stream: stack.samples_taken(stream))
    for command in (
        "simulate three-tank --duration 3000 -o healthy.csv",
        "fit healthy.csv --inputs q1,q2 -o learned.yaml",
        "replay learned.yaml healthy.csv",
    ):
        stack.run("fdi", *command.split()).check_returncode()


def main():
    compose = project.find_compose(lambda name: shutil.which(name) or sys.exit(f"install {name}"))
    with tempfile.TemporaryDirectory(prefix="fdi-image-") as folder:
        root = Path(folder)
        os.environ |= build(root)
        cache = Path(os.environ["NUMBA_CACHE_DIR"])
        built = {file: file.stat().st_mtime_ns for file in cache.rglob("*.nbc")}
        print(len(built), "kernels compiled by the build")
        # A layer keeps whole seconds of a file's time.
        for file in root.rglob("*.py"):
            os.utime(file, (int(file.stat().st_mtime),) * 2)
        with Stack(compose, root) as stack:
            stack.programs = root / "opt/fdi/bin"
            use(stack)
        late = [f.name for f in cache.rglob("*.nbc") if built.get(f) != f.stat().st_mtime_ns]
    print(len(late), "compiled in use", *late)
    sys.exit(bool(late))


if __name__ == "__main__":
    main()
