"""A lock that two busy threads get by turns."""

import threading


class FairLock:
    """A plain lock goes straight back to the thread that has just released it."""

    def __init__(self) -> None:
        self._queue, self._held = threading.Lock(), threading.Lock()

    def __enter__(self) -> None:
        with self._queue:
            self._held.acquire()

    def __exit__(self, *_: object) -> None:
        self._held.release()
