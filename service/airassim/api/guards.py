"""Checks on every request, and middleware for every reply."""

import re
from collections import Counter
from dataclasses import dataclass

from fastapi import Request
from fastapi.dependencies.utils import get_flat_params
from fastapi.params import Query
from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from airassim.core.errors import InputError, NotFoundError

_FILTERS = {
    *("time", "datetime", "from", "to", "start", "end"),
    *("bbox", "layer", "revision", "threshold", "by"),
}


def _refuse_repeats(request: Request) -> None:
    """Refuse a repeated query parameter, of which all but the last would be dropped unnoticed."""
    counts = Counter(name for name, _ in request.query_params.multi_items())
    if request.method == "GET" and (repeated := [name for name in counts if counts[name] > 1]):
        raise InputError(f"{repeated[0]}: is given more than once")


def _refuse_sidecar_files(request: Request) -> None:
    """Answer 404 when GDAL probes for a sidecar file such as `latest.tif.msk`.

    GDAL would warn of any other error status.
    """
    for name in ("species", "time", "statistic"):
        if re.search(r"\.[A-Za-z]\w+$", given := request.path_params.get(name, "")):
            raise NotFoundError(f"there is no file {given!r}; /docs lists the endings")


def declared_parameters(request: Request) -> set[str]:
    """Return the names of the query parameters that the request's route takes."""
    declared = get_flat_params(request.scope["route"].dependant)
    return {field.alias for field in declared if isinstance(field.field_info, Query)}


def _refuse_misplaced_filters(request: Request) -> None:
    """Refuse a filter that only other routes take, since this route would ignore it silently.

    Other unknown parameters pass, since clients add some to get past caches.
    """
    filters = _FILTERS.intersection(request.query_params)
    if filters and unprefixed_path(request).startswith("/v1/"):
        known = declared_parameters(request)
        if misplaced := sorted(filters - known):
            takes = ", ".join(sorted(known)) or "none"
            raise InputError(f"{misplaced[0]}: is no parameter of this route, which takes {takes}")


async def refuse_misleading(request: Request) -> None:
    """Refuse repeated parameters, filters that the route would ignore, and sidecar files."""
    _refuse_repeats(request)
    _refuse_sidecar_files(request)
    _refuse_misplaced_filters(request)


def unprefixed_path(request: Request) -> str:
    """Return the request's path without a proxy's prefix."""
    return str(request.scope["path"].removeprefix(request.scope.get("root_path", "")))


@dataclass(frozen=True)
class PrefixMiddleware:
    """Middleware that puts a proxy's prefix into replies' URLs, even if the proxy strips it."""

    app: ASGIApp
    prefix: str

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if self.prefix and "path" in scope:
            stripped = not f"{scope['path']}/".startswith(f"{self.prefix}/")
            scope = {
                **scope,
                "root_path": self.prefix,
                "path": self.prefix * stripped + scope["path"],
            }
        await self.app(scope, receive, send)


@dataclass(frozen=True)
class NoSniffMiddleware:
    """Middleware that keeps browsers from rendering users' text in JSON or CSV as HTML."""

    app: ASGIApp

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_header(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message)["X-Content-Type-Options"] = "nosniff"
            await send(message)

        await self.app(scope, receive, send_with_header)
