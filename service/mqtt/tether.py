"""Runs a program for only as long as our standard input stays open: `tether LOCK PROGRAM...`.

The system closes the input however the parent ends, so the broker never outlives a killed service.
The lock makes a successor wait until this program has stopped. This file runs as a script, and
imports nothing of the project.
"""

import contextlib
import ctypes
import os
import signal
import sqlite3
import subprocess
import sys
import threading

_PR_SET_PDEATHSIG = 1
_GRACE = 10.0  # seconds


def main(lock_path: str, *command: str) -> int:
    lock = sqlite3.connect(lock_path, timeout=2 * _GRACE, isolation_level=None)
    lock.execute("PRAGMA journal_mode = OFF")
    lock.execute("BEGIN EXCLUSIVE")
    program = subprocess.Popen(
        command,
        stdin=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        preexec_fn=_end_with_parent if sys.platform == "linux" else None,
    )
    threading.Thread(target=_stop_at_end_of_input, args=(program,), daemon=True).start()
    assert program.stderr is not None
    # Relayed, because writing to a dead parent's pipe would end the program in mid-shutdown.
    for line in program.stderr:
        with contextlib.suppress(OSError):
            os.write(sys.stdout.fileno(), line)
    return program.wait()


def _end_with_parent() -> None:
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def _stop_at_end_of_input(program: "subprocess.Popen[bytes]") -> None:
    os.read(sys.stdin.fileno(), 1)
    program.terminate()
    try:
        program.wait(_GRACE)
    except subprocess.TimeoutExpired:
        program.kill()


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
