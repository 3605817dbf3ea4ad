import contextlib

import pytest

from tests.service.brokers import Embedded, Mosquitto


@pytest.fixture
def mosquitto(program, tmp_path):
    with Mosquitto(program("mosquitto"), tmp_path / "mosquitto") as running:
        yield running


@pytest.fixture
def embedded(tmp_path):
    with Embedded(tmp_path / "embedded") as running:
        yield running


@pytest.fixture(params=["embedded", "mosquitto"])
def broker(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def serve(tmp_path):
    """Start the service in this process: `serve({"pump": spec}, broker=url, ...)`."""
    from tests.service.running import InProcess

    with contextlib.ExitStack() as started:
        yield lambda *monitors, **settings: started.enter_context(
            InProcess(tmp_path, *monitors, **settings)
        )
