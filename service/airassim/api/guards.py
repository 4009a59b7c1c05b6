"""What holds for every request and every reply."""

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
    """Or all but the last of them would be dropped unnoticed."""
    counts = Counter(name for name, _ in request.query_params.multi_items())
    if request.method == "GET" and (repeated := [name for name in counts if counts[name] > 1]):
        raise InputError(f"{repeated[0]}: is given more than once")


def _refuse_other_files(request: Request) -> None:
    """GDAL looks for files like `latest.tif.msk`, and warns of any status but 404."""
    for name in ("species", "time", "statistic"):
        if re.search(r"\.[A-Za-z]\w+$", given := request.path_params.get(name, "")):
            raise NotFoundError(f"there is no file {given!r}; /docs lists the endings")


def declared_parameters(request: Request) -> set[str]:
    """Those of the query that the request's route takes."""
    declared = get_flat_params(request.scope["route"].dependant)
    return {field.alias for field in declared if isinstance(field.field_info, Query)}


def _refuse_misplaced(request: Request) -> None:
    """A filter that only other routes have would be ignored, and the reply taken for filtered.

    Other unknown parameters pass, since clients add some to get past caches.
    """
    filters = _FILTERS.intersection(request.query_params)
    if filters and own_path(request).startswith("/v1/"):
        known = declared_parameters(request)
        if strange := sorted(filters - known):
            takes = ", ".join(sorted(known)) or "none"
            raise InputError(f"{strange[0]}: is no parameter of this route, which takes {takes}")


async def refuse_misleading(request: Request) -> None:
    _refuse_repeats(request)
    _refuse_other_files(request)
    _refuse_misplaced(request)


def own_path(request: Request) -> str:
    """Without a proxy's prefix."""
    return str(request.scope["path"].removeprefix(request.scope.get("root_path", "")))


@dataclass(frozen=True)
class Prefixed:
    """Puts a proxy's path into the addresses in replies, whether or not the proxy strips it."""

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
class NoSniffing:
    """Keeps a browser from taking users' text in JSON or CSV for a page."""

    app: ASGIApp

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def marked(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message)["X-Content-Type-Options"] = "nosniff"
            await send(message)

        await self.app(scope, receive, marked)
