"""ETags and cache headers."""

from dataclasses import dataclass
from importlib.metadata import version

from fastapi import Request
from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from airassim import __version__
from airassim.store import blobs

_LASTING = "max-age=86400"
_TO_BE_CONFIRMED = "no-cache"
_NOT_TO_BE_KEPT = "no-store"
_WRITERS = __version__, *map(version, ("rasterio", "netCDF4", "pyproj", "matplotlib", "pillow"))
"""Another release of any of them may write other bytes for the same map."""


class NotModifiedError(Exception):
    """The client has the reply already."""


def follow(request: Request, *made_of: object, lasting: bool = False, varies: str = "") -> None:
    """Tag the reply by what it is made of, before the work of making it, which this may spare.

    A `lasting` reply is one whose address can never come to name anything else. `varies` names a
    header of the request that the reply depends on.
    """
    tag = _tag(repr((_WRITERS, request.url.path, request.url.query, made_of)).encode())
    request.state.caching = {
        "ETag": tag,
        "Cache-Control": _LASTING if lasting else _TO_BE_CONFIRMED,
        **({"Vary": varies} if varies else {}),
    }
    if _is_known(request.headers, tag):
        raise NotModifiedError


def tag_of(request: Request) -> str:
    """The one that `follow` has chosen."""
    return str(request.state.caching["ETag"])


async def never_keep(request: Request) -> None:
    request.state.caching = {"Cache-Control": _NOT_TO_BE_KEPT}


def _tag(content: bytes) -> str:
    return f'"{blobs.digest(content)}"'


def _is_known(asked: Headers, tag: str) -> bool:
    known = ",".join(asked.getlist("If-None-Match"))
    return known == "*" or tag in known


@dataclass(frozen=True)
class Caching:
    """Puts the chosen headers on a reply. Where none were chosen, its body gives the tag."""

    app: ASGIApp

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("method") != "GET":
            await self.app(scope, receive, send)
            return
        state = scope.setdefault("state", {})
        held: list[Message] = []

        async def marked(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                if message["status"] >= 400:
                    headers["Cache-Control"] = _NOT_TO_BE_KEPT
                elif "caching" in state:
                    headers.update(state["caching"])
                elif message["status"] == 200 and "ETag" not in headers:
                    held.append(message)
                    return
            elif held:
                _tag_by_body(Headers(scope=scope), start := held.pop(), message)
                await send(start)
            await send(message)

        await self.app(scope, receive, marked)


def _tag_by_body(asked: Headers, start: Message, body: Message) -> None:
    headers = MutableHeaders(scope=start)
    headers.setdefault("Cache-Control", _TO_BE_CONFIRMED)
    if body.get("more_body"):
        return
    headers["ETag"] = tag = _tag(body.get("body", b""))
    if _is_known(asked, tag):
        start["status"], body["body"] = 304, b""
        del headers["Content-Length"], headers["Content-Type"]
