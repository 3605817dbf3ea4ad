"""Who may ask: checks of host, origin, token and size, before any route sees a request."""

import hmac
import ipaddress
import re

from fastapi import HTTPException
from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from service.api.errors import problem
from service.config import HttpSettings, is_loopback

_READING = ("GET", "HEAD", "OPTIONS")
_PRIVATE = ("/api/", "/metrics")
_HOST = re.compile(r"(?:\[(?P<v6>[0-9a-f:.]+)\]|(?P<name>[\w.-]+?)\.?)(?::\d+)?")
_HEADERS = {
    "x-content-type-options": "nosniff",
    # A foreign page must not lay its own buttons over ours.
    "x-frame-options": "DENY",
    "cache-control": "no-cache",
}


class Guard:
    """Once a token is set, any write needs the write token, and reading data needs either one.

    Data is what lies under `/api/` and at `/metrics`. Pages, scripts and probes are open.
    """

    def __init__(self, app: ASGIApp, settings: HttpSettings) -> None:
        self._app = app
        self._most_bytes = settings.max_request_bytes
        self._exposed = not is_loopback(settings.host)
        self._hosts = {host.lower() for host in settings.allowed_hosts}
        self._origins = {origin.lower().rstrip("/") for origin in settings.allowed_origins}
        self._read_token, self._write_token = (
            token.get_secret_value().encode() if token else None
            for token in (settings.read_token, settings.write_token)
        )

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                for name, value in _HEADERS.items():
                    MutableHeaders(scope=message).setdefault(name, value)
            await send(message)

        answer = self._refusal(scope, Headers(scope=scope)) or self._app
        await answer(scope, self._limited(receive), send_with_headers)

    def _refusal(self, scope: Scope, headers: Headers) -> Response | None:
        host, origin = headers.get("host", "").lower(), headers.get("origin", "").lower()
        if not self._answers_to(host):
            return problem(400, "this host name is not in the service's `allowed_hosts`")
        if origin and origin not in (f"http://{host}", f"https://{host}", *self._origins):
            return problem(403, "this web page is not in the service's `allowed_origins`")
        writes = scope["method"] not in _READING
        private = scope["path"].removeprefix(scope.get("root_path", "")).startswith(_PRIVATE)
        if (writes or private) and (refusal := self._token_refusal(headers, writes)):
            return refusal
        length = headers.get("content-length", "")
        if length.isdecimal() and float(length) > self._most_bytes:
            return problem(413, self._too_large())
        return None

    def _answers_to(self, host: str) -> bool:
        """A foreign page can point a name of its own at this machine, but not an address."""
        if self._exposed and not self._hosts:
            return True
        match = _HOST.fullmatch(host)
        name = (match["v6"] or match["name"]) if match else ""
        return name in self._hosts or is_loopback(name) or (self._exposed and _is_address(name))

    def _token_refusal(self, headers: Headers, writes: bool) -> Response | None:
        if not (self._read_token or self._write_token):
            return None
        scheme, _, text = headers.get("authorization", "").partition(" ")
        given = text.strip().encode("latin-1") if scheme.lower() == "bearer" else b""
        may_read, may_write = (
            token is not None and hmac.compare_digest(given, token)
            for token in (self._read_token, self._write_token)
        )
        if may_write or (may_read and not writes):
            return None
        if may_read:
            return problem(403, "this token may only read; changes need the write token")
        detail = "the token is wrong" if given else "send a token: `Authorization: Bearer TOKEN`"
        return problem(401, detail, {"www-authenticate": "Bearer"})

    def _limited(self, receive: Receive) -> Receive:
        """Hold the limit also for a body that does not state its length."""
        received = 0

        async def counted() -> Message:
            nonlocal received
            message = await receive()
            received += len(message.get("body", b""))
            if received > self._most_bytes:
                raise HTTPException(413, self._too_large())
            return message

        return counted

    def _too_large(self) -> str:
        return f"the request is above the limit of {self._most_bytes:,} bytes"


def _is_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True
