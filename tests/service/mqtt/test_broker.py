import subprocess

import pytest

from service.errors import UserError
from service.mqtt.broker import Broker
from service.mqtt.session import Session
from tests.service.brokers import Mosquitto, send
from tests.service.mqtt.test_session import complaint, numbers, subscribed, take

SECRET = "s3cret-word"


@pytest.fixture(scope="module")
def keys(program, tmp_path_factory):
    """Self-signed certificates, each its own authority, and a password file."""
    folder = tmp_path_factory.mktemp("keys")
    for name in ("server", "client", "stranger"):
        request = (
            "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2"
            f" -subj /CN={name} -addext subjectAltName=IP:127.0.0.1"
            f" -keyout {name}.key -out {name}.pem"
        )
        subprocess.run([program("openssl"), *request.split()], cwd=folder, check=True)
    command = [program("mosquitto_passwd"), "-c", "-b", "passwords", "fdi", SECRET]
    subprocess.run(command, cwd=folder, check=True)
    return folder


@pytest.fixture
def guarded(program, keys, tmp_path):
    def make(guard):
        lines = [f"certfile {keys}/server.pem", f"keyfile {keys}/server.key"]
        if guard == "password":
            lines += ["allow_anonymous false", f"password_file {keys}/passwords"]
        else:
            lines += [f"cafile {keys}/client.pem", "require_certificate true"]
        return Mosquitto(program("mosquitto"), tmp_path, *lines)

    return make


def address(server, keys, authority="server", client=None, **options):
    if client:
        options |= {"cert_file": keys / f"{client}.pem", "key_file": keys / f"{client}.key"}
    url = f"mqtts://127.0.0.1:{server.port}"
    return Broker.from_url(url, ca_file=keys / f"{authority}.pem", **options)


@pytest.mark.parametrize("version", ["3.1.1", "5"])
@pytest.mark.parametrize("guard", ["password", "certificate"])
def test_samples_come_over_tls(guarded, keys, guard, version):
    login = {"username": "fdi", "password": SECRET} if guard == "password" else {"client": "client"}
    with guarded(guard) as server:
        secure = address(server, keys, version=version, **login)
        with subscribed(secure) as session:
            send(secure, "in/a", *range(300), b"1" + b" " * 100_000)
            assert numbers(take(session, 301)) == [*range(300), 1]


@pytest.mark.parametrize("version", ["3.1.1", "5"])
def test_a_wrong_password_is_reported_but_not_shown(guarded, keys, version, caplog):
    with guarded("password") as server:
        wrong = address(server, keys, version=version, username="fdi", password=SECRET + "!")
        assert "refused the connection" in complaint(Session(wrong, "test", ["in/#"]))
        with pytest.raises(UserError, match="refused the connection") as refusal:
            send(wrong, "in/a", 1)
    assert SECRET not in caplog.text + str(refusal.value) + repr(wrong)


def test_certificates_of_strangers_are_refused_both_ways(guarded, keys):
    with guarded("certificate") as server:
        distrustful = address(server, keys, authority="stranger", client="client")
        assert "certificate verify failed" in complaint(Session(distrustful, "test", ["in/#"]))
        unknown = address(server, keys, client="stranger")
        assert "certificate" in complaint(Session(unknown, "test", ["in/#"]))
        plain = Broker("127.0.0.1", server.port)
        assert "mqtts://" in complaint(Session(plain, "test", ["in/#"]))


def test_a_key_that_does_not_fit_its_certificate_is_named(keys):
    with pytest.raises(UserError, match=r"mqtt_cert_file .* and its unencrypted key"):
        Broker.from_url("mqtts://a", cert_file=keys / "client.pem", key_file=keys / "server.key")


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        ("localhost", "mqtt://localhost:1883"),
        ("mqtts://localhost/", "mqtts://localhost:8883"),
        ("mqtt://me:p%40ss@[::1]:5", "mqtt://[::1]:5"),
    ],
)
def test_a_url_is_shown_in_full_but_without_its_credentials(url, shown):
    assert str(Broker.from_url(url)) == shown


@pytest.mark.parametrize(
    "url", ["http://me:{}@a", "mqtt://me:{}@a:port", "mqtt://me:{}/x@a", "mqtt://me:{}@", "me:{}"]
)
def test_a_malformed_url_is_refused_without_being_repeated(url):
    with pytest.raises(UserError, match="mqtt://HOST:PORT") as refusal:
        Broker.from_url(url.format(SECRET))
    assert SECRET not in str(refusal.value)
