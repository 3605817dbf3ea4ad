"""Serves the page. All its addresses are relative, so that it also works below a proxy's path."""

from importlib.util import find_spec
from pathlib import Path

from fastapi import APIRouter, Request, Response
from starlette.routing import NoMatchFound
from starlette.staticfiles import StaticFiles

from service.errors import NotFoundError

_STATIC = Path(__file__).with_name("static")
# Named here because Windows may know `.js` as plain text, which a browser refuses to run.
_MEDIA_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
_POLICY = (
    "default-src 'none'",
    "script-src 'self'",
    "style-src 'self' 'unsafe-inline'",  # plotly writes its own style elements
    "img-src 'self'",
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
)

router = APIRouter(include_in_schema=False)
_FILES = {
    path.relative_to(_STATIC).as_posix(): path
    for path in _STATIC.rglob("*")
    if path.suffix in _MEDIA_TYPES
}


@router.get("/")
def page() -> Response:
    headers = {"content-security-policy": "; ".join(_POLICY), "referrer-policy": "same-origin"}
    return Response((_STATIC / "index.html").read_bytes(), headers=headers, media_type="text/html")


@router.get("/page/setup.json")
def page_setup(request: Request) -> dict[str, bool]:
    """What the page must know before it asks for data."""
    settings = request.app.state.settings
    return {"tokens": bool(settings.read_token or settings.write_token), "demo": _is_demo(request)}


@router.get("/page/{name:path}")
def page_file(name: str, request: Request) -> Response:
    path = _plotly_script() if name == "plotly.js" else _FILES.get(name)
    if path is None:
        raise NotFoundError("the page has no such file")
    # This answers "not modified" to a browser that has the file, and plotly's is 5 MB.
    response = StaticFiles().file_response(path, path.stat(), request.scope)
    response.headers["content-type"] = _MEDIA_TYPES[path.suffix]
    return response


def _is_demo(request: Request) -> bool:
    try:
        request.app.url_path_for("list_demo_plants")
    except NoMatchFound:
        return False
    return True


def _plotly_script() -> Path | None:
    """Find the script without importing plotly."""
    package = find_spec("plotly")
    if package is None or package.origin is None:
        return None
    return Path(package.origin).with_name("package_data") / "plotly.min.js"
