"""ETags and cache headers."""

from dataclasses import dataclass
from hashlib import blake2b
from importlib.metadata import version

from fastapi import Request
from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from airassim import __version__

_IMMUTABLE = "max-age=86400"
_REVALIDATE = "no-cache"
_NO_STORE = "no-store"
_WRITER_VERSIONS = (
    __version__,
    *map(version, ("rasterio", "netCDF4", "pyproj", "matplotlib", "pillow")),
)
"""The software versions that enter each ETag, since a release may change a file's bytes."""


class NotModifiedError(Exception):
    """Raised to answer with status 304, when the client already has the reply."""


def check_etag(
    request: Request, *inputs: object, immutable: bool = False, varies: str = ""
) -> None:
    """Set the reply's ETag from its inputs, and raise NotModifiedError if the client has it.

    Call this before the costly work, so that a matching ETag saves that work. A reply is
    `immutable` if its URL will always give the same content. `varies` names a request header on
    which the reply depends.
    """
    tag = _etag(repr((_WRITER_VERSIONS, request.url.path, request.url.query, inputs)).encode())
    request.state.caching = {
        "ETag": tag,
        "Cache-Control": _IMMUTABLE if immutable else _REVALIDATE,
        **({"Vary": varies} if varies else {}),
    }
    if _client_has(request.headers, tag):
        raise NotModifiedError


def current_etag(request: Request) -> str:
    """Return the ETag that `check_etag` has set for the request's reply."""
    return str(request.state.caching["ETag"])


async def forbid_caching(request: Request) -> None:
    """Forbid caches to store the reply."""
    request.state.caching = {"Cache-Control": _NO_STORE}


def _etag(content: bytes) -> str:
    return f'"{blake2b(content, digest_size=16).hexdigest()}"'


def _client_has(request_headers: Headers, tag: str) -> bool:
    tags = ",".join(request_headers.getlist("If-None-Match"))
    return tags == "*" or tag in tags


@dataclass(frozen=True)
class CachingMiddleware:
    """Middleware that adds a route's cache headers, or else an ETag computed from the body."""

    app: ASGIApp

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("method") != "GET":
            await self.app(scope, receive, send)
            return
        state = scope.setdefault("state", {})
        held: list[Message] = []

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                if message["status"] >= 400:
                    headers["Cache-Control"] = _NO_STORE
                elif "caching" in state:
                    headers.update(state["caching"])
                elif message["status"] == 200 and "ETag" not in headers:
                    held.append(message)
                    return
            elif held:
                _etag_from_body(Headers(scope=scope), start := held.pop(), message)
                await send(start)
            await send(message)

        await self.app(scope, receive, send_with_headers)


def _etag_from_body(request_headers: Headers, start: Message, body: Message) -> None:
    headers = MutableHeaders(scope=start)
    headers.setdefault("Cache-Control", _REVALIDATE)
    if body.get("more_body"):
        return
    headers["ETag"] = tag = _etag(body.get("body", b""))
    if _client_has(request_headers, tag):
        start["status"], body["body"] = 304, b""
        del headers["Content-Length"], headers["Content-Type"]
