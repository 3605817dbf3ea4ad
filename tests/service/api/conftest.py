import json

import pytest

from tests.engine import rig
from tests.service.running import InProcess
from tests.service.streams.bench import as_batch, faulty, samples


def feed(live, stream, some):
    live.service.post_samples(*stream.split("/"), json.dumps(as_batch(some)).encode())


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    """A service with a healthy stream, one in alarm, one that was, and one with no monitor."""
    with InProcess(tmp_path_factory.mktemp("service"), {"rig": rig.spec()}) as running:
        feed(running, "rig/fine", samples(100))
        feed(running, "rig/past", faulty(stop=300))
        feed(running, "rig/sick", faulty())
        feed(running, "new/one", samples(20))
        yield running
