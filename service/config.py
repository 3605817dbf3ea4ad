"""The service's settings. A flag beats an `FDI_*` variable, which beats the config file."""

import ipaddress
import logging
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar, get_origin

from pydantic import BeforeValidator, Field, SecretStr

from fdi_engine.errors import suggest
from fdi_engine.spec import document
from fdi_engine.spec.section import Positive, Section, invalid
from service.decode.source import Source, StreamKey
from service.errors import UserError
from service.mqtt.broker import Broker, Version

log = logging.getLogger(__name__)

# Any other variable that is empty counts as not set, which is what a compose file means by it.
_LOCKS = ("read_token", "write_token", "mqtt_password")


def _hidden(value: Any) -> Any:
    """Wrap a secret before anything can quote it in an error."""
    if isinstance(value, SecretStr):
        return value
    if value is None or not str(value).strip():
        # More likely a template whose variable was not set than the wish for an open door.
        raise invalid("is empty; give it a value, or leave it out")
    if not isinstance(value, str):
        raise invalid("should be text; put it in quotes")
    if not value.isprintable():
        raise invalid("holds an invisible character, such as a tab or a no-break space")
    return SecretStr(value)


Secret = Annotated[SecretStr | None, BeforeValidator(_hidden)]
Port = Annotated[int, Field(ge=1, le=65535)]
Count = Annotated[int, Field(ge=1)]


class HttpSettings(Section):
    host: str = "127.0.0.1"
    port: Port = 8000
    read_token: Secret = None
    write_token: Secret = None
    allowed_hosts: tuple[str, ...] = ()
    """Host names to answer to, besides loopback's."""
    allowed_origins: tuple[str, ...] = ()
    insecure: bool = False
    """Listen beyond loopback with no token or password."""
    max_request_bytes: Count = 16 << 20
    max_metric_streams: Annotated[int, Field(ge=0)] = 1000


class MqttSettings(Section):
    broker: Secret = None
    """Its URL. Without one, the embedded broker listens at `mqtt_host` and `mqtt_port`."""
    mqtt_host: str = "127.0.0.1"
    mqtt_port: Port = 1883
    mqtt_username: str | None = None
    mqtt_password: Secret = None
    mqtt_version: Annotated[Version, BeforeValidator(str)] = "3.1.1"
    mqtt_client_id: Annotated[str, Field(pattern=r"^[\w:-]{1,128}$")] | None = None
    """By default one that is made up once and kept in the data directory."""
    mqtt_ca_file: Path | None = None
    mqtt_cert_file: Path | None = None
    mqtt_key_file: Path | None = None

    def find_broker(self) -> Broker:
        """Return the given broker, or else the embedded one as a client on this machine sees it."""
        return Broker.from_url(
            self.broker.get_secret_value() if self.broker else f"127.0.0.1:{self.mqtt_port}",
            username=self.mqtt_username,
            password=self.mqtt_password.get_secret_value() if self.mqtt_password else None,
            version=self.mqtt_version,
            ca_file=self.mqtt_ca_file,
            cert_file=self.mqtt_cert_file,
            key_file=self.mqtt_key_file,
        )


class Settings(HttpSettings, MqttSettings):
    format: Literal[1] = 1
    monitors: Path = Path("monitors")
    data: Path = Path("fdi-data")
    sources: tuple[Source, ...] = ()
    expected: tuple[StreamKey, ...] = ()
    """Streams, as `MONITOR/STREAM`, that raise an alarm even if they never send a sample."""
    silence: Positive | None = None
    """Seconds without samples that raise an alarm. By default 60, or more for a slow monitor."""
    journal_days: Positive = 7
    alarm_days: Positive = 365
    store_megabytes: Annotated[float, Field(ge=1)] = 2048
    log_level: Literal["debug", "info", "warning", "error"] = "info"


_Settings = TypeVar("_Settings", bound=Settings)


def load_settings(
    file: Path | None = None,
    flags: Mapping[str, Any] | None = None,
    environment: Mapping[str, str] = os.environ,
) -> Settings:
    """Read the settings. A flag of None is not given. `FDI_CONFIG` names the file otherwise."""
    return read_settings(Settings, file, flags, environment)


