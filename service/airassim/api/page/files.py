"""The routes of the page itself, its scripts, and Leaflet from its package."""

from pathlib import Path
from urllib.parse import urlsplit

from fastapi import APIRouter, Request, Response
from fastapi.responses import FileResponse, HTMLResponse
from jinja2 import Environment, FileSystemLoader
from xstatic.pkg import leaflet

from airassim.api.caching import check_etag
from airassim.api.parameters import ServiceDependency
from airassim.core.errors import NotFoundError

router = APIRouter(include_in_schema=False)

_HERE = Path(__file__).parent
_TEMPLATES = Environment(loader=FileSystemLoader(_HERE), autoescape=True)
_FILES = {
    file.name: file
    for file in (*(_HERE / "static").iterdir(), *Path(leaflet.BASE_DIR).glob("leaflet.*"))
}
_MEDIA_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
"""Fixed media types, since Windows' registry may hold others with which no script would run."""


@router.get("/")
def page(request: Request, service: ServiceDependency) -> Response:
    settings = service.config.page
    check_etag(request, settings, (_HERE / "index.html").stat().st_mtime)
    images = "'self' data:"
    if settings.base_map:
        base = urlsplit(settings.base_map.replace("{s}", "*"))
        images += f" {base.scheme}://{base.netloc}"
    policy = f"default-src 'self'; img-src {images}; base-uri 'none'; form-action 'none'"
    html = _TEMPLATES.get_template("index.html").render(settings=settings)
    return HTMLResponse(html, headers={"Content-Security-Policy": policy})


@router.get("/page/{name}")
def page_file(request: Request, name: str) -> Response:
    if not (file := _FILES.get(name)):
        raise NotFoundError("the page has no such file")
    check_etag(request, file.stat().st_mtime, file.stat().st_size)
    return FileResponse(file, media_type=_MEDIA_TYPES.get(file.suffix, "application/json"))
