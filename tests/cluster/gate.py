"""A front for the mock cluster, which has neither: TLS with client certificates, and SASL PLAIN."""

import asyncio
import contextlib
import ssl
import struct
import subprocess

USER, PASSWORD = "fdi", "0042 =#horse-battery"
_VERSIONS, _HANDSHAKE, _AUTHENTICATE = 18, 17, 36  # Kafka's numbers for these requests
_FAILED = 58


def prepare(openssl, directory):
    """Make one certificate for both ends, and return the properties that a client needs."""
    request = "req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj /CN=127.0.0.1"
    request += " -addext subjectAltName=IP:127.0.0.1 -keyout key.pem -out certificate.pem"
    subprocess.run([openssl, *request.split()], cwd=directory, check=True, capture_output=True)
    return f"""
        security.protocol=SASL_SSL
        ssl.ca.location={directory}/certificate.pem
        ssl.certificate.location={directory}/certificate.pem
        ssl.key.location={directory}/key.pem
        sasl.mechanism=PLAIN
        sasl.username={USER}
        sasl.password={PASSWORD}
    """


async def open_gate(directory, inner_port):
    """Return the port that it listens on."""
    context = ssl.create_default_context(
        ssl.Purpose.CLIENT_AUTH, cafile=f"{directory}/certificate.pem"
    )
    context.load_cert_chain(f"{directory}/certificate.pem", f"{directory}/key.pem")
    context.verify_mode = ssl.CERT_REQUIRED

    async def connected(from_client, to_client):
        from_broker, to_broker = await asyncio.open_connection("127.0.0.1", inner_port)
        with (
            contextlib.closing(to_client),
            contextlib.closing(to_broker),
            contextlib.suppress(OSError, EOFError),
        ):
            if await _log_in(from_client, to_client, from_broker, to_broker):
                await asyncio.gather(_copy(from_client, to_broker), _copy(from_broker, to_client))

    server = await asyncio.start_server(connected, "127.0.0.1", 0, ssl=context)
    return server.sockets[0].getsockname()[1]


async def _log_in(from_client, to_client, from_broker, to_broker):
    while True:
        request = await _read(from_client)
        kind, number = int.from_bytes(request[:2]), request[4:8]
        if kind == _VERSIONS:
            _write(to_broker, request)
            _write(to_client, _with_sasl(await _read(from_broker)))
        elif kind == _HANDSHAKE:
            _write(to_client, number + struct.pack(">hih", 0, 1, 5) + b"PLAIN")
        elif kind == _AUTHENTICATE:
            known = request.endswith(f"\0{USER}\0{PASSWORD}".encode())
            code, text = (0, b"") if known else (_FAILED, b"Invalid username or password")
            _write(to_client, number + struct.pack(">hh", code, len(text)) + text + bytes(4))
            return known
        else:
            return False


def _with_sasl(answer):
    """Add the two requests to those that the broker says it knows."""
    error, count = struct.unpack_from(">hi", answer, 4)
    if error:
        return answer
    more = struct.pack(">i6h", count + 2, _HANDSHAKE, 0, 1, _AUTHENTICATE, 0, 0)
    return answer[:6] + more + answer[10:]


async def _read(reader):
    return await reader.readexactly(int.from_bytes(await reader.readexactly(4)))


def _write(writer, frame):
    writer.write(len(frame).to_bytes(4) + frame)


async def _copy(reader, writer):
    with contextlib.closing(writer):
        while data := await reader.read(1 << 16):
            writer.write(data)
            await writer.drain()
