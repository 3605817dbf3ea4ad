"""The service as a process: its HTTP listener, its log and its signals."""

import contextlib
import errno
import gc
import logging
import signal
import socket
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from types import FrameType

import uvicorn
from fastapi import APIRouter

from service.api.app import create_app
from service.config import Settings, check_exposure
from service.errors import UserError
from service.runtime.facade import Service
from service.runtime.local import LocalService
from service.runtime.startup import running

log = logging.getLogger(__name__)

_GLANCE = 0.1  # seconds
_LAST_REQUESTS = 3  # seconds for them to finish at a stop
# Ingest gives up the interpreter at every system call, and at the default of 5 ms it would wait
# that long to get it back from a thread that renders a large answer.
_SWITCH_INTERVAL = 0.0002


@dataclass(frozen=True)
class Server:
    service: LocalService
    url: str


@contextlib.contextmanager
def serving(settings: Settings, routers: Sequence[APIRouter] = ()) -> Iterator[Server]:
    """Run the whole service in the background."""
    check_exposure(settings)
    with (
        listen(settings.host, settings.port) as listener,
        running(settings) as service,
        answering(service, settings, listener, routers) as url,
    ):
        yield Server(service, url)


@contextlib.contextmanager
def answering(
    service: Service, settings: Settings, listener: socket.socket, routers: Sequence[APIRouter] = ()
) -> Iterator[str]:
    """Answer HTTP in the background, and yield the URL."""
    config = uvicorn.Config(
        create_app(service, settings, routers),
        log_config=None,
        access_log=False,
        server_header=False,
        lifespan="off",
        ws="none",
        timeout_graceful_shutdown=_LAST_REQUESTS,
    )
    http = uvicorn.Server(config)
    thread = threading.Thread(target=http.run, args=([listener],), name="http", daemon=True)
    thread.start()
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(settings.host, settings.host)
    try:
        yield f"http://{f'[{host}]' if ':' in host else host}:{settings.port}"
    finally:
        logging.getLogger("uvicorn.error").addFilter(_is_news)
        http.should_exit = True
        thread.join()


class Process:
    """Sets up the log and the signals. Ctrl-C or SIGTERM stops; SIGHUP `reloads` or stops."""

    def __init__(self, log_level: str, *, reloads: bool = True) -> None:
        logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")
        logging.getLogger("service").setLevel(log_level.upper())
        sys.setswitchinterval(_SWITCH_INTERVAL)
        self._started = self._stopping = self._reloading = False
        signal.signal(signal.SIGINT, self._stop)
        signal.signal(signal.SIGTERM, self._stop)
        if hasattr(signal, "SIGHUP"):
            signal.signal(signal.SIGHUP, self._reload if reloads else self._stop)

    def lasts(self, service: Service) -> bool:
        """Wait a moment, and say whether to go on."""
        if not self._started:
            self._started = True
            # Or each full collection would walk all that the libraries hold, with ingest halted.
            gc.freeze()
        time.sleep(_GLANCE)
        if not service.alive():
            raise SystemExit(1)
        if self._reloading:
            self._reloading = False
            try:
                errors = list(service.reload_monitors("SIGHUP")["errors"].values())
            except UserError as error:
                errors = [error]
            for problem in errors:
                log.error("%s", problem)
        return not self._stopping

    def _stop(self, _: int, __: FrameType | None) -> None:
        first, self._stopping = not self._stopping, True
        if first and not self._started:
            raise SystemExit(0)

    def _reload(self, _: int, __: FrameType | None) -> None:
        self._reloading = True


def _is_news(record: logging.LogRecord) -> bool:
    """To uvicorn it is an error that a stop cuts a request short. Only its client need know."""
    return "graceful shutdown exceeded" not in str(record.msg)


def listen(host: str, port: int) -> socket.socket:
    """Take the port before anything else starts. A request that comes early waits its turn."""
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family)
    except OSError as failure:
        if failure.errno == errno.EADDRINUSE:
            raise UserError(f"port {port} is taken: give another with --port") from None
        raise UserError(f"cannot listen on {host}:{port}: {failure.strerror}") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
