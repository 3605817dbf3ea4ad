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
