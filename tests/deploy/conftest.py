import json
import tempfile
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest

from tests.deploy import project


@pytest.fixture(scope="session")
def compose(program):
    return project.find_compose(program)


@pytest.fixture(scope="session")
def new_directory():
    """Unlike pytest's own, these can be opened to the services' users."""
    with tempfile.TemporaryDirectory(prefix="fdi-stack-") as parent:
        Path(parent).chmod(0o755)
        yield lambda: Path(tempfile.mkdtemp(dir=parent))


@pytest.fixture(scope="module")
def webhook():
    """A receiver for Alertmanager, which keeps every alert that it is sent in `alerts`."""

    class Receiver(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["content-length"]))
            server.alerts += json.loads(body)["alerts"]
            self.send_response(204)
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Receiver) as server:
        server.alerts = []
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()
