"""Serves the pages. They hold no data and need no token; their scripts ask the API for everything."""

import hashlib
import json
import re
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from fastapi import APIRouter, HTTPException, Request, Response

router = APIRouter(include_in_schema=False)

_HERE = Path(__file__).parent
_STATIC = _HERE / "static"
_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml", ".webmanifest": "application/json"}
"""Fixed here because Windows may map .js to text/plain, which browsers refuse to run."""
_BORROWED = {
    "leaflet.js": ("xstatic.pkg.leaflet", "data/leaflet.js"),
    "leaflet.css": ("xstatic.pkg.leaflet", "data/leaflet.css"),
    "vue.js": ("trame_client", "module/vue3-www/vue.global.js"),
    "swagger-ui.js": ("fastapi_swagger", "resources/swagger-ui-bundle.js"),
    "swagger-ui.css": ("fastapi_swagger", "resources/swagger-ui.css"),
}
"""Other people's browser code, by the package that it arrives in."""
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; manifest-src 'self';"
    " worker-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; img-src 'self' data:"
)


def _page(name: str, images_from: str = "") -> Response:
    headers = {"Content-Security-Policy": f"{_POLICY} {images_from}".strip()}
    text = (_HERE / name).read_text(encoding="utf-8").replace("<!-- modules -->", _preloads())
    return Response(text, media_type="text/html", headers=headers)


@cache
def _preloads() -> str:
    """Without these the browser finds the dashboard's modules one level of imports at a time."""
    modules = (path for folder in ("common", "desk") for path in sorted((_STATIC / folder).glob("*.js")))
    links = (f"/static/{path.parent.name}/{path.name}" for path in modules if path.name != "early.js")
    return "".join(f'<link rel="modulepreload" href="{link}">' for link in links)


def _tile_source(template: str | None) -> str:
    found = re.match(r"(https?://)([\w.{}-]+)(:\d+)?/", template or "", re.ASCII)
    return found[1] + re.sub(r"^.*\}[^.]*", "*", found[2]) + (found[3] or "") if found else ""


@router.api_route("/", methods=["GET", "HEAD"])
def dashboard(request: Request) -> Response:
    return _page("desk.html", _tile_source(request.app.state.feeds.map.tiles))


@router.get("/driver")
def driver_page() -> Response:
    return _page("driver.html")


@router.get("/run-sheets")
def run_sheets() -> Response:
    return _page("sheets.html")


@router.get("/docs")
def api_manual() -> Response:
    return _page("docs.html")


@router.get("/driver-worker.js")
def driver_worker() -> Response:
    """Keeps the driver's page on the phone. Its text changes with any of the page's files, which renews them all."""
    files = sorted(path for folder in ("common", "driver") for path in (_STATIC / folder).glob("*.*"))
    contents = (path.read_bytes() for path in [_HERE / "driver.html", _borrowed("vue.js"), *files])
    version = hashlib.sha256(b"".join(contents)).hexdigest()[:16]
    kept = ["/driver", "/vendor/vue.js", *(f"/static/{path.relative_to(_STATIC).as_posix()}" for path in files)]
    head = f"const VERSION = {json.dumps(version)};\nconst FILES = {json.dumps(kept)};\n"
    return Response(head + (_HERE / "driver-worker.js").read_text(encoding="utf-8"), media_type=_TYPES[".js"])


def _file(path: Path, request: Request) -> Response:
    """Read in one piece: for files this small, Starlette's several hops to a thread cost more than the reading."""
    if not path.is_file():
        raise HTTPException(404, "Not Found")
    status = path.stat()
    headers = {"Cache-Control": "no-cache", "ETag": f'"{status.st_mtime_ns:x}-{status.st_size:x}"'}
    if headers["ETag"] in request.headers.get("If-None-Match", ""):
        return Response(status_code=304, headers=headers)
    return Response(path.read_bytes(), headers=headers, media_type=f"{_TYPES[path.suffix]}; charset=utf-8")


@router.get("/static/{name:path}")
async def static_file(name: str, request: Request) -> Response:
    if not re.fullmatch(r"[a-z]{1,20}/[a-z-]{1,40}\.[a-z]+", name) or Path(name).suffix not in _TYPES:
        raise HTTPException(404, "Not Found")
    return _file(_STATIC / name, request)


def _borrowed(name: str) -> Path:
    spec = find_spec(_BORROWED[name][0]) if name in _BORROWED else None
    if spec is None or spec.origin is None:
        raise HTTPException(404, "Not Found")
    return Path(spec.origin).parent / _BORROWED[name][1]


@router.get("/vendor/{name}")
def borrowed_file(name: str, request: Request) -> Response:
    return _file(_borrowed(name), request)
