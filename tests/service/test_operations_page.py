import re
from pathlib import Path

from service.config import Settings, load_settings
from tests.service.brokers import Mosquitto, send

PAGE = (Path(__file__).parents[2] / "docs/operations.md").read_text()


def block(start):
    return re.search(rf"```\w*\n({start}.*?)```", PAGE, re.DOTALL)[1]


def test_the_table_of_settings_has_every_key_and_no_other():
    table = PAGE.partition("| Key | Default | Meaning |")[2].partition("\n\n")[0]
    cells = re.findall(r"^\| (`.*?) \|", table, re.MULTILINE)
    assert set(re.findall(r"`(\w+)`", " ".join(cells))) == set(Settings.model_fields)


def test_the_example_of_a_config_file_loads(tmp_path):
    (tmp_path / "fdi.yaml").write_text(block("monitors:"))
    assert load_settings(tmp_path / "fdi.yaml", {}, {}).mqtt_ca_file == tmp_path / "ca.pem"


def test_mosquitto_takes_the_advised_lines(program, tmp_path):
    lines = [line for line in block("persistence").splitlines() if "_location" not in line]
    with Mosquitto(program("mosquitto"), tmp_path, *lines) as advised:
        send(advised.address, "a", 1)
