import pytest

from fdi_engine.errors import FdiError
from service.config import Settings, check_exposure, load_settings
from service.errors import UserError


@pytest.fixture
def config(tmp_path):
    def write(text):
        (tmp_path / "fdi.yaml").write_text(text)
        return tmp_path / "fdi.yaml"

    return write


def test_a_flag_beats_a_variable_which_beats_the_file(config):
    file = config("port: 1\nmqtt_port: 1\njournal_days: 1\n")
    environment = {"FDI_PORT": "2", "FDI_MQTT_PORT": "2"}
    settings = load_settings(file, {"port": 3, "mqtt_port": None}, environment)
    assert (settings.port, settings.mqtt_port, settings.journal_days) == (3, 2, 1)


def test_a_path_in_the_file_starts_from_the_file(config):
    file = config("data: store\n")
    assert load_settings(None, {}, {"FDI_CONFIG": str(file)}).data == file.parent / "store"


@pytest.mark.parametrize("order", [1, -1])
def test_a_variable_beats_its_file_in_whichever_order_they_come(tmp_path, order):
    (tmp_path / "port").write_text("1\n")
    both = [("FDI_PORT", "2"), ("FDI_PORT_FILE", str(tmp_path / "port"))]
    assert load_settings(None, {}, dict(both[::order])).port == 2


def test_a_secret_comes_from_a_file_and_a_list_from_commas(tmp_path):
    (tmp_path / "token").write_text("abc\n")
    environment = {"FDI_WRITE_TOKEN_FILE": str(tmp_path / "token"), "FDI_ALLOWED_HOSTS": "a, b"}
    settings = load_settings(None, {}, environment)
    assert settings.write_token.get_secret_value() == "abc"
    assert settings.allowed_hosts == ("a", "b")
    assert "abc" not in repr(settings)


def test_a_misspelt_key_gets_its_line_and_the_nearest_one(config):
    with pytest.raises(FdiError, match=r"fdi.yaml, line 2: brokr: .*did you mean 'broker'"):
        load_settings(config("port: 1\nbrokr: a\n"), {}, {})


def test_a_bad_value_is_traced_to_its_variable_or_flag():
    with pytest.raises(FdiError, match="FDI_PORT"):
        load_settings(None, {}, {"FDI_PORT": "http"})
    with pytest.raises(FdiError, match="--mqtt-port"):
        load_settings(None, {"mqtt_port": 70_000}, {})


def test_a_token_that_is_left_empty_does_not_open_the_door(config):
    with pytest.raises(FdiError, match="line 1: write_token: is empty"):
        load_settings(config("write_token:\n"), {}, {})


@pytest.mark.parametrize("name", ["FDI_WRITE_TOKEN", "FDI_READ_TOKEN", "FDI_MQTT_PASSWORD"])
def test_nor_does_a_variable_or_its_file_that_is_left_empty(name, tmp_path):
    file = tmp_path / "secret"
    file.write_text("\n")
    for variable, text in ((name, ""), (name, " "), (f"{name}_FILE", ""), (f"{name}_FILE", file)):
        with pytest.raises(FdiError, match=f"{variable}: .*is empty"):
            load_settings(None, {}, {variable: str(text)})


def test_an_empty_variable_gives_way_to_its_other_form_or_to_a_harmless_default(tmp_path):
    (tmp_path / "token").write_text("w")
    environment = {"FDI_WRITE_TOKEN": "", "FDI_WRITE_TOKEN_FILE": str(tmp_path / "token")}
    environment |= {"FDI_READ_TOKEN": "r", "FDI_READ_TOKEN_FILE": ""}
    settings = load_settings(None, {}, environment | {"FDI_BROKER": "", "FDI_PORT": ""})
    tokens = settings.write_token.get_secret_value(), settings.read_token.get_secret_value()
    assert (tokens, settings.broker, settings.port) == (("w", "r"), None, 8000)


def test_a_misspelt_variable_is_pointed_out(caplog):
    load_settings(None, {}, {"FDI_WRITE_TOKN": "abc"})
    assert "FDI_WRITE_TOKEN" in caplog.text
    assert "abc" not in caplog.text


@pytest.mark.parametrize("value", ["918273", '"918273\\t"', "[918273]", '"918273', "a: 918273"])
def test_an_error_never_quotes_a_secret(config, value):
    with pytest.raises(FdiError, match="line") as refusal:
        load_settings(config(f"mqtt_password: {value}\n"), {}, {})
    assert "918273" not in str(refusal.value)


@pytest.mark.parametrize(
    ("exposed", "remedy"),
    [
        ({"host": "0.0.0.0"}, {"write_token": "w"}),
        ({"host": "0.0.0.0"}, {"insecure": True}),
        ({"mqtt_host": "::"}, {"mqtt_username": "u", "mqtt_password": "p"}),
        ({"mqtt_host": "::"}, {"insecure": True}),
        ({"read_token": "a", "write_token": "a"}, {"read_token": "b"}),
        ({"mqtt_version": 5}, {"broker": "localhost"}),
        ({"mqtt_username": "u"}, {"mqtt_password": "p"}),
        ({"mqtt_username": "u", "mqtt_password": "$2a$11$abc"}, {"mqtt_password": "$abc"}),
    ],
)
def test_unsafe_settings_are_refused_until_they_are_mended(exposed, remedy):
    with pytest.raises(UserError):
        check_exposure(Settings(**exposed))
    check_exposure(Settings(**exposed | remedy))
