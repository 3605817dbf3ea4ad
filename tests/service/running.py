"""The whole service on free ports of loopback: in this process, or as `fdi serve`."""

import contextlib
import signal
import subprocess
import sys

import httpx

import fdi_engine
from service.config import Settings
from service.mqtt.broker import Broker
from service.runtime.server import serving
from tests.service.brokers import eventually, free_port, send


class Installation:
    """Keeps its ports and its data from `stop` to the next `start`.

    `monitors` maps names to specs or texts. With no `broker` URL the embedded one runs.
    """

    def __init__(self, directory, monitors=None, **settings):
        (directory / "monitors").mkdir(parents=True, exist_ok=True)
        self.directory = directory
        for name, monitor in (monitors or {}).items():
            text = monitor if isinstance(monitor, str) else fdi_engine.dumps(monitor)
            (directory / "monitors" / f"{name}.yaml").write_text(text)
        self.given = {
            "monitors": directory / "monitors",
            "data": directory / "data",
            "port": free_port(),
            **({} if "broker" in settings else {"mqtt_port": free_port()}),
            **settings,
        }
        self.settings = Settings(**self.given)
        self.broker: Broker = self.settings.find_broker()
        self.url = f"http://127.0.0.1:{self.settings.port}"
        # Loading the system's certificates would cost more than most tests do.
        self.http = httpx.Client(base_url=self.url, timeout=120, trust_env=False, verify=False)

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        self.http.close()

    def restart(self):
        self.stop()
        self.start()

    def get(self, path, **query):
        return self.http.get(f"/api/v1/{path}", params=query).raise_for_status().json()

    def send(self, stream, *messages):
        """Publish to `MONITOR/STREAM`."""
        send(self.broker, f"fdi/{stream}/samples", *messages)

    def wait_for_samples(self, stream, count):
        """Return the stream once it has taken at least so many."""

        def described():
            answer = self.http.get(f"/api/v1/streams/{stream}").json()
            return answer if answer.get("samples", -1) >= count else None

        return eventually(described)


class InProcess(Installation):
    """`service` is the facade behind the routes."""

    routers = ()

    def start(self, ready=True):
        self._parts = contextlib.ExitStack()
        self.service = self._parts.enter_context(serving(self.settings, self.routers)).service
        eventually(lambda: not (ready and self.service.unready()))

    def stop(self):
        self._parts.close()

    def wait_for_ledger(self, condition):
        """Ask under the lock: while ingest holds it, the ledger is ahead of the store."""
        ledger = self.service.ledger

        def holds():
            with ledger.lock:
                return condition(ledger)

        eventually(holds)


class AsProcess(Installation):
    """Settings go in as flags. What the process says is in the file `log`."""

    def start(self, ready=True):
        flags = [f"--{key.replace('_', '-')}={value}" for key, value in self.given.items()]
        self.log = self.directory / "serve.log"
        with self.log.open("ab") as output:
            self.process = subprocess.Popen(
                [sys.executable, "-m", "service", "serve", *flags], stderr=output, stdout=output
            )
        if ready:
            self.wait_until_ready()

    def wait_until_ready(self):
        eventually(self._ready, patience=240)

    def stop(self, how=signal.SIGINT):
        self.process.send_signal(how)
        return self.process.wait()

    def _ready(self):
        assert self.process.poll() is None, self.log.read_text()
        with contextlib.suppress(httpx.TransportError):
            return self.http.get("/readyz").is_success
        return False


def messages(recording, period, batch=1, start=0, stop=None):
    """Cut rows of a recording into messages, and give them times if they have none."""
    columns = {name: column.tolist() for name, column in recording.items()}
    rows = len(next(iter(columns.values())))
    columns.setdefault("t", [round(row * period, 9) for row in range(rows)])
    stop = rows if stop is None else stop
    return [
        {
            name: column[row] if batch == 1 else column[row : min(row + batch, stop)]
            for name, column in columns.items()
        }
        for row in range(start, stop, batch)
    ]
