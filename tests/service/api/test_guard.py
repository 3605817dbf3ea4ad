"""The application is called in place, so a setting of `host` opens no socket."""

import asyncio

import httpx
import pytest
from fastapi import APIRouter

from service.api.app import create_app
from service.config import HttpSettings

TOKENS = {"read_token": "look-only", "write_token": "änd-write"}
READ, WRITE = "GET /api/v1/streams", "POST /api/v1/reload"

added = APIRouter()
added.post("/added")(lambda: None)


@pytest.fixture(scope="module")
def ask(live):
    apps = {}

    def send(request_line, headers=None, content=None, **settings):
        key = repr(settings)
        if key not in apps:
            apps[key] = create_app(live.service, HttpSettings(**settings), [added])

        async def exchange():
            transport = httpx.ASGITransport(apps[key])
            async with httpx.AsyncClient(
                transport=transport, base_url="http://localhost:8000"
            ) as c:
                return await c.request(*request_line.split(), headers=headers, content=content)

        return asyncio.run(exchange())

    return send


def bearer(token):
    return {"authorization": f"Bearer {token}".encode()} if token else {}


@pytest.mark.parametrize(
    ("request_line", "statuses"),
    [
        (READ, [401, 401, 200, 200]),
        ("GET /metrics", [401, 401, 200, 200]),
        ("GET /%61pi/v1/health", [401, 401, 200, 200]),
        (WRITE, [401, 401, 403, 200]),
        ("POST /added", [401, 401, 403, 200]),
        ("GET /readyz", [200] * 4),
        ("GET /docs", [200] * 4),
    ],
)
def test_reading_and_writing_have_their_own_tokens(ask, request_line, statuses):
    tokens = [None, "look-onl", *TOKENS.values()]
    answers = [ask(request_line, bearer(token), **TOKENS) for token in tokens]
    assert [answer.status_code for answer in answers] == statuses
    assert not any(token in answer.text for answer in answers for token in tokens[1:])


def test_one_token_alone_leaves_nothing_open(ask):
    assert ask(READ, write_token="w").status_code == 401
    assert ask(WRITE, {"authorization": "Bearer "}, read_token="r").status_code == 401
    assert ask(WRITE, bearer("r"), read_token="r").status_code == 403


@pytest.mark.parametrize(
    ("host", "settings", "status"),
    [
        ("127.0.0.1:8000", {}, 200),
        ("[::1]:8000", {}, 200),
        ("LOCALHOST", {}, 200),
        ("other.test:8000", {}, 400),
        ("localhost.other.test", {}, 400),
        ("localhost:80@other.test", {}, 400),
        ("", {}, 400),
        ("fdi.test", {"allowed_hosts": ("FDI.test",)}, 200),
        ("other.test", {"host": "0.0.0.0"}, 200),
        ("other.test", {"host": "0.0.0.0", "allowed_hosts": ("fdi.test",)}, 400),
        ("192.0.2.1:80", {"host": "0.0.0.0", "allowed_hosts": ("fdi.test",)}, 200),
    ],
)
def test_a_foreign_name_does_not_reach_loopback(ask, host, settings, status):
    assert ask(READ, {"host": host}, **settings).status_code == status


@pytest.mark.parametrize(
    ("origin", "status"),
    [("http://localhost:8000", 200), ("http://localhost:3000", 403), ("null", 403)],
)
def test_only_the_own_page_can_drive_the_service(ask, origin, status):
    answer = ask(WRITE, {"origin": origin})
    assert answer.status_code == status
    assert answer.headers["x-frame-options"] == "DENY"
    assert "access-control-allow-origin" not in answer.headers


def test_an_allowed_origin_gets_through_its_preflight(ask):
    settings = {"allowed_origins": ("https://hmi.test/",), **TOKENS}
    origin = {"origin": "https://hmi.test"}
    asking = {"access-control-request-method": "POST", **origin}
    for answer in (
        ask("OPTIONS /api/v1/reload", asking, **settings),
        ask(WRITE, origin | bearer(TOKENS["write_token"]), **settings),
    ):
        assert (
            answer.raise_for_status().headers["access-control-allow-origin"] == "https://hmi.test"
        )


@pytest.mark.parametrize("path", ["streams/rig/fine/samples", "alarms/any/acknowledge"])
def test_a_large_body_is_refused_before_it_is_all_read(ask, path):
    sent = []

    async def of_unstated_length():
        for _ in range(100):
            sent.append(600)
            yield b" " * 600

    for content in (b" " * 1001, of_unstated_length()):
        answer = ask(f"POST /api/v1/{path}", content=content, max_request_bytes=1000)
        assert (answer.status_code, "1,000 bytes" in answer.text) == (413, True)
    assert sum(sent) == 1200
