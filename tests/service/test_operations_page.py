import re

from service.config import Settings, load_settings
from tests.manual.pages import ROOT, blocks
from tests.service.brokers import Mosquitto, send

PAGE = ROOT / "docs/operations.md"


def test_the_table_of_settings_has_every_key_and_no_other():
    table = PAGE.read_text("utf-8").partition("| Key | Default | Meaning |")[2].partition("\n\n")[0]
    cells = re.findall(r"^\| (`.*?) \|", table, re.MULTILINE)
    assert set(re.findall(r"`(\w+)`", " ".join(cells))) == set(Settings.model_fields)


def test_the_example_of_a_config_file_loads(tmp_path):
    (tmp_path / "fdi.yaml").write_text(blocks(PAGE, "yaml")[0])
    assert load_settings(tmp_path / "fdi.yaml", {}, {}).mqtt_ca_file == tmp_path / "ca.pem"


def test_mosquitto_takes_the_advised_lines(program, tmp_path):
    lines = [line for line in blocks(PAGE, "text")[0].splitlines() if "_location" not in line]
    with Mosquitto(program("mosquitto"), tmp_path, *lines) as advised:
        send(advised.address, "a", 1)
