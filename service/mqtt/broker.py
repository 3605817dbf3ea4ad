"""Where a broker is and how to log in, and a paho client that is set up to do so."""

import socket
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, Self
from urllib.parse import unquote, urlsplit

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from service.errors import UserError
from service.mqtt.client import BlockClient

Version = Literal["3.1.1", "5"]

# Retained once a service has subscribed: from then on the broker keeps samples for it.
ANNOUNCEMENT = "fdi/service"

WINDOW = 20  # messages of ours in flight: what a broker takes by default
HUNG_UP = (
    "closed the connection without an answer: check mqtt:// against mqtts://, the client"
    " certificate and mqtt_version"
)

_PORTS = {"mqtt": 1883, "mqtts": 8883}
_PROTOCOLS = {"3.1.1": MQTTProtocolVersion.MQTTv311, "5": MQTTProtocolVersion.MQTTv5}
_KEEPALIVE = 30  # seconds
_SESSION_EXPIRY = 7 * 86_400  # seconds for which an MQTT 5 broker queues for an absent service
_RECEIVE_MAXIMUM = 1024


@dataclass(frozen=True)
class Broker:
    """A broker's address and credentials. Printing one shows no secret."""

    host: str
    port: int
    tls: ssl.SSLContext | None = None
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    version: Version = "3.1.1"

    @classmethod
    def from_url(
        cls,
        url: str,
        *,
        username: str | None = None,
        password: str | None = None,
        version: Version = "3.1.1",
        ca_file: Path | None = None,
        cert_file: Path | None = None,
        key_file: Path | None = None,
    ) -> Self:
        """Read `mqtt://[USER:PASSWORD@]HOST[:PORT]`, or `mqtts://` for TLS."""
        # The message never repeats the URL, which may hold a password.
        mistake = UserError(
            "the broker must be written as mqtt://HOST:PORT, or mqtts://HOST:PORT for TLS"
            " (percent-encode / ? # in a password, or set FDI_MQTT_PASSWORD)"
        )
        try:
            parts = urlsplit(url if "://" in url else f"mqtt://{url}")
            port = _PORTS[parts.scheme] if parts.port is None else parts.port
            host = (parts.hostname or "").encode("idna").decode()
        except (KeyError, ValueError):
            raise mistake from None
        if not (host and port) or parts.path.strip("/") or parts.query or parts.fragment:
            raise mistake
        tls = None
        if parts.scheme == "mqtts":
            tls = _tls_context(ca_file, cert_file, key_file)
        elif ca_file or cert_file or key_file:
            raise UserError("TLS files are given, so the broker must start with mqtts://")
        if parts.username:
            username = unquote(parts.username)
        if parts.password:
            password = unquote(parts.password)
        if password and not username:
            raise UserError("mqtt_password needs mqtt_username")
        return cls(host, port, tls, username, password, version)

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"

    def client(self) -> Client:
        """Return a client with a clean session, which connects at `reconnect()`."""
        client = self._set_up(
            Client(CallbackAPIVersion.VERSION2, protocol=_PROTOCOLS[self.version])
        )
        client.connect_async(self.host, self.port, _KEEPALIVE)
        return client

    def session_client(self, name: str) -> BlockClient:
        """Return one whose session the broker keeps, and which acknowledges by hand."""
        modern = self.version == "5"
        client = BlockClient(
            CallbackAPIVersion.VERSION2,
            client_id=name,
            clean_session=None if modern else False,
            protocol=_PROTOCOLS[self.version],
            manual_ack=True,
            reconnect_on_failure=False,
        )
        self._set_up(client)
        if modern:
            kept = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            kept.SessionExpiryInterval = _SESSION_EXPIRY
            kept.ReceiveMaximum = _RECEIVE_MAXIMUM
            client.connect_async(
                self.host, self.port, _KEEPALIVE, clean_start=False, properties=kept
            )
        else:
            client.connect_async(self.host, self.port, _KEEPALIVE)
        return client

    def _set_up(self, client: Client) -> Client:
        client.max_inflight_messages = WINDOW
        client.on_socket_open = _send_at_once
        if self.tls:
            client.tls_set_context(self.tls)
        if self.username:
            client.username_pw_set(self.username, self.password)
        return client


def _send_at_once(_: Client, __: object, link: Any) -> None:
    link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


def _tls_context(ca: Path | None, cert: Path | None, key: Path | None) -> ssl.SSLContext:
    if key and not cert:
        raise UserError("mqtt_key_file needs mqtt_cert_file")
    try:
        context = ssl.create_default_context(cafile=ca)
    except OSError as failure:
        raise UserError(f"mqtt_ca_file {ca}: {failure.strerror or failure}") from None
    if cert:
        try:
            # With no password given, OpenSSL would ask for one at the terminal.
            context.load_cert_chain(cert, key, password="")
        except OSError as failure:
            raise UserError(
                f"mqtt_cert_file {cert} and mqtt_key_file {key} must be a certificate and its"
                f" unencrypted key, in PEM form: {failure.strerror or failure}"
            ) from None
    return context
