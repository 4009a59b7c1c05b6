"""The Swagger page at `/docs`, which loads nothing from another host."""

from importlib.resources import files

from fastapi import APIRouter, Response
from fastapi.openapi.docs import get_swagger_ui_html

from airassim.core.errors import NotFoundError

_FILES = {
    "swagger-ui-bundle.js": "text/javascript",
    "swagger-ui.css": "text/css",
    "favicon-32x32.png": "image/png",
}

router = APIRouter(prefix="/docs", include_in_schema=False)


@router.get("")
def swagger_page() -> Response:
    """Serve the page with relative URLs, so that it works behind a proxy's prefix."""
    script, style, icon = (f"docs/{name}" for name in _FILES)
    return get_swagger_ui_html(
        openapi_url="openapi.json",
        title="airassim API",
        swagger_js_url=script,
        swagger_css_url=style,
        swagger_favicon_url=icon,
        swagger_ui_parameters={"validatorUrl": None},
    )


@router.get("/{name}")
def swagger_file(name: str) -> Response:
    if name not in _FILES:
        raise NotFoundError(f"/docs has no file {name!r}")
    content = files("fastapi_swagger.resources").joinpath(name).read_bytes()
    return Response(content, media_type=_FILES[name])
