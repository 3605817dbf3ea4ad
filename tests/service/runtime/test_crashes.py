from tests.service.running import AsProcess
from tests.service.runtime.crashes import torment
from tests.service.runtime.scenario import MONITORS


def test_nothing_is_lost_or_doubled_by_kills_with_the_embedded_broker(tmp_path):
    with AsProcess(tmp_path, MONITORS) as service:
        assert torment(service, ["kill", "kill"], seed=1)["alarms"] >= 12


def test_nothing_is_lost_or_doubled_by_kills_and_restarts_of_mosquitto(tmp_path, mosquitto):
    with AsProcess(tmp_path, MONITORS, broker=mosquitto.url) as service:
        assert torment(service, ["kill", "broker", "kill"], 2, mosquitto)["alarms"] >= 16
