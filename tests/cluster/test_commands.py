import re
import sys

import pytest

from service.cluster.settings import ClusterSettings
from service.config import Settings
from tests.manual.pages import ROOT
from tests.service.brokers import free_port

BRIDGE = "cluster bridge --broker mqtt://127.0.0.1:{port} --kafka 127.0.0.1:{port}"


@pytest.fixture(autouse=True)
def _leave_the_signals_to_pytest(monkeypatch):
    monkeypatch.setattr("signal.signal", lambda *_: None)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("cluster bridge", "name yours with --broker"),
        ("cluster api", "name yours with --broker"),
        ("cluster worker --kafka kafka://a", "--kafka"),
        (f"{BRIDGE} --topic $share/a/fdi/#", "a shared subscription"),
        (f"{BRIDGE} --topic fdi/a# ", "a wildcard must be a whole level"),
        (f"{BRIDGE} --topic fdi/a/# --topic fdi/+/b/samples", "two filters match"),
    ],
)
def test_a_mistake_gets_one_line(fdi, line, message):
    assert message in fdi(line.format(port=free_port()), refused=True).err


def test_a_missing_extra_is_named(fdi, monkeypatch):
    monkeypatch.setitem(sys.modules, "quixstreams", None)
    assert "pip install -c constraints.txt '.[cluster]'" in fdi("cluster worker", refused=True).err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("sasl.password: hush", "kafka.properties:2: should be key=value"),
        ("sasl.pasword=hush", 'No such configuration property: "sasl.pasword"'),
        ('sasl.jaas.config=Module required password="hush";', "JAAS"),
        ("ssl.key.pem=hush", "ssl.key.pem"),
        ("acks=0", "fdi sets acks itself"),
    ],
)
def test_a_bad_property_is_named_without_its_value(fdi, tmp_path, monkeypatch, line, message):
    (tmp_path / "kafka.properties").write_text(f"security.protocol=SSL\n{line}\n")
    monkeypatch.setenv("FDI_KAFKA_PROPERTIES", "kafka.properties")
    error = fdi(BRIDGE.format(port=free_port()), refused=True).err
    assert message in error
    assert "hush" not in error


def test_the_manual_has_every_setting_and_no_other():
    page = (ROOT / "docs/cluster.md").read_text()
    table = page.partition("| Key | Default | Meaning |")[2].partition("\n\n")[0]
    own = ClusterSettings.model_fields.keys() - Settings.model_fields
    assert set(re.findall(r"^\| `(\w+)`", table, re.MULTILINE)) == own
