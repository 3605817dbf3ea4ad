"""Long computations in a child process, which yields to the service and never outlives it."""

import contextlib
import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from pathlib import Path

_NICENESS = 10
_PACKAGES = Path(__file__).parents[2]


@contextlib.contextmanager
def running(module: str, *arguments: str) -> Iterator["subprocess.Popen[bytes]"]:
    """Run a module that calls `attach`, with pipes for its input and output."""
    # -P keeps out the working directory, where a user may have a `service` of their own.
    path = os.pathsep.join(filter(None, [os.environ.get("PYTHONPATH"), str(_PACKAGES)]))
    child = subprocess.Popen(
        [sys.executable, "-P", "-m", module, *arguments],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | {"PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1"},
        start_new_session=True,
    )
    with contextlib.suppress(BrokenPipeError), child:
        try:
            yield child
        finally:
            child.kill()


def attach() -> None:
    """End this process when its input closes, as it does however the parent ends."""
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    threading.Thread(target=_end_with_input, daemon=True).start()


def _end_with_input() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)
