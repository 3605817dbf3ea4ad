"""The HTTP application."""

from collections.abc import Sequence
from importlib.metadata import version

from fastapi import APIRouter, FastAPI, Security
from fastapi.middleware.cors import CORSMiddleware
from fastapi.security import HTTPBearer

from service.api import alarms, errors, learning, monitors, operation, reference, streams
from service.api.guard import Guard
from service.config import HttpSettings
from service.page import routes as page
from service.runtime.facade import Service

PREFIX = "/api/v1"

_DESCRIPTION = """
Which sensor, actuator or component is failing.

Times named `t`, `raised_at`, `cleared_at`, `onset`, `since`, `until`, `start` and `end` are seconds
on a stream's own sample clock. All other times are Unix times. A value that is not known is `null`.
An error is `{"detail": "one sentence"}`.
"""


def create_app(
    service: Service, settings: HttpSettings, routers: Sequence[APIRouter] = ()
) -> FastAPI:
    """Return the application, with `routers` added at their own paths.

    Whatever is added is guarded like the rest: see `Guard`.
    """
    app = FastAPI(
        title="fdi",
        version=version("fdi"),
        description=_DESCRIPTION,
        docs_url=None,
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.service, app.state.settings = service, settings
    # The guard checks tokens. This only makes the reference offer a field for one.
    token = Security(HTTPBearer(auto_error=False, description="The read or the write token."))
    for module in (alarms, streams, monitors, learning):
        app.include_router(
            module.router, prefix=PREFIX, dependencies=[token], responses=errors.COMMON
        )
    app.include_router(operation.guarded, dependencies=[token], responses=errors.COMMON)
    for router in (operation.probes, reference.router, page.router, *routers):
        app.include_router(router)
    errors.install(app)
    app.add_middleware(Guard, settings=settings)
    if settings.allowed_origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=[origin.lower().rstrip("/") for origin in settings.allowed_origins],
            allow_methods=["GET", "POST", "PUT", "DELETE"],
            allow_headers=["Authorization", "Content-Type"],
        )
    return app
