"""Every error is a status and one sentence."""

import asyncio
from typing import Any

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from fdi_engine.errors import FdiError
from service.errors import (
    ConflictError,
    NotFoundError,
    UnavailableError,
    UnsupportedError,
    UserError,
)

Responses = dict[int | str, dict[str, Any]]

_MEANINGS = {
    400: "The Host header is not allowed, or the body cannot be read.",
    401: "The token is missing or wrong.",
    403: "The token may only read, or the request comes from a foreign web page.",
    404: "There is no such thing.",
    409: "Not possible in the present state.",
    413: "The request is too large.",
    422: "The request is invalid.",
    503: "The service cannot do it now.",
}
_STATUSES = {NotFoundError: 404, ConflictError: 409, UnsupportedError: 501, UnavailableError: 503}
_LONGEST_PLACE = 80


def responses(*statuses: int) -> Responses:
    schema = {
        "type": "object",
        "properties": {"detail": {"type": "string"}},
        "required": ["detail"],
    }
    content = {"application/json": {"schema": schema}}
    return {status: {"content": content, "description": _MEANINGS[status]} for status in statuses}


COMMON = responses(400, 401, 403, 404, 413, 422, 503)


def problem(status: int, detail: str, headers: dict[str, str] | None = None) -> JSONResponse:
    # A sentence may quote half of a surrogate pair, which UTF-8 cannot carry.
    return JSONResponse({"detail": detail.encode(errors="replace").decode()}, status, headers)


class _CutShort:
    """The server cancels the requests that outlast its stop, and would log each as a crash."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        answering = False

        async def noted(message: Message) -> None:
            nonlocal answering
            await send(message)
            answering = True

        try:
            await self._app(scope, receive, noted)
        except asyncio.CancelledError:
            if not answering:
                detail = "the service is stopping, and this request may or may not have been done"
                await problem(503, detail)(scope, receive, send)


def install(app: FastAPI) -> None:
    app.add_middleware(_CutShort)

    @app.exception_handler(UserError)
    @app.exception_handler(FdiError)
    async def mistake(_: Request, error: Exception) -> JSONResponse:
        statuses = (status for kind, status in _STATUSES.items() if isinstance(error, kind))
        return problem(next(statuses, 422), str(error))

    @app.exception_handler(RequestValidationError)
    async def invalid(_: Request, error: RequestValidationError) -> JSONResponse:
        if isinstance(error.body, bytes):
            return problem(422, "send the body as JSON, with `Content-Type: application/json`")
        first = error.errors()[0]
        names = [part for part in first["loc"] if isinstance(part, str)]
        reason = "is not known here" if first["type"] == "extra_forbidden" else first["msg"]
        return problem(422, f"{names[-1][:_LONGEST_PLACE]}: {reason}")

    @app.exception_handler(Exception)
    async def failure(_: Request, __: Exception) -> JSONResponse:
        return problem(500, "the service failed on this request; its log has the cause")
