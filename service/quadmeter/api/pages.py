"""The console's files, and the page of the API. Neither may load anything from another site."""

from importlib.resources import files
from pathlib import Path

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import FileResponse

from quadmeter.api.exchange import service_of

router = APIRouter(include_in_schema=False)

# Python's own table comes from the registry on Windows, where a script may be listed as plain text.
_MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_WEB = Path(str(files("quadmeter") / "web"))
_SWAGGER = Path(str(files("fastapi_offline") / "static"))
_ASSETS = {
    path.name: path
    for path in (*_WEB.iterdir(), _SWAGGER / "swagger-ui-bundle.js", _SWAGGER / "swagger-ui.css")
    if path.suffix in (".css", ".js", ".svg")
}

_OWN_FILES = (
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src 'self' data: blob:; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
_NO_MARKUP_FROM_TEXT = "require-trusted-types-for 'script'; trusted-types 'none'"


@router.get("/")
async def console_page() -> Response:
    """The console."""
    return _file(_WEB / "index.html", f"{_OWN_FILES}; {_NO_MARKUP_FROM_TEXT}")


@router.get("/docs")
async def docs_page() -> Response:
    """The page on which the OpenAPI document can be read and tried."""
    return _file(_WEB / "docs.html")


@router.get("/web/access.json")
async def access(http: Request) -> dict[str, bool]:
    """Lets the console ask for a key before it is refused for want of one."""
    return {"needs_key": bool(service_of(http).configuration.keys)}


@router.get("/web/{name}")
async def asset(name: str) -> Response:
    """A script, a style sheet or a picture of those pages."""
    if name not in _ASSETS:
        raise HTTPException(404)
    return _file(_ASSETS[name])


def _file(path: Path, policy: str = _OWN_FILES) -> Response:
    """Not cached, so that an upgrade never mixes old modules with new."""
    headers = {"Content-Security-Policy": policy, "Cache-Control": "no-cache", "Referrer-Policy": "same-origin"}
    return FileResponse(path, headers=headers, media_type=_MEDIA_TYPES[path.suffix])
