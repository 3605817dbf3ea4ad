from tests.service.cli.conftest import fdi
from tests.service.conftest import mosquitto

__all__ = ["fdi", "mosquitto"]