def read_settings(
    kind: type[_Settings],
    file: Path | None,
    flags: Mapping[str, Any] | None,
    environment: Mapping[str, str] = os.environ,
) -> _Settings:
    if file is None and environment.get("FDI_CONFIG"):
        file = Path(environment["FDI_CONFIG"])
    values = _from_file(kind, file) if file else {}
    given = _from_environment(kind, environment)
    for key, value in (flags or {}).items():
        if value is not None:
            given[key] = value, "--" + key.replace("_", "-")
    for key, (value, source) in given.items():
        values[key] = getattr(document.validate(kind, {key: value}, document.Origin(source)), key)
    return document.validate(kind, values, document.Origin())


def check_exposure(settings: Settings) -> None:
    """Refuse settings that would let strangers in, or that cannot all hold."""
    if settings.read_token and settings.read_token == settings.write_token:
        raise UserError("read_token and write_token must differ")
    opt_out = "or accept the risk with --insecure"
    if not (is_loopback(settings.host) or settings.read_token or settings.write_token):
        if not settings.insecure:
            raise UserError(
                f"listening on {settings.host} needs a token: set FDI_WRITE_TOKEN, and"
                f" FDI_READ_TOKEN for those who only look, {opt_out}"
            )
        log.warning("HTTP on %s is open to anyone who can reach it", settings.host)
    if settings.broker:
        return
    if settings.mqtt_version != "3.1.1" or settings.mqtt_ca_file or settings.mqtt_cert_file:
        raise UserError("the embedded broker speaks MQTT 3.1.1 without TLS: name one with --broker")
    if bool(settings.mqtt_username) != bool(settings.mqtt_password):
        raise UserError(
            "the embedded broker needs both mqtt_username and mqtt_password, or neither"
        )
    if settings.mqtt_password and settings.mqtt_password.get_secret_value().startswith("$2"):
        raise UserError("the embedded broker would take an mqtt_password starting $2 for a hash")
    if not (is_loopback(settings.mqtt_host) or settings.mqtt_password):
        if not settings.insecure:
            raise UserError(
                f"the embedded broker on {settings.mqtt_host} needs credentials: set"
                f" FDI_MQTT_USERNAME and FDI_MQTT_PASSWORD, {opt_out}"
            )
        log.warning("MQTT on %s is open to anyone who can reach it", settings.mqtt_host)


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def _from_file(kind: type[Settings], file: Path) -> dict[str, Any]:
    data, origin = document.parse(document.read_text(file), str(file))
    settings = document.validate(kind, {} if data is None else data, origin)
    values = {key: getattr(settings, key) for key in settings.model_fields_set}
    # A path in the file means the same from whichever directory the service is started.
    return {
        key: file.parent / value.expanduser() if isinstance(value, Path) else value
        for key, value in values.items()
    }


def _from_environment(
    kind: type[Settings], environment: Mapping[str, str]
) -> dict[str, tuple[Any, str]]:
    """Return each setting's value and variable. `FDI_KEY` beats `FDI_KEY_FILE`, a file of it."""
    keys = {f"FDI_{key.upper()}": key for key in kind.model_fields}
    found: dict[str, tuple[Any, str]] = {}
    for variable, text in environment.items():
        if not variable.startswith("FDI_") or variable == "FDI_CONFIG":
            continue
        key = keys.get(variable) or keys.get(variable.removesuffix("_FILE"))
        if not text:
            if key in _LOCKS:
                found.setdefault(key, ("", variable))  # to be refused, unless its other form is set
            continue
        if key is None:
            log.warning("%s is not a setting; %s", variable, suggest(variable, keys))
            continue
        if variable not in keys:
            if environment.get(variable.removesuffix("_FILE")):
                continue
            text = document.read_text(Path(text)).strip()
        annotation = kind.model_fields[key].annotation
        value: Any = text
        if get_origin(annotation) is tuple and not text.lstrip().startswith(("[", "-")):
            value = [item.strip() for item in text.split(",") if item.strip()]
        elif get_origin(annotation) is tuple:
            value = document.parse(text, variable)[0]
        found[key] = value, variable
    return found
